// The eigenvectors of one connected piece of a supercell, within a window of energy.
#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <vector>

#include "dense/bipartite.hpp"
#include "linalg/lapack.hpp"
#include "tbmlmc/idos.hpp"

namespace tbmlmc::vectors {

struct Window {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();

  [[nodiscard]] bool holds(double energy) const { return low <= energy && energy <= high; }
};

/// Ascending, and normalised to u^+ S u = 1.
using Eigenstates = lapack::Eigenpairs<Complex>;

class Piece {
public:
  /// `places` holds `cell * orbitals + orbital` for each orbital of `model`.
  Piece(Model model, std::vector<int> places, Diagonaliser method);

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const std::vector<int>& places() const { return places_; }
  [[nodiscard]] bool has_overlap() const { return has_overlap_; }

  /// At least those in the window.
  [[nodiscard]] Eigenstates states(const Wavevector& k, const Window& window) const;

  /// The product of a matrix with the columns of `states` from `first` on. The matrix has
  /// value(element) with its Bloch phase in the place of each element.
  [[nodiscard]] Matrix<Complex> apply(const std::function<Complex(const Element&)>& value,
                                      const Wavevector& k, Matrix<Complex>& states,
                                      int first = 0) const;

private:
  template <class Scalar>
  [[nodiscard]] Eigenstates hermitian_states(const Wavevector& k, const Window& window) const;

  Model model_;
  std::vector<int> places_;
  Diagonaliser method_;
  bool is_real_;
  bool has_overlap_;
  std::optional<BipartiteForm> bipartite_;
};

/// From two eigenproblems of half the size.
[[nodiscard]] Eigenstates bipartite_states(const BipartiteForm& form, const Wavevector& k,
                                           const Window& window);

} // namespace tbmlmc::vectors
