#include "formula.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <optional>
#include <stdexcept>

#include "parallel/ordered_sum.hpp"
#include "simd/denormals.hpp"
#include "start_vectors.hpp"
#include "tbmlmc/errors.hpp"
#include "tbmlmc/tuning.hpp"

namespace tbmlmc::iterative {
namespace {

/// A value takes up to this many solves in a row, whose errors add.
constexpr double solves_per_value = 4;
/// The rough solves may add an error of about this share of a sample's noise, times the root of the
/// share that is corrected. The rare corrections then add at most a tenth to the variance. It was
/// fitted to copper, iron, graphene and MoS2.
constexpr double rough_share_of_noise = 0.17;
constexpr double max_rough_tolerance = 0.015;

/// Returns the factor by which the residual of a rough solve must fall.
double rough_tolerance(const GreenFunction& green, double corrected_share) {
  const fft::TableMeans& means = green.medium_means();
  const double collisions =
      1 + half_width(green.self_energy(), means.diagonal) / green.energy().imag();
  const double points = means.participation * green.grid().cells().count();
  // A correction is divided by the share. For the rarest, the second limit keeps it within about
  // the noise of a sample, so that it cannot spoil the error bar of a short run.
  const double allowed =
      std::min(rough_share_of_noise * std::sqrt(corrected_share), corrected_share) /
      std::sqrt(collisions);
  // To first order the error is random, and falls with the number of k-points that matter as the
  // noise does. To second order it is systematic.
  return std::min({allowed, std::sqrt(allowed / std::sqrt(points)), max_rough_tolerance});
}

/// Some nodes of one component of one configuration, at one twist.
struct Task {
  /// The configuration's row in the result.
  std::size_t row;
  std::size_t index_in_row;
  const Configuration* configuration;
  const BondList* bonds;
  /// The twist, with the number of the k-point and its weight.
  Wavevector twist;
  std::size_t point;
  double weight;
  std::size_t first_node;
  std::size_t end_node;
};

/// Runs one task: first roughly, and then more finely if its configuration is drawn for that.
class TaskRun {
public:
  TaskRun(const Task& task, const Batch& batch, const Formula& formula,
          const IterativeSettings& settings, double accuracy_per_node)
      : task_(task), batch_(batch), formula_(formula), settings_(settings),
        accuracy_(accuracy_per_node),
        is_absent_(task.bonds->vacant_rows(*task.configuration,
                                           CellGrid(task.bonds->dimension, batch.size).count())),
        supercell_(*task.bonds, *task.configuration, batch.size, is_absent_, task.twist),
        scatterers_(supercell_) {}

  /// Returns what the task adds to its row.
  std::vector<double> row() {
    const double precise_share = settings_.random_vectors == 0 ? 1 : settings_.precise_share;
    // With a pass in between, the first can be rougher, and the last is needed more rarely.
    std::vector<double> shares{std::sqrt(precise_share), precise_share};
    shares.resize(precise_share < 1 ? 2 : 1);
    std::vector<Contribution> last = pass(shares[0]);
    std::vector<Contribution> found = last;
    for (std::size_t level = 0; level < shares.size(); ++level) {
      if (!is_drawn(task_.configuration->random_vectors, shares[level])) {
        break;
      }
      const std::vector<Contribution> finer =
          level + 1 < shares.size() ? pass(shares[level + 1]) : nodes(false, {.rough = &last});
      for (std::size_t n = 0; n < found.size(); ++n) {
        for (std::size_t i = 0; i < found[n].values.size(); ++i) {
          double& value = found[n].values[i];
          const double correction = (finer[n].values[i] - last[n].values[i]) / shares[level];
          value = precise_share < 1 ? value + correction : finer[n].values[i];
        }
      }
      last = finer;
    }
    std::vector<double> row(formula_.width);
    for (std::size_t node = task_.first_node; node < task_.end_node; ++node) {
      std::vector<double>& values = found[node - task_.first_node].values;
      std::ranges::for_each(values, [&](double& value) { value *= task_.weight; });
      if (formula_.add) {
        formula_.add(node, values, row);
      } else {
        std::ranges::copy(values, &row[node * values.size()]);
      }
    }
    return row;
  }

private:
  /// A pass is either precise, and takes the sizes of its values from a `rough` one, or else it is
  /// itself rough, and is corrected by a finer one in the share `next_share` of the samples.
  struct Aim {
    const std::vector<Contribution>* rough = nullptr;
    double next_share = 1;
  };

