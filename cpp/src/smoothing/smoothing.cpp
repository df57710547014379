#include "tbmlmc/smoothing.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <stdexcept>

namespace tbmlmc {
namespace {

// The Gaussian's tail beyond this many standard deviations is below 1e-15.
constexpr double gaussian_reach = 8;

/// The cubic kernel summed over a sliding window of states, from their first four moments.
class CubicWindow {
public:
  CubicWindow(std::span<const State> states, double width)
      : states_(states), inverse_width_(1 / width) {}

  /// `first`, `last` and `energy` may only grow from call to call.
  double sum(std::size_t first, std::size_t last, double energy) {
    // Moments about a distant origin would cancel badly, so it follows the window. A state takes
    // part in at most three such restarts.
    if (first >= last_ || (energy - origin_) * inverse_width_ > 1) {
      origin_ = energy;
      moments_ = {};
      first_ = last_ = first;
    }
    for (; last_ < last; ++last_) {
      include(states_[last_], 1);
    }
    for (; first_ < first; ++first_) {
      include(states_[first_], -1);
    }
    const double shift = (energy - origin_) * inverse_width_;
    const auto [m0, m1, m2, m3] = moments_;
    const double linear = m1 - shift * m0;
    const double cubic = m3 - shift * (3 * m2 - shift * (3 * m1 - shift * m0));
    return m0 / 2 + (5 * cubic - 9 * linear) / 8;
  }

private:
  void include(const State& state, double sign) {
    const double x = (state.energy - origin_) * inverse_width_;
    double term = sign * state.weight;
    for (double& moment : moments_) {
      moment += term;
      term *= x;
    }
  }

  std::span<const State> states_;
  double inverse_width_;
  double origin_ = 0;
  std::array<double, 4> moments_{};
  std::size_t first_ = 0;
  std::size_t last_ = 0;
};

double normal_density(double x) {
  return std::exp(-x * x / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
}

double gaussian_sum(std::span<const State> states, double energy, double width) {
  double sum = 0;
  for (const State& state : states) {
    sum += state.weight * std::erfc((state.energy - energy) / (std::numbers::sqrt2 * width));
  }
  return sum / 2;
}

} // namespace

Smoothing::Smoothing(std::vector<double> energies, double width, Kernel kernel)
    : energies_(std::move(energies)), width_(width), kernel_(kernel) {
  if (!std::isnormal(width) || width <= 0) {
    throw std::invalid_argument("the smoothing width must be positive and finite");
  }
  if (energies_.empty() || !std::ranges::is_sorted(energies_) ||
      !std::ranges::all_of(energies_, [](double energy) { return std::isfinite(energy); })) {
    throw std::invalid_argument("the energies must be finite and ascend");
  }
}

double Smoothing::reach() const {
  return kernel_ == Kernel::cubic ? width_ : gaussian_reach * width_;
}

double Smoothing::density(double distance) const {
  if (std::abs(distance) >= reach()) {
    return 0;
  }
  const double x = distance / width_;
  return (kernel_ == Kernel::cubic ? (9 - 15 * x * x) / 8 : normal_density(x)) / width_;
}

double Smoothing::mean_step(double start, double length) const {
  // The integral of g from `distance` upwards. Both kernels are odd about g(0) = 1/2.
  const auto tail = [this](double distance) {
    const double x = distance / width_;
    if (std::abs(distance) >= reach()) {
      return std::max(-distance, 0.0);
    }
    return width_ * (kernel_ == Kernel::cubic
                         ? (3 + x * (-16 + x * (18 - 5 * x * x))) / 32
                         : normal_density(x) - x * std::erfc(x / std::numbers::sqrt2) / 2);
  };
  return (tail(start) - tail(start + length)) / length;
}

std::vector<double> Smoothing::count(std::span<const State> states) const {
  std::vector<double> counts;
  counts.reserve(energies_.size());
  CubicWindow window(states, width_);
  const double half_window = reach();
  double below = 0;
  std::size_t first = 0;
  std::size_t last = 0;
  for (const double energy : energies_) {
    for (; first < states.size() && states[first].energy - energy <= -half_window; ++first) {
      below += states[first].weight;
    }
    while (last < states.size() && states[last].energy - energy < half_window) {
      ++last;
    }
    if (first == last) {
      counts.push_back(below);
    } else if (kernel_ == Kernel::cubic) {
      counts.push_back(below + window.sum(first, last, energy));
    } else {
      counts.push_back(below + gaussian_sum(states.subspan(first, last - first), energy, width_));
    }
  }
  return counts;
}

} // namespace tbmlmc
