// Solves every sample to a loose tolerance, and a random few again to tighter ones.
//
// The change that a tighter tolerance brings is divided by the share of the samples that get it.
// The mean is then that of the precise solves, at nearly the cost of the loose ones. This is the
// debiasing of C.-H. Rhee and P. W. Glynn, Oper. Res. 63, 1026 (2015).
#include "task.hpp"

#include <algorithm>
#include <cmath>

#include "start_vectors.hpp"
#include "tbmlmc/errors.hpp"

namespace tbmlmc::iterative {
namespace {

/// A value takes up to this many solves in a row, whose errors add.
constexpr double solves_per_value = 4;
/// The loose solves may add an error of about this share of a sample's noise, times the root of the
/// share that is corrected. The rare corrections then add at most a tenth to the variance. It was
/// fitted to copper, iron, graphene and MoS2.
constexpr double loose_share_of_noise = 0.17;
constexpr double max_tolerance = 0.015;

/// Returns the factor by which the residual must fall, if this share of the samples is corrected.
double loose_tolerance(const GreenFunction& green, double corrected_share) {
  const fft::TableMeans& means = green.medium_means();
  const double collisions =
      1 + half_width(green.self_energy(), means.diagonal) / green.energy().imag();
  const double points = means.participation * green.grid().cells().count();
  // A correction is divided by the share. For the rarest, the second limit keeps it within about
  // the noise of a sample, so that it cannot spoil the error bar of a short run.
  const double allowed =
      std::min(loose_share_of_noise * std::sqrt(corrected_share), corrected_share) /
      std::sqrt(collisions);
  // To first order the error is random, and falls with the number of k-points that matter as the
  // noise does. To second order it is systematic.
  return std::min({allowed, std::sqrt(allowed / std::sqrt(points)), max_tolerance});
}

/// Computes a task's nodes to one tolerance after another, with the same media and random vectors.
class Nodes {
public:
  Nodes(const Task& task, const Batch& batch, const Formula& formula, int random_vectors)
      : task_(task), formula_(formula), random_vectors_(random_vectors),
        cells_are_alike_(batch.cells_are_alike),
        is_absent_(task.bonds->vacant_rows(*task.configuration,
                                           CellGrid(task.bonds->dimension, batch.size).count())),
        supercell_(*task.bonds, *task.configuration, batch.size, is_absent_, task.twist),
        scatterers_(supercell_) {}

  /// Solves in float, or in double where that stalls. A tighter solve will correct the result in
  /// the given share of the samples.
  std::vector<Contribution> loosely(double corrected_share) {
    const auto tolerance = [=](const GreenFunction& green, std::size_t) {
      return Tolerance{loose_tolerance(green, corrected_share), false};
    };
    try {
      return solve(/*in_float=*/true, /*over_basis=*/false, tolerance);
    } catch (const SolverLimit&) {
      return solve(/*in_float=*/false, /*over_basis=*/false, tolerance);
    }
  }

  /// Solves in double, to an absolute accuracy. The scale of each value is taken from `loose`.
  std::vector<Contribution> precisely(double accuracy, const std::vector<Contribution>& loose) {
    const auto tolerance = [&](const GreenFunction&, std::size_t n) {
      const double error = solves_per_value * loose[n].scale;
      return Tolerance{accuracy / std::max(error, accuracy / max_tolerance), true};
    };
    return solve(/*in_float=*/false, /*over_basis=*/random_vectors_ == 0, tolerance);
  }

private:
  template <class ToleranceOf>
  std::vector<Contribution> solve(bool in_float, bool over_basis, const ToleranceOf& tolerance) {
    GreenFunction green(scatterers_, in_float);
    const std::unique_ptr<Evaluation> evaluation = formula_.evaluation(green);
    RandomTrace random_trace(green, task_.configuration->random_vectors, task_.point);
    std::vector<Contribution> found;
    for (std::size_t node = task_.first_node, n = 0; node < task_.end_node; ++node, ++n) {
      // Every tolerance must have the same medium, since the random vectors depend on it.
      if (self_energies_.size() == n) {
        self_energies_.push_back(green.fitted_self_energy(formula_.energies[node]));
      }
      green.set_energy(formula_.energies[node], self_energies_[n]);
      green.set_tolerance(tolerance(green, n));
      if (!formula_.wavevectors.empty()) {
        fft::Vector unused = green.grid().vector();
        found.push_back(evaluation->at(node, unused));
      } else if (over_basis) {
        found.push_back(exact_trace(green, *evaluation, node, cells_are_alike_));
      } else {
        const int repeats = formula_.repeats.empty() ? 1 : formula_.repeats[node];
        found.push_back(random_trace.of(*evaluation, node, std::max(random_vectors_ * repeats, 1)));
      }
    }
    return found;
  }

  const Task& task_;
  const Formula& formula_;
  int random_vectors_;
  bool cells_are_alike_;
  std::vector<bool> is_absent_;
  fft::TwistedSupercell supercell_;
  Scatterers scatterers_;
  std::vector<std::vector<Complex>> self_energies_;
};

/// Adds (tighter - looser) / share to `sum`.
void add_correction(std::vector<Contribution>& sum, const std::vector<Contribution>& tighter,
                    const std::vector<Contribution>& looser, double share) {
  for (std::size_t n = 0; n < sum.size(); ++n) {
    for (std::size_t i = 0; i < sum[n].values.size(); ++i) {
      sum[n].values[i] += (tighter[n].values[i] - looser[n].values[i]) / share;
    }
  }
}

/// Returns values whose mean over the configurations is that of precise solves.
std::vector<Contribution> debiased(Nodes& nodes, const RandomVectorAddress& address,
                                   double precise_share, double accuracy) {
  // With a tolerance in between, the first can be looser, and the last is needed more rarely.
  const double intermediate_share = std::sqrt(precise_share);
  std::vector<Contribution> sum = nodes.loosely(intermediate_share);
  if (precise_share == 1) {
    return nodes.precisely(accuracy, sum);
  }
  if (is_drawn(address, intermediate_share)) {
    const std::vector<Contribution> loose = sum;
    const std::vector<Contribution> intermediate = nodes.loosely(precise_share);
    add_correction(sum, intermediate, loose, intermediate_share);
    if (is_drawn(address, precise_share)) {
      add_correction(sum, nodes.precisely(accuracy, intermediate), intermediate, precise_share);
    }
  }
  return sum;
}

} // namespace

std::vector<double> run_task(const Task& task, const Batch& batch, const Formula& formula,
                             const IterativeSettings& settings, double accuracy) {
  Nodes nodes(task, batch, formula, settings.random_vectors);
  const double precise_share = settings.random_vectors == 0 ? 1 : settings.precise_share;
  std::vector<Contribution> found =
      debiased(nodes, task.configuration->random_vectors, precise_share, accuracy);
  std::vector<double> row(formula.width);
  for (std::size_t node = task.first_node; node < task.end_node; ++node) {
    std::vector<double>& values = found[node - task.first_node].values;
    std::ranges::for_each(values, [&](double& value) { value *= task.weight; });
    if (formula.add) {
      formula.add(node, values, row);
    } else {
      std::ranges::copy(values, &row[node * values.size()]);
    }
  }
  return row;
}

} // namespace tbmlmc::iterative
