#include "check.hpp"
#include "models.hpp"
#include "tbmlmc/conductivity.hpp"
#include "tbmlmc/projection.hpp"

using namespace tbmlmc;
using namespace tbmlmc::testing;

namespace {

template <class Compare> void for_each_case(Compare compare) {
  auto random = seeded(1);
  for (const double p : {0.0, 0.2, 1.0}) {
    for (const Model& model :
         {honeycomb(-3, 0.129), honeycomb(-1, 0, 0.5), random_model(2, 2, false, true, random),
          random_model(2, 2, true, false, random), long_ranged_model(p > 0, random)}) {
      compare(model, Batch{5, {{uniform_grid(2, 3), {random_vacancies(model, 5, p, random)}}}});
    }
  }
}

void the_reductions_keep_the_conductivity() {
  const Geometry geometry{{{{1, 0, 0}, {-0.5, 0.87, 0}}}, {{0, 0, 0}, {0.5, 0.29, 0}}};
  for_each_case([&](const Model& model, const Batch& batch) {
    for (const ConductivitySettings& settings :
         {ConductivitySettings{linspace(0, 2, 5), {0.2}, 0.025, 0.2, LineShape::gaussian, {0, 0}},
          ConductivitySettings{
              {0}, linspace(-1, 1, 5), 0.025, 0.2, LineShape::lorentzian, {0, 1}}}) {
      check_close(conductivity(model, geometry, batch, settings, Diagonaliser::dense, {2, {}}),
                  conductivity(model, geometry, batch, settings, Diagonaliser::zhegvd), 1e-6);
    }
  });
}

void the_projections_hold_every_state() {
  const Smoothing smoothing(linspace(-20, 20, 201), 0.5, Kernel::gaussian);
  for_each_case([&](const Model& model, const Batch& batch) {
    double states = 0;
    for (const double density :
         projected_dos(model, batch, smoothing, {{0}, {1}}, Diagonaliser::dense)) {
      states += 0.2 * density;
    }
    const auto removed = static_cast<double>(batch.groups[0].configurations[0].removed.size());
    check_close({states}, {2 - removed / 25}, 1e-8);
  });
}

} // namespace

int main() {
  return run({{"conductivity", the_reductions_keep_the_conductivity},
              {"projections", the_projections_hold_every_state}});
}
