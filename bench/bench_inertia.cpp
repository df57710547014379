// The flop rate of the LDL^+ kernel as a share of dgemm's, on one core.
//
// A factorisation counts as 4 n^3 / 3 flops. The time includes gathering the matrix from a table of
// the size that MoS2 has at that many rows.
#include <algorithm>
#include <cstdio>
#include <random>

#include "linalg/blas_threads.hpp"
#include "linalg/lapack_symbols.hpp"
#include "models.hpp"
#include "simd/kernels.hpp"
#include "simd/pack_buffer.hpp"
#include "timing.hpp"

using namespace tbmlmc;
using namespace tbmlmc::testing;

extern "C" void TBMLMC_SYMBOL(dgemm_)(const char*, const char*, const int*, const int*, const int*,
                                      const double*, const double*, const int*, const double*,
                                      const int*, const double*, double*, const int*, std::size_t,
                                      std::size_t);

namespace {

double dgemm_rate() {
  const int n = 1200;
  const double one = 1;
  const std::vector<double> a(static_cast<std::size_t>(n) * n, 0.5);
  std::vector<double> c(a.size());
  return 2.0 * n * n * n / seconds([&] {
           TBMLMC_SYMBOL(dgemm_)("N", "N", &n, &n, &n, &one, a.data(), &n, a.data(), &n, &one,
                                 c.data(), &n, 1, 1);
         });
}

double kernel_rate(const simd::Kernels& kernels, int rows) {
  auto random = seeded(1);
  const int fields = 6;
  const int cells = rows * 20 / 3;
  const simd::PackBuffer table(static_cast<std::size_t>(cells) * fields, kernels.lanes);
  std::generate_n(table.data(), cells * fields * 2 * kernels.lanes,
                  [&] { return std::normal_distribution<double>()(random); });
  std::vector<int> sources;
  for (int tile = 0; tile < rows / kernels.tile * (rows / kernels.tile + 1) / 2; ++tile) {
    const std::array<int, 2> pair{static_cast<int>(random() % cells),
                                  static_cast<int>(random() % cells)};
    for (int entry = 0; entry < kernels.tile * kernels.tile; ++entry) {
      sources.push_back(2 * (pair[entry / fields] * fields + entry % fields) + entry / fields);
    }
  }
  const simd::PackBuffer work(kernels.inertia_work_packs(rows), kernels.lanes);
  std::array<double, simd::most_lanes> negatives{};
  std::array<double, simd::most_lanes> growth{};
  const simd::InertiaTask task{
      rows, 0, sources.data(), table.data(), work.data(), negatives.data(), growth.data()};
  const double flops = 4.0 * rows * rows * rows / 3 * kernels.lanes;
  const int repeats = 1 + static_cast<int>(1e9 / flops);
  kernels.inertia(task);
  return flops * repeats / seconds([&] {
           for (int i = 0; i < repeats; ++i) {
             kernels.inertia(task);
           }
         });
}

} // namespace

int main() try {
  const SerialBlas serial(1);
  const simd::Kernels& kernels = simd::active_kernels();
  std::printf("%s, best of 9 rounds\n%6s %14s %14s %7s\n", kernels.name, "rows", "kernel Gflop/s",
              "dgemm Gflop/s", "share");
  for (const int rows : {12, 36, 150, 600}) {
    double kernel = 0;
    double dgemm = 0;
    for (int round = 0; round < 9; ++round) {
      kernel = std::max(kernel, kernel_rate(kernels, rows));
      dgemm = std::max(dgemm, dgemm_rate());
    }
    std::printf("%6d %14.1f %14.1f %6.0f%%\n", rows, kernel / 1e9, dgemm / 1e9,
                100 * kernel / dgemm);
  }
} catch (const std::exception& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
