#include "start_vectors.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "lattice/split_mix.hpp"

namespace tbmlmc::iterative {
namespace {

/// Returns a uniform number in (0, 1) from the lowest 32 bits.
double uniform_from(std::uint64_t bits) {
  return (static_cast<std::uint32_t>(bits) + 0.5) * 0x1p-32;
}

/// Returns complex Gaussian noise of variance 1. A block that was cut from a larger supercell gets
/// its part of that one's noise. Different values of `stream` give independent vectors.
fft::Vector gaussian_noise(const GreenFunction& green, const RandomVectorAddress& address,
                           std::uint64_t stream) {
  const fft::TwistedSupercell& supercell = green.supercell();
  const fft::Grid& grid = green.grid();
  const BondList& bonds = supercell.bonds();
  const CellGrid whole(bonds.dimension, std::max(address.whole_size, supercell.size()));
  const std::uint64_t seed = split_mix(address.seed, stream + 1);
  fft::Vector noise = grid.vector();
  for (int index = 0; index < grid.cells().count(); ++index) {
    const Cell cell = grid.cells().cell(index);
    const std::uint64_t first = whole.index(shifted(cell, address.origin)) * bonds.local.size();
    const Complex to_periodic = std::conj(supercell.phase(cell));
    for (int orbital = 0; orbital < bonds.orbitals; ++orbital) {
      // This is the method of Box and Muller. Single precision is quicker, and is exact enough.
      const std::uint64_t bits = split_mix(seed, first + bonds.global[orbital]);
      const float modulus = std::sqrt(-std::log(static_cast<float>(uniform_from(bits))));
      const auto angle = static_cast<float>(2 * std::numbers::pi * uniform_from(bits >> 32U));
      const Complex value(modulus * std::cos(angle), modulus * std::sin(angle));
      grid.set(noise, grid.place(index, orbital), times(value, to_periodic));
    }
  }
  return noise;
}

void add_term(Contribution& sum, const Contribution& term, double weight) {
  sum.values.resize(term.values.size());
  std::ranges::transform(sum.values, term.values, sum.values.begin(),
                         [=](double a, double b) { return a + weight * b; });
  sum.scale += weight * term.scale;
}

} // namespace

Contribution exact_trace(const GreenFunction& green, Evaluation& evaluation, std::size_t node,
                         bool cells_are_alike) {
  const fft::Grid& grid = green.grid();
  const int cells = cells_are_alike ? 1 : grid.cells().count();
  fft::Vector start = grid.vector();
  Contribution sum;
  for (int row = 0; row < cells * grid.orbitals(); ++row) {
    // A vector on an absent row adds nothing, but the first gives the sum its length.
    if (row == 0 || !green.supercell().is_absent()[row]) {
      grid.clear(start);
      grid.set(start, grid.place(row / grid.orbitals(), row % grid.orbitals()), 1);
      add_term(sum, evaluation.at(node, start), static_cast<double>(grid.cells().count()) / cells);
    }
  }
  return sum;
}

Contribution RandomTrace::of(Evaluation& evaluation, std::size_t node, std::size_t count) {
  const fft::Grid& grid = green_.grid();
  fft::Vector start = grid.vector();
  Contribution sum;
  for (std::size_t v = 0; v < count; ++v) {
    if (noise_.size() == v) {
      noise_.push_back(gaussian_noise(green_, address_, (point_ << 32U) + v));
    }
    grid.combine(start, {{&noise_[v]}});
    grid.fix_dominant_modulus(start, green_.medium());
    add_term(sum, evaluation.at(node, start), 1.0 / static_cast<double>(count));
  }
  return sum;
}

bool is_drawn(const RandomVectorAddress& address, double share) {
  return uniform_from(split_mix(address.seed, 0)) < share;
}

} // namespace tbmlmc::iterative
