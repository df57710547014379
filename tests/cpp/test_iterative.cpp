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

void wide_defects() {
  const Model chain(
      1, 1,
      std::vector<Element>{{{}, 0, 0, 0.0, 1.0}, {{1}, 0, 0, -1.0, 0.0}, {{-1}, 0, 0, -1.0, 0.0}});
  const std::vector<Complex> state{0.5, {0, 0.4}, -0.7};
  constexpr int size = 7;
  constexpr int home = 5;
  Batch listed{size, {{{{{0.3, 0, 0}, 1}}, {Configuration{}}}}};
  Batch whole = listed;
  std::vector<Complex> change;
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) {
      change.push_back(state[i] * std::conj(state[j]));
      listed.groups[0].configurations[0].changes.push_back(
          {(home + i) % size, j - i + 2, change.back(), 0.0});
    }
  }
  for (int offset = -2; offset <= 2; ++offset) {
    listed.stencil.push_back({{offset}, 0, 0});
  }
  const WideDefect defect({{0}, {1}, {2}}, {0, 0, 0}, change, std::vector<Complex>(9));
  check(defect.states() == 1, "the rank");
  whole.groups[0].configurations[0].wide_defects.push_back({defect, {home}});
  const Smoothing lorentzian({-0.4, 0.7}, 0.3, Kernel::lorentzian, Measure::density);
  check_close(dos_by_iteration(chain, whole, lorentzian, whole_basis),
              idos_by_diagonalisation(chain, listed, lorentzian, Diagonaliser::zhegvd), 1e-8);

  check_throws<std::invalid_argument>(
      [&] { return idos_by_diagonalisation(chain, whole, lorentzian, Diagonaliser::zhegvd); });
  whole.groups[0].configurations[0].wide_defects[0].cells[0] = size;
  check_throws<std::invalid_argument>(
      [&] { return dos_by_iteration(chain, whole, lorentzian, whole_basis); });
  check_throws<std::invalid_argument>([&] { return WideDefect({{0}}, {0}, change, change); });
}

} // namespace

int main() {
  return run({{"densities", densities_in_each_dimension},
              {"conductivities", conductivities},
              {"wide defects", wide_defects}});
}
