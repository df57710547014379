// One sector of one disorder configuration: the matrix that an Operator applies.
//
// Its spectrum is bounded by Gershgorin's circle theorem, and estimated by Weyl's inequality from
// the pristine bands and the norm of the disorder.
#pragma once

#include <array>
#include <limits>
#include <vector>

#include "lattice/flux.hpp"
#include "sector.hpp"
#include "tbmlmc/smoothing.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc::chebyshev {

/// A sample is refused if S may fall below this within its likely bounds. It is a cautious guess.
constexpr double min_likely_overlap = 0.05;

/// Says which on-site outliers to take out of H. Those are orbitals so far from all others in
/// energy that each is an eigenstate by itself. If the disorder has heavy tails, they would widen
/// the spectral bounds without limit.
struct OutlierLimits {
  /// The energies that the result depends on. Outliers lie far outside them.
  Range energies;
  /// By how much, in the trace norm, taking the outliers out may change the rest of H.
  double allowed_norm = 0;
  /// Outliers farther than this from the energies are taken out whatever they change.
  double cutoff = std::numeric_limits<double>::infinity();
};

/// Its rows are numbered `cell * sector->orbitals + orbital`, with the cells in the grid's order.
struct Sample {
  const Sector* sector;
  const Configuration* configuration;
  CellGrid grid;
  Flux flux;

  /// The rows of the vacancies and the outliers, in ascending order. They keep their numbers, but
  /// every vector is zero on them.
  std::vector<int> absent{};
  /// The same, as a flag for each row.
  std::vector<bool> is_absent{};
  /// The outliers, by ascending energy. Those on probed orbitals have weight 1, and the others 0.
  std::vector<State> outliers{};
  /// The number of rows that remain on the second sublattice, less that on the first.
  int sublattice_imbalance = 0;
  /// For each of the sector's bonds, whether its real and its imaginary part differ between cells.
  std::vector<std::array<bool, 2>> varies{};
  /// Whether H is real, apart from the twist and the magnetic field.
  bool is_real = true;
  /// The bounds on the eigenvalues of H that follow from its elements at little cost.
  SpectralBounds bounds{};
  /// The range of Gershgorin's discs for the crystal without disorder.
  Range pristine_discs{};
  /// The same for the change of H alone, and the largest radius of a disc of the change of S.
  Range disorder_discs{};
  double largest_overlap_change = 0;

  /// Returns the number of cells along each periodic axis.
  [[nodiscard]] int size() const { return grid.extent()[0]; }
  [[nodiscard]] int rows() const { return grid.count() * sector->orbitals; }
  [[nodiscard]] int row(int cell, int orbital) const { return cell * sector->orbitals + orbital; }
  /// Returns the ratio of a wave function in any `cell` of the infinite lattice to that in the
  /// supercell's cell `grid.index(cell)`. It is the Bloch phase of the twisted boundary condition,
  /// times the change of gauge that a magnetic field needs.
  [[nodiscard]] Complex boundary_phase(const Cell& cell, const Wavevector& twist) const;
};

/// The sample refers to the sector and the configuration, which must outlive it.
[[nodiscard]] Sample make_sample(const Sector& sector, const Batch& batch,
                                 const Configuration& configuration, const OutlierLimits& limits);

} // namespace tbmlmc::chebyshev
