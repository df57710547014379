#include "sector.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <optional>

#include "chebyshev/bounds/lanczos.hpp"
#include "lattice/pieces.hpp"
#include "lattice/structure.hpp"
#include "linalg/lapack.hpp"
#include "tbmlmc/chebyshev.hpp"
#include "tbmlmc/errors.hpp"
#include "tbmlmc/execution.hpp"
#include "tbmlmc/supercell.hpp"
#include "tbmlmc/tuning.hpp"

namespace tbmlmc {
namespace chebyshev {
namespace {

/// The search for the band edges may take about this many operations, of which setting up one
/// matrix element counts as `operations_per_element`. Both are rough guesses.
constexpr double band_search_operations = 1e8;
constexpr double operations_per_element = 20;
/// The k-points along each axis in that search. Multiples of six hold the symmetry points, where
/// most bands have their edges, and two points hold at least the centre and the faces of the zone.
constexpr int fine_mesh = 12;
constexpr int coarse_mesh = 6;
constexpr int min_mesh = 2;
/// A change of S that misses the ratio to the change of H by less than this does so by rounding.
constexpr double overlap_rounding = 1e-12;
/// This floor on the eigenvalue of S keeps levels finite. It only acts in the margin of the
/// spectral bounds, where there are no states, so its value matters little.
constexpr double overlap_floor = 1e-3;

bool maps_energies(const Model& component) {
  return !component.has_overlap() || (overlap_ratio(component) && common_onsite_energy(component));
}

/// Tells whether every change in the batch keeps S = 1 + ratio * (H - onsite).
bool changes_keep_ratio(const Sector& sector, double ratio, const Batch& batch) {
  const auto keeps_ratio = [&](const Change& change) {
    const int bond = sector.bond_of[change.bond];
    const bool changes_norm = bond < sector.orbitals && change.overlap != 0.0;
    const double misfit = std::norm(change.overlap - ratio * change.hamiltonian);
    return bond < 0 || !(changes_norm || misfit > overlap_rounding * overlap_rounding);
  };
  return std::ranges::all_of(batch.configurations(), [&](const Configuration* configuration) {
    return std::ranges::all_of(configuration->changes, keeps_ratio);
  });
}

/// Sets the sector's `pristine` and `lowest_overlap` from a mesh of k-points. A cell that is too
/// large to diagonalise gets a Lanczos run. With a general overlap its range stays infinite, which
/// leaves the bounds to Gershgorin's discs.
void find_band_range(Sector& sector, const Model& model) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  const double point_cost = std::pow(model.orbitals(), 3) +
                            operations_per_element * static_cast<double>(model.elements().size());
  const double affordable = std::pow(band_search_operations / point_cost, 1.0 / model.dimension());
  sector.pristine = {-infinity, infinity};
  if (affordable < min_mesh) {
    if (!sector.has_general_overlap) {
      sector.pristine = lanczos_range(model);
    }
    return;
  }
  int steps = min_mesh;
  if (affordable >= fine_mesh && model.dimension() < 3) {
    steps = fine_mesh;
  } else if (affordable >= coarse_mesh) {
    steps = coarse_mesh;
  }
  const CellGrid mesh(model.dimension(), steps);
  const Batch primitive;
  const SupercellSplitter splitter(model, primitive, model.is_long_ranged());
  const std::vector<Piece> pieces = splitter.pieces({});
  Range range{infinity, -infinity};
  for (int point = 0; point < mesh.count(); ++point) {
    Wavevector k{};
    std::ranges::transform(mesh.cell(point), k.begin(), [=](double i) { return i / steps; });
    for (const Piece& piece : pieces) {
      auto h = piece.at<Complex>(&Element::hamiltonian, k);
      if (sector.has_general_overlap && piece.has_overlap()) {
        auto s = piece.at<Complex>(&Element::overlap, k);
        auto copy = s;
        sector.lowest_overlap = std::min(sector.lowest_overlap, lapack::eigenvalues(copy).front());
        if (sector.lowest_overlap < overlap_floor) {
          return;
        }
        lapack::absorb_overlap(h, s);
      }
      const std::vector<double> levels = lapack::eigenvalues(h);
      range = {std::min(range.low, levels.front()), std::max(range.high, levels.back())};
    }
  }
  sector.pristine = range;
}

/// Returns the sublattice of each orbital, or nothing unless every configuration is bipartite.
std::vector<int> find_sublattices(const Sector& sector, const Model& model) {
  std::vector<int> sides = two_colouring(model);
  const auto lies_within_one = [&](int bond) {
    return bond >= 0 && sides[sector.bonds[bond].row] == sides[sector.bonds[bond].column];
  };
  if (sides.empty() || !common_onsite_energy(model) || std::ranges::min(sides) < 0 ||
      std::ranges::any_of(sector.bond_of, lies_within_one)) {
    return {};
  }
  return sides;
}

/// The sectors of a model, with what decides whether they suit another batch.
struct CachedSectors {
  std::vector<Bond> stencil;
  std::vector<Sector> sectors;
  /// For each sector, the ratio of S to H in the crystal, if its overlap maps the energies.
  std::vector<std::optional<double>> ratios;

