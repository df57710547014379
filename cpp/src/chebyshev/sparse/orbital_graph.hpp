// The orbitals of a large cell as a graph, from which their nearness follows without any geometry.
#pragma once

#include <span>
#include <vector>

#include "lattice/bond_list.hpp"

namespace tbmlmc::chebyshev {

/// Joins each orbital to the few others to which it has the strongest hoppings.
class OrbitalGraph {
public:
  explicit OrbitalGraph(const BondList& cell);

  /// Returns the orbitals in an order in which those that follow each other lie close together. It
  /// comes from recursive graph bisection: H. D. Simon, Comput. Syst. Eng. 2, 135 (1991).
  [[nodiscard]] std::vector<int> compact_order() const;

  /// Divides some orbitals into at most `count` classes, such that those of one class lie far
  /// apart. This is the greedy colouring that probing needs; see random_vectors.hpp.
  [[nodiscard]] std::vector<std::vector<int>> distant_classes(std::span<const int> orbitals,
                                                              int count) const;

private:
  struct Neighbour {
    int orbital;
    bool is_in_cell;
  };

  /// Sorts a part of the order by the distance from its first orbital, along bonds within the part.
  void sort_by_distance(std::span<int> part, std::vector<bool>& is_waiting) const;

  std::vector<std::vector<Neighbour>> neighbours_;
};

} // namespace tbmlmc::chebyshev
