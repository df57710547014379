// The work that one call to a solver takes.
#pragma once

#include <array>
#include <cstddef>
#include <vector>

#include "tbmlmc/kpoints.hpp"
#include "tbmlmc/model.hpp"

namespace tbmlmc {

/// The defects of one periodic supercell.
struct Configuration {
  /// Ascending indices `cell * orbitals + orbital`, with cells in row-major order.
  std::vector<int> removed;
};

/// Where the coarse and the fine energy nodes start, as shares of their spacings.
using NodeOffsets = std::array<double, 2>;

/// Configurations that share their k-points.
struct Group {
  std::vector<KPoint> kpoints;
  std::vector<Configuration> configurations;
  /// For the green solver.
  NodeOffsets node_offsets{0.5, 0.5};
};

struct Batch {
  /// Cells along each periodic direction.
  int size = 1;
  std::vector<Group> groups;

  [[nodiscard]] std::size_t configuration_count() const;
  /// Throws std::invalid_argument unless the batch fits `model`.
  void validate(const Model& model) const;
};

} // namespace tbmlmc
