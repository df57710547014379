// The pristine Green's function at complex energies, and what a T-matrix adds to its elements.
#pragma once

#include "fourier.hpp"
#include "lane_algebra.hpp"

namespace tbmlmc::simd::TBMLMC_VARIANT {

TBMLMC_INLINE void sum_pairs_at(const PairTask& task, std::size_t point, Pack* out) {
  const std::ptrdiff_t bands = task.bands;
  const Pack energy = *reinterpret_cast<const Pack*>(task.energies);
  auto* poles = reinterpret_cast<Pack*>(task.work);
  Pack* weighted = poles + bands;
  for (int n = 0; n < bands; ++n) {
    const Pack pole = reciprocal({task.levels[point * bands + n] - energy.re, -energy.im});
    poles[n] = task.squares ? pole * pole : pole;
  }
  const double* vectors = task.vectors + 2 * point * task.orbitals * bands;
  for (int pair = 0, known = -1; pair < task.pair_count; ++pair) {
    const int x = task.pairs[2 * pair];
    for (int n = 0; x != known && n < bands; ++n) {
      weighted[n] = times(poles[n], vectors + 2 * (x * bands + n));
    }
    known = x;
    Pack sum{};
    for (int n = 0; n < bands; ++n) {
      add_multiple<true>(sum, weighted[n], vectors + 2 * (task.pairs[2 * pair + 1] * bands + n));
    }
    out[pair] = sum;
  }
}

inline void pair_sums(const PairTask& given) {
  // A copy, which the stores cannot alias.
  const PairTask task = given;
  auto* table = reinterpret_cast<Pack*>(task.table);
  const Fourier fourier(task.size, task.roots, reinterpret_cast<Pack*>(task.work));
  for (std::size_t point = 0; point < task.points; ++point) {
    sum_pairs_at(task, task.chosen == nullptr ? point : task.chosen[point],
                 table + point * task.pair_count);
    if (task.chosen == nullptr) {
      transform_completed(fourier, table, task.pair_count, task.size, point + 1);
    }
  }
}

inline void gather_packs(int rows, int stride, const int* sources, const double* table,
                         double* out) {
  const PackRows<Pack> matrix{reinterpret_cast<Pack*>(out), stride};
  for (int i = 0; i < rows; ++i) {
    for (int j = 0; j < rows; ++j) {
      matrix[i][j] = reinterpret_cast<const Pack*>(table)[*sources++];
    }
  }
}

inline void sandwiches(const SandwichTask& given) {
  const SandwichTask task = given;
  const auto* table = reinterpret_cast<const Pack*>(task.table);
  const PackRows<Pack> right{reinterpret_cast<Pack*>(task.work), scattering_block};
  const PackRows<Pack> scattered = right.from(task.rows, 0);
  const std::ptrdiff_t all = task.count;
  for (int first = 0; first < all; first += scattering_block) {
    const int count = task.count - first < scattering_block ? task.count - first : scattering_block;
    for (int b = 0; b < task.rows; ++b) {
      for (int m = 0; m < count; ++m) {
        right[b][m] = table[task.right[b * all + first + m]];
        scattered[b][m] = Pack{};
      }
    }
    add_lane_product(task.rows, count, task.rows,
                     {reinterpret_cast<const Pack*>(task.t), task.stride},
                     {right.first, right.stride}, scattered);
    for (int m = 0; m < count; ++m) {
      Pack sum{};
      for (int a = 0; a < task.rows; ++a) {
        add_product(sum, table[task.left[a * all + first + m]], scattered[a][m]);
      }
      reinterpret_cast<Pack*>(task.out)[first + m] = table[task.own[first + m]] - sum;
    }
  }
}

} // namespace tbmlmc::simd::TBMLMC_VARIANT
