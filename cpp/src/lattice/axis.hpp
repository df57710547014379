// The lengths of bonds along one Cartesian direction, which turn H into a velocity.
#pragma once

#include <span>
#include <vector>

#include "tbmlmc/currents.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc {

inline double dot(const Cell& cell, const Position& steps) {
  return cell[0] * steps[0] + cell[1] * steps[1] + cell[2] * steps[2];
}

/// One Cartesian component of a supercell's lattice vectors, and of its rows' positions.
struct Axis {
  Position periods{};
  std::vector<double> coordinates;

  [[nodiscard]] double length(const Element& e) const {
    return dot(e.offset, periods) + coordinates[e.column] - coordinates[e.row];
  }
};

/// `places` holds `cell * orbitals + orbital` for each row.
[[nodiscard]] Axis axis_of(const Geometry& geometry, int component, const CellGrid& grid,
                           std::span<const int> places,
                           std::span<const Position> displacements = {});

} // namespace tbmlmc
