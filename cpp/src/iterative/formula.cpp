#include "formula.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <stdexcept>

#include "parallel/ordered_sum.hpp"
#include "simd/denormals.hpp"
#include "task.hpp"
#include "tbmlmc/tuning.hpp"

namespace tbmlmc::iterative {
namespace {

/// Appends the tasks of one configuration.
void list_tasks(std::vector<Task>& tasks, Task task, const std::vector<BondList>& components,
                const std::vector<KPoint>& points, const Formula& formula, int size) {
  const bool is_trace = formula.wavevectors.empty();
  const std::size_t nodes = formula.energies.size();
  for (task.point = 0; task.point < (is_trace ? points.size() : 1); ++task.point) {
    task.weight = is_trace ? points[task.point].weight / total_weight(points) : 1;
    for (task.first_node = 0; task.first_node < nodes; task.first_node = task.end_node) {
      task.end_node = std::min(task.first_node + tuning::iterative_nodes_per_task, nodes);
      if (is_trace) {
        task.twist = points[task.point].k;
      } else {
        // The plane wave is then the vector that is the same in every cell.
        const Wavevector& k = formula.wavevectors[task.first_node];
        task.twist = {k[0] * size, k[1] * size, k[2] * size};
        for (std::size_t node = task.first_node; node < task.end_node; ++node) {
          task.end_node = formula.wavevectors[node] == k ? task.end_node : node;
        }
      }
      for (const BondList& bonds : components) {
        task.bonds = &bonds;
        tasks.push_back(task);
        ++task.index_in_row;
      }
    }
  }
}

} // namespace

std::vector<BondList> bond_lists(const Model& model, std::span<const Bond> stencil) {
  std::vector<BondList> lists;
  for (const Component& component : split_into_components(model, stencil)) {
    lists.emplace_back(component, model.orbitals(), stencil);
  }
  return lists;
}

std::vector<double> run_formula(const Model& model, const Batch& batch, const Formula& formula,
                                const IterativeSettings& settings, const Execution& execution) {
  batch.validate(model, /*takes_wide_defects=*/true);
  batch.require_plane_waves();
  const auto is_above_axis = [](Complex z) { return z.imag() > 0 && std::isfinite(std::abs(z)); };
  if (!(settings.accuracy > 0 && settings.precise_share > 0 && settings.precise_share <= 1) ||
      settings.random_vectors < 0 || !std::ranges::all_of(formula.energies, is_above_axis)) {
    throw std::invalid_argument("the iterative solver needs a positive accuracy and broadening, "
                                "and a share of precise samples between 0 and 1");
  }
  const std::vector<BondList> components = bond_lists(model, batch.stencil);
  std::vector<Task> tasks;
  std::deque<OrderedSum<double>> sums;
  for (const Group& group : batch.groups) {
    const auto points = formula.uses_time_reversal ? merge_opposites(group.kpoints) : group.kpoints;
    for (const Configuration& configuration : group.configurations) {
      Task first{};
      first.row = sums.size();
      first.configuration = &configuration;
      const std::size_t before = tasks.size();
      list_tasks(tasks, first, components, points, formula, batch.size);
      sums.emplace_back(tasks.size() - before);
    }
  }
  const double accuracy =
      settings.accuracy / static_cast<double>(components.size() * formula.nodes_per_value);
  std::vector<double> table(sums.size() * formula.width);
  run_tasks(tasks.size(), execution, [&](std::size_t index) {
    [[maybe_unused]] const simd::FlushDenormals flush;
    const Task& task = tasks[index];
    std::vector<double> row = run_task(task, batch, formula, settings, accuracy);
    if (const auto total = sums[task.row].add(task.index_in_row, std::move(row))) {
      std::ranges::copy(*total, &table[task.row * formula.width]);
    }
  });
  return table;
}

} // namespace tbmlmc::iterative
