// The rough medium by itself, whose conductivity on a sample's own k-points is a control variate.
#include "tbmlmc/iterative.hpp"

#include <stdexcept>

#include "formula.hpp"

namespace tbmlmc {
namespace iterative {
namespace {

/// Returns the elements of v = dH/dk - E dS/dk, or of (O v + v O) / 2 for a first current.
std::vector<fft::CrystalElement> current_elements(const fft::TwistedSupercell& crystal,
                                                  const Currents& currents, int which,
                                                  double energy) {
  std::vector<fft::CrystalElement> velocity;
  for (const fft::Which matrix : {fft::Which::hamiltonian, fft::Which::overlap}) {
    for (auto [bond, value] :
         crystal.slope(matrix, currents.geometry, currents.axes[which]).crystal) {
      velocity.push_back({bond, matrix == fft::Which::overlap ? -energy * value : value});
    }
  }
  if (which == 1 || currents.carried.empty()) {
    return velocity;
  }
  const BondList& bonds = crystal.bonds();
  const auto carried = [&](int row, int column) {
    return currents.carried[bonds.global[row] * bonds.local.size() + bonds.global[column]];
  };
  std::vector<fft::CrystalElement> elements;
  for (const auto& [bond, value] : velocity) {
    for (int other = 0; other < bonds.orbitals; ++other) {
      if (const Complex left = carried(other, bond.row); left != 0.0) {
        elements.push_back({{bond.offset, other, bond.column}, left * value / 2.0});
      }
      if (const Complex right = carried(bond.column, other); right != 0.0) {
        elements.push_back({{bond.offset, bond.row, other}, value * right / 2.0});
      }
    }
  }
  return elements;
}

/// Adds one component's conductivities at one twist to `row`.
void add_conductivities(const fft::TwistedSupercell& crystal, const Currents& currents,
                        const BastinRule& rule, const RoughMedium& medium, std::span<double> row) {
  const BondList& bonds = crystal.bonds();
  const fft::Grid grid(bonds.dimension, crystal.size(), bonds.orbitals, /*in_float=*/true);
  const fft::Table hamiltonian = grid.table(crystal.matrix(fft::Which::hamiltonian).crystal);
  const fft::Table overlap = grid.table(crystal.matrix(fft::Which::overlap).crystal);
  fft::Table green;
  fft::Table own_first;
  fft::Table second;
  std::vector<Complex> self_energy(bonds.orbitals);
  for (std::size_t n = 0; n < rule.size(); ++n) {
    const double energy = rule.fermi_energies[n];
    if (n == 0 || overlap) {
      second = grid.table(current_elements(crystal, currents, 1, energy));
      own_first = currents.are_equal() ? fft::Table{}
                                       : grid.table(current_elements(crystal, currents, 0, energy));
    }
    const fft::Table& first = currents.are_equal() ? second : own_first;
    for (int o = 0; o < bonds.orbitals; ++o) {
      self_energy[o] = medium.self_energies[n * bonds.local.size() + bonds.global[o]];
    }
    CrystalTables{&grid, &hamiltonian, &overlap}.invert(green, {energy, rule.broadening},
                                                        self_energy);
    const fft::Bubbles forwards = grid.bubbles(first, green, second);
    const fft::Bubbles backwards =
        currents.are_equal() ? forwards : grid.bubbles(second, green, first);
    row[n] += (forwards.with_adjoint + backwards.with_adjoint) / 2 - forwards.without_adjoint;
  }
}

} // namespace
} // namespace iterative

RoughMedium rough_medium(const Model& model, const Batch& batch, const BastinRule& rule,
                         const Execution& execution) {
  batch.validate(model, /*takes_wide_defects=*/true);
  rule.validate();
  if (batch.configuration_count() == 0 || batch.groups[0].configurations.empty()) {
    throw std::invalid_argument("a medium needs a configuration to be fitted to");
  }
  const Configuration& configuration = batch.groups[0].configurations[0];
  const int cells = CellGrid(model.dimension(), batch.size).count();
  const std::vector<BondList> components = iterative::bond_lists(model, batch.stencil);
  const std::size_t orbitals = model.orbitals();
  RoughMedium medium{std::vector<Complex>(rule.size() * orbitals), {}};
  std::vector<std::vector<Complex>> local(rule.size(), std::vector<Complex>(orbitals));
  run_tasks(components.size(), execution, [&](std::size_t index) {
    const BondList& bonds = components[index];
    const std::vector<bool> is_absent = bonds.vacant_rows(configuration, cells);
    const fft::TwistedSupercell supercell(bonds, configuration, batch.size, is_absent,
                                          batch.groups[0].kpoints[0].k);
    const iterative::Scatterers scatterers(supercell);
    iterative::GreenFunction green(scatterers, /*in_float=*/false);
    for (std::size_t n = 0; n < rule.size(); ++n) {
      const Complex energy(rule.fermi_energies[n], rule.broadening);
      green.set_energy(energy, green.fitted_self_energy(energy));
      for (int o = 0; o < bonds.orbitals; ++o) {
        medium.self_energies[n * orbitals + bonds.global[o]] = green.self_energy()[o];
        local[n][bonds.global[o]] = green.medium_means().diagonal[o];
      }
    }
  });
  for (std::size_t n = 0; n < rule.size(); ++n) {
    const auto of_energy = std::span(medium.self_energies).subspan(n * orbitals, orbitals);
    medium.half_widths.push_back(
        iterative::half_width({of_energy.begin(), of_energy.end()}, local[n]));
  }
  return medium;
}

std::vector<double> medium_conductivity_at_twists(const Model& model, const Currents& currents,
                                                  const BastinRule& rule, const RoughMedium& medium,
                                                  int size, std::span<const Wavevector> twists,
                                                  const Execution& execution) {
  currents.validate(model);
  rule.validate();
  if (medium.self_energies.size() != rule.size() * model.orbitals()) {
    throw std::invalid_argument("the medium needs a self-energy for each energy and orbital");
  }
  const std::vector<BondList> components = iterative::bond_lists(model, {});
  const Configuration clean;
  const std::vector<bool> nothing_absent;
  std::vector<double> table(twists.size() * rule.size());
  run_tasks(twists.size(), execution, [&](std::size_t index) {
    for (const BondList& bonds : components) {
      iterative::add_conductivities({bonds, clean, size, nothing_absent, twists[index]}, currents,
                                    rule, medium,
                                    std::span(table).subspan(index * rule.size(), rule.size()));
    }
  });
  return table;
}

} // namespace tbmlmc
