#include "check.hpp"
#include "models.hpp"
#include "tbmlmc/smoothing.hpp"

using namespace tbmlmc;
using namespace tbmlmc::testing;

namespace {

void sliding_window_matches_the_double_loop() {
  auto random = seeded(1);
  std::vector<State> states(3000);
  for (State& state : states) {
    state = {std::normal_distribution<double>(1, 2)(random), 2};
  }
  std::ranges::sort(states, {}, &State::energy);
  const std::vector<double> energies = linspace(-9, 9, 1500);
  for (const double width : {1e-4, 0.02, 0.7, 50.0}) {
    std::vector<double> expected;
    for (const double energy : energies) {
      double sum = 0;
      for (const State& state : states) {
        const double x = std::clamp((state.energy - energy) / width, -1.0, 1.0);
        sum += state.weight * (0.5 + (5 * x * x * x - 9 * x) / 8);
      }
      expected.push_back(sum);
    }
    check_close(Smoothing(energies, width, Kernel::cubic).count(states), expected, 1e-9);
  }
}

void gaussian_width_is_the_standard_deviation() {
  const std::vector<State> state{{1.0, 1}};
  check_close(Smoothing({-9, 1, 1.5, 9}, 0.5, Kernel::gaussian).count(state),
              {0, 0.5, 0.8413447460685429, 1}, 1e-14);
}

} // namespace

int main() {
  return run({{"cubic", sliding_window_matches_the_double_loop},
              {"gaussian", gaussian_width_is_the_standard_deviation}});
}
