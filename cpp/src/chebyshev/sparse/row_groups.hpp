// Where the elements of a large cell's matrices are stored.
//
// Atoms that are close in space share most of their neighbours. So their rows are put into small
// groups, each of which is a dense matrix over the columns that any of its rows has. A column in
// another cell refers to the halo, a buffer that is filled with those entries before each product.
// All cells of a supercell then have the same pattern.
#pragma once

#include <span>
#include <vector>

#include "orbital_graph.hpp"

namespace tbmlmc::chebyshev {

struct RowGroups {
  /// `sublattices` is as in Sector. No group has rows on both of them.
  RowGroups(const BondList& cell, std::span<const int> sublattices);

  /// The entries `first` to `end` of the halo, which come from the cell at `offset`.
  struct NeighbourCell {
    Cell offset;
    int first;
    int end;
  };

  OrbitalGraph graph;
  /// The number of groups, and the first of those on the second sublattice.
  int count = 0;
  int second_sublattice = 0;
  /// For each orbital, its row within a cell of a vector. Rows that pad a group have no orbital.
  std::vector<int> row_of;
  /// As in simd::SparseProduct.
  std::vector<int> starts;
  std::vector<int> columns;
  std::vector<int> prefetch_starts;
  std::vector<int> prefetched;
  /// For each of the cell's bonds off the diagonal, the index of its element.
  std::vector<int> element_of;
  std::vector<NeighbourCell> neighbour_cells;
  /// For each entry of the halo, the row that it copies.
  std::vector<int> halo_rows;

  /// Returns the number of rows in a cell of a vector.
  [[nodiscard]] int rows() const;
  /// Returns the number of elements that a cell's matrix stores, with its zeros.
  [[nodiscard]] std::size_t elements() const;
};

} // namespace tbmlmc::chebyshev
