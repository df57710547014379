// The diagonal blocks of H, each of which is expanded by itself.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "chebyshev/bounds/spectral_bounds.hpp"
#include "chebyshev/sparse/row_groups.hpp"
#include "lattice/bond_list.hpp"
#include "tbmlmc/batch.hpp"
#include "tbmlmc/model.hpp"

namespace tbmlmc::chebyshev {

/// A set of orbitals of the primitive cell that neither the crystal nor the disorder couples to the
/// others. It holds what all configurations of a batch have in common.
struct Sector : BondList {
  using BondList::BondList;

  /// If S = 1 + overlap_ratio * (H - onsite), then H and S have the same eigenvectors. The solver
  /// then expands in H alone, and maps its eigenvalues to the levels.
  double overlap_ratio = 0;
  /// The on-site energy, if all orbitals have the same one.
  double onsite = 0;
  /// Whether S has any other form, in the crystal or in some configuration. The ratio is then zero,
  /// and it is left to the operator to apply S.
  bool has_general_overlap = false;

  /// The sublattice of each orbital, 0 or 1, if H - onsite only couples the two to each other.
  /// Otherwise it is empty.
  std::vector<int> sublattices;
  /// The orbitals that start vectors may lie on, in ascending order. All are on sublattice 0.
  std::vector<int> probed;
  /// Whether those are the whole of sublattice 0, and the trace over sublattice 1 is inferred.
  bool is_mirrored = false;
  /// The channels of a projected DoS that the trace over the probed orbitals adds to.
  std::vector<std::size_t> channels{0};
  /// The eigenvalues of the pristine H, as far as a mesh of k-points or a Lanczos run shows them.
  /// With a general overlap, they are those of S^(-1) H.
  Range pristine;
  /// With a general overlap, the lowest eigenvalue of the pristine S on that mesh.
  double lowest_overlap = 1;
  /// The number of bonds off the diagonal that the disorder may change.
  std::size_t varying_bonds = 0;
  /// The pattern of the sparse matrices. Only a large cell has one.
  std::shared_ptr<const RowGroups> row_groups;

  /// Returns the level E of H u = E S u that belongs to an eigenvalue of H.
  [[nodiscard]] double level(double eigenvalue) const;
  /// Returns the eigenvalue of S that belongs to an eigenvalue of H.
  [[nodiscard]] double overlap(double eigenvalue) const {
    return 1 + overlap_ratio * (eigenvalue - onsite);
  }
  /// Returns the length of the longest bond along each axis, in cells.
  [[nodiscard]] Cell reach() const;
  [[nodiscard]] bool is_bipartite() const { return !sublattices.empty(); }
  [[nodiscard]] int sublattice(int orbital) const {
    return is_bipartite() ? sublattices[orbital] : 0;
  }
  [[nodiscard]] bool is_probed(int orbital) const {
    return std::ranges::binary_search(probed, orbital);
  }
};

/// Splits a model into its sectors, given the bonds that the batch's disorder may change. They
/// are kept in the model's cache for the next batch.
[[nodiscard]] std::vector<Sector> make_sectors(const Model& model, const Batch& batch);

/// Returns a copy of a sector for each set of its orbitals that lie in the same channels and on the
/// same sublattice. Those orbitals are the copy's probed ones, and their sublattice is its first.
[[nodiscard]] std::vector<Sector> split_by_channels(const std::vector<Sector>& sectors,
                                                    const std::vector<std::vector<int>>& channels);

/// Throws SolverLimit if S falls below `min_eigenvalue` for an eigenvalue of H within `range`.
void require_definite_overlap(const Sector& sector, const Range& range, double min_eigenvalue);

} // namespace tbmlmc::chebyshev
