// Weighted points in the Brillouin zone of a supercell.
#pragma once

#include <array>
#include <vector>

namespace tbmlmc {

/// Reduced coordinates: k = k1 b1 + k2 b2 + k3 b3.
using Wavevector = std::array<double, 3>;

struct KPoint {
  Wavevector k{};
  int weight = 1;
};

/// True if k = -k up to a reciprocal lattice vector, where all Bloch phases are real.
[[nodiscard]] bool is_own_opposite(const Wavevector& k);

/// Merges each point with its opposite, if that is in the list too.
[[nodiscard]] std::vector<KPoint> merge_opposites(const std::vector<KPoint>& points);

[[nodiscard]] double total_weight(const std::vector<KPoint>& points);

} // namespace tbmlmc
