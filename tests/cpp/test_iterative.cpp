// The iterative solver against the eigenvectors, on sizes that do not fill the SIMD lanes.
#include "operator_checks.hpp"
#include "tbmlmc/conductivity.hpp"
#include "tbmlmc/idos.hpp"
#include "tbmlmc/iterative.hpp"

using namespace tbmlmc;
using namespace tbmlmc::testing;

namespace {

constexpr IterativeSettings whole_basis{.accuracy = 1e-8, .random_vectors = 0};

void densities_in_each_dimension() {
  auto random = seeded(1);
  const Smoothing lorentzian({-0.4, 0.7}, 0.3, Kernel::lorentzian, Measure::density);
  for (const auto& [dimension, size] : {std::pair{1, 1}, {1, 13}, {2, 5}, {3, 3}}) {
    const Model model = random_model(dimension, 2, false, true, random);
    Batch batch = batch_with_vacancies(model, size, random);
    batch.groups[0].configurations[0].orbital_ranges.clear();
    check_close(dos_by_iteration(model, batch, lorentzian, whole_basis),
                idos_by_diagonalisation(model, batch, lorentzian, Diagonaliser::zhegvd), 1e-8);
  }
}

void conductivities() {
  auto random = seeded(2);
  const Model model = random_model(2, 2, false, true, random);
  const Batch batch = batch_with_vacancies(model, 2, random);
  BastinRule rule = test_dc();
  rule.line_shape = LineShape::lorentzian;
  for (const Currents& currents : test_currents()) {
    check_close(dc_conductivity_by_iteration(model, currents, batch, rule, whole_basis),
                dc_conductivity(model, currents, batch, rule, Diagonaliser::dense), 1e-7);
  }
  rule.line_shape = LineShape::gaussian;
  check_throws<std::invalid_argument>([&] {
    return dc_conductivity_by_iteration(model, test_currents()[0], batch, rule, whole_basis);
  });
}

} // namespace

int main() {
  return run({{"densities", densities_in_each_dimension}, {"conductivities", conductivities}});
}
