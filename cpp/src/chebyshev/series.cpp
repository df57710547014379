#include "series.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>
#include <numeric>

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

/// From one bit-reversed index to the next.
std::size_t next_reversed(std::size_t reversed, std::size_t size) {
  std::size_t bit = size / 2;
  for (; (reversed & bit) != 0; bit /= 2) {
    reversed ^= bit;
  }
  return reversed | bit;
}

double mean_product(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0) / static_cast<double>(a.size());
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
  const std::size_t count = moments.size();
  const std::size_t nodes =
      std::bit_ceil(has_kinks ? std::max<std::size_t>(8 * count, 4096) : 2 * count);
  std::vector<Complex> roots(nodes + 1);
  for (std::size_t j = 0; j <= nodes / 2; ++j) {
    roots[j] =
        std::polar(1.0, std::numbers::pi * static_cast<double>(j) / static_cast<double>(nodes));
    roots[nodes - j] = -std::conj(roots[j]);
  }
  // The real and the imaginary part carry the moments from two starts on through one transform.
  const auto sums_from = [&](std::size_t first, std::size_t second) {
    std::vector<Complex> density(2 * nodes);
    for (std::size_t n = first; n < count; ++n) {
      density[n] =
          density[(2 * nodes - n) % (2 * nodes)] = {moments[n], n >= second ? moments[n] : 0};
    }
    fourier_transform(density, roots);
    std::array<std::vector<State>, 2> states{std::vector<State>(nodes + 1),
                                             std::vector<State>(nodes + 1)};
    for (std::size_t j = 0, place = 0; j <= nodes; ++j, place = next_reversed(place, 2 * nodes)) {
      const double energy = sector.level(bounds.centre() + bounds.radius() * roots[j].real());
      const Complex weight =
          density[place] / static_cast<double>(j % nodes == 0 ? 2 * nodes : nodes);
      states[0][nodes - j] = {energy, weight.real()};
      states[1][nodes - j] = {energy, weight.imag()};
    }
    if (sector.overlap_ratio != 0) {
      std::ranges::sort(states[0], {}, &State::energy);
      std::ranges::sort(states[1], {}, &State::energy);
    }
    return std::array{smoothing.count(states[0]), smoothing.count(states[1])};
  };

  auto [counts, last_half] = sums_from(0, count / 2);
  const double lost = truncation_loss(smoothing.kernel(), resolution);
  const double in_last_half = truncation_loss(smoothing.kernel(), resolution / 2) - lost;
  double square = mean_product(last_half, last_half) * std::max(lost, 0.0) / in_last_half;
  if (has_kinks) {
    // Where a sharp peak meets a kink of the kernel, the terms keep one sign and fall as 1 / n^2.
    // The last two quarters then agree, and are 2/3 and 1/3 of what is cut off.
    const std::vector<double> last_quarter = sums_from(3 * count / 4, count)[0];
    square += 4.5 * std::max(mean_product(last_half, last_quarter) -
                                 mean_product(last_quarter, last_quarter),
                             0.0);
  }
  return {std::move(counts), std::sqrt(square)};
}

} // namespace chebyshev

double chebyshev_resolution(Kernel kernel, double squared_error) {
  // Below these, the last half of the moments says little about the rest.
  double resolution = kernel == Kernel::gaussian ? 2 : 3;
  const double most = kernel == Kernel::gaussian ? 7 : 1e6;
  while (resolution < most && chebyshev::truncation_loss(kernel, resolution) > squared_error) {
    resolution *= 1.05;
  }
  return resolution;
}

} // namespace tbmlmc
