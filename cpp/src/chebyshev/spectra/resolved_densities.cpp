#include "resolved_densities.hpp"

#include <algorithm>

#include "element_series.hpp"
#include "moments.hpp"
#include "tbmlmc/tuning.hpp"
#include "tbmlmc/twists.hpp"

namespace tbmlmc::chebyshev {
namespace {

/// The curves that each configuration needs: one for each site, or for each wavevector.
struct CurveList {
  std::size_t count;
  std::size_t energies;
  /// As in OutlierLimits.
  double allowed_norm;
  /// Returns the start vectors of one curve, for the configuration in one row of the result.
  std::function<std::vector<StartVector>(std::size_t row, std::size_t curve)> starts;
};

/// Returns a row of all curves for each configuration, which it computes in parallel tasks.
std::vector<double> compute_curves(const ElementSeries& series, const Batch& batch,
                                   const CurveList& curves, const Execution& execution) {
  const std::vector<const Configuration*> configurations = batch.configurations();
  const std::size_t tasks_per_row =
      (curves.count + tuning::curves_per_task - 1) / tuning::curves_per_task;
  std::vector<double> table(configurations.size() * curves.count * curves.energies);
  run_tasks(configurations.size() * tasks_per_row, execution, [&](std::size_t task) {
    const std::size_t row = task / tasks_per_row;
    const std::size_t first = task % tasks_per_row * tuning::curves_per_task;
    const std::size_t count = std::min(tuning::curves_per_task, curves.count - first);
    std::vector<StartVector> starts;
    for (std::size_t curve = 0; curve < count; ++curve) {
      for (const StartVector& start : curves.starts(row, first + curve)) {
        starts.emplace_back(start).curve = curve;
      }
    }
    const std::size_t offset = (row * curves.count + first) * curves.energies;
    series.add(*configurations[row], starts, curves.allowed_norm,
               std::span(table).subspan(offset, count * curves.energies));
  });
  return table;
}

} // namespace

std::vector<double> local_densities(const OperatorFactory& factory, const Model& model,
                                    const Batch& batch, const Smoothing& smoothing,
                                    const ElementSettings& settings, const Execution& execution) {
  batch.validate(model);
  if (!settings.unfolding.copies.empty()) {
    throw std::invalid_argument("only a spectral function can be unfolded");
  }
  const int orbitals = model.orbitals();
  const ElementSeries series(factory, model, batch, smoothing, settings, orbitals);
  const std::vector<const Configuration*> configurations = batch.configurations();
  const bool has_time_reversal = batch.has_time_reversal(model);
  std::vector<std::vector<KPoint>> kpoints;
  std::vector<std::size_t> group_of;
  for (const Group& group : batch.groups) {
    group_of.insert(group_of.end(), group.configurations.size(), kpoints.size());
    kpoints.push_back(has_time_reversal ? merge_opposites(group.kpoints) : group.kpoints);
  }
  const auto starts_of_site = [&](std::size_t row, std::size_t site) {
    const auto [first, count] = configurations[row]->orbital_ranges[site];
    const double total = total_weight(kpoints[group_of[row]]);
    std::vector<StartVector> starts;
    for (const KPoint& point : kpoints[group_of[row]]) {
      for (int place = first; place < first + count; ++place) {
        starts.push_back({.weight = point.weight / total,
                          .orbital = place % orbitals,
                          .twist = point.k,
                          .cell = place / orbitals});
      }
    }
    return starts;
  };
  // A single site would feel the whole effect of an outlier next to it, so no norm is allowed.
  const CurveList curves{.count = batch.range_count(),
                         .energies = smoothing.energies().size(),
                         .allowed_norm = 0,
                         .starts = starts_of_site};
  return compute_curves(series, batch, curves, execution);
}

std::vector<double> spectral_weights(const OperatorFactory& factory, const Model& model,
                                     const Batch& batch, std::span<const Wavevector> wavevectors,
                                     const Smoothing& smoothing, const ElementSettings& settings,
                                     const Execution& execution) {
  batch.validate(model);
  batch.require_plane_waves();
  const int orbitals = model.orbitals() - batch.added_orbitals;
  const ElementSeries series(factory, model, batch, smoothing, settings, orbitals);
  // These twists keep their whole turns, which tell apart the plane waves of one boundary
  // condition.
  std::vector<Wavevector> twists(wavevectors.size());
  for (const Twist& twist : group_by_twist(wavevectors, batch.size, false)) {
    for (const Wave& wave : twist.waves) {
      twists[wave.index] = twist.point(wave, 1);
    }
  }
  const auto& copies = settings.unfolding.copies;
  const int waves = copies.empty() ? orbitals : static_cast<int>(copies.size());
  const double cells = CellGrid(model.dimension(), batch.size).count() *
                       (copies.empty() ? 1.0 : static_cast<double>(copies.front().size()));
  const auto starts_of_wave = [&](std::size_t /*row*/, std::size_t wave) {
    std::vector<StartVector> starts(waves);
    for (int orbital = 0; orbital < waves; ++orbital) {
      starts[orbital] = {.weight = 1 / cells,
                         .orbital = orbital,
                         .twist = twists[wave],
                         .cell = {},
                         .unfolded_k = wavevectors[wave]};
    }
    return starts;
  };
  const CurveList curves{.count = wavevectors.size(),
                         .energies = smoothing.energies().size(),
                         .allowed_norm = allowed_outlier_norm(
                             smoothing, settings.accuracy * cells / (waves + batch.added_orbitals)),
                         .starts = starts_of_wave};
  return compute_curves(series, batch, curves, execution);
}

} // namespace tbmlmc::chebyshev
