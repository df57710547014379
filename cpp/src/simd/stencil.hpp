// One step of the Chebyshev recursion on a lattice, with its dot products.
#pragma once

#include "pack.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

template <class Real> struct Probes;
template <> struct Probes<double> {
  using Values [[gnu::vector_size(8 * lanes), gnu::may_alias]] = double;
};
template <> struct Probes<float> {
  using Values [[gnu::vector_size(8 * lanes), gnu::may_alias]] = float;
};

/// For pairs of real and imaginary part.
template <class Values> TBMLMC_INLINE Values times_i(Values v) {
  constexpr std::size_t count = sizeof v / sizeof v[0];
  if constexpr (count == 2) {
    return __builtin_shufflevector(v, -v, 3, 0);
  } else if constexpr (count == 4) {
    return __builtin_shufflevector(v, -v, 5, 0, 7, 2);
  } else if constexpr (count == 8) {
    return __builtin_shufflevector(v, -v, 9, 0, 11, 2, 13, 4, 15, 6);
  } else {
    return __builtin_shufflevector(v, -v, 17, 0, 19, 2, 21, 4, 23, 6, 25, 8, 27, 10, 29, 12, 31,
                                   14);
  }
}

/// In pairs, so that the additions do not wait for each other.
template <class Values> TBMLMC_INLINE double lane_sum(Values v) {
  double sums[2] = {};
  TBMLMC_UNROLL
  for (std::size_t i = 0; i < sizeof v / sizeof v[0] / 2; ++i) {
    sums[i % 2] += v[2 * i] + v[2 * i + 1];
  }
  return sums[0] + sums[1];
}

/// `bounds` are those of the fixed terms and of the varying ones.
template <class Real, class Values>
TBMLMC_INLINE void add_terms(Values* block, const StencilTerm<Real>* terms, const int* bounds,
                             const Values* current, const Real* fields) {
  for (int t = bounds[0]; t < bounds[1]; ++t) {
    const Values* source = current + terms[t].source;
    const Real value = terms[t].value;
    TBMLMC_UNROLL
    for (int c = 0; c < stencil_block; ++c) {
      block[c] += value * source[c];
    }
  }
  for (int t = bounds[1]; t < bounds[2]; ++t) {
    const Values* source = current + terms[t].source;
    const Real* values = fields + terms[t].field;
    TBMLMC_UNROLL
    for (int c = 0; c < stencil_block; ++c) {
      block[c] += values[c] * source[c];
    }
  }
}

template <class Real> void apply_stencil(const StencilTask<Real>& given) {
  using Values = typename Probes<Real>::Values;
  // A copy, which the stores cannot alias.
  const StencilTask<Real> task = given;
  Values norms[2] = {};
  Values overlaps[2] = {};
  for (int cell = task.first; cell < task.end; cell += stencil_block) {
    const Values* current = reinterpret_cast<const Values*>(task.current) + cell;
    const Real* fields = task.fields + cell;
    for (const StencilRow* row = task.rows; row < task.rows + task.row_count; ++row) {
      Values block[stencil_block];
      TBMLMC_UNROLL
      for (Values& values : block) {
        values = Values{};
      }
      if (row->terms[0] < row->terms[2]) {
        add_terms(block, task.terms, row->terms, current, fields);
        TBMLMC_UNROLL
        for (Values& values : block) {
          values = times_i(values);
        }
      }
      add_terms(block, task.terms, row->terms + 2, current, fields);
      if (row->mask >= 0) {
        const Real* mask = fields + row->mask;
        TBMLMC_UNROLL
        for (int c = 0; c < stencil_block; ++c) {
          block[c] *= mask[c];
        }
      }
      const Values* own = current + row->place;
      Values* next = reinterpret_cast<Values*>(task.next) + cell + row->place;
      if (cell >= 0 && cell + stencil_block <= task.counted) {
        TBMLMC_UNROLL
        for (int c = 0; c < stencil_block; ++c) {
          const Values values = task.factor * block[c] - next[c];
          norms[c % 2] += values * values;
          overlaps[c % 2] += values * own[c];
          next[c] = values;
        }
        continue;
      }
      TBMLMC_UNROLL
      for (int c = 0; c < stencil_block; ++c) {
        const Values values = task.factor * block[c] - next[c];
        if (static_cast<unsigned>(cell + c) < static_cast<unsigned>(task.counted)) {
          norms[c % 2] += values * values;
          overlaps[c % 2] += values * own[c];
        }
        next[c] = values;
      }
    }
  }
  task.sums[0] += lane_sum(norms[0] + norms[1]);
  task.sums[1] += lane_sum(overlaps[0] + overlaps[1]);
}

template <class Real>
void copy_halo(Real* vectors, const HaloCopy<Real>* copies, std::size_t count) {
  auto* values = reinterpret_cast<typename Probes<Real>::Values*>(vectors);
  for (std::size_t i = 0; i < count; ++i) {
    const HaloCopy<Real> copy = copies[i];
    for (int c = 0; c < copy.count; ++c) {
      const auto source = values[copy.source + c];
      values[copy.target + c] = copy.re * source + copy.im * times_i(source);
    }
  }
}

} // namespace tbmlmc::simd::TBMLMC_VARIANT
