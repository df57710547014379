// The sparse matrices of a periodic supercell with defects.
#pragma once

#include <span>
#include <vector>

#include "tbmlmc/batch.hpp"
#include "tbmlmc/model.hpp"

namespace tbmlmc {

/// Numbers the size^dimension cells of a periodic supercell in row-major order.
class CellGrid {
public:
  CellGrid(int dimension, int size);

  [[nodiscard]] int count() const { return extent_[0] * extent_[1] * extent_[2]; }
  [[nodiscard]] const Cell& extent() const { return extent_; }
  [[nodiscard]] Cell cell(int index) const;
  /// Takes any cell of the infinite lattice.
  [[nodiscard]] int index(const Cell& cell) const;
  /// Which periodic image of the supercell holds `cell`.
  [[nodiscard]] Cell image(const Cell& cell) const;

private:
  Cell extent_{1, 1, 1};
};

/// The supercell as a model of its own, whose orbitals are those that were not removed.
[[nodiscard]] Model make_supercell(const Model& model, int size, const Configuration& configuration,
                                   std::span<const Bond> stencil = {},
                                   std::int64_t flux_quanta = 0);

/// Orbitals that are coupled to each other and to no others.
struct Component {
  Model model;
  /// For each orbital of `model`, its index in the model that was split.
  std::vector<int> orbitals;
};

/// The bonds of `stencil` count as couplings too.
[[nodiscard]] std::vector<Component> split_into_components(const Model& model,
                                                           std::span<const Bond> stencil = {});

} // namespace tbmlmc
