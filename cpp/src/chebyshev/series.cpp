#include "series.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "tbmlmc/chebyshev.hpp"

namespace tbmlmc {
namespace chebyshev {
namespace {

/// In place, for a power of two, with the result in bit-reversed order.
/// `roots` holds exp(2 pi i j / size) for half a turn.
void fourier_transform(std::vector<Complex>& values, const std::vector<Complex>& roots) {
  for (std::size_t half = values.size() / 2, step = 1; half > 0; half /= 2, step *= 2) {
    for (std::size_t start = 0; start < values.size(); start += 2 * half) {
      for (std::size_t j = 0; j < half; ++j) {
        const Complex gap = values[start + j] - values[start + j + half];
        const Complex root = roots[j * step];
        values[start + j] += values[start + j + half];
        // Written out, because the library's product checks for infinities.
        values[start + j + half] = {gap.real() * root.real() - gap.imag() * root.imag(),
                                    gap.real() * root.imag() + gap.imag() * root.real()};
      }
    }
  }
}

std::size_t bit_reversed(std::size_t index, std::size_t size) {
  std::size_t reversed = 0;
  for (; size > 1; size /= 2, index /= 2) {
    reversed = 2 * reversed + index % 2;
  }
  return reversed;
}

} // namespace

// By Parseval: the integral of (K(t) / t)^2 / pi from the resolution on, where K is the Fourier
// transform of the kernel's density.
double truncation_loss(Kernel kernel, double resolution) {
  using std::numbers::pi;
  if (kernel == Kernel::gaussian) {
    return (std::exp(-resolution * resolution) / resolution -
            std::sqrt(pi) * std::erfc(resolution)) /
           pi;
  }
  constexpr double step = 0.2;
  constexpr int steps = 100;
  double sum = 0;
  for (int i = 0; i < steps; ++i) {
    const double t = resolution + (i + 0.5) * step;
    const double transform = (7.5 * (std::sin(t) / t - std::cos(t)) / t - 1.5 * std::sin(t)) / t;
    sum += step * transform * transform / (t * t);
  }
  return (sum + 0.375 / std::pow(resolution + steps * step, 3)) / pi;
}

// The series is a density in the angle arccos(x). Its values on a fine grid act as weighted states,
// which any kernel can smooth, after any mapping of energies.
Series sum_series(std::span<const double> moments, const Sector& sector, const Range& bounds,
                  const Smoothing& smoothing, double resolution) {
  const bool has_kinks = smoothing.kernel() == Kernel::cubic;
  const std::size_t nodes = std::bit_ceil(
      has_kinks ? std::max<std::size_t>(8 * moments.size(), 4096) : 2 * moments.size());
  std::vector<Complex> roots(nodes + 1);
  for (std::size_t j = 0; j <= nodes / 2; ++j) {
    roots[j] =
        std::polar(1.0, std::numbers::pi * static_cast<double>(j) / static_cast<double>(nodes));
    roots[nodes - j] = -std::conj(roots[j]);
  }
  // The imaginary part carries the last half of the moments through the same transform.
  std::vector<Complex> density(2 * nodes);
  for (std::size_t n = 0; n < moments.size(); ++n) {
    density[n] = density[(2 * nodes - n) % (2 * nodes)] = {
        moments[n], 2 * n >= moments.size() ? moments[n] : 0};
  }
  fourier_transform(density, roots);

  std::vector<State> all(nodes + 1);
  std::vector<State> last_half(nodes + 1);
  for (std::size_t j = 0; j <= nodes; ++j) {
    const double energy = sector.level(bounds.centre() + bounds.radius() * roots[j].real());
    const Complex weight = density[bit_reversed(j, 2 * nodes)] /
                           static_cast<double>(j % nodes == 0 ? 2 * nodes : nodes);
    all[nodes - j] = {energy, weight.real()};
    last_half[nodes - j] = {energy, weight.imag()};
  }
  if (sector.overlap_ratio != 0) {
    std::ranges::sort(all, {}, &State::energy);
    std::ranges::sort(last_half, {}, &State::energy);
  }
  double squares = 0;
  for (const double part : smoothing.count(last_half)) {
    squares += part * part / static_cast<double>(smoothing.energies().size());
  }
  const double lost = truncation_loss(smoothing.kernel(), resolution);
  const double in_last_half = truncation_loss(smoothing.kernel(), resolution / 2) - lost;
  return {smoothing.count(all), std::sqrt(squares * std::max(lost, 0.0) / in_last_half)};
}

} // namespace chebyshev

double chebyshev_resolution(Kernel kernel, double squared_error) {
  // Below these, the last half of the moments says little about the rest.
  double resolution = kernel == Kernel::gaussian ? 2 : 4;
  const double most = kernel == Kernel::gaussian ? 7 : 1e6;
  while (resolution < most && chebyshev::truncation_loss(kernel, resolution) > squared_error) {
    resolution *= 1.05;
  }
  return resolution;
}

} // namespace tbmlmc
