#include "sample.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "lattice/bloch.hpp"

namespace tbmlmc::chebyshev {
namespace {

/// An outlier lies at least this many times its coupling from the energies of interest and from its
/// own pristine energy, so that second-order perturbation theory holds. It is a cautious guess.
constexpr double min_outlier_separation = 10;

/// Gershgorin's disc of a row: its diagonal element, and the summed magnitudes of the others.
struct Disc {
  double centre = 0;
  double radius = 0;
};

/// Extends a range so that it holds a disc.
void cover(Range& range, const Disc& disc) {
  range = {std::min(range.low, disc.centre - disc.radius),
           std::max(range.high, disc.centre + disc.radius)};
}

/// The discs of the crystal for each orbital, and those of the disorder alone for each row.
struct Discs {
  std::vector<Disc> pristine;
  std::vector<Disc> changes;

  [[nodiscard]] Disc total(int row) const {
    const Disc& base = pristine[row % static_cast<int>(pristine.size())];
    return {base.centre + changes[row].centre, base.radius + changes[row].radius};
  }
};

std::vector<Disc> pristine_discs(const Sector& sector) {
  std::vector<Disc> discs(sector.orbitals);
  for (int b = 0; b < static_cast<int>(sector.bonds.size()); ++b) {
    const Element& bond = sector.bonds[b];
    if (b < sector.orbitals) {
      discs[b].centre = bond.hamiltonian.real();
    } else {
      discs[bond.row].radius += std::abs(bond.hamiltonian);
    }
  }
  return discs;
}

/// Returns the discs of the disorder alone. The same pass sets the sample's `varies`, `is_real` and
/// `largest_overlap_change`.
std::vector<Disc> scan_changes(Sample& sample) {
  const Sector& sector = *sample.sector;
  std::vector<Disc> discs(static_cast<std::size_t>(sample.grid.count()) * sector.orbitals);
  std::vector<double> of_overlap(sector.has_general_overlap ? discs.size() : 0);
  sample.varies.resize(sector.bonds.size());
  for (const Change& change : sample.configuration->changes) {
    const int b = sector.bond_of[change.bond];
    if (b < 0) {
      continue;
    }
    Disc& disc = discs[sample.row(change.cell, sector.bonds[b].row)];
    if (b < sector.orbitals) {
      disc.centre += change.hamiltonian.real();
    } else {
      disc.radius += std::sqrt(std::norm(change.hamiltonian));
    }
    if (sector.has_general_overlap) {
      double& radius = of_overlap[sample.row(change.cell, sector.bonds[b].row)];
      radius += std::abs(change.overlap);
      sample.largest_overlap_change = std::max(sample.largest_overlap_change, radius);
    }
    sample.varies[b][0] |= change.hamiltonian.real() != 0;
    sample.varies[b][1] |= change.hamiltonian.imag() != 0;
  }
  for (std::size_t b = 0; b < sector.bonds.size(); ++b) {
    sample.is_real &= sector.bonds[b].hamiltonian.imag() == 0 && !sample.varies[b][1];
  }
  return discs;
}

/// Takes outliers out, the farthest first, until the allowed norm is used up. To second order, each
/// changes the rest of H by coupling^2 / distance in the trace norm.
void remove_outliers(Sample& sample, const Discs& discs, const OutlierLimits& limits) {
  struct Candidate {
    double distance;
    int row;
  };
  std::vector<Candidate> candidates;
  for (int row = 0, rows = sample.rows(); row < rows; ++row) {
    const auto [energy, coupling] = discs.total(row);
    const double distance =
        std::max(limits.energies.low - energy, energy - limits.energies.high) - coupling;
    const double separation = std::min(distance, std::abs(discs.changes[row].centre));
    if (!sample.is_absent[row] && separation > min_outlier_separation * coupling) {
      candidates.push_back({distance, row});
    }
  }
  std::ranges::sort(candidates, std::greater{}, &Candidate::distance);
  double allowed_norm = limits.allowed_norm;
  for (const auto& [distance, row] : candidates) {
    const auto [energy, coupling] = discs.total(row);
    allowed_norm -= distance > limits.cutoff ? 0 : coupling * coupling / distance;
    if (allowed_norm < 0) {
      break;
    }
    sample.is_absent[row] = true;
    const bool is_probed = sample.sector->is_probed(row % sample.sector->orbitals);
    sample.outliers.push_back({energy, is_probed ? 1.0 : 0.0});
  }
  std::ranges::sort(sample.outliers, {}, &State::energy);
}

/// Lists the absent rows, and bounds the spectrum of the others.
void bound_remaining_rows(Sample& sample, const Discs& discs) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  constexpr Range empty{infinity, -infinity};
  const Sector& sector = *sample.sector;
  sample.pristine_discs = empty;
  for (const Disc& disc : discs.pristine) {
    cover(sample.pristine_discs, disc);
  }
  Range disorder = empty;
  Range certain = empty;
  Range diagonal = empty;
  const int rows = sample.rows();
  for (int row = 0; row < rows; ++row) {
    if (sample.is_absent[row]) {
      sample.absent.push_back(row);
      continue;
    }
    const Disc disc = discs.total(row);
    cover(disorder, discs.changes[row]);
    cover(certain, disc);
    cover(diagonal, {disc.centre, 0});
    sample.sublattice_imbalance += sector.sublattice(row % sector.orbitals) == 0 ? -1 : 1;
  }
  if (static_cast<int>(sample.absent.size()) == rows) {
    const Range point{sector.onsite, sector.onsite};
    sample.bounds = {
        .pristine = sector.pristine, .inner = point, .likely = point, .certain = point};
    return;
  }
  sample.disorder_discs = disorder;
  // Weyl's inequality is only "likely" to hold, since the mesh may have missed a band edge.
  const Range weyl{std::max(sector.pristine.low + disorder.low, certain.low),
                   std::min(sector.pristine.high + disorder.high, certain.high)};
  sample.bounds = {.pristine = sector.pristine,
                   .inner = diagonal,
                   .likely = weyl.low > weyl.high ? certain : weyl,
                   .certain = certain};
}

} // namespace

Complex Sample::boundary_phase(const Cell& cell, const Wavevector& twist) const {
  const Cell image = grid.image(cell);
  return with_bloch_phase<Complex>(flux.image_phase(image, cell[1]), image, twist);
}

Sample make_sample(const Sector& sector, const Batch& batch, const Configuration& configuration,
                   const OutlierLimits& limits) {
  Sample sample{.sector = &sector,
                .configuration = &configuration,
                .grid = {sector.dimension, batch.size},
                .flux = {batch.flux_quanta, batch.size}};
  const Discs discs{.pristine = pristine_discs(sector), .changes = scan_changes(sample)};
  sample.is_absent = sector.vacant_rows(configuration, sample.grid.count());
  // The estimate of an outlier's effect needs S = 1, and a bipartite sector has no on-site
  // disorder.
  if (sector.overlap_ratio == 0 && !sector.has_general_overlap && !sector.is_bipartite()) {
    remove_outliers(sample, discs, limits);
  }
  bound_remaining_rows(sample, discs);
  require_definite_overlap(sector, sample.bounds.likely, min_likely_overlap);
  return sample;
}

} // namespace tbmlmc::chebyshev
