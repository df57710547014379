// The smoothed count of states below each of a list of energies, or their density there.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace tbmlmc {

enum class Kernel : std::uint8_t {
  /// g(x) = 1/2 + (5x^3 - 9x)/8 on [-1, 1]
  cubic,
  /// g(x) = erfc(x / sqrt 2) / 2
  gaussian,
  /// g(x) = 1/2 - atan(x) / pi
  lorentzian,
};

/// The function f of a state's distance from an energy that is summed over the states.
enum class Measure : std::uint8_t {
  /// f = g(distance / width)
  count,
  /// f = K = -dg/dE, whose integral is one
  density,
};

/// `weight` states at one energy.
struct State {
  double energy = 0;
  double weight = 1;
};

class Smoothing {
public:
  /// Within this share of the width from a jump of the cubic K, a state counts half. Otherwise
  /// rounding would decide about a flat band that lies there.
  static constexpr double jump_blur = 1e-5;

  /// `energies` must ascend.
  Smoothing(std::vector<double> energies, double width, Kernel kernel,
            Measure measure = Measure::count);

  [[nodiscard]] const std::vector<double>& energies() const { return energies_; }
  [[nodiscard]] double width() const { return width_; }
  [[nodiscard]] Kernel kernel() const { return kernel_; }
  [[nodiscard]] Measure measure() const { return measure_; }
  /// Farther than this from an energy, a state counts wholly or not at all.
  [[nodiscard]] double reach() const;
  /// The reach without a Lorentzian's smooth tails.
  [[nodiscard]] double core() const;
  /// By how much f jumps down at -width, and up at +width.
  [[nodiscard]] double jump() const;

  [[nodiscard]] double density(double distance) const;
  /// -df/dE, apart from the jumps.
  [[nodiscard]] double descent(double distance) const;
  /// The mean of f over the distances from `start` to `start + length`.
  [[nodiscard]] double mean_value(double start, double length) const;

  /// The sum of weight * f(state - energy) at each energy. `states` must ascend.
  [[nodiscard]] std::vector<double> sum(std::span<const State> states) const;
  /// The same for g, whatever the measure.
  /// The cubic kernel takes time linear in states plus energies, whatever the width.
  [[nodiscard]] std::vector<double> count(std::span<const State> states) const;

private:
  [[nodiscard]] double step(double distance) const;

  std::vector<double> energies_;
  double width_;
  Kernel kernel_;
  Measure measure_;
};

} // namespace tbmlmc
