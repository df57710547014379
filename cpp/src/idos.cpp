#include "tbmlmc/idos.hpp"

#include <algorithm>
#include <cmath>

#include "idos_table.hpp"
#include "tbmlmc/spectrum.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc {
namespace {

/// A run of k-points of one configuration.
struct Task {
  std::size_t group;
  std::size_t configuration;
  std::span<const KPoint> kpoints;
};

// Enough that building the supercell and smoothing cost little beside the diagonalisations. It
// depends on the size alone, because the cut into tasks decides the rounding.
std::size_t kpoints_per_task(const Model& model, int size) {
  const double rows = std::pow(size, model.dimension()) * std::max(model.orbitals(), 1);
  return static_cast<std::size_t>(std::clamp(2e6 / (rows * rows), 1.0, 512.0));
}

std::vector<std::unique_ptr<Spectrum>> prepare(Model supercell, Diagonaliser method) {
  if (method == Diagonaliser::dense) {
    return reduced_spectra(supercell);
  }
  std::vector<std::unique_ptr<Spectrum>> whole;
  whole.push_back(literal_spectrum(std::move(supercell)));
  return whole;
}

std::vector<State> ascending_states(const std::vector<std::unique_ptr<Spectrum>>& spectra,
                                    std::span<const KPoint> kpoints, const StopFlag& stop) {
  std::vector<State> states;
  for (const KPoint& point : kpoints) {
    for (const auto& spectrum : spectra) {
      if (stop) {
        return {};
      }
      for (const double energy : spectrum->eigenvalues(point.k)) {
        states.push_back({energy, static_cast<double>(point.weight)});
      }
    }
  }
  std::ranges::sort(states, {}, &State::energy);
  return states;
}

} // namespace

std::vector<double> idos_by_diagonalisation(const Model& model, const Batch& batch,
                                            const Smoothing& smoothing, Diagonaliser method,
                                            const Execution& execution) {
  batch.validate(model);
  const bool merge = method == Diagonaliser::dense && batch.has_time_reversal(model);
  const std::size_t run = kpoints_per_task(model, batch.size);

  std::vector<std::vector<KPoint>> kpoints;
  kpoints.reserve(batch.groups.size());
  std::vector<Task> tasks;
  for (std::size_t g = 0; g < batch.groups.size(); ++g) {
    const Group& group = batch.groups[g];
    const std::span<const KPoint> all =
        kpoints.emplace_back(merge ? merge_opposites(group.kpoints) : group.kpoints);
    for (std::size_t c = 0; c < group.configurations.size(); ++c) {
      for (std::size_t first = 0; first < all.size(); first += run) {
        tasks.push_back({g, c, all.subspan(first, std::min(run, all.size() - first))});
      }
    }
  }

  IdosTable table(model, batch, smoothing.energies().size());
  run_tasks(tasks.size(), execution, [&](std::size_t index, const StopFlag& stop) {
    const Task& task = tasks[index];
    const Configuration& defects = batch.groups[task.group].configurations[task.configuration];
    const auto spectra = prepare(make_supercell(model, batch.size, defects, batch.stencil), method);
    table.add(task.group, task.configuration,
              smoothing.count(ascending_states(spectra, task.kpoints, stop)));
  });
  return std::move(table).finish();
}

} // namespace tbmlmc
