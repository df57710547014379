#include "tbmlmc/supercell.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "connected_sets.hpp"
#include "flux.hpp"

namespace tbmlmc {

CellGrid::CellGrid(int dimension, int size) {
  if (dimension < 1 || dimension > 3 || size < 1 ||
      std::pow(size, dimension) > std::numeric_limits<int>::max()) {
    throw std::invalid_argument("a supercell has 1 to 3 directions and 1 to 2^31 cells");
  }
  std::fill_n(extent_.begin(), dimension, size);
}

Cell CellGrid::cell(int index) const {
  return {index / (extent_[1] * extent_[2]), index / extent_[2] % extent_[1], index % extent_[2]};
}

int CellGrid::index(const Cell& cell) const {
  int index = 0;
  for (std::size_t axis = 0; axis < 3; ++axis) {
    const int remainder = cell[axis] % extent_[axis];
    index = index * extent_[axis] + (remainder < 0 ? remainder + extent_[axis] : remainder);
  }
  return index;
}

Cell CellGrid::image(const Cell& cell) const {
  Cell image{};
  for (std::size_t axis = 0; axis < 3; ++axis) {
    image[axis] = cell[axis] / extent_[axis] - (cell[axis] % extent_[axis] < 0 ? 1 : 0);
  }
  return image;
}

Model make_supercell(const Model& model, int size, const Configuration& configuration,
                     std::span<const Bond> stencil, std::int64_t flux_quanta) {
  constexpr int absent = -1;
  const Flux flux(flux_quanta, size);
  const CellGrid grid(model.dimension(), size);
  const int orbitals = model.orbitals();

  std::vector<int> row_of(static_cast<std::size_t>(grid.count()) * orbitals);
  for (const int removed : configuration.removed) {
    row_of.at(removed) = absent;
  }
  int rows = 0;
  for (int& row : row_of) {
    row = row == absent ? absent : rows++;
  }

  std::vector<Element> elements;
  elements.reserve(model.elements().size() * grid.count());
  const auto add = [&](int cell, const Element& e) {
    const Cell to = shifted(grid.cell(cell), e.offset);
    const int row = row_of[cell * orbitals + e.row];
    const int column = row_of[grid.index(to) * orbitals + e.column];
    if (row != absent && column != absent) {
      Element& element =
          elements.emplace_back(Element{grid.image(to), row, column, e.hamiltonian, e.overlap});
      if (flux) {
        const Complex phase =
            flux.peierls_phase(cell / size, e.offset) * flux.image_phase(element.offset, to[1]);
        element.hamiltonian *= phase;
        element.overlap *= phase;
      }
    }
  };
  for (int cell = 0; cell < grid.count(); ++cell) {
    for (const Element& e : model.elements()) {
      add(cell, e);
    }
  }
  for (const Change& change : configuration.changes) {
    const Bond& bond = stencil[change.bond];
    add(change.cell, {bond.offset, bond.row, bond.column, change.hamiltonian, change.overlap});
  }
  return {model.dimension(), rows, std::move(elements)};
}

std::vector<Component> split_into_components(const Model& model, std::span<const Bond> stencil) {
  ConnectedSets sets(model.orbitals());
  const auto join = [&](const auto& link) { sets.join(link.row, link.column); };
  std::ranges::for_each(model.elements(), join);
  std::ranges::for_each(stencil, join);

  std::vector<std::vector<int>> members;
  std::vector<std::size_t> component_of(model.orbitals());
  std::vector<int> local_index(model.orbitals());
  for (int orbital = 0; orbital < model.orbitals(); ++orbital) {
    if (sets.lowest(orbital) == orbital) {
      component_of[orbital] = members.size();
      members.emplace_back();
    }
    component_of[orbital] = component_of[sets.lowest(orbital)];
    local_index[orbital] = static_cast<int>(members[component_of[orbital]].size());
    members[component_of[orbital]].push_back(orbital);
  }

  std::vector<Component> components;
  components.reserve(members.size());
  if (members.size() == 1) {
    components.push_back({model, std::move(members[0])});
    return components;
  }
  std::vector<std::vector<Element>> elements(members.size());
  for (const Element& e : model.elements()) {
    elements[component_of[e.row]].push_back(
        {e.offset, local_index[e.row], local_index[e.column], e.hamiltonian, e.overlap});
  }
  for (std::size_t i = 0; i < members.size(); ++i) {
    const int count = static_cast<int>(members[i].size());
    components.push_back(
        {Model(model.dimension(), count, std::move(elements[i])), std::move(members[i])});
  }
  return components;
}

} // namespace tbmlmc
