#include "kubo_trace.hpp"

#include <algorithm>
#include <deque>
#include <numeric>
#include <optional>
#include <stdexcept>

#include "chebyshev/bounds/retry.hpp"
#include "chebyshev/vectors/random_vectors.hpp"
#include "parallel/ordered_sum.hpp"
#include "simd/denormals.hpp"
#include "tbmlmc/tuning.hpp"

namespace tbmlmc::chebyshev {
namespace {

// These numbers are cautious guesses.

/// This bounds the memory of the cache of series.
constexpr std::size_t max_cached_series = 12;
/// Random vectors share a task, and so the making of its matrices, up to about this many rows.
constexpr double rows_per_task = 1e5;
/// A level takes no part if it lies more than this many line widths from the energies of interest.
constexpr double line_reach = 8;
/// In that count, the width of the Fermi edge is this many times kT.
constexpr double fermi_edge_width = 3;
/// A sample is refused if S may fall below this anywhere within the bounds of a series.
constexpr double min_series_overlap = 0.01;

Range energies_of(const BastinRule& rule) {
  const auto [low, high] = std::ranges::minmax(rule.fermi_energies);
  return {low - line_reach * rule.broadening, high + line_reach * rule.broadening};
}

Range energies_of(const ConductivitySettings& optical) {
  const auto [low, high] = std::ranges::minmax(optical.chemical_potentials);
  const double reach =
      std::ranges::max(optical.photon_energies) +
      line_reach * (optical.broadening + fermi_edge_width * optical.thermal_energy);
  return {low - reach, high + reach};
}

} // namespace

/// Computes the conductivities of one batch.
class KuboTrace::BatchRun {
public:
  BatchRun(const KuboTrace& trace, const Model& model, const Batch& batch)
      : trace_(trace), batch_(batch), cells_(CellGrid(model.dimension(), batch.size).count()),
        colouring_(model.dimension(), batch, trace.settings_.period, /*is_split=*/false,
                   trace.settings_.orbital_colours),
        has_time_reversal_(trace.currents_.have_time_reversal(model, batch)),
        broadening_(
            std::visit([](const auto& formula) { return formula.broadening; }, trace.formula_)),
        sectors_(make_sectors(model, batch)) {
    for (const Sector& sector : sectors_) {
      // Unlike a DoS, a conductivity takes vectors on both sublattices.
      std::vector<int> orbitals(sector.orbitals);
      std::iota(orbitals.begin(), orbitals.end(), 0);
      classes_.push_back(colouring_.classes(sector, orbitals));
    }
  }

  std::vector<double> table(const Execution& execution) {
    const std::size_t width = trace_.width();
    const std::vector<Task> tasks = list_tasks();
    std::vector<double> table(row_sums_.size() * width);
    run_tasks(tasks.size(), execution, [&](std::size_t index) {
      const Task& task = tasks[index];
      if (const auto total = row_sums_[task.row].add(task.index_in_row, values(task))) {
        std::ranges::copy(*total, &table[task.row * width]);
      }
    });
    return table;
  }

private:
  /// Some random vectors of one sector of one configuration, at one twist.
  struct Task {
    /// The configuration's row in the result.
    std::size_t row;
    std::size_t index_in_row;
    const Configuration* configuration;
    const Sector* sector;
    Wavevector twist;
    /// As in RandomVectors.
    std::size_t stream;
    double weight;
    std::size_t first_vector;
    std::size_t end_vector;
  };

  [[nodiscard]] const OrbitalClasses& classes_of(const Sector& sector) const {
    return classes_[&sector - sectors_.data()];
  }

  /// In a large cell this is a multiple of the columns of a workspace.
  [[nodiscard]] std::size_t vectors_per_task(const Sector& sector) const {
    const auto vectors = static_cast<std::size_t>(rows_per_task / cells_ / sector.orbitals) + 1;
    const std::size_t step = sector.row_groups ? tuning::max_lanes : 1;
    return (vectors + step - 1) / step * step;
  }

  std::vector<Task> list_tasks() {
    std::vector<Task> tasks;
    for (const Group& group : batch_.groups) {
      const auto points = has_time_reversal_ ? merge_opposites(group.kpoints) : group.kpoints;
      const double normalisation = cells_ / colouring_.multiplicity * total_weight(points);
      for (const Configuration& configuration : group.configurations) {
        const std::size_t start = tasks.size();
        for (std::size_t i = 0; i < points.size(); ++i) {
          for (const Sector& sector : sectors_) {
            const std::size_t vectors = colouring_.colours * classes_of(sector).size();
            const std::size_t per_task = vectors_per_task(sector);
            for (std::size_t first = 0; first < vectors; first += per_task) {
              tasks.push_back({.row = row_sums_.size(),
                               .index_in_row = tasks.size() - start,
                               .configuration = &configuration,
                               .sector = &sector,
                               .twist = points[i].k,
                               .stream = i,
                               .weight = points[i].weight / normalisation,
                               .first_vector = first,
                               .end_vector = std::min(first + per_task, vectors)});
            }
          }
        }
        row_sums_.emplace_back(tasks.size() - start);
      }
    }
    return tasks;
  }

