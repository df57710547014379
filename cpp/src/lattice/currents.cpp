#include "tbmlmc/currents.hpp"

#include <algorithm>
#include <stdexcept>

#include "axis.hpp"

namespace tbmlmc {

void Geometry::validate(const Model& model) const {
  if (static_cast<int>(positions.size()) != model.orbitals()) {
    throw std::invalid_argument("the geometry needs a position for each orbital");
  }
}

bool Currents::have_time_reversal(const Model& model, const Batch& batch) const {
  return batch.has_time_reversal(model) &&
         std::ranges::all_of(carried, [](Complex entry) { return entry.imag() == 0; });
}

void Currents::validate(const Model& model) const {
  geometry.validate(model);
  const std::size_t orbitals = model.orbitals();
  if (std::ranges::min(axes) < 0 || std::ranges::max(axes) > 2 ||
      (!carried.empty() && carried.size() != orbitals * orbitals)) {
    throw std::invalid_argument(
        "currents need axes from 0 to 2, and an operator over the orbitals of a cell or none");
  }
}

Axis axis_of(const Geometry& geometry, int component, const CellGrid& grid,
             std::span<const int> places, std::span<const Position> displacements) {
  const auto& vectors = geometry.lattice_vectors;
  const Position steps{vectors[0][component], vectors[1][component], vectors[2][component]};
  const int orbitals = static_cast<int>(geometry.positions.size());
  Axis axis;
  std::ranges::transform(steps, axis.periods.begin(),
                         [&](double x) { return x * grid.extent()[0]; });
  axis.coordinates.reserve(places.size());
  for (const int place : places) {
    const double moved = displacements.empty() ? 0 : displacements[place][component];
    axis.coordinates.push_back(dot(grid.cell(place / orbitals), steps) +
                               geometry.positions[place % orbitals][component] + moved);
  }
  return axis;
}

} // namespace tbmlmc
