// Groups the indices that bonds connect, with a union-find structure.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

namespace tbmlmc {

/// Disjoint sets of the indices from 0 to `count` - 1, each of which starts alone.
class ConnectedSets {
public:
  explicit ConnectedSets(int count) : parents_(count) {
    std::iota(parents_.begin(), parents_.end(), 0);
  }

  /// Returns the lowest index in the set of this one.
  int lowest(int index) {
    while (parents_[index] != index) {
      index = parents_[index] = parents_[parents_[index]];
    }
    return index;
  }

  void join(int first, int second) {
    const int a = lowest(first);
    const int b = lowest(second);
    parents_[std::max(a, b)] = std::min(a, b);
  }

private:
  std::vector<int> parents_;
};

} // namespace tbmlmc
