// Eigenvalues from singular values, for two sublattices that only couple to each other.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "tbmlmc/spectrum.hpp"

namespace tbmlmc {

/// H = [[onsite[0], B], [B^+, onsite[1]]] and S = 1 + overlap_ratio * [[0, B], [B^+, 0]].
struct BipartiteForm {
  /// For each orbital, its sublattice and its index in that.
  std::vector<int> side;
  std::vector<int> place;
  std::array<int, 2> count{};
  std::array<double, 2> onsite{};
  double overlap_ratio = 0;
  /// B or its adjoint, whichever is tall, sorted by row.
  std::vector<Element> block;

  [[nodiscard]] int larger() const { return count[0] >= count[1] ? 0 : 1; }
  /// The two that belong to a singular value of B, ascending.
  [[nodiscard]] std::array<double, 2> levels(double sigma) const;
};

/// Nothing unless the connected `model` has that form.
std::optional<BipartiteForm> bipartite_form(const Model& model);

/// Null unless the connected `model` has that form.
std::unique_ptr<Spectrum> bipartite_spectrum(const Model& model);

} // namespace tbmlmc