  /// Returns what a task adds to the conductivities of its configuration.
  [[nodiscard]] std::vector<double> values(const Task& task) const {
    const Sector& sector = *task.sector;
    // The allowed change of H moves a mean scattering rate by the tolerance times the broadening.
    const OutlierLimits limits{
        .energies =
            std::visit([](const auto& formula) { return energies_of(formula); }, trace_.formula_),
        .allowed_norm = trace_.settings_.tolerance * broadening_ * cells_ * sector.orbitals,
        .cutoff = trace_.settings_.outlier_cutoff};
    const Sample sample = make_sample(sector, batch_, *task.configuration, limits);
    const std::unique_ptr<Operator> hamiltonian = trace_.factory_(sample);
    // The first attempt lies well within the likely bounds, so tighter ones are worth no effort.
    BoundsInSteps bounds(hamiltonian->spectral_bounds(/*recurrence_steps=*/0), broadening_);
    std::vector<double> values;
    retry_until_done(
        bounds, [&](const Range& range) { return attempt(task, *hamiltonian, range, values); });
    std::ranges::for_each(values, [&](double& value) { value *= task.weight; });
    return values;
  }

  /// Sets `values` to the sum over the task's vectors. Returns false if a recurrence diverges.
  [[nodiscard]] bool attempt(const Task& task, const Operator& hamiltonian, const Range& bounds,
                             std::vector<double>& values) const {
    const bool has_hall_part = !trace_.currents_.are_equal() && !has_time_reversal_;
    const auto series = trace_.series_for(*task.sector, bounds, has_hall_part);
    const auto vectors = hamiltonian.workspace({.bounds = bounds,
                                                .twist = task.twist,
                                                .currents = trace_.currents_,
                                                .vector_count = series->vector_count(),
                                                .in_float = trace_.settings_.in_float});
    const RandomVectors random(hamiltonian.sample(), colouring_, classes_of(*task.sector),
                               task.twist, task.stream);
    [[maybe_unused]] const simd::FlushDenormals flush;
    std::vector<double> sums;
    for (std::size_t index = task.first_vector; index < task.end_vector;) {
      vectors->clear(random_vector);
      for (int column = 0; column < vectors->columns() && index < task.end_vector; ++column) {
        random.write(index++, *vectors, random_vector, column);
      }
      if (const int dual = dual_vector(*task.sector); dual != random_vector) {
        vectors->multiply(dual, 1, MatrixName::inverse_overlap, random_vector, {});
      }
      if (!series->add_vector(*vectors, sums)) {
        return false;
      }
    }
    values = series->finish(sums);
    return true;
  }

  const KuboTrace& trace_;
  const Batch& batch_;
  int cells_;
  Colouring colouring_;
  bool has_time_reversal_;
  double broadening_;
  std::vector<Sector> sectors_;
  std::vector<OrbitalClasses> classes_;
  std::deque<OrderedSum<double>> row_sums_;
};

KuboTrace::KuboTrace(OperatorFactory factory, ChebyshevConductivity::Formula formula,
                     Currents currents, const ResponseSettings& settings)
    : factory_(std::move(factory)), formula_(std::move(formula)), currents_(std::move(currents)),
      settings_(settings) {
  std::visit([](const auto& alternative) { alternative.validate(); }, formula_);
  if (!(settings.tolerance >= min_series_tolerance && settings.tolerance < 1) ||
      settings.period < 1 || settings.orbital_colours < 0) {
    throw std::invalid_argument(
        "the chebyshev solver needs a tolerance from 1e-14 to 1, and a positive period");
  }
  if (std::holds_alternative<ConductivitySettings>(formula_) && !currents_.carried.empty()) {
    throw std::invalid_argument("only the DC conductivity takes an operator");
  }
}

std::size_t KuboTrace::width() const {
  return std::visit([](const auto& formula) { return formula.size(); }, formula_);
}

std::vector<double> KuboTrace::operator()(const Model& model, const Batch& batch,
                                          const Execution& execution) const {
  batch.validate(model);
  currents_.validate(model);
  return BatchRun(*this, model, batch).table(execution);
}

std::shared_ptr<const ResponseSeries>
KuboTrace::series_for(const Sector& sector, const Range& bounds, bool has_hall_part) const {
  require_definite_overlap(sector, bounds, min_series_overlap);
  const SeriesKey key{
      bounds.low,   bounds.high, sector.overlap_ratio, sector.onsite, sector.has_general_overlap,
      has_hall_part};
  const std::scoped_lock lock(cache_mutex_);
  if (!cache_.contains(key)) {
    if (cache_.size() >= max_cached_series) {
      cache_.erase(cache_.begin());
    }
    const SeriesSettings settings{.sector = sector,
                                  .bounds = bounds,
                                  .tolerance = settings_.tolerance,
                                  .has_equal_currents = currents_.are_equal(),
                                  .has_hall_part = has_hall_part,
                                  .has_carried_operator = !currents_.carried.empty()};
    const auto make = [&](const auto& formula) { return make_series(settings, formula); };
    cache_.emplace(key, std::visit(make, formula_));
  }
  return cache_.at(key);
}

} // namespace tbmlmc::chebyshev
