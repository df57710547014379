// Algebra on the small matrices of a table over k, with one k-point in each lane.
#pragma once

#include "fft_vectors.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

/// Inverts a row-major matrix in place, by Gauss-Jordan elimination.
template <class Pack> TBMLMC_INLINE void invert_without_pivoting(std::size_t rows, Pack* matrix) {
  for (std::size_t step = 0; step < rows; ++step) {
    Pack* pivot_row = matrix + step * rows;
    const Pack pivot = pivot_row[step];
    const Pack inverse = Pack{pivot.re, -pivot.im} * (1 / norm(pivot));
    pivot_row[step] = in_all_lanes<typename Pack::Real>({1, 0});
    for (std::size_t column = 0; column < rows; ++column) {
      pivot_row[column] = pivot_row[column] * inverse;
    }
    for (Pack* row = matrix; row != matrix + rows * rows; row += rows) {
      if (row == pivot_row) {
        continue;
      }
      const Pack factor{-row[step].re, -row[step].im};
      row[step] = zero_pack<Pack>();
      for (std::size_t column = 0; column < rows; ++column) {
        Pack sum = row[column];
        add_product(sum, factor, pivot_row[column]);
        row[column] = sum;
      }
    }
  }
}

template <class Real> void invert_table(const InversionTask& task) {
  using Pack = PackOf<Real>;
  const TableRange range = task.range;
  const std::size_t rows = range.rows;
  const std::size_t entries = rows * rows;
  for (std::size_t point = range.first; point < range.end; point += range.step) {
    Pack* matrix = static_cast<Pack*>(task.out) + point * entries;
    for (std::size_t i = 0; i < entries; ++i) {
      matrix[i] = zero_pack<Pack>();
    }
    for (std::size_t row = 0; row < rows; ++row) {
      matrix[row * (rows + 1)] = in_all_lanes<Real>(task.diagonal[row]);
    }
    for (int n = 0; n < 2; ++n) {
      const Pack* table = static_cast<const Pack*>(task.tables[n]);
      const Pack factor = in_all_lanes<Real>(task.factors[n]);
      for (std::size_t i = 0; table != nullptr && i < entries; ++i) {
        add_product(matrix[i], factor, table[point * entries + i]);
      }
    }
    invert_without_pivoting(rows, matrix);

    const VectorOf<Real> mask = static_cast<const Pack*>(range.mask)[point].re;
    VectorOf<Real> squares{};
    for (std::size_t i = 0; i < entries; ++i) {
      squares += norm(matrix[i]);
    }
    squares *= mask;
    for (std::size_t row = 0; row < rows; ++row) {
      task.diagonal_sums[row].re += lane_sum(matrix[row * (rows + 1)].re * mask);
      task.diagonal_sums[row].im += lane_sum(matrix[row * (rows + 1)].im * mask);
    }
    task.moments[0] += lane_sum(mask);
    task.moments[1] += lane_sum(squares);
    task.moments[2] += lane_sum(squares * squares);
  }
}

template <class Real> void add_bubbles(const BubbleTask& task) {
  using Pack = PackOf<Real>;
  const TableRange range = task.range;
  const std::size_t rows = range.rows;
  const std::size_t entries = rows * rows;
  Pack* a_g = static_cast<Pack*>(task.work);
  Pack* b_g = a_g + entries;
  Pack* g_b = b_g + entries;
  for (std::size_t point = range.first; point < range.end; point += range.step) {
    const Pack* g = static_cast<const Pack*>(task.green) + point * entries;
    const Pack* a = static_cast<const Pack*>(task.a) + point * entries;
    const Pack* b = static_cast<const Pack*>(task.b) + point * entries;
    for (std::size_t column = 0; column < rows; ++column) {
      multiply_by_matrix<false>(rows, a, g + column, a_g + column, rows);
      multiply_by_matrix<false>(rows, b, g + column, b_g + column, rows);
      multiply_by_matrix<false>(rows, g, b + column, g_b + column, rows);
    }
    // B G^+ is the adjoint of G B.
    VectorOf<Real> across{};
    VectorOf<Real> along{};
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t column = 0; column < rows; ++column) {
        const Pack left = a_g[row * rows + column];
        across += left.re * g_b[row * rows + column].re + left.im * g_b[row * rows + column].im;
        along += (left * b_g[column * rows + row]).re;
      }
    }
    const VectorOf<Real> mask = static_cast<const Pack*>(range.mask)[point].re;
    task.sums[0] += lane_sum(across * mask);
    task.sums[1] += lane_sum(along * mask);
  }
}

/// Scales a vector to the norm 1.
template <class Pack> TBMLMC_INLINE void normalise(std::size_t rows, Pack* vector) {
  using Real = typename Pack::Real;
  // This keeps a vector that is zero from becoming NaN.
  constexpr Real tiny = 1e-36;
  VectorOf<Real> scale = VectorOf<Real>{} + tiny;
  for (std::size_t row = 0; row < rows; ++row) {
    scale += norm(vector[row]);
  }
  for (int lane = 0; lane < lanes_of<Real>; ++lane) {
    if constexpr (sizeof(Real) == sizeof(float)) {
      scale[lane] = __builtin_sqrtf(scale[lane]);
    } else {
      scale[lane] = __builtin_sqrt(scale[lane]);
    }
  }
  scale = 1 / scale;
  for (std::size_t row = 0; row < rows; ++row) {
    vector[row] = vector[row] * scale;
  }
}

template <class Real>
void fix_dominant_modulus(const TableRange& range, const void* table, void* vector, double modulus,
                          void* work) {
  using Pack = PackOf<Real>;
  const std::size_t rows = range.rows;
  Pack* dominant = static_cast<Pack*>(work);
  Pack* image = dominant + rows;
  for (std::size_t point = range.first; point < range.end; point += range.step) {
    const Pack* matrix = static_cast<const Pack*>(table) + point * rows * rows;
    Pack* x = static_cast<Pack*>(vector) + point * rows;
    // One step of the power method is enough near a pole. It starts from a vector without symmetry.
    for (std::size_t row = 0; row < rows; ++row) {
      dominant[row] = in_all_lanes<Real>({1, static_cast<double>(row * row % 7) - 2.5});
    }
    multiply_by_matrix<false>(rows, matrix, dominant, image, 1);
    normalise(rows, image);
    multiply_by_matrix<true>(rows, matrix, image, dominant, 1);
    normalise(rows, dominant);
    Pack amplitude = zero_pack<Pack>();
    for (std::size_t row = 0; row < rows; ++row) {
      add_product<true>(amplitude, dominant[row], x[row]);
    }
    Pack phase = amplitude;
    normalise(1, &phase);
    const Pack change = phase * static_cast<Real>(modulus) - amplitude;
    for (std::size_t row = 0; row < rows; ++row) {
      add_product(x[row], change, dominant[row]);
    }
  }
}

} // namespace tbmlmc::simd::TBMLMC_VARIANT
