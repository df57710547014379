#include "orbital_graph.hpp"

#include <algorithm>
#include <numeric>

#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::chebyshev {
namespace {

// These numbers are guesses, which change the time and the noise but no mean.

/// An orbital keeps this many neighbours. In twisted bilayer graphene, the vertical hopping between
/// the layers is then among them.
constexpr std::size_t max_neighbours = 12;
/// The bisection ends at parts of this many orbitals.
constexpr std::size_t min_part = 16;
/// An orbital's class is chosen from this many nearby orbitals for each class.
constexpr std::size_t neighbours_per_class = 3;
/// The search for those ends after this many other orbitals for each.
constexpr std::size_t visits_per_neighbour = 4;

} // namespace

OrbitalGraph::OrbitalGraph(const BondList& cell) : neighbours_(cell.orbitals) {
  std::vector<std::vector<const Element*>> of_row(cell.orbitals);
  for (const Element& bond : cell.bonds) {
    if (bond.row != bond.column) {
      of_row[bond.row].push_back(&bond);
    }
  }
  for (int row = 0; row < cell.orbitals; ++row) {
    std::vector<const Element*>& bonds = of_row[row];
    // Single precision lets equal bonds tie, whatever the rounding of their last bits.
    std::ranges::stable_sort(bonds, std::greater{}, [](const Element* bond) {
      return static_cast<float>(std::norm(bond->hamiltonian));
    });
    bonds.resize(std::min(bonds.size(), max_neighbours));
    for (const Element* bond : bonds) {
      neighbours_[row].push_back({bond->column, bond->offset == Cell{}});
    }
  }
}

void OrbitalGraph::sort_by_distance(std::span<int> part, std::vector<bool>& is_waiting) const {
  for (const int orbital : part) {
    is_waiting[orbital] = true;
  }
  std::vector<int> found;
  const auto visit = [&](int orbital) {
    if (is_waiting[orbital]) {
      is_waiting[orbital] = false;
      found.push_back(orbital);
    }
  };
  // This is a breadth-first search, which starts again wherever the part is disconnected.
  std::size_t next = 0;
  for (const int start : part) {
    for (visit(start); next < found.size(); ++next) {
      for (const Neighbour& neighbour : neighbours_[found[next]]) {
        if (neighbour.is_in_cell) {
          visit(neighbour.orbital);
        }
      }
    }
  }
  std::ranges::copy(found, part.begin());
}

std::vector<int> OrbitalGraph::compact_order() const {
  std::vector<int> order(neighbours_.size());
  std::iota(order.begin(), order.end(), 0);
  std::vector<bool> is_waiting(order.size());
  for (std::vector<std::span<int>> parts{order}; !parts.empty();) {
    const std::span<int> part = parts.back();
    parts.pop_back();
    // The second search starts from the far end of the first, and so runs along the longest axis.
    sort_by_distance(part, is_waiting);
    std::ranges::reverse(part);
    sort_by_distance(part, is_waiting);
    if (part.size() > min_part) {
      parts.push_back(part.first(part.size() / 2));
      parts.push_back(part.subspan(part.size() / 2));
    }
  }
  return order;
}

std::vector<std::vector<int>> OrbitalGraph::distant_classes(std::span<const int> orbitals,
                                                            int count) const {
  constexpr int no_class = -1;
  constexpr int not_wanted = -2;
  std::vector<int> class_of(neighbours_.size(), not_wanted);
  for (const int orbital : orbitals) {
    class_of[orbital] = no_class;
  }
  const std::size_t max_nearby = neighbours_per_class * count;
  std::vector<std::vector<int>> classes(count);
  std::vector<int> last_seen_from(neighbours_.size(), -1);
  std::vector<int> found;
  std::vector<double> nearness(count);
  for (const int orbital : orbitals) {
    stop_if_cancelled();
    // Among classes that have no member nearby, the smallest wins.
    for (int c = 0; c < count; ++c) {
      nearness[c] = static_cast<double>(classes[c].size()) * 1e-12;
    }
    found.assign(1, orbital);
    last_seen_from[orbital] = orbital;
    std::size_t nearby = 0;
    const std::size_t max_visits = visits_per_neighbour * max_nearby;
    for (std::size_t next = 0; next < std::min(found.size(), max_visits) && nearby < max_nearby;
         ++next) {
      const int other = found[next];
      nearby += class_of[other] == not_wanted ? 0 : 1;
      if (class_of[other] >= 0) {
        // The squared elements of a function of H fall about as fast as this with the rank.
        nearness[class_of[other]] += 1 / static_cast<double>(next * next);
      }
      for (const Neighbour& neighbour : neighbours_[other]) {
        if (last_seen_from[neighbour.orbital] != orbital) {
          last_seen_from[neighbour.orbital] = orbital;
          found.push_back(neighbour.orbital);
        }
      }
    }
    class_of[orbital] = static_cast<int>(std::ranges::min_element(nearness) - nearness.begin());
    classes[class_of[orbital]].push_back(orbital);
  }
  std::erase_if(classes, [](const std::vector<int>& members) { return members.empty(); });
  return classes;
}

} // namespace tbmlmc::chebyshev
