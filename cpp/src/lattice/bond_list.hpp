// The bonds of a set of orbitals that nothing couples to the others.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "tbmlmc/supercell.hpp"

namespace tbmlmc {

/// One connected component of a model, with the bonds that a batch's disorder may change.
struct BondList {
  BondList() = default;
  /// `component` was split from a model with `all_orbitals`, and `stencil` is that of the batch.
  BondList(const Component& component, int all_orbitals, std::span<const Bond> stencil);

  int dimension = 1;
  int orbitals = 0;
  /// For each orbital of the whole model, its index in the component, or -1.
  std::vector<int> local;
  /// For each orbital of the component, its index in the whole model.
  std::vector<int> global;
  /// First the diagonal, in the order of the orbitals, and then each hopping that is non-zero in
  /// the crystal or that the disorder may change. Copies of the list share them.
  std::span<const Element> bonds;
  /// For each bond of the batch's stencil, its index in `bonds`, or -1.
  std::vector<int> bond_of;

  /// Returns a flag for each row `cell * orbitals + orbital` of a supercell: whether it is vacant.
  [[nodiscard]] std::vector<bool> vacant_rows(const Configuration& configuration, int cells) const;

private:
  std::shared_ptr<const std::vector<Element>> storage_;
};

} // namespace tbmlmc
