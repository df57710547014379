// A defect that changes H and S on dozens of orbitals, in the same way wherever it lies.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "tbmlmc/model.hpp"

namespace tbmlmc {

/// One kind of such a defect, reduced to its numerical rank if that saves work. Copies of it share
/// their matrices.
class WideDefect {
public:
  /// The defect touches `orbitals[i]` of the cell `cells[i]`, relative to its own cell. The two
  /// Hermitian matrices are row-major, and hold what it adds to H and to S between those orbitals.
  /// Throws std::invalid_argument if the sizes do not agree, or if a number is not finite.
  WideDefect(std::vector<Cell> cells, std::vector<int> orbitals,
             std::span<const Complex> hamiltonian, std::span<const Complex> overlap);

  [[nodiscard]] const std::vector<int>& orbitals() const;
  [[nodiscard]] bool is_real() const;
  /// Returns the rank, or the number of orbitals if it has not been reduced.
  [[nodiscard]] int states() const;

  /// The form that the solver uses, which only the library's own sources know.
  struct Reduced;
  [[nodiscard]] const Reduced& reduced() const { return *reduced_; }

private:
  std::shared_ptr<const Reduced> reduced_;
};

/// The cells of a supercell that hold one kind of wide defect. Their changes add up.
struct WideDefects {
  WideDefect kind;
  std::vector<int> cells;
};

} // namespace tbmlmc
