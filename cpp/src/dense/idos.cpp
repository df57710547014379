#include "tbmlmc/idos.hpp"

#include <algorithm>

#include "parallel/idos_table.hpp"
#include "parallel/kpoint_tasks.hpp"
#include "tbmlmc/spectrum.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc {
namespace {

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
  const KPointTasks tasks(model, batch, merge);
  IdosTable table(model, batch, smoothing);
  run_tasks(tasks.size(), execution, [&](std::size_t index, const StopFlag& stop) {
    const KPointTask& task = tasks[index];
    const Configuration& defects = batch.groups[task.group].configurations[task.configuration];
    const auto spectra = prepare(make_supercell(model, batch.size, defects, batch.stencil), method);
    table.add(task.group, task.configuration,
              smoothing.sum(ascending_states(spectra, task.kpoints, stop)));
  });
  return std::move(table).finish();
}

} // namespace tbmlmc
