// The product of two complex matrices with a few rows. BLAS would first copy them into panels, in
// memory for which all threads wait on one lock.
#pragma once

#include "pack.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {
namespace few_rows {

/// `Count` complex numbers of one column, each as its real and imaginary part.
template <int Count> struct Piece {
  using Values [[gnu::vector_size(16 * Count)]] = double;
};

/// Computes `Pieces` * `Count` rows of `Columns` columns, whose sums all stay in registers. The
/// products with the real and the imaginary parts of b are kept apart until the end.
template <int Count, int Pieces, int Columns>
TBMLMC_INLINE void tile_at(const SmallProductTask& task, int row, int column) {
  using Values = typename Piece<Count>::Values;
  Values by_real[Columns][Pieces]{};
  Values by_imaginary[Columns][Pieces]{};
  const double* a = task.a + 2L * row;
  const double* b = task.b + 2 * column * task.b_column_step;
  for (int p = 0; p < task.inner; ++p, a += 2L * task.rows, b += 2 * task.b_row_step) {
    // In this order, 12 sums, 3 pieces of a and one number of b just fit into 16 registers.
    Values values[Pieces];
    TBMLMC_UNROLL
    for (int piece = 0; piece < Pieces; ++piece) {
      __builtin_memcpy(&values[piece], a + 2L * Count * piece, sizeof(Values));
    }
    TBMLMC_UNROLL
    for (int j = 0; j < Columns; ++j) {
      TBMLMC_UNROLL
      for (int piece = 0; piece < Pieces; ++piece) {
        by_real[j][piece] += values[piece] * b[2 * j * task.b_column_step];
      }
      TBMLMC_UNROLL
      for (int piece = 0; piece < Pieces; ++piece) {
        by_imaginary[j][piece] += values[piece] * b[2 * j * task.b_column_step + 1];
      }
    }
  }
  Values signs;
  for (int i = 0; i < 2 * Count; ++i) {
    signs[i] = i % 2 == 0 ? -task.b_sign : task.b_sign;
  }
  TBMLMC_UNROLL
  for (int index = 0; index < Columns * Pieces; ++index) {
    const int j = index / Pieces;
    const int piece = index % Pieces;
    double* c =
        task.c + 2 * (static_cast<std::ptrdiff_t>(column + j) * task.rows + row + Count * piece);
    Values swapped;
    Values sum{};
    TBMLMC_UNROLL
    for (int i = 0; i < 2 * Count; ++i) {
      swapped[i] = by_imaginary[j][piece][i % 2 == 0 ? i + 1 : i - 1];
    }
    if (task.adds) {
      __builtin_memcpy(&sum, c, sizeof sum);
    }
    sum += by_real[j][piece] + signs * swapped;
    __builtin_memcpy(c, &sum, sizeof sum);
  }
}

template <int Columns> TBMLMC_INLINE void columns_from(const SmallProductTask& task, int column) {
  // Two complex numbers fill an AVX2 register. Wider ones would mostly hold padding.
  constexpr int count = lanes >= 4 ? 2 : 1;
  int row = 0;
  for (; row + 3 * count <= task.rows; row += 3 * count) {
    tile_at<count, 3, Columns>(task, row, column);
  }
  if (row + 2 * count <= task.rows) {
    tile_at<count, 2, Columns>(task, row, column);
    row += 2 * count;
  } else if (row + count <= task.rows) {
    tile_at<count, 1, Columns>(task, row, column);
    row += count;
  }
  if (row < task.rows) {
    tile_at<1, 1, Columns>(task, row, column);
  }
}

} // namespace few_rows

inline void small_product(const SmallProductTask& original) {
  // A copy cannot be changed by the stores to c, so its members stay in registers.
  const SmallProductTask task = original;
  int column = 0;
  for (; column + 2 <= task.columns; column += 2) {
    few_rows::columns_from<2>(task, column);
  }
  if (column < task.columns) {
    few_rows::columns_from<1>(task, column);
  }
}

} // namespace tbmlmc::simd::TBMLMC_VARIANT
