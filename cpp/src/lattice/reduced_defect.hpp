// The changes of a wide defect as U K U^+, where U is an orthonormal basis of their range.
#pragma once

#include <vector>

#include "linalg/matrix.hpp"
#include "tbmlmc/wide_defect.hpp"

namespace tbmlmc {

/// The summed squares of a defect's changes between two of the model's orbitals, in any cells.
struct SquaredChanges {
  int row;
  int column;
  double sum;
};

/// The change of one matrix, H or S.
struct ReducedChange {
  /// The matrix K, which is empty if the change is zero.
  Matrix<Complex> projected;
  /// The diagonal of U K U^+.
  std::vector<double> diagonal;
  /// The squares of the elements off the diagonal, to which the self-energy is fitted.
  std::vector<SquaredChanges> squares;
};

struct WideDefect::Reduced {
  std::vector<Cell> cells;
  std::vector<int> orbitals;
  /// The matrix U. It is empty, and stands for the identity, if the rank is too high to save work.
  Matrix<Complex> basis;
  ReducedChange hamiltonian;
  ReducedChange overlap;
  bool is_real = true;
};

} // namespace tbmlmc
