// The arguments of the kernels for a sparse matrix, which sparse_rows.hpp implements.
//
// A vector is a block of several complex vectors. Each of its rows takes one cache line, in which
// their real and imaginary parts alternate.
#pragma once

#include <cstddef>

namespace tbmlmc::simd {

constexpr int sparse_row_bytes = 64;
/// The real numbers in one row of a block.
template <class Real> constexpr int sparse_row_width = sparse_row_bytes / sizeof(Real);
/// This many rows of the matrix share their list of columns. With more, the zeros that they then
/// hold cost more than the shared loads save, for the 64 neighbours of twisted bilayer graphene.
constexpr int rows_per_group = 2;
/// Up to this many cells with the same elements share the loads of those.
constexpr int max_cells_per_product = 4;

/// The product of some groups of rows of one cell's matrix with a block of vectors, in `cells`
/// successive cells.
template <class Real> struct SparseProduct {
  int cells;
  /// The number of rows that each cell has in a block, and in the halo.
  std::ptrdiff_t rows;
  std::ptrdiff_t halo_rows;
  int first_group;
  int end_group;
  /// Group g has columns in the cell itself from `starts[2 g]` on, and columns in the halo from
  /// `starts[2 g + 1]` on. Both lists have an even length.
  const int* starts;
  const int* columns;
  /// Group g fetches the rows from `prefetched[prefetch_starts[g]]` on, for the groups after it.
  const int* prefetch_starts;
  const int* prefetched;
  /// The parts of the elements, with `rows_per_group` of them for each column. Either may be null.
  const Real* real;
  const Real* imaginary;
  /// For each row, the diagonal element, and a factor on the whole product that is 0 if the row is
  /// absent.
  const Real* diagonal;
  const Real* masks;
  Real factor;
  const Real* in;
  const Real* halo;
  Real* out;
};

/// A multiple of a block of vectors.
template <class Real> struct SparseAddend {
  const Real* values;
  Real re;
  Real im;
};

/// Copies `count` rows into the halo, with a complex factor for each vector.
template <class Real> struct HaloGather {
  const Real* source;
  const int* rows;
  int count;
  /// A row with the real part of each factor twice, and then a row with the imaginary parts.
  const Real* factors;
  Real* halo;
};

template <class Real> struct SparseKernels {
  /// Sets out = the product - out. For each number of a row, it adds out * out to `dots`, and
  /// out * in to the row of `dots` that follows.
  void (*step)(const SparseProduct<Real>&, double* dots);
  /// Sets out = the product + the addends.
  void (*multiply)(const SparseProduct<Real>&, const SparseAddend<Real>* addends, int count);
  /// Sets `length` numbers to the sum of the addends.
  void (*combine)(Real* out, std::ptrdiff_t length, const SparseAddend<Real>* addends, int count);
  void (*gather)(const HaloGather<Real>&);
};

} // namespace tbmlmc::simd
