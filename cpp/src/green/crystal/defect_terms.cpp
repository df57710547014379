#include "defect_terms.hpp"

#include <algorithm>
#include <numeric>

#include "lattice/axis.hpp"
#include "lattice/bloch.hpp"
#include "lattice/connected_sets.hpp"

namespace tbmlmc::green {
namespace {

/// A bond that is shorter than this along an axis, as by rounding, carries no current along it.
constexpr double min_bond_length = 1e-9;

bool is_removed(const Configuration& configuration, int index) {
  return std::ranges::binary_search(configuration.removed, index);
}

/// Returns the terms, each times factor(bond). The bond has the whole model's orbitals. The
/// factor of the opposite bond must be the complex conjugate.
template <class Factor>
Terms weighted_terms(const PristineSupercell& supercell, const Configuration& configuration,
                     Factor factor) {
  const CellGrid& grid = supercell.grid;
  const double size = grid.extent()[0];
  const Wavevector twist{supercell.k[0] / size, supercell.k[1] / size, supercell.k[2] / size};
  Terms terms;
  const auto add = [&](int cell, const Bond& bond, Complex h, Complex s, bool adds_partner) {
    const int row = cell * supercell.all_orbitals + bond.row;
    const int column =
        grid.index(shifted(grid.cell(cell), bond.offset)) * supercell.all_orbitals + bond.column;
    const auto weight = with_bloch_phase<Complex>(factor(bond), bond.offset, twist);
    if (weight == 0.0 || (h == 0.0 && s == 0.0) || is_removed(configuration, row) ||
        is_removed(configuration, column)) {
      return;
    }
    terms.push_back({row, column, weight * h, weight * s});
    if (adds_partner) {
      terms.push_back({column, row, std::conj(weight * h), std::conj(weight * s)});
    }
  };
  const std::vector<int>& hosts = supercell.component.orbitals;
  for (const Change& change : configuration.changes) {
    if (const Bond& bond = supercell.stencil[change.bond];
        std::ranges::binary_search(hosts, bond.row)) {
      add(change.cell, bond, change.hamiltonian, change.overlap, false);
    }
  }
  const AddedOrbitals& added = supercell.added_orbitals;
  const auto count = static_cast<int>(added.orbitals.size());
  const auto bands = static_cast<int>(hosts.size());
  for (const int place : added.present(configuration, grid.count(), supercell.all_orbitals)) {
    for (const Element& e : added.elements) {
      if (e.row == place % count) {
        const bool is_to_host = e.column < bands;
        const int column = is_to_host ? hosts[e.column] : added.orbitals[e.column - bands];
        add(place / count, {e.offset, added.orbitals[e.row], column}, e.hamiltonian, e.overlap,
            is_to_host);
      }
    }
  }
  return terms;
}

/// Returns (O v + v O) / 2 for the operator O that the first current carries.
Terms with_carried(const PristineSupercell& supercell, const Configuration& configuration,
                   const Currents& currents, const Terms& velocity) {
  std::vector<int> members = supercell.component.orbitals;
  const std::vector<int>& added = supercell.added_orbitals.orbitals;
  members.insert(members.end(), added.begin(), added.end());
  const int orbitals = supercell.all_orbitals;
  Terms terms;
  for (const Term& term : velocity) {
    for (const int orbital : members) {
      const Complex half = currents.carried[orbital * orbitals + term.row % orbitals] / 2.0;
      const int row = term.row / orbitals * orbitals + orbital;
      if (half != 0.0 && !is_removed(configuration, row)) {
        const Complex h = half * term.hamiltonian;
        const Complex s = half * term.overlap;
        terms.push_back({row, term.column, h, s});
        terms.push_back({term.column, row, std::conj(h), std::conj(s)});
      }
    }
  }
  return terms;
}

} // namespace

Terms changed_terms(const PristineSupercell& supercell, const Configuration& configuration) {
  return weighted_terms(supercell, configuration, [](const Bond&) { return Complex{1}; });
}

Terms changed_current(const PristineSupercell& supercell, const Configuration& configuration,
                      const Currents& currents, int which) {
  std::vector<int> all(supercell.all_orbitals);
  std::iota(all.begin(), all.end(), 0);
  const Axis axis = axis_of(currents.geometry, currents.axes[which], CellGrid(1, 1), all);
  const Terms velocity = weighted_terms(supercell, configuration, [&](const Bond& bond) {
    const double length = axis.length({bond.offset, bond.row, bond.column, 0.0, 0.0});
    return Complex{0, std::abs(length) > min_bond_length ? length : 0};
  });
  const bool carries = which == 0 && !currents.carried.empty();
  return carries ? with_carried(supercell, configuration, currents, velocity) : velocity;
}

std::vector<std::vector<int>> connected_orbitals(std::span<const Terms> matrices) {
  int count = 0;
  for (const Terms& terms : matrices) {
    for (const Term& term : terms) {
      count = std::max({count, term.row + 1, term.column + 1});
    }
  }
  ConnectedSets connected(count);
  std::vector<bool> is_touched(count);
  for (const Terms& terms : matrices) {
    for (const Term& term : terms) {
      connected.join(term.row, term.column);
      is_touched[term.row] = is_touched[term.column] = true;
    }
  }
  std::map<int, std::vector<int>> by_root;
  for (int orbital = 0; orbital < count; ++orbital) {
    if (is_touched[orbital]) {
      by_root[connected.lowest(orbital)].push_back(orbital);
    }
  }
  std::vector<std::vector<int>> sets;
  sets.reserve(by_root.size());
  for (auto& entry : by_root) {
    sets.push_back(std::move(entry.second));
  }
  return sets;
}

} // namespace tbmlmc::green
