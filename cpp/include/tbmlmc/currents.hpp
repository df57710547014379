// The two currents of a conductivity.
#pragma once

#include <array>
#include <vector>

#include "tbmlmc/batch.hpp"
#include "tbmlmc/model.hpp"

namespace tbmlmc {

struct Geometry {
  std::array<Position, 3> lattice_vectors{};
  /// Of each orbital of the primitive cell.
  std::vector<Position> positions;

  /// Throws std::invalid_argument unless it fits `model`.
  void validate(const Model& model) const;
};

/// Each is dH/dk - E dS/dk along its axis.
struct Currents {
  Geometry geometry;
  /// From 0 for x to 2 for z.
  std::array<int, 2> axes{};
  /// Empty, or a Hermitian matrix O over the orbitals of a cell, row by row. The first current is
  /// then (O v + v O) / 2. It may only join orbitals that are removed together.
  std::vector<Complex> carried{};

  [[nodiscard]] bool are_equal() const { return axes[0] == axes[1] && carried.empty(); }
  /// True if k and -k have the same symmetric part, and opposite Hall parts.
  [[nodiscard]] bool have_time_reversal(const Model& model, const Batch& batch) const;
  /// Throws std::invalid_argument unless they fit `model`.
  void validate(const Model& model) const;
};

} // namespace tbmlmc
