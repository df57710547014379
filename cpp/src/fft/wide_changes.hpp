// What wide defects add to a matrix of the supercell, and its product with a vector.
//
// The vector's components on each defect form one column of a matrix. All defects of one kind
// therefore take only the three matrix products of U K U^+; see lattice/reduced_defect.hpp.
#pragma once

#include <vector>

#include "grid.hpp"
#include "lattice/reduced_defect.hpp"

namespace tbmlmc::fft {

/// The changes of one matrix by all defects of one kind, without those of its diagonal.
struct WideChanges {
  static constexpr int absent = -1;

  const WideDefect::Reduced* kind;
  const ReducedChange* change;
  /// rows[d * n + i] is the supercell's row of orbital i of defect d, or `absent` if it is vacant.
  std::vector<int> rows;
  /// For each orbital of a defect, the phase of the twist in its cell.
  std::vector<Complex> phases;
  /// If the orbitals' coordinates x are given, the matrix is i (V x - x V) for the change V.
  std::vector<double> coordinates;

  [[nodiscard]] std::size_t defect_count() const { return rows.size() / phases.size(); }
};

/// WideChanges in the layout of a grid, which must outlive it. It holds working memory.
class WideMatrix {
public:
  WideMatrix(const Grid& grid, WideChanges changes);

  /// Adds `factor` times the product with `in` to `out`.
  void add_product(Vector& out, Complex factor, const Vector& in) const;

private:
  /// Adds the part of that product that belongs to `count` defects, from the `first` on.
  void add_defects(Vector& out, Complex factor, const Vector& in, std::size_t first,
                   int count) const;
  /// Sets `products_` to the change times `columns_`.
  void multiply_columns() const;

  const Grid* grid_;
  WideChanges changes_;
  /// The Grid::place of each of the rows.
  std::vector<std::uint32_t> places_;
  mutable Matrix<Complex> columns_, on_states_, changed_states_, products_;
};

} // namespace tbmlmc::fft
