#include "row_groups.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "simd/sparse_tasks.hpp"
#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::chebyshev {
namespace {

using simd::rows_per_group;

/// The columns are read out of order, which the processor cannot foresee. So one is fetched this
/// many groups ahead, unless it was read within so many groups, and is still in the second cache.
/// Both numbers were tried at the magic angle.
constexpr int prefetch_distance = 4;
constexpr int groups_in_cache = 256;

/// The columns of a cell's rows. Those of the cell itself are numbered as its orbitals, and those
/// of other cells follow, sorted by their cell.
struct Columns {
  explicit Columns(const BondList& cell) : of_bond(cell.bonds.size()), bonds_of(cell.orbitals) {
    const auto hoppings = cell.bonds.subspan(cell.orbitals);
    for (const Element& bond : hoppings) {
      if (bond.offset != Cell{}) {
        outside.try_emplace({bond.offset, bond.column}, 0);
      }
    }
    int count = cell.orbitals;
    for (auto& entry : outside) {
      entry.second = count++;
    }
    rows_of.resize(count);
    for (int b = cell.orbitals; std::cmp_less(b, cell.bonds.size()); ++b) {
      const Element& bond = cell.bonds[b];
      of_bond[b] = bond.offset == Cell{} ? bond.column : outside.at({bond.offset, bond.column});
      bonds_of[bond.row].push_back(b);
      rows_of[of_bond[b]].push_back(bond.row);
    }
  }

  std::map<std::pair<Cell, int>, int> outside;
  std::vector<int> of_bond;
  /// The bonds of each row, and the rows that have each column.
  std::vector<std::vector<int>> bonds_of;
  std::vector<std::vector<int>> rows_of;
};

/// Forms groups greedily. Each starts from the next free row of the order, and takes the rows that
/// add the fewest columns to it.
class Grouping {
public:
  explicit Grouping(const Columns& columns)
      : columns_(columns), is_free_(columns.bonds_of.size()), shared_(is_free_.size()),
        is_in_group_(columns.rows_of.size()) {}

  void add_groups(std::span<const int> order, std::vector<std::vector<int>>& groups) {
    for (const int row : order) {
      is_free_[row] = true;
    }
    auto next = order.begin();
    for (std::size_t left = order.size(); left > 0;) {
      stop_if_cancelled();
      std::vector<int>& group = groups.emplace_back();
      for (; left > 0 && group.size() < rows_per_group; --left) {
        next = std::find_if(next, order.end(), [&](int row) { return is_free_[row]; });
        group.push_back(best_row(*next));
        take(group.back());
      }
      forget(group);
    }
  }

private:
  [[nodiscard]] int best_row(int fallback) const {
    const auto new_columns = [&](int row) {
      return static_cast<int>(columns_.bonds_of[row].size()) - shared_[row];
    };
    int best = fallback;
    for (const int row : candidates_) {
      best = is_free_[row] && new_columns(row) < new_columns(best) ? row : best;
    }
    return best;
  }

  void take(int row) {
    is_free_[row] = false;
    for (const int bond : columns_.bonds_of[row]) {
      const int column = columns_.of_bond[bond];
      if (is_in_group_[column]) {
        continue;
      }
      is_in_group_[column] = true;
      for (const int other : columns_.rows_of[column]) {
        if (shared_[other]++ == 0) {
          candidates_.push_back(other);
        }
      }
    }
  }

  void forget(std::span<const int> group) {
    for (const int row : group) {
      for (const int bond : columns_.bonds_of[row]) {
        is_in_group_[columns_.of_bond[bond]] = false;
      }
    }
    for (const int row : candidates_) {
      shared_[row] = 0;
    }
    candidates_.clear();
  }

