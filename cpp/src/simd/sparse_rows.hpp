// The product of a sparse matrix with a block of vectors, which fill the SIMD lanes.
//
// A few rows share one list of columns, so that each entry of the block is loaded once for all of
// them, and a few cells share each element. This is register blocking: E.-J. Im, K. Yelick and R.
// Vuduc, Int. J. High Perform. Comput. Appl. 18, 135 (2004).
#pragma once

#include "shuffle.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

template <class Real> struct SparseRows {
  using Values = VectorOf<Real>;
  static constexpr int width = sparse_row_width<Real>;
  static constexpr int registers = sparse_row_bytes / sizeof(Values);
  static constexpr int register_width = width / registers;
  /// So many cells give eight independent sums, which hide the latency of the multiply-adds.
  static constexpr int cells_at_once = max_cells_per_product / registers;
  /// The rows of the result are fetched this far ahead.
  static constexpr int prefetched_rows = 16;
  /// Dot products are summed in `Real` over this many groups, and then in double.
  static constexpr int groups_per_partial_dot = 16;

  TBMLMC_INLINE static Values at(const Real* block, std::ptrdiff_t row, int part) {
    return load(block + row * width + part * register_width);
  }

  /// Keeps the compiler from loading a value again for each of its uses.
  TBMLMC_INLINE static void keep_in_register([[maybe_unused]] Values& values) {
#ifdef __x86_64__
    asm("" : "+v"(values));
#endif
  }

  /// The product of one group of rows in `cells` successive cells.
  template <int cells> struct Group {
    /// Each cell has `registers` parts. If those are few, even and odd columns get a set each.
    static constexpr int parts = cells * registers;
    static constexpr int sets = parts < max_cells_per_product ? 2 : 1;
    Values sums[sets][rows_per_group][parts] = {};

    TBMLMC_INLINE void add_columns(const int* columns, int first, int end, const Real* elements,
                                   const Real* block, std::ptrdiff_t rows) {
      for (std::ptrdiff_t j = first; j < end; j += 2) {
        TBMLMC_UNROLL
        for (int odd = 0; odd < 2; ++odd) {
          const Real* column = block + std::ptrdiff_t{columns[j + odd]} * width;
          TBMLMC_UNROLL
          for (int part = 0; part < parts; ++part) {
            Values x = at(column, part / registers * rows, part % registers);
            keep_in_register(x);
            TBMLMC_UNROLL
            for (int r = 0; r < rows_per_group; ++r) {
              sums[odd % sets][r][part] += elements[(j + odd) * rows_per_group + r] * x;
            }
          }
        }
      }
    }

    TBMLMC_INLINE void add(const SparseProduct<Real>& task, int group, const Real* elements) {
      const int* starts = task.starts + 2 * group;
      add_columns(task.columns, starts[0], starts[1], elements, task.in, task.rows);
      add_columns(task.columns, starts[1], starts[2], elements, task.halo, task.halo_rows);
    }

    /// Calls finish(offset, part, product, in) for each register of the group's rows.
    template <bool has_imaginary, class Finish>
    TBMLMC_INLINE void apply(const SparseProduct<Real>& task, int group, Finish finish) {
      for (int i = task.prefetch_starts[group]; i < task.prefetch_starts[group + 1]; ++i) {
        TBMLMC_UNROLL
        for (int cell = 0; cell < cells; ++cell) {
          __builtin_prefetch(task.in + (cell * task.rows + task.prefetched[i]) * width, 0, 2);
        }
      }
      if constexpr (has_imaginary) {
        add(task, group, task.imaginary);
        TBMLMC_UNROLL
        for (int i = 0; i < sets * rows_per_group * parts; ++i) {
          Values& sum = sums[i / parts / rows_per_group][i / parts % rows_per_group][i % parts];
          sum = times_i(sum);
        }
      }
      if (task.real != nullptr) {
        add(task, group, task.real);
      }
      TBMLMC_UNROLL
      for (int i = 0; i < rows_per_group * parts; ++i) {
        const int r = i % rows_per_group;
        const int part = i / rows_per_group;
        const std::ptrdiff_t row = part / registers * task.rows + group * rows_per_group + r;
        const std::ptrdiff_t offset = row * width + part % registers * register_width;
        const Values own = load(task.in + offset);
        __builtin_prefetch(task.out + offset + prefetched_rows * width, 1, 2);
        Values sum = sums[0][r][part] + task.diagonal[row] * own;
        if constexpr (sets == 2) {
          sum += sums[1][r][part];
        }
        finish(offset, part % registers, task.factor * task.masks[row] * sum, own);
      }
    }
  };

  /// Calls run.operator()<cells, has_imaginary>(task, first cell) for a few cells at a time.
  template <class Run> TBMLMC_INLINE static void for_each_run(SparseProduct<Real> task, Run run) {
    for (int first = 0; first < task.cells;) {
      const bool is_whole = task.cells - first >= cells_at_once;
      if (task.imaginary == nullptr) {
        is_whole ? run.template operator()<cells_at_once, false>(task, first)
                 : run.template operator()<1, false>(task, first);
      } else {
        is_whole ? run.template operator()<cells_at_once, true>(task, first)
                 : run.template operator()<1, true>(task, first);
      }
      const int count = is_whole ? cells_at_once : 1;
      first += count;
      task.diagonal += count * task.rows;
      task.masks += count * task.rows;
      task.in += count * task.rows * width;
      task.out += count * task.rows * width;
      task.halo += count * task.halo_rows * width;
    }
  }

  template <int cells, bool has_imaginary>
  [[gnu::noinline]] static void step_cells(const SparseProduct<Real>& original, double* dots) {
    // The stores cannot alias a local copy of the task, so its members stay in registers.
    const SparseProduct<Real> task = original;
    for (int group = task.first_group; group < task.end_group;) {
      const int left = task.end_group - group;
      const int end = group + (left < groups_per_partial_dot ? left : groups_per_partial_dot);
      Values partial[2][registers] = {};
      for (; group < end; ++group) {
        Group<cells>{}.template apply<has_imaginary>(
            task, group, [&](std::ptrdiff_t offset, int part, Values product, Values own) {
              const Values next = product - load(task.out + offset);
              store(task.out + offset, next);
              partial[0][part] += next * next;
              partial[1][part] += next * own;
            });
      }
      Real numbers[2 * width];
      TBMLMC_UNROLL
      for (int part = 0; part < registers; ++part) {
        store(numbers + part * register_width, partial[0][part]);
        store(numbers + width + part * register_width, partial[1][part]);
      }
      for (int i = 0; i < 2 * width; ++i) {
        dots[i] += numbers[i];
      }
    }
  }

  static void step(const SparseProduct<Real>& task, double* dots) {
    for_each_run(task, [=]<int cells, bool has_imaginary>(const SparseProduct<Real>& run, int) {
      step_cells<cells, has_imaginary>(run, dots);
    });
  }

  TBMLMC_INLINE static Values with_addends(Values sum, std::ptrdiff_t offset,
                                           const SparseAddend<Real>* addends, int count) {
    for (int a = 0; a < count; ++a) {
      const Values x = load(addends[a].values + offset);
      sum += addends[a].re * x + addends[a].im * times_i(x);
    }
    return sum;
  }

  /// The addends are read from `start` on.
  template <int cells, bool has_imaginary>
  [[gnu::noinline]] static void multiply_cells(const SparseProduct<Real>& original,
                                               std::ptrdiff_t start,
                                               const SparseAddend<Real>* addends, int count) {
    const SparseProduct<Real> task = original;
    for (int group = task.first_group; group < task.end_group; ++group) {
      Group<cells>{}.template apply<has_imaginary>(
          task, group, [&](std::ptrdiff_t offset, int /*part*/, Values product, Values /*own*/) {
            store(task.out + offset, with_addends(product, start + offset, addends, count));
          });
    }
  }

  static void multiply(const SparseProduct<Real>& task, const SparseAddend<Real>* addends,
                       int count) {
    for_each_run(
        task, [=]<int cells, bool has_imaginary>(const SparseProduct<Real>& run, int first) {
          multiply_cells<cells, has_imaginary>(run, first * run.rows * width, addends, count);
        });
  }

  static void combine(Real* out, std::ptrdiff_t length, const SparseAddend<Real>* addends,
                      int count) {
    for (std::ptrdiff_t offset = 0; offset < length; offset += register_width) {
      store(out + offset, with_addends(Values{}, offset, addends, count));
    }
  }

  static void gather(const HaloGather<Real>& original) {
    const HaloGather<Real> task = original;
    for (std::ptrdiff_t i = 0; i < task.count; ++i) {
      TBMLMC_UNROLL
      for (int part = 0; part < registers; ++part) {
        const Values x = at(task.source, task.rows[i], part);
        store(task.halo + i * width + part * register_width,
              at(task.factors, 0, part) * x + at(task.factors, 1, part) * times_i(x));
      }
    }
  }

  static constexpr SparseKernels<Real> kernels{step, multiply, combine, gather};
};

} // namespace tbmlmc::simd::TBMLMC_VARIANT
