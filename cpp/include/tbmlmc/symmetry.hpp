// One representative for all vacancy patterns that a symmetry relates.
#pragma once

#include <array>
#include <vector>

#include "tbmlmc/model.hpp"

namespace tbmlmc {

/// Takes site s of cell c to site `sites[s]` of cell `rotation * c + shifts[s]`.
struct PointOperation {
  std::array<Cell, 3> rotation{};
  std::vector<int> sites;
  std::vector<Cell> shifts;
};

/// The lexicographically smallest image of a pattern under `operations`, which must form a group,
/// and all translations. A pattern is a list of indices `cell * sites + site`.
[[nodiscard]] std::vector<int> canonical_pattern(const std::vector<int>& pattern, int dimension,
                                                 int size,
                                                 const std::vector<PointOperation>& operations);

} // namespace tbmlmc