  const Columns& columns_;
  std::vector<bool> is_free_;
  /// For each row, how many of its columns the present group has. Those with any are candidates.
  std::vector<int> shared_;
  std::vector<int> candidates_;
  std::vector<bool> is_in_group_;
};

/// Appends a group's list of columns within the cell, or else of those in the halo.
void list_columns(RowGroups& result, const Columns& columns, std::span<const int> group,
                  bool in_halo) {
  const int orbitals = static_cast<int>(result.row_of.size());
  // Each entry is the index in the cell or in the halo, the bond, and the row within the group.
  std::vector<std::array<int, 3>> entries;
  for (int r = 0; std::cmp_less(r, group.size()); ++r) {
    for (const int bond : columns.bonds_of[group[r]]) {
      if (const int column = columns.of_bond[bond]; (column >= orbitals) == in_halo) {
        entries.push_back({in_halo ? column - orbitals : result.row_of[column], bond, r});
      }
    }
  }
  std::ranges::sort(entries);
  std::vector<int>& list = result.columns;
  const std::size_t first = list.size();
  for (const auto& [index, bond, r] : entries) {
    if (list.size() == first || list.back() != index) {
      list.push_back(index);
    }
    result.element_of[bond] = static_cast<int>(list.size() - 1) * rows_per_group + r;
  }
  if (list.size() % 2 == 1) {
    list.push_back(int{list.back()});
  }
  result.starts.push_back(static_cast<int>(list.size()));
}

void list_prefetches(RowGroups& result) {
  std::vector<int> last_group(result.rows(), -groups_in_cache);
  for (int g = prefetch_distance; g < result.count + prefetch_distance; ++g) {
    result.prefetch_starts.push_back(static_cast<int>(result.prefetched.size()));
    if (g >= result.count) {
      continue;
    }
    for (int j = result.starts[2 * g]; j < result.starts[2 * g + 1]; ++j) {
      if (g - std::exchange(last_group[result.columns[j]], g) >= groups_in_cache) {
        result.prefetched.push_back(result.columns[j]);
      }
    }
  }
  result.prefetch_starts.push_back(static_cast<int>(result.prefetched.size()));
}

} // namespace

RowGroups::RowGroups(const BondList& cell, std::span<const int> sublattices)
    : graph(cell), row_of(cell.orbitals), starts{0}, element_of(cell.bonds.size()) {
  const Columns all(cell);
  std::vector<int> order = graph.compact_order();
  const auto second = std::stable_partition(order.begin(), order.end(), [&](int orbital) {
    return sublattices.empty() || sublattices[orbital] == 0;
  });
  Grouping grouping(all);
  std::vector<std::vector<int>> groups;
  grouping.add_groups({order.begin(), second}, groups);
  second_sublattice = static_cast<int>(groups.size());
  grouping.add_groups({second, order.end()}, groups);
  // The dot products of a workspace take four rows at a time. An odd multiple of that also keeps
  // the same row of successive cells out of the same set of the cache.
  while (groups.size() * rows_per_group % 8 != 4) {
    groups.emplace_back();
  }
  count = static_cast<int>(groups.size());

  for (int g = 0; g < count; ++g) {
    for (int r = 0; std::cmp_less(r, groups[g].size()); ++r) {
      row_of[groups[g][r]] = g * rows_per_group + r;
    }
  }
  for (const std::vector<int>& group : groups) {
    list_columns(*this, all, group, /*in_halo=*/false);
    list_columns(*this, all, group, /*in_halo=*/true);
  }
  list_prefetches(*this);
  for (const auto& entry : all.outside) {
    const auto& [offset, orbital] = entry.first;
    const int index = static_cast<int>(halo_rows.size());
    if (neighbour_cells.empty() || neighbour_cells.back().offset != offset) {
      neighbour_cells.push_back({offset, index, index});
    }
    halo_rows.push_back(row_of[orbital]);
    ++neighbour_cells.back().end;
  }
}

int RowGroups::rows() const { return count * rows_per_group; }

std::size_t RowGroups::elements() const { return columns.size() * rows_per_group; }

} // namespace tbmlmc::chebyshev
