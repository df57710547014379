// The input of one call to a solver: disorder configurations of one periodic supercell, and the
// k-points at which to solve them.
//
// These conventions hold for every solver:
//
//   - An orbital of the supercell has the index `cell * orbitals + orbital`. Here `orbitals` is
//     Model::orbitals(), and cells are numbered in row-major order, as by CellGrid.
//   - A k-point of the supercell is a twisted boundary condition, or "twist": a state gains the
//     phase exp(2 pi i k_j) when it crosses the supercell along lattice vector j.
//   - A result is a flat row-major table with one row for each configuration, group after group.
//   - Energies are in the unit of the Hamiltonian, and lengths in that of the geometry. The Python
//     layer uses eV and Å, and a few small thresholds assume units of about that size.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "tbmlmc/kpoints.hpp"
#include "tbmlmc/model.hpp"
#include "tbmlmc/wide_defect.hpp"

namespace tbmlmc {

/// The position, without a value, of the matrix element <row, cell 0|H|column, cell `offset`>.
struct Bond {
  Cell offset{};
  int row = 0;
  int column = 0;

  bool operator==(const Bond&) const = default;
};

/// The amounts that disorder adds to one element of H and of S.
struct Change {
  /// The cell of the supercell in which the bond starts.
  int cell = 0;
  /// The index of the bond in Batch::stencil.
  int bond = 0;
  Complex hamiltonian;
  Complex overlap;
};

/// The address of the random vectors with which the Chebyshev solver takes a stochastic trace. A
/// block that was cut from a larger supercell, as a control variate, gets the same random phases as
/// that supercell by giving its position in it.
struct RandomVectorAddress {
  std::uint64_t seed = 0;
  /// The first cell of the block within the larger supercell.
  Cell origin{};
  /// The linear size of the larger supercell, or 0 if there is none.
  int whole_size = 0;
};

/// Consecutive orbitals of the supercell, usually those of one site.
struct OrbitalRange {
  int first = 0;
  int count = 0;
};

/// The defects of one disorder configuration of the supercell.
struct Configuration {
  /// The supercell's vacant orbitals, as strictly ascending indices.
  std::vector<int> removed;
  /// The changed matrix elements. The list must hold the Hermitian partner of each.
  std::vector<Change> changes{};
  RandomVectorAddress random_vectors{};
  /// The displacement of each orbital of the supercell, or an empty list if none has moved. Only
  /// the velocities depend on it, since its effect on H and S is part of `changes`.
  std::vector<Position> displacements{};
  /// The sites on which the local density of states is wanted. Every configuration of a batch must
  /// have the same number of them.
  std::vector<OrbitalRange> orbital_ranges{};
  /// Further changes, which only the iterative solver takes. All orbitals of one defect must lie in
  /// one connected component of the model and the stencil, and there must be no displacements.
  std::vector<WideDefects> wide_defects{};
};

/// The offsets of the coarse and of the fine grid of energy nodes on which the green solver counts
/// eigenvalues. Each is a fraction in [0, 1) of its grid's spacing.
using NodeOffsets = std::array<double, 2>;

/// Configurations that are solved at the same twists.
struct Group {
  /// The twists, in the reduced coordinates of the supercell. A result is their weighted mean.
  std::vector<KPoint> kpoints;
  std::vector<Configuration> configurations;
  /// Only idos_by_counting reads these offsets.
  NodeOffsets node_offsets{0.5, 0.5};
};

/// All configurations of one call to a solver, and the properties that they share.
struct Batch {
  /// The linear size N of the supercell, which has N cells along each periodic direction.
  int size = 1;
  std::vector<Group> groups;
  /// Every bond of the primitive cell on which a `Change` may lie.
  std::vector<Bond> stencil{};
  /// Whether the disorder model can make complex changes, even if this batch happens to hold none.
  /// Time reversal is then never used, so that a row does not depend on the rest of the batch.
  bool may_be_complex = false;
  /// The magnetic flux through the supercell of a 2D model, in units of h/e. The solvers apply only
  /// the Peierls phases that differ between cells. The phases from the flux between a bond and the
  /// origins of its cells are the same in every cell, and must be part of the model and the
  /// changes.
  std::int64_t flux_quanta = 0;
  /// How many of the model's last orbitals belong to sites that defects add, such as adatoms. They
  /// are listed in Configuration::removed for every cell that lacks the defect.
  int added_orbitals = 0;
  /// Whether all cells are equivalent and the k-points cover the Brillouin zone. A stochastic trace
  /// then needs random vectors on only one cell.
  bool cells_are_alike = false;

  /// Returns the number of configurations in all groups, which is the number of rows of a result.
  [[nodiscard]] std::size_t configuration_count() const;
  /// Returns the number of orbital ranges of each configuration.
  [[nodiscard]] std::size_t range_count() const;
  /// Returns all configurations, in the order of the rows of a result.
  [[nodiscard]] std::vector<const Configuration*> configurations() const;
  /// Returns whether H and S are real in every configuration, so that k and -k are equivalent.
  [[nodiscard]] bool has_time_reversal(const Model& model) const;
  /// Throws std::invalid_argument if an index lies outside `model` or the supercell, a number is
  /// not finite, a group has no k-points, or one of the conditions on the members above is broken.
  /// The Hermitian partners of the changes are not checked here. Wide defects are refused, unless
  /// the solver passes `takes_wide_defects`.
  void validate(const Model& model, bool takes_wide_defects = false) const;
  /// Throws std::invalid_argument if there is a magnetic flux, since plane waves then do not
  /// satisfy the boundary conditions of the supercell.
  void require_plane_waves() const;
};

} // namespace tbmlmc