  /// Runs a rough pass. It falls back on double precision where float stalls.
  std::vector<Contribution> pass(double next_share) {
    try {
      return nodes(true, {.next_share = next_share});
    } catch (const SolverLimit&) {
      return nodes(false, {.next_share = next_share});
    }
  }

  std::vector<Contribution> nodes(bool in_float, const Aim& aim) {
    GreenFunction green(scatterers_, in_float);
    const std::unique_ptr<Evaluation> evaluation = formula_.evaluation(green);
    noise_.clear();
    std::vector<Contribution> found;
    for (std::size_t node = task_.first_node, n = 0; node < task_.end_node; ++node, ++n) {
      // All passes must have the same medium, since the random vectors depend on it.
      if (self_energies_.size() == n) {
        self_energies_.push_back(green.fitted_self_energy(formula_.energies[node]));
      }
      green.set_energy(formula_.energies[node], self_energies_[n]);
      if (aim.rough == nullptr) {
        green.set_tolerance({rough_tolerance(green, aim.next_share), false});
      } else {
        const double error = solves_per_value * (*aim.rough)[n].scale;
        green.set_tolerance({accuracy_ / std::max(error, accuracy_ / max_rough_tolerance), true});
      }
      found.push_back(at_node(green, *evaluation, node, aim.rough != nullptr));
    }
    return found;
  }

  /// Sums over the start vectors. Before a whole basis, a single random one finds the scale.
  Contribution at_node(GreenFunction& green, Evaluation& evaluation, std::size_t node,
                       bool is_precise) {
    const fft::Grid& grid = green.grid();
    fft::Vector start = grid.vector();
    if (!formula_.wavevectors.empty()) {
      return evaluation.at(node, start);
    }
    Contribution sum;
    const auto add = [&](double weight) {
      const Contribution term = evaluation.at(node, start);
      sum.values.resize(term.values.size());
      std::ranges::transform(sum.values, term.values, sum.values.begin(),
                             [=](double a, double b) { return a + weight * b; });
      sum.scale += weight * term.scale;
    };
    if (is_precise && settings_.random_vectors == 0) {
      const int cells = batch_.cells_are_alike ? 1 : grid.cells().count();
      // A vector on an absent row adds nothing, but it gives the sum its length.
      for (int row = 0; row < cells * grid.orbitals(); ++row) {
        grid.clear(start);
        grid.set(start, grid.place(row / grid.orbitals(), row % grid.orbitals()), 1);
        if (row == 0 || !is_absent_[row]) {
          add(static_cast<double>(grid.cells().count()) / cells);
        }
      }
      return sum;
    }
    const std::size_t count = std::max(
        settings_.random_vectors * (formula_.repeats.empty() ? 1 : formula_.repeats[node]), 1);
    for (std::size_t v = 0; v < count; ++v) {
      if (noise_.size() == v) {
        const RandomVectorAddress& address = task_.configuration->random_vectors;
        noise_.push_back(gaussian_noise(green, address, (task_.point << 32U) + v));
      }
      grid.combine(start, {{&noise_[v]}});
      grid.fix_dominant_modulus(start, green.medium());
      add(1.0 / static_cast<double>(count));
    }
    return sum;
  }

  const Task& task_;
  const Batch& batch_;
  const Formula& formula_;
  const IterativeSettings& settings_;
  double accuracy_;
  std::vector<bool> is_absent_;
  fft::TwistedSupercell supercell_;
  Scatterers scatterers_;
  std::vector<std::vector<Complex>> self_energies_;
  std::vector<fft::Vector> noise_;
};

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
  batch.validate(model);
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
    std::vector<double> row = TaskRun(task, batch, formula, settings, accuracy).row();
    if (const auto total = sums[task.row].add(task.index_in_row, std::move(row))) {
      std::ranges::copy(*total, &table[task.row * formula.width]);
    }
  });
  return table;
}

} // namespace tbmlmc::iterative
