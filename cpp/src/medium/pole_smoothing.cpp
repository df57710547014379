#include "pole_smoothing.hpp"

#include <cmath>
#include <numbers>

#include "small_matrices.hpp"

namespace tbmlmc {
namespace medium {
namespace {

/// Two poles that are closer than this many widths count as a double one. The error is its square.
constexpr double double_pole_distance = 1e-4;

template <class Number> Number kernel_at(Number x, double skew) {
  const Number square = x * x;
  const Number even = (15.0 + square * (square - 10.0)) / 8.0;
  // The Hermite polynomial of order 5 happens to be x times the same polynomial.
  return even * (1.0 + 8 * skew * x) * std::exp(-square / 2.0) / std::sqrt(2 * std::numbers::pi);
}

} // namespace

PoleSmoothing::PoleSmoothing(double width, const SmoothingKernel& kernel)
    : width_(width), kernel_(kernel) {
  for (int grid = 0; grid < 2; ++grid) {
    for (int node = 0; node <= 2 * nodes_per_side; ++node) {
      const double x = (node - nodes_per_side + 0.5 * grid) * node_spacing;
      weights_[grid][node] = node_spacing * kernel.at(x);
    }
  }
}

bool PoleSmoothing::affects(Complex pole) const { return squared(pole) < radius() * radius(); }

// The trapezoidal rule with a correction for the pole, as D. B. Hunter and T. Regan, Math. Comp.
// 26, 539 (1972), use it for the error function. Of the two grids it takes the one that avoids the
// pole.
Complex PoleSmoothing::mean(Complex pole) const {
  const Complex z = pole / width_;
  const double position = z.real() / node_spacing;
  const int grid = std::abs(position - std::round(position)) < 0.25 ? 1 : 0;
  const Complex shifted = z + 0.5 * grid * node_spacing;
  Complex sum;
  for (int node = 0; node <= 2 * nodes_per_side; ++node) {
    sum += weights_[grid][node] * reciprocal(shifted + (node - nodes_per_side) * node_spacing);
  }
  const Complex turn(0, 2 * std::numbers::pi);
  // Farther from the real axis than this, the rule is exact as it is.
  if (z.imag() * node_spacing > turn.imag()) {
    return sum / width_;
  }
  const Complex phase = std::exp(times(turn, shifted) / node_spacing);
  const Complex missed = times(times(turn, phase), reciprocal(1.0 - phase));
  return (sum + times(kernel_at(-z, kernel_.skew), missed)) / width_;
}

Complex PoleSmoothing::mean_product(Complex a, Complex mean_a, Complex b, Complex mean_b) const {
  const double step = double_pole_distance * width_;
  if (b.imag() * a.imag() > 0 && squared(b - a) < step * step) {
    const Complex middle = (a + b) / 2.0;
    return (mean(middle - step) - mean(middle + step)) / (2 * step);
  }
  return times(mean_a - mean_b, reciprocal(b - a));
}

} // namespace medium

double SmoothingKernel::at(double x) const { return medium::kernel_at(x, skew); }

} // namespace tbmlmc
