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

} // namespace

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

bool is_drawn(const RandomVectorAddress& address, double share) {
  return uniform_from(split_mix(address.seed, 0)) < share;
}

} // namespace tbmlmc::iterative
