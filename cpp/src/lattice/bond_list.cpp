#include "bond_list.hpp"

#include <algorithm>
#include <map>
#include <tuple>

#include "structure.hpp"

namespace tbmlmc {

BondList::BondList(const Component& component, int all_orbitals, std::span<const Bond> stencil)
    : dimension(component.model.dimension()), orbitals(component.model.orbitals()),
      local(all_orbitals, -1), global(component.orbitals) {
  std::vector<Element> list;
  for (int orbital = 0; orbital < orbitals; ++orbital) {
    local[global[orbital]] = orbital;
    list.push_back({{}, orbital, orbital, 0.0, 0.0});
  }
  for (const Element& e : component.model.elements()) {
    (is_onsite(e) ? list[e.row] : list.emplace_back()) = e;
  }
  // The crystal's hoppings are sorted, and so can be searched. Those that only the disorder has
  // follow them.
  const auto key_of = [](const Element& e) { return std::tuple(e.row, e.column, e.offset); };
  const std::ptrdiff_t of_crystal = std::ssize(list);
  std::map<std::tuple<int, int, Cell>, int> added;
  const auto index_of = [&](const Element& bond) {
    if (is_onsite(bond)) {
      return bond.row;
    }
    const auto end = list.begin() + of_crystal;
    const auto found =
        std::ranges::lower_bound(list.begin() + orbitals, end, key_of(bond), {}, key_of);
    if (found != end && key_of(*found) == key_of(bond)) {
      return static_cast<int>(found - list.begin());
    }
    const auto [entry, is_new] = added.try_emplace(key_of(bond), list.size());
    if (is_new) {
      list.push_back(bond);
    }
    return entry->second;
  };
  for (const Bond& bond : stencil) {
    const int row = local[bond.row];
    bond_of.push_back(row < 0 ? -1 : index_of({bond.offset, row, local[bond.column], 0.0, 0.0}));
  }
  storage_ = std::make_shared<const std::vector<Element>>(std::move(list));
  bonds = *storage_;
}

std::vector<bool> BondList::vacant_rows(const Configuration& configuration, int cells) const {
  std::vector<bool> is_vacant(static_cast<std::size_t>(cells) * orbitals);
  const int all_orbitals = static_cast<int>(local.size());
  for (const int removed : configuration.removed) {
    if (const int orbital = local[removed % all_orbitals]; orbital >= 0) {
      is_vacant[removed / all_orbitals * orbitals + orbital] = true;
    }
  }
  return is_vacant;
}

} // namespace tbmlmc
