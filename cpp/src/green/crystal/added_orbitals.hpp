// Orbitals that only defects bring, such as those of adatoms, in the green solver.
//
// An added orbital that is bound to the crystal by the hoppings T acts on it as a self-energy of
// rank one. It is therefore a single row of the defect matrix. That row belongs to the combination
// T / |T| of the crystal's orbitals, and has the constant (E - on-site energy) / |T|^2.
#pragma once

#include <vector>

#include "tbmlmc/supercell.hpp"

namespace tbmlmc::green {

/// The added orbitals of one connected component, which are numbered from 0 here.
struct AddedOrbitals {
  /// The index of each in the whole model.
  std::vector<int> orbitals;
  /// The normalised hoppings T / |T| of each, with the component's orbitals as columns.
  std::vector<std::vector<Element>> bonds;
  /// The elements of H and S among the added orbitals, divided by |T| on each side.
  std::vector<Element> internal;
  /// The model's own elements in their rows, with the component's orbitals and then these as
  /// columns.
  std::vector<Element> elements{};

  /// Returns the added orbitals that a configuration holds, as ascending indices
  /// `cell * orbitals.size() + number`.
  [[nodiscard]] std::vector<int> present(const Configuration& configuration, int cells,
                                         int all_orbitals) const;
};

/// Takes the added orbitals out of each component, and returns them. Throws std::invalid_argument
/// if there is a magnetic flux, or if added orbitals couple to added orbitals of other cells or are
/// not bound to the crystal.
[[nodiscard]] std::vector<AddedOrbitals> take_added_orbitals(const Model& model, const Batch& batch,
                                                             std::vector<Component>& components);

} // namespace tbmlmc::green
