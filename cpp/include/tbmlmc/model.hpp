// A tight-binding model as plain data.
#pragma once

#include <any>
#include <array>
#include <memory>
#include <mutex>
#include <vector>

#include "tbmlmc/complex.hpp"

namespace tbmlmc {

/// A cell in lattice coordinates. Directions that are not periodic stay zero.
using Cell = std::array<int, 3>;

/// A position or a displacement in Cartesian coordinates.
using Position = std::array<double, 3>;

/// Returns cell + offset.
inline Cell shifted(const Cell& cell, const Cell& offset) {
  return {cell[0] + offset[0], cell[1] + offset[1], cell[2] + offset[2]};
}

/// The matrix element <row, cell 0|H|column, cell `offset`>, and the same element of the overlap S.
struct Element {
  Cell offset{};
  int row = 0;
  int column = 0;
  Complex hamiltonian;
  Complex overlap;
};

/// The Hamiltonian H(R) and the overlap S(R) of a periodic crystal, as a list of sparse elements.
/// The Bloch matrices are H(k) = sum over R of H(R) exp(2 pi i k.R), and likewise S(k).
class Model {
public:
  /// Builds a model with 1 to 3 periodic directions, and `orbitals` orbitals in its primitive cell.
  /// `elements` lists every non-zero element, with its Hermitian partner and the diagonal of S.
  /// Repeated elements add up.
  ///
  /// Throws std::invalid_argument if an index or an offset lies outside the model, or unless H and
  /// S are finite and Hermitian.
  Model(int dimension, int orbitals, std::vector<Element> elements);

  [[nodiscard]] int dimension() const { return dimension_; }
  [[nodiscard]] int orbitals() const { return orbitals_; }
  /// Returns the elements, sorted by row, column and offset, without repeats or zeros.
  [[nodiscard]] const std::vector<Element>& elements() const { return elements_; }

  /// Returns whether every H(R) and S(R) is real, so that k and -k have the same spectrum.
  [[nodiscard]] bool is_real() const { return is_real_; }
  /// Returns whether S differs from the identity.
  [[nodiscard]] bool has_overlap() const { return has_overlap_; }
  /// Returns whether the hoppings reach so far, as those from DFT do, that the solvers work with
  /// dense blocks H(R) instead of listing the elements of a supercell.
  [[nodiscard]] bool is_long_ranged() const { return is_long_ranged_; }
  /// Throws std::invalid_argument unless every entry of `lists` is the index of an orbital.
  void require_orbitals(const std::vector<std::vector<int>>& lists) const;

  /// What a solver has derived from the model, and keeps for its next call. For a large cell that
  /// takes as long as a sample. It changes no result, and copies of a model share it.
  struct Cache {
    std::mutex mutex;
    std::any contents;
  };
  [[nodiscard]] Cache& cache() const { return *cache_; }

private:
  int dimension_;
  int orbitals_;
  std::vector<Element> elements_;
  bool is_real_;
  bool has_overlap_;
  bool is_long_ranged_;
  std::shared_ptr<Cache> cache_ = std::make_shared<Cache>();
};

} // namespace tbmlmc
