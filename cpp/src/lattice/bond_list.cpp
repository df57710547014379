#include "bond_list.hpp"

#include <map>
#include <tuple>

namespace tbmlmc {

BondList::BondList(const Component& component, int all_orbitals, std::span<const Bond> stencil)
    : dimension(component.model.dimension()), orbitals(component.model.orbitals()),
      local(all_orbitals, -1), global(component.orbitals) {
  std::map<std::tuple<int, int, Cell>, int> known;
  const auto index_of = [&](int row, int column, const Cell& offset) {
    const auto [entry, is_new] = known.try_emplace({row, column, offset}, bonds.size());
    if (is_new) {
      bonds.push_back({offset, row, column, 0.0, 0.0});
    }
    return entry->second;
  };
  for (int orbital = 0; orbital < orbitals; ++orbital) {
    local[global[orbital]] = orbital;
    index_of(orbital, orbital, {});
  }
  for (const Element& e : component.model.elements()) {
    const int index = index_of(e.row, e.column, e.offset);
    bonds[index] = e;
  }
  for (const Bond& bond : stencil) {
    const int row = local[bond.row];
    bond_of.push_back(row < 0 ? -1 : index_of(row, local[bond.column], bond.offset));
  }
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
