#include "tbmlmc/batch.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <stdexcept>

#include "tbmlmc/errors.hpp"

namespace tbmlmc {

std::size_t Batch::configuration_count() const {
  std::size_t count = 0;
  for (const Group& group : groups) {
    count += group.configurations.size();
  }
  return count;
}

std::size_t Batch::range_count() const {
  const auto has_any = [](const Group& group) { return !group.configurations.empty(); };
  const auto first = std::ranges::find_if(groups, has_any);
  return first == groups.end() ? 0 : first->configurations.front().orbital_ranges.size();
}

std::vector<const Configuration*> Batch::configurations() const {
  std::vector<const Configuration*> all;
  for (const Group& group : groups) {
    for (const Configuration& configuration : group.configurations) {
      all.push_back(&configuration);
    }
  }
  return all;
}

bool Batch::has_time_reversal(const Model& model) const {
  const auto is_real = [](const Change& c) {
    return c.hamiltonian.imag() == 0 && c.overlap.imag() == 0;
  };
  bool all_real = model.is_real() && !may_be_complex && flux_quanta == 0;
  for (const Group& group : groups) {
    for (const Configuration& configuration : group.configurations) {
      all_real =
          all_real && std::ranges::all_of(configuration.changes, is_real) &&
          std::ranges::all_of(configuration.wide_defects, &WideDefect::is_real, &WideDefects::kind);
    }
  }
  return all_real;
}

void Batch::require_plane_waves() const {
  if (flux_quanta != 0) {
    throw std::invalid_argument("a supercell with a flux has no plane waves");
  }
}

void Batch::validate(const Model& model, bool takes_wide_defects) const {
  const double rows = std::pow(size, model.dimension()) * std::max(model.orbitals(), 1);
  if (size < 1 || rows > std::numeric_limits<int>::max()) {
    throw std::invalid_argument("the supercell must have between 1 and 2^31 orbitals");
  }
  if ((flux_quanta != 0 && model.dimension() != 2) || added_orbitals < 0 ||
      added_orbitals > model.orbitals()) {
    throw std::invalid_argument("a flux needs a sheet, and added orbitals must be the model's");
  }
  for (const Bond& bond : stencil) {
    if (std::min(bond.row, bond.column) < 0 ||
        std::max(bond.row, bond.column) >= model.orbitals() - added_orbitals) {
      throw std::invalid_argument("the stencil lies outside the model");
    }
  }
  const auto fits = [&](const Change& change) {
    return change.cell >= 0 && change.cell < rows / std::max(model.orbitals(), 1) &&
           change.bond >= 0 && change.bond < static_cast<int>(stencil.size()) &&
           std::isfinite(std::norm(change.hamiltonian) + std::norm(change.overlap));
  };
  const auto lies_inside = [=](const OrbitalRange& range) {
    return range.first >= 0 && range.count >= 0 && range.count <= rows - range.first;
  };
  const auto lie_inside = [&](const WideDefects& defects) {
    const auto is_of_host = [&](int i) { return i >= 0 && i < model.orbitals() - added_orbitals; };
    const auto is_cell = [&](int i) { return i >= 0 && i < std::pow(size, model.dimension()); };
    return std::ranges::all_of(defects.kind.orbitals(), is_of_host) &&
           std::ranges::all_of(defects.cells, is_cell);
  };
  const auto is_valid = [](const KPoint& point) {
    return point.weight > 0 && std::isfinite(point.k[0] + point.k[1] + point.k[2]);
  };
  for (const Group& group : groups) {
    if (group.kpoints.empty() || !std::ranges::all_of(group.kpoints, is_valid)) {
      throw std::invalid_argument("each group needs finite k-points of positive weight");
    }
    if (!std::ranges::all_of(group.node_offsets, [](double x) { return x >= 0 && x < 1; })) {
      throw std::invalid_argument("node offsets must lie in [0, 1)");
    }
    for (const auto& [removed, changes, random_vectors, displacements, orbital_ranges,
                      wide_defects] : group.configurations) {
      require(wide_defects.empty() || (takes_wide_defects && displacements.empty()),
              "only the iterative solver takes wide defects, and only without displacements");
      require(std::ranges::all_of(wide_defects, lie_inside),
              "a wide defect lies outside the model or the supercell");
      if (orbital_ranges.size() != range_count() ||
          !std::ranges::all_of(orbital_ranges, lies_inside)) {
        throw std::invalid_argument(
            "orbital ranges must lie in the supercell, and each configuration needs as many");
      }
      if (!displacements.empty() && static_cast<double>(displacements.size()) != rows) {
        throw std::invalid_argument("displacements must be given for all orbitals or none");
      }
      const auto is_inside = [whole = random_vectors.whole_size](int x) {
        return x >= 0 && x <= whole;
      };
      if (!std::ranges::all_of(random_vectors.origin, is_inside)) {
        throw std::invalid_argument("the origin of the random vectors lies outside its supercell");
      }
      if (!std::ranges::all_of(changes, fits)) {
        throw std::invalid_argument("a change is not finite, or lies outside the supercell");
      }
      if (std::ranges::adjacent_find(removed, std::greater_equal{}) != removed.end() ||
          (!removed.empty() && (removed.front() < 0 || removed.back() >= rows))) {
        throw std::invalid_argument("removed orbitals must ascend and lie in the supercell");
      }
    }
  }
}

} // namespace tbmlmc
