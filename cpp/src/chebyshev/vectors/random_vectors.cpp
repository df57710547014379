#include "random_vectors.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "lattice/split_mix.hpp"

namespace tbmlmc::chebyshev {

Colouring::Colouring(int dimension, const Batch& batch, int period, bool is_split,
                     int orbital_colours)
    : orbital_colours(orbital_colours),
      is_complete(orbital_colours == 0 && (batch.cells_are_alike || period >= batch.size)) {
  periods.fill(1);
  std::fill_n(periods.begin(), dimension, is_complete ? batch.size : period);
  if (is_split && !is_complete) {
    periods[0] *= 2;
  }
  const std::size_t all_colours = static_cast<std::size_t>(periods[0]) * periods[1] * periods[2];
  const bool needs_one_cell = is_complete && batch.cells_are_alike;
  colours = needs_one_cell ? 1 : all_colours;
  multiplicity = needs_one_cell ? static_cast<double>(all_colours) : 1;
}

OrbitalClasses Colouring::classes(const Sector& sector, std::span<const int> orbitals) const {
  if (sector.row_groups && orbital_colours > 0) {
    return sector.row_groups->graph.distant_classes(orbitals, orbital_colours);
  }
  OrbitalClasses singles;
  for (const int orbital : orbitals) {
    singles.push_back({orbital});
  }
  return singles;
}

RandomVectors::RandomVectors(const Sample& sample, const Colouring& colouring,
                             const OrbitalClasses& classes, const Wavevector& twist,
                             std::size_t stream)
    : sample_(sample), colouring_(colouring), classes_(classes),
      seed_(split_mix(sample.configuration->random_vectors.seed, stream)),
      origin_(sample.configuration->random_vectors.origin) {
  const int whole_size = std::max(sample.configuration->random_vectors.whole_size, sample.size());
  for (int axis = 0; axis < sample.sector->dimension; ++axis) {
    const double whole_twist = twist[axis] * static_cast<double>(whole_size) / sample.size();
    twist_[axis] = whole_twist - std::floor(whole_twist);
    lengths_[axis] = (whole_size + colouring.periods[axis] - 1) / colouring.periods[axis];
  }
}

double RandomVectors::turns(int axis, int coordinate, std::uint64_t wave) const {
  const std::uint64_t x = (coordinate + origin_[axis]) / colouring_.periods[axis];
  const std::uint64_t length = lengths_[axis];
  // An odd length needs x (x + 1) in place of x^2 to be periodic. Integers keep the phase exact.
  const std::uint64_t half_steps = x * (x + length % 2 + 2 * wave) % (2 * length);
  return (static_cast<double>(half_steps) / 2 + twist_[axis] * static_cast<double>(x)) /
         static_cast<double>(length);
}

double RandomVectors::write(std::size_t index, Vectors& vectors, int vector, int column) const {
  VectorWriter writer(sample_, vectors, vector, column);
  const std::vector<int>& orbitals = classes_[index % classes_.size()];
  for (const int orbital : orbitals) {
    write_orbital(index / classes_.size(), orbital, orbitals.size() == 1, writer);
  }
  return writer.finish();
}

void RandomVectors::write_orbital(std::size_t colour, int orbital, bool is_alone,
                                  VectorWriter& writer) const {
  const Sector& sector = *sample_.sector;
  const Cell& periods = colouring_.periods;

  // The plane wave depends on the orbital's number in the whole model, so that it is the same
  // however the model is split into sectors and channels.
  const std::size_t address = colour * sector.local.size() + sector.global[orbital];
  std::array<std::uint64_t, 3> waves{};
  Cell first{};
  std::size_t digits = colour;
  for (int axis = sector.dimension - 1; axis >= 0; --axis) {
    waves[axis] = split_mix(seed_, 3 * address + axis) % lengths_[axis];
    const int period = periods[axis];
    first[axis] = (static_cast<int>(digits % period) + period - origin_[axis] % period) % period;
    digits /= period;
  }
  const auto turns_along = [&](int axis, int coordinate) {
    const bool has_phase = axis < sector.dimension && !colouring_.is_complete;
    return has_phase ? turns(axis, coordinate, waves[axis]) : 0.0;
  };

  const double of_orbital =
      is_alone ? 0 : std::ldexp(static_cast<double>(split_mix(~seed_, address)), -64);
  const Cell& extent = sample_.grid.extent();
  for (int x = first[0]; x < extent[0]; x += periods[0]) {
    const double of_plane = of_orbital + turns_along(0, x);
    for (int y = first[1]; y < extent[1]; y += periods[1]) {
      const double of_line = of_plane + turns_along(1, y);
      for (int z = first[2]; z < extent[2]; z += periods[2]) {
        Complex phase = std::polar(1.0, 2 * std::numbers::pi * (of_line + turns_along(2, z)));
        if (sample_.flux) {
          phase *= sample_.flux.gauge_phase(origin_[0], y);
        }
        writer.add({x, y, z}, orbital, phase);
      }
    }
  }
}

} // namespace tbmlmc::chebyshev
