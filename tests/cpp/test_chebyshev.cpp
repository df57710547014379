// The IDoS by the kernel polynomial method, against diagonalisation.
#include <cstdlib>

#include "check.hpp"
#include "models.hpp"
#include "tbmlmc/chebyshev.hpp"
#include "tbmlmc/idos.hpp"
#include "tbmlmc/simd.hpp"

using namespace tbmlmc;
using namespace tbmlmc::testing;

namespace {

Smoothing smooth(double width) { return {linspace(-8, 15, 47), width, Kernel::gaussian}; }

/// Checks the IDoS with every instruction set, in single and in double precision.
void compare(const Model& model, const Batch& batch, const std::vector<double>& expected,
             const Smoothing& smoothing, ChebyshevSettings settings) {
  for (const std::string& variant : available_instruction_sets()) {
    setenv("TBMLMC_SIMD", variant.c_str(), 1);
    for (const bool always_double : {false, true}) {
      settings.always_double = always_double;
      check_close(idos_by_chebyshev(model, batch, smoothing, settings, {2, {}}).table, expected,
                  4e-4);
    }
  }
  unsetenv("TBMLMC_SIMD");
}

/// With a period as long as the supercell, the stochastic trace is exact. The energy of -1e9 is an
/// on-site outlier.
void a_complete_set_of_vectors_matches_zhegvd() {
  auto random = seeded(1);
  for (const double p : {0.0, 0.3, 1.0}) {
    for (const Model& model : {honeycomb(-3, 0.129), random_model(1, 4, false, false, random),
                               random_model(3, 1, true, false, random)}) {
      Configuration defects = random_vacancies(model, 3, p, random);
      Batch batch{3, {{{{}, {{0.3, 0, 0}, 2}}, {defects}}}};
      if (!model.has_overlap()) {
        batch.stencil = {{{}, 0, 0}};
        batch.groups[0].configurations[0].changes = {{1, 0, 0.7, 0.0}, {2, 0, -1e9, 0.0}};
      }
      const auto exact = idos_by_diagonalisation(model, batch, smooth(0.4), Diagonaliser::zhegvd);
      compare(model, batch, exact, smooth(0.4), {.period = 3});
    }
  }
}

/// These supercells exceed the cache, and so are swept in tiles. Without disorder, the chirp makes
/// even a single random vector for each orbital exact.
void a_large_crystal_leaves_the_random_vectors_no_noise() {
  auto random = seeded(2);
  for (const auto& [dimension, size] : {std::pair{1, 5001}, {2, 67}, {3, 22}}) {
    const Model model = random_model(dimension, dimension < 3 ? 2 : 1, false, false, random);
    const Batch primitive{1, {{uniform_grid(dimension, size), {{}}}}};
    const auto exact = idos_by_diagonalisation(model, primitive, smooth(1), Diagonaliser::dense);
    compare(model, {size, {{{KPoint{}}, {{}}}}}, exact, smooth(1), {.period = 1});
  }
}

void a_general_overlap_is_inverted() {
  const Model model = honeycomb(-3, 0.1, 1);
  check(!overlap_maps_energies(model), "a gap should break the mapping");
  const Batch batch{2, {{{KPoint{}}, {{}}}}};
  check_close(idos_by_chebyshev(model, batch, smooth(1), {.period = 2}).table,
              idos_by_diagonalisation(model, batch, smooth(1), Diagonaliser::zhegvd), 1e-3);
}

} // namespace

int main() {
  return run({{"complete set of vectors", a_complete_set_of_vectors_matches_zhegvd},
              {"tiles", a_large_crystal_leaves_the_random_vectors_no_noise},
              {"overlap", a_general_overlap_is_inverted}});
}
