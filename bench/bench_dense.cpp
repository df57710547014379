// The dense solver against zhegvd, and two threads against one, without Python.
#include <cstdio>

#include "models.hpp"
#include "tbmlmc/idos.hpp"
#include "timing.hpp"

using namespace tbmlmc;
using namespace tbmlmc::testing;

namespace {

void report(const char* name, const Model& model, int size, int grid) {
  auto random = seeded(1);
  const Batch batch{size,
                    {{uniform_grid(2, grid),
                      {random_vacancies(model, size, 0.0625, random),
                       random_vacancies(model, size, 0.0625, random)}}}};
  const Smoothing smoothing(linspace(-7, 15, 1001), 0.01, Kernel::cubic);
  const auto time = [&](Diagonaliser method, int threads) {
    return seconds(
        [&] { (void)idos_by_diagonalisation(model, batch, smoothing, method, {threads, {}}); });
  };
  const double literal = time(Diagonaliser::zhegvd, 1);
  const double dense = time(Diagonaliser::dense, 1);
  std::printf("%-10s %3d %10.3f %10.3f %8.1f %12.2f\n", name, size, literal / 2, dense / 2,
              literal / dense, dense / time(Diagonaliser::dense, 2));
}

} // namespace

int main() {
  std::printf("%-10s %3s %10s %10s %8s %12s\n", "model", "N", "zhegvd s", "dense s", "ratio",
              "two threads");
  report("graphene", honeycomb(-3.033, 0.129), 8, 24);
  report("graphene", honeycomb(-3.033, 0.129), 16, 7);
  auto random = seeded(2);
  report("6 orbitals", random_model(2, 6, true, false, random), 8, 7);
}
