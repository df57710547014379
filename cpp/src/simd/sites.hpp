// Kernels for single vectors, with neighbouring cells in the lanes.
#pragma once

#include "stencil.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

template <class Real> struct Sites {
  using Values = VectorOf<Real>;
  static constexpr int width = sizeof(Values) / sizeof(Real);
  /// The vectors in one side of a tile: AVX-512 has twice the registers.
  static constexpr int side = lanes == 8 ? 4 : 2;
  static constexpr int other_side = 6;

  TBMLMC_INLINE static Values at(const Real* values, int index) {
    Values loaded;
    __builtin_memcpy(&loaded, values + index * width, sizeof loaded);
    return loaded;
  }

  TBMLMC_INLINE static Values& place(Real* values, int index) {
    return reinterpret_cast<Values*>(values)[index];
  }

  TBMLMC_INLINE static void add_terms(const SiteTask<Real>& task, int first, int end,
                                      std::ptrdiff_t cell, Values* re, Values* im) {
    for (const SiteTerm<Real>* term = task.terms + first; term < task.terms + end; ++term) {
      const Real* source = in_register(task.in + term->source + cell);
      const Real* imaginary = in_register(source + task.plane);
      if (term->field == nullptr) {
        TBMLMC_UNROLL
        for (int c = 0; c < side; ++c) {
          re[c] += term->value * at(source, c);
          im[c] += term->value * at(imaginary, c);
        }
      } else {
        TBMLMC_UNROLL
        for (int c = 0; c < side; ++c) {
          const Values value = at(term->field + cell, c);
          re[c] += value * at(source, c);
          im[c] += value * at(imaginary, c);
        }
      }
    }
  }

  TBMLMC_INLINE static void apply_row(const SiteTask<Real>& task, int row, std::ptrdiff_t cell) {
    const int* bounds = task.bounds + 2 * row;
    // The imaginary elements come first, with the parts of their sum swapped.
    Values re[side] = {};
    Values im[side] = {};
    add_terms(task, bounds[0], bounds[1], cell, im, re);
    TBMLMC_UNROLL
    for (int c = 0; c < side; ++c) {
      re[c] = -re[c];
    }
    add_terms(task, bounds[1], bounds[2], cell, re, im);
    const std::ptrdiff_t own = 2 * row * task.plane + cell;
    TBMLMC_UNROLL
    for (int c = 0; c < side; ++c) {
      re[c] *= task.factor;
      im[c] *= task.factor;
    }
    for (int a = 0; a < task.addend_count; ++a) {
      const SiteAddend<Real>& addend = task.addends[a];
      TBMLMC_UNROLL
      for (int c = 0; c < side; ++c) {
        const Values x = at(addend.values + own, c);
        const Values y = at(addend.values + own + task.plane, c);
        re[c] += addend.re * x - addend.im * y;
        im[c] += addend.re * y + addend.im * x;
      }
    }
    TBMLMC_UNROLL
    for (int c = 0; c < side; ++c) {
      const Values mask = at(task.masks + row * task.plane + cell, c);
      place(task.out + own, c) = mask * re[c];
      place(task.out + own + task.plane, c) = mask * im[c];
    }
  }

  static void apply(const SiteTask<Real>& given) {
    // A copy, which the stores cannot alias.
    const SiteTask<Real> task = given;
    // In pieces, so that the rows share what they read while it is in the cache.
    constexpr std::ptrdiff_t piece = 16 * site_block;
    for (std::ptrdiff_t first = 0; first < task.length; first += piece) {
      const std::ptrdiff_t end = first + piece < task.length ? first + piece : task.length;
      for (int row = 0; row < task.rows; ++row) {
        for (std::ptrdiff_t cell = first; cell < end; cell += side * width) {
          apply_row(task, row, cell);
        }
      }
    }
  }

  /// Calls visit(first, Count<n>) for runs of n up to `most` that cover `count` evenly.
  template <int N> struct Count {
    static constexpr int value = N;
  };
  template <int most, class Visit>
  TBMLMC_INLINE static void with_count(int n, int first, Visit visit) {
    if (n == most) {
      visit(first, Count<most>{});
    } else if constexpr (most > 1) {
      with_count<most - 1>(n, first, visit);
    }
  }
  template <int most, class Visit> TBMLMC_INLINE static void for_each_run(int count, Visit visit) {
    for (int first = 0, runs = (count + most - 1) / most; runs > 0; --runs) {
      const int n = (count - first + runs - 1) / runs;
      with_count<most>(n, first, visit);
      first += n;
    }
  }

  template <int count>
  static void gather_tile(const PairsTask<Real>& task, const Real* in, Real* out,
                          const Real* weights) {
    Values sums[count][side];
    TBMLMC_UNROLL
    for (int j = 0; j < count; ++j) {
      TBMLMC_UNROLL
      for (int c = 0; c < side; ++c) {
        sums[j][c] = at(out + j * task.stride, c);
      }
      TBMLMC_UNROLL
      for (int c = 0; c < side; ++c) {
        __builtin_prefetch(out + j * task.stride + (side + c) * width, 1, 2);
      }
    }
    for (int n = 0; n < task.lefts; ++n, in += task.stride, weights += task.rights) {
      TBMLMC_UNROLL
      for (int c = 0; c < side; ++c) {
        const Values values = at(in, c);
        TBMLMC_UNROLL
        for (int j = 0; j < count; ++j) {
          sums[j][c] += weights[j] * values;
        }
      }
    }
    TBMLMC_UNROLL
    for (int j = 0; j < count; ++j) {
      TBMLMC_UNROLL
      for (int c = 0; c < side; ++c) {
        place(out + j * task.stride, c) = sums[j][c];
      }
    }
  }

  static void gather(const PairsTask<Real>& given, const Real* weights) {
    const PairsTask<Real> task = given;
    for (std::ptrdiff_t cell = 0; cell < task.length; cell += side * width) {
      for_each_run<other_side>(task.rights, [&](int first, auto count) {
        // Each tile fetches its share of the next cells, for which no tile then has to wait.
        for (int n = first * task.lefts / task.rights;
             n < (first + count.value) * task.lefts / task.rights; ++n) {
          TBMLMC_UNROLL
          for (int c = 0; c < side; ++c) {
            __builtin_prefetch(task.left + n * task.stride + cell + (side + c) * width, 0, 2);
          }
        }
        gather_tile<count.value>(task, task.left + cell, task.right + first * task.stride + cell,
                                 weights + first);
      });
    }
  }

  template <int rows, int count>
  static void dot_tile(const Real* left, const Real* right, std::ptrdiff_t stride,
                       std::ptrdiff_t length, double* out, int columns, double factor) {
    Values sums[rows][count] = {};
    for (std::ptrdiff_t cell = 0; cell < length; cell += width) {
      Values lefts[rows];
      TBMLMC_UNROLL
      for (int n = 0; n < rows; ++n) {
        lefts[n] = at(left + n * stride + cell, 0);
      }
      TBMLMC_UNROLL
      for (int j = 0; j < count; ++j) {
        const Values values = at(right + j * stride + cell, 0);
        TBMLMC_UNROLL
        for (int n = 0; n < rows; ++n) {
          sums[n][j] += lefts[n] * values;
        }
      }
    }
    TBMLMC_UNROLL
    for (int n = 0; n < rows; ++n) {
      TBMLMC_UNROLL
      for (int j = 0; j < count; ++j) {
        out[n * columns + j] += factor * lane_sum(sums[n][j]);
      }
    }
  }

  static void dots(const PairsTask<Real>& task, double factor, double* out, int columns) {
    // Short enough that a tile's left vectors stay in the first cache, and all in the second.
    constexpr std::ptrdiff_t longest = 4608 / sizeof(Real);
    const std::ptrdiff_t pieces = (task.length + longest - 1) / longest;
    const std::ptrdiff_t piece = (task.length / width + pieces - 1) / pieces * width;
    for (std::ptrdiff_t cell = 0; cell < task.length; cell += piece) {
      const std::ptrdiff_t length = cell + piece < task.length ? piece : task.length - cell;
      for (int n = 0; n < task.lefts;) {
        const bool is_whole = n + side <= task.lefts;
        for_each_run<other_side>(task.rights, [&](int j, auto count) {
          const auto tile = is_whole ? dot_tile<side, count.value> : dot_tile<1, count.value>;
          tile(task.left + n * task.stride + cell, task.right + j * task.stride + cell, task.stride,
               length, out + n * columns + j, columns, factor);
        });
        n += is_whole ? side : 1;
      }
    }
  }

  static constexpr SiteKernels<Real> kernels{apply, gather, dots};
};

} // namespace tbmlmc::simd::TBMLMC_VARIANT
