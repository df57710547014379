// Patterns in the matrices of a model that make its spectrum cheaper to find.
#pragma once

#include <optional>
#include <vector>

#include "tbmlmc/model.hpp"

namespace tbmlmc {

/// For elements and bonds alike.
template <class Link> bool is_onsite(const Link& link) {
  return link.row == link.column && link.offset == Cell{};
}

/// The sublattice, 0 or 1, of each orbital of a connected model. Empty if there is an odd cycle.
[[nodiscard]] std::vector<int> two_colouring(const Model& model);

[[nodiscard]] std::vector<double> onsite_energies(const Model& model);

/// The on-site energy of all orbitals, if they share one.
[[nodiscard]] std::optional<double> common_onsite_energy(const Model& model);

/// The r for which S = 1 + r * hoppings, if there is one.
[[nodiscard]] std::optional<double> overlap_ratio(const Model& model);

} // namespace tbmlmc