  [[nodiscard]] bool suit(const Batch& batch) const {
    const auto has_same_overlap = [&](const Sector& sector, const std::optional<double>& ratio) {
      return sector.has_general_overlap == !(ratio && changes_keep_ratio(sector, *ratio, batch));
    };
    return stencil == batch.stencil && std::ranges::equal(sectors, ratios, has_same_overlap);
  }
};

Sector make_sector(const Component& component, const std::optional<double>& ratio,
                   const Model& model, const Batch& batch) {
  Sector sector(component, model.orbitals(), batch.stencil);
  sector.onsite = common_onsite_energy(component.model).value_or(0);
  sector.has_general_overlap = !(ratio && changes_keep_ratio(sector, *ratio, batch));
  if (!sector.has_general_overlap) {
    sector.overlap_ratio = ratio.value_or(0);
    sector.sublattices = find_sublattices(sector, component.model);
  }
  sector.is_mirrored = sector.is_bipartite();
  for (int orbital = 0; orbital < sector.orbitals; ++orbital) {
    if (sector.sublattice(orbital) == 0) {
      sector.probed.push_back(orbital);
    }
  }
  sector.varying_bonds =
      std::ranges::count_if(sector.bond_of, [&](int bond) { return bond >= sector.orbitals; });
  find_band_range(sector, component.model);
  if (sector.orbitals > tuning::max_orbitals_of_small_cell) {
    sector.row_groups = std::make_shared<const RowGroups>(sector, sector.sublattices);
  }
  return sector;
}

} // namespace

double Sector::level(double eigenvalue) const {
  return eigenvalue / std::max(overlap(eigenvalue), overlap_floor);
}

Cell Sector::reach() const {
  Cell reach{};
  for (const Element& bond : bonds) {
    std::ranges::transform(reach, bond.offset, reach.begin(),
                           [](int longest, int step) { return std::max(longest, std::abs(step)); });
  }
  return reach;
}

std::vector<Sector> make_sectors(const Model& model, const Batch& batch) {
  std::vector<Sector> sectors;
  // This runs as a task, because only there is BLAS held to one thread.
  run_tasks(1, {}, [&](std::size_t) {
    Model::Cache& cache = model.cache();
    const std::scoped_lock lock(cache.mutex);
    const auto* cached = std::any_cast<CachedSectors>(&cache.contents);
    if (cached == nullptr || !cached->suit(batch)) {
      CachedSectors made{.stencil = batch.stencil, .sectors = {}, .ratios = {}};
      for (const Component& component : split_into_components(model, batch.stencil)) {
        std::optional<double>& ratio = made.ratios.emplace_back();
        if (maps_energies(component.model)) {
          ratio = overlap_ratio(component.model).value_or(0);
        }
        made.sectors.push_back(make_sector(component, ratio, model, batch));
      }
      cached = &cache.contents.emplace<CachedSectors>(std::move(made));
    }
    sectors = cached->sectors;
  });
  return sectors;
}

std::vector<Sector> split_by_channels(const std::vector<Sector>& sectors,
                                      const std::vector<std::vector<int>>& channels) {
  std::vector<Sector> copies;
  for (const Sector& sector : sectors) {
    std::vector<std::vector<std::size_t>> channels_of(sector.orbitals);
    for (std::size_t c = 0; c < channels.size(); ++c) {
      for (const int orbital : channels[c]) {
        if (sector.local[orbital] >= 0) {
          channels_of[sector.local[orbital]].push_back(c);
        }
      }
    }
    std::map<std::pair<std::vector<std::size_t>, int>, std::size_t> known;
    for (int orbital = 0; orbital < sector.orbitals; ++orbital) {
      if (channels_of[orbital].empty()) {
        continue;
      }
      const int side = sector.sublattice(orbital);
      const auto [entry, is_new] = known.try_emplace({channels_of[orbital], side}, copies.size());
      if (is_new) {
        Sector& copy = copies.emplace_back(sector);
        copy.channels = channels_of[orbital];
        copy.is_mirrored = false;
        copy.probed.clear();
        std::ranges::transform(copy.sublattices, copy.sublattices.begin(),
                               [=](int other) { return other == side ? 0 : 1; });
      }
      copies[entry->second].probed.push_back(orbital);
    }
  }
  return copies;
}

void require_definite_overlap(const Sector& sector, const Range& range, double min_eigenvalue) {
  if (std::min(sector.overlap(range.low), sector.overlap(range.high)) < min_eigenvalue) {
    throw SolverLimit("the overlap matrix may be singular in this sample, which the "
                      "chebyshev solver cannot handle. Use the dense solver");
  }
}

} // namespace chebyshev

bool overlap_maps_energies(const Model& model) {
  return std::ranges::all_of(split_into_components(model), chebyshev::maps_energies,
                             &Component::model);
}

} // namespace tbmlmc
