#include "angle_grid.hpp"

#include <algorithm>
#include <numbers>

namespace tbmlmc::chebyshev {
namespace {

/// Written out, because the library's product checks for infinities.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// In place, for a power of two, with the result in bit-reversed order. `roots` holds
/// exp(i pi j / size). Only the first `used` values differ from zero.
void fourier_transform(std::vector<Complex>& values, std::size_t used,
                       const std::vector<Complex>& roots) {
  std::vector<Complex> turns(values.size() / 2);
  for (std::size_t half = values.size() / 2, step = 2; half > 0; half /= 2, step *= 2) {
    const std::size_t length = std::min(half, used);
    for (std::size_t j = 0; j < length; ++j) {
      turns[j] = roots[j * step];
    }
    for (std::size_t start = 0; start < values.size(); start += 2 * half) {
      for (std::size_t j = 0; j < length; ++j) {
        const Complex gap = values[start + j] - values[start + j + half];
        values[start + j] += values[start + j + half];
        values[start + j + half] = times(gap, turns[j]);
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

/// A kernel with jumps needs each node's weight spread out to its neighbours. The density is then a
/// staircase, and its steps act as states that g counts. `nodes` are in the order of their angles.
std::vector<State> steps_of(const std::vector<State>& nodes) {
  std::vector<State> steps;
  double before = 0;
  for (std::size_t j = 0; j < nodes.size(); ++j) {
    const double start = (nodes[j].energy + nodes[j - (j > 0 ? 1 : 0)].energy) / 2;
    const double end = (nodes[j].energy + nodes[std::min(j + 1, nodes.size() - 1)].energy) / 2;
    const double density = end == start ? before : nodes[j].weight / (end - start);
    steps.push_back({start, density - before});
    before = density;
  }
  steps.push_back({nodes.back().energy, -before});
  return steps;
}

} // namespace

AngleGrid::AngleGrid(std::size_t nodes, const Sector& sector, const Range& bounds,
                     const Smoothing& smoothing)
    : nodes_(nodes), sector_(sector), bounds_(bounds), smoothing_(smoothing), roots_(nodes + 1) {
  // One product in place of a sine and a cosine, for all but a few.
  constexpr std::size_t run = 64;
  for (std::size_t j = 0; j <= nodes / 2; ++j) {
    const double angle = std::numbers::pi * static_cast<double>(j) / static_cast<double>(nodes);
    roots_[j] = j < run || j % run == 0 ? std::polar(1.0, angle)
                                        : times(roots_[j - j % run], roots_[j % run]);
    roots_[nodes - j] = -std::conj(roots_[j]);
  }
}

std::vector<double> AngleGrid::sum(std::span<const double> moments, std::size_t first) const {
  // The even moments are the real part and the odd ones the imaginary part of one transform.
  std::vector<Complex> packed(nodes_);
  for (std::size_t n = first; n < moments.size(); ++n) {
    const double term = n == 0 ? moments[n] / 2 : moments[n];
    packed[n / 2] += n % 2 == 0 ? Complex(term, 0) : Complex(0, term);
  }
  fourier_transform(packed, moments.size() / 2 + 1, roots_);
  std::vector<std::size_t> places(nodes_ + 1);
  for (std::size_t j = 1; j < nodes_; ++j) {
    places[j] = next_reversed(places[j - 1], nodes_);
  }
  std::vector<State> states(nodes_ + 1);
  for (std::size_t j = 0; j <= nodes_; ++j) {
    const Complex own = packed[places[j]];
    const Complex mirrored = std::conj(packed[places[nodes_ - j]]);
    const double density = (own + mirrored).real() + times(own - mirrored, roots_[j]).imag();
    states[nodes_ - j] = {sector_.level(bounds_.centre() + bounds_.radius() * roots_[j].real()),
                          density / static_cast<double>(j % nodes_ == 0 ? 2 * nodes_ : nodes_)};
  }
  if (smoothing_.jump() > 0) {
    states = steps_of(states);
  }
  if (sector_.overlap_ratio != 0) {
    std::ranges::sort(states, {}, &State::energy);
  }
  return smoothing_.jump() > 0 ? smoothing_.count(states) : smoothing_.sum(states);
}

} // namespace tbmlmc::chebyshev
