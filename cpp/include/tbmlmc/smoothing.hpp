// The smoothed count of states below each of a list of energies.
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
};

/// `weight` states at one energy.
struct State {
  double energy = 0;
  double weight = 1;
};

class Smoothing {
public:
  /// `energies` must ascend.
  Smoothing(std::vector<double> energies, double width, Kernel kernel);

  [[nodiscard]] const std::vector<double>& energies() const { return energies_; }
  [[nodiscard]] double width() const { return width_; }
  [[nodiscard]] Kernel kernel() const { return kernel_; }
  /// Farther than this from an energy, a state counts wholly or not at all.
  [[nodiscard]] double reach() const;

  /// K = -dg/dE at this distance from an energy. Its integral is one.
  [[nodiscard]] double density(double distance) const;
  /// The mean of g over the distances from `start` to `start + length`.
  [[nodiscard]] double mean_step(double start, double length) const;

  /// The sum of weight * g((state - energy) / width) at each energy. `states` must ascend.
  /// The cubic kernel takes time linear in states plus energies, whatever the width.
  [[nodiscard]] std::vector<double> count(std::span<const State> states) const;

private:
  std::vector<double> energies_;
  double width_;
  Kernel kernel_;
};

} // namespace tbmlmc
