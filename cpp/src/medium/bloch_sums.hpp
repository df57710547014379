// The Fourier sums H(k) and S(k) with their derivatives, taken one lattice direction at a time.
// Neighbouring points of a grid then share the sums over all directions but the last.
#pragma once

#include <optional>
#include <vector>

#include "small_matrices.hpp"
#include "tbmlmc/kpoints.hpp"
#include "tbmlmc/model.hpp"

namespace tbmlmc::medium {

/// The dense blocks of a model, and the order in which they are summed.
struct BlochTerms {
  explicit BlochTerms(const Model& model);

  /// A term of the sum over one direction: its cell coordinate, and the partial sum that it enters.
  struct Term {
    int coordinate;
    int target;
  };

  int orbitals;
  /// 1 for H alone, and 2 for H and S.
  int matrices;
  /// H(R) and then any S(R), for one cell R after another.
  std::vector<Complex> blocks;
  /// For each direction. The terms of one direction are the partial sums of the one before.
  std::vector<std::vector<Term>> terms;
};

/// The sums at one k after another. An object serves one thread.
class BlochSums {
public:
  explicit BlochSums(const BlochTerms& terms);

  void move_to(const Wavevector& k);
  /// Writes H or S to `result`. With a `direction` j, each block is multiplied by i R_j, which
  /// gives the derivative by the reduced k_j over 2 pi.
  void get(bool is_overlap, std::optional<int> direction, SmallMatrix& result) const;

private:
  void sum_along(std::size_t direction, double k);

  const BlochTerms& terms_;
  std::size_t block_size_;
  std::optional<Wavevector> k_;
  /// For each direction: its partial sums, each as a value followed by its derivatives so far.
  std::vector<std::vector<Complex>> sums_;
};

} // namespace tbmlmc::medium
