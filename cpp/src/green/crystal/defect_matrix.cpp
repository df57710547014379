#include "defect_matrix.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "low_rank_defects.hpp"

namespace tbmlmc::green {
namespace {

/// A smaller change of H moves no eigenvalue beyond rounding, and its inverse could overflow.
constexpr double min_change = 1e-14;

std::map<std::pair<int, int>, Complex> potential_of(const PristineSupercell& supercell,
                                                    const Terms& change) {
  std::map<std::pair<int, int>, Complex> entries;
  for (const Term& term : change) {
    if (supercell.row_of(term.row) && supercell.row_of(term.column)) {
      entries[{term.row, term.column}] += term.hamiltonian;
    }
  }
  std::erase_if(entries, [](const auto& entry) { return std::abs(entry.second) < min_change; });
  return entries;
}

} // namespace

std::optional<Row> PristineSupercell::row_of(int index) const {
  const std::vector<int>& members = component.orbitals;
  const auto found = std::ranges::lower_bound(members, index % all_orbitals);
  if (found == members.end() || *found != index % all_orbitals) {
    return std::nullopt;
  }
  return Row{grid.cell(index / all_orbitals), static_cast<int>(found - members.begin())};
}

std::vector<Element> PristineSupercell::add_rows(const Configuration& configuration,
                                                 std::vector<Row>& rows) const {
  const auto count = static_cast<int>(added_orbitals.orbitals.size());
  const std::vector<int> present =
      added_orbitals.present(configuration, grid.count(), all_orbitals);
  const auto first = static_cast<int>(rows.size());
  std::vector<Element> entries;
  for (const int place : present) {
    const int added = place % count;
    for (const Element& e : added_orbitals.internal) {
      const int partner = place - added + e.column;
      if (const auto found = std::ranges::lower_bound(present, partner);
          e.row == added && found != present.end() && *found == partner) {
        entries.push_back({{},
                           static_cast<int>(rows.size()),
                           first + static_cast<int>(found - present.begin()),
                           e.hamiltonian,
                           e.overlap});
      }
    }
    rows.push_back({grid.cell(place / count), component.model.orbitals() + added});
  }
  return entries;
}

std::map<std::pair<int, int>, Complex> potential(const PristineSupercell& supercell,
                                                 const Configuration& configuration) {
  return potential_of(supercell, changed_terms(supercell, configuration));
}

DefectMatrix defect_matrix(const PristineSupercell& supercell, const Configuration& configuration) {
  DefectMatrix matrix;
  const Terms change = changed_terms(supercell, configuration);
  if (suits_low_rank(supercell, change)) {
    matrix.low_rank =
        std::make_shared<LowRankDefects>(supercell, configuration, std::span(&change, 1));
    matrix.rows = matrix.low_rank->rows();
    matrix.size = static_cast<int>(matrix.rows.size());
    return matrix;
  }
  const auto add_row = [&](int index) {
    if (const auto row = supercell.row_of(index)) {
      matrix.rows.push_back(*row);
    }
    return static_cast<int>(matrix.rows.size()) - 1;
  };
  // The rows come in this order: removed orbitals, added orbitals, orbitals of which only the
  // on-site energy changes, orbitals with changed hoppings, and the border of the latter.
  std::ranges::for_each(configuration.removed, add_row);
  const auto removed = static_cast<int>(matrix.rows.size());
  for (const Element& e : supercell.add_rows(configuration, matrix.rows)) {
    if (e.row >= e.column) {
      matrix.constants[{e.row, e.column}] = {-e.hamiltonian, e.overlap};
    }
  }
  matrix.offset = static_cast<int>(matrix.rows.size()) - removed;

  const auto entries = potential_of(supercell, change);
  std::set<int> coupled;
  for (const auto& [place, value] : entries) {
    if (place.first != place.second) {
      coupled.insert({place.first, place.second});
    }
  }
  for (const auto& [place, value] : entries) {
    if (!coupled.contains(place.first)) {
      const int row = add_row(place.first);
      matrix.constants[{row, row}] = {1 / value.real()};
      matrix.offset += value.real() < 0 ? 1 : 0;
    }
  }
  const int border = static_cast<int>(coupled.size());
  std::map<int, int> border_row;
  for (const int index : coupled) {
    const int row = add_row(index);
    border_row[index] = row + border;
    matrix.constants[{row + border, row}] = {1};
  }
  for (const auto& [place, value] : entries) {
    if (place.first >= place.second && coupled.contains(place.first)) {
      matrix.constants[{border_row[place.first], border_row[place.second]}] = {-value};
    }
  }
  matrix.offset += border;
  matrix.size = static_cast<int>(matrix.rows.size()) + border;
  return matrix;
}

} // namespace tbmlmc::green
