#include "stochastic_trace.hpp"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <deque>
#include <memory>
#include <stdexcept>

#include "chebyshev/bounds/retry.hpp"
#include "chebyshev/series/truncation.hpp"
#include "chebyshev/vectors/random_vectors.hpp"
#include "moments.hpp"
#include "parallel/idos_table.hpp"
#include "parallel/ordered_sum.hpp"

namespace tbmlmc {
namespace chebyshev {
namespace {

/// The share of the accuracy that truncating the series may use. Outliers and rounding use the
/// rest.
constexpr double truncation_share = 0.7;
/// Single precision errs by under a tenth of this for each orbital, up to that many moments.
constexpr double float_accuracy = 3e-6;
constexpr double max_float_moments = 1e5;
/// A series that was too short is redone for this share of the allowed squared error, so that a
/// third attempt is rare. It is a cautious guess.
constexpr double retry_loss_share = 0.5;
/// A recurrence that has just begun to diverge would ask for far too many moments, so one retry
/// lengthens the series by this factor at most. It is a cautious guess.
constexpr double max_resolution_growth = 4;

/// The trace over one sector of one configuration, from the first attempt until one succeeds.
struct TraceJob {
  std::size_t group = 0;
  /// The configuration's number within its group.
  std::size_t configuration = 0;
  const Sector* sector = nullptr;
  const OrbitalClasses* classes = nullptr;
  std::unique_ptr<Sample> sample;
  std::unique_ptr<Operator> hamiltonian;
  std::unique_ptr<TrialBounds> bounds;
  double resolution = 0;

  // The members below belong to the present attempt.
  int steps = 0;
  bool in_float = false;
  /// Each task takes one block of random vectors at one k-point. This holds the number of the first
  /// block of each k-point, and then the number of all blocks.
  std::vector<std::size_t> first_blocks;
  std::unique_ptr<OrderedSum<double>> moments;
  std::atomic<Outcome> outcome{Outcome::too_short};
};

/// Returns the last index of an ascending list at which it is at most `value`.
std::size_t interval_of(const std::vector<std::size_t>& starts, std::size_t value) {
  return std::ranges::upper_bound(starts, value) - starts.begin() - 1;
}

class StochasticTrace {
public:
  StochasticTrace(const Model& model, const Batch& batch, const Smoothing& smoothing,
                  const ChebyshevSettings& settings)
      : model_(model), batch_(batch), smoothing_(smoothing), settings_(settings),
        cells_(CellGrid(model.dimension(), batch.size).count()),
        colouring_(model.dimension(), batch, settings.period, settings.is_split,
                   settings.orbital_colours),
        table_(model, batch, smoothing, std::max<std::size_t>(settings.channels.size(), 1)),
        sectors_(make_sectors(model, batch)) {
    if (!settings.channels.empty()) {
      sectors_ = split_by_channels(sectors_, settings.channels);
    }
    for (const Sector& sector : sectors_) {
      classes_.push_back(colouring_.classes(sector, sector.probed));
    }
    list_jobs();
  }

  ChebyshevResult run(const OperatorFactory& factory, const Execution& execution) && {
    std::vector<TrialBounds*> bounds(jobs_.size());
    run_tasks(jobs_.size(), {execution.threads, {}}, [&](std::size_t index) {
      set_up(jobs_[index], factory);
      bounds[index] = jobs_[index].bounds.get();
    });
    const RetryCounts retries = retry_until_done(
        bounds, [&](std::span<const std::size_t> open) { return attempt(open, execution); });
    return {.table = std::move(table_).finish(),
            .work = work_,
            .diverged = retries.diverged,
            .too_short = retries.too_short};
  }

private:
  /// Returns the share of the model's states that a sector's trace stands for.
  [[nodiscard]] double share(const Sector& sector) const {
    const std::size_t orbitals = sector.is_mirrored ? sector.global.size() : sector.probed.size();
    return static_cast<double>(orbitals) / model_.orbitals();
  }

  [[nodiscard]] double resolution_for(double loss) const {
    return chebyshev_resolution(smoothing_.kernel(), smoothing_.measure(), loss);
  }

  [[nodiscard]] std::size_t vector_count(const TraceJob& job) const {
    return colouring_.colours * job.classes->size();
  }

  /// The vectors of a complete colouring have no phases, so they are real if the twisted H is.
  [[nodiscard]] bool is_real(const TraceJob& job, const Wavevector& twist) const {
    return colouring_.is_complete && job.sample->is_real && !job.sample->flux &&
           is_own_opposite(twist);
  }

  void list_jobs() {
    const double resolution = std::max(settings_.resolution, resolution_for(1));
    const bool has_time_reversal = batch_.has_time_reversal(model_);
    for (std::size_t g = 0; g < batch_.groups.size(); ++g) {
      const Group& group = batch_.groups[g];
      kpoints_.push_back(has_time_reversal ? merge_opposites(group.kpoints) : group.kpoints);
      for (std::size_t c = 0; c < group.configurations.size(); ++c) {
        for (std::size_t s = 0; s < sectors_.size(); ++s) {
          TraceJob& job = jobs_.emplace_back();
          job.group = g;
          job.configuration = c;
          job.sector = &sectors_[s];
          job.classes = &classes_[s];
          job.resolution = resolution;
        }
      }
    }
  }

  /// Makes what all attempts at a job share.
  void set_up(TraceJob& job, const OperatorFactory& factory) const {
    const Sector& sector = *job.sector;
    const OutlierLimits limits{.energies = relevant_energies(smoothing_),
                               .allowed_norm = allowed_outlier_norm(
                                   smoothing_, settings_.accuracy * cells_ * share(sector)),
                               .cutoff = settings_.outlier_cutoff};
    const Configuration& configuration = batch_.groups[job.group].configurations[job.configuration];
    job.sample = std::make_unique<Sample>(make_sample(sector, batch_, configuration, limits));
    job.hamiltonian = factory(*job.sample);
    const SpectralBounds bounds =
        job.hamiltonian->spectral_bounds(estimated_steps(job.resolution, *job.sample, smoothing_));
    job.bounds =
        std::make_unique<BoundsWithMargin>(bounds, sector, settings_.margin, smoothing_.width());
  }

  /// Makes one attempt at each open job, with the blocks of all of them in one parallel loop.
  std::vector<Outcome> attempt(std::span<const std::size_t> open, const Execution& execution) {
    std::vector<std::size_t> first_tasks{0};
    for (const std::size_t index : open) {
      plan_attempt(jobs_[index]);
      first_tasks.push_back(first_tasks.back() + jobs_[index].first_blocks.back());
    }
    run_tasks(first_tasks.back(), execution, [&](std::size_t task) {
      const std::size_t i = interval_of(first_tasks, task);
      run_block(jobs_[open[i]], task - first_tasks[i]);
    });
    std::vector<Outcome> outcomes(open.size());
    std::ranges::transform(open, outcomes.begin(),
                           [&](std::size_t index) { return jobs_[index].outcome.load(); });
    return outcomes;
  }

  void plan_attempt(TraceJob& job) {
    job.steps = steps_for(job.resolution, *job.sector, job.bounds->range(), smoothing_);
    job.in_float = !settings_.always_double && 2 * job.steps < max_float_moments &&
                   float_meets_accuracy(model_, settings_.accuracy);
    const std::size_t vectors = vector_count(job);
    job.first_blocks = {0};
    for (const KPoint& point : kpoints_[job.group]) {
      const bool real = is_real(job, point.k);
      const std::size_t block_size = job.hamiltonian->block_size(real, job.in_float);
      job.first_blocks.push_back(job.first_blocks.back() + (vectors + block_size - 1) / block_size);
      work_ += 2.0 * job.steps * job.sample->rows() * (real ? 1 : 2) * static_cast<double>(vectors);
    }
    job.moments = std::make_unique<OrderedSum<double>>(job.first_blocks.back());
    // This stands unless a block diverges, or the job is concluded.
    job.outcome = Outcome::too_short;
  }

  /// Adds the moments of one block. The task that adds the last ones also concludes the job.
  void run_block(TraceJob& job, std::size_t block) {
    if (job.outcome == Outcome::diverged) {
      return;
    }
    const std::size_t point = interval_of(job.first_blocks, block);
    auto moments = block_moments(job, point, block - job.first_blocks[point]);
    if (!moments) {
      job.outcome = Outcome::diverged;
      return;
    }
    for (double& moment : moments->front()) {
      moment *= kpoints_[job.group][point].weight * colouring_.multiplicity;
    }
    if (auto total = job.moments->add(block, std::move(moments->front()))) {
      conclude(job, *total);
    }
  }

  /// Returns the summed moments of one block of a k-point's vectors, or nothing if they diverge.
  [[nodiscard]] std::optional<std::vector<std::vector<double>>>
  block_moments(const TraceJob& job, std::size_t point, std::size_t block) const {
    const Wavevector& twist = kpoints_[job.group][point].k;
    const bool real = is_real(job, twist);
    const std::size_t block_size = job.hamiltonian->block_size(real, job.in_float);
    const std::size_t first = block * block_size;
    const std::size_t count = std::min(block_size, vector_count(job) - first);
    const auto recurrence = job.hamiltonian->recurrence({.bounds = job.bounds->range(),
                                                         .twists = std::vector(count, twist),
                                                         .is_summed = true,
                                                         .is_real = real,
                                                         .in_float = job.in_float});
    const RandomVectors random(*job.sample, colouring_, *job.classes, twist, point);
    double squared_norm = 0;
    for (std::size_t v = 0; v < count; ++v) {
      squared_norm += random.write(first + v, *recurrence, static_cast<int>(v));
    }
    return chebyshev_moments(*recurrence, *job.sector, job.steps, {&squared_norm, 1});
  }

  /// Sums the series into the table, or raises the job's resolution if the series is too short.
  void conclude(TraceJob& job, std::vector<double>& moments) {
    const Sector& sector = *job.sector;
    const double weight = total_weight(kpoints_[job.group]);
    // Both sublattices have the same spectrum, but for the zero modes of the larger one. Each of
    // those adds T_n(0), which is 1, 0, -1, 0 and so on.
    for (std::size_t n = 0; n < moments.size() && sector.is_mirrored; n += 2) {
      const double zero_mode = n % 4 == 0 ? weight : -weight;
      moments[n] = 2 * moments[n] + zero_mode * job.sample->sublattice_imbalance;
    }
    const SeriesSum sum =
        sum_series(moments, sector, job.bounds->range(), smoothing_, job.resolution);
    // The errors of the sectors add in squares.
    const double allowed =
        truncation_share * settings_.accuracy * std::sqrt(share(sector)) * cells_ * weight;
    const double allowed_loss =
        truncation_loss(smoothing_.kernel(), smoothing_.measure(), job.resolution) *
        std::pow(allowed / sum.error, 2);
    const double needed =
        sum.error <= allowed ? 0 : resolution_for(retry_loss_share * allowed_loss);
    if (needed > job.resolution) {
      job.resolution = std::min(needed, max_resolution_growth * job.resolution);
      return;
    }
    const std::vector<State>& outliers = job.sample->outliers;
    for (const std::size_t channel : sector.channels) {
      table_.add(job.group, job.configuration, sum.values, 1, channel);
      if (!outliers.empty()) {
        table_.add(job.group, job.configuration, smoothing_.sum(outliers), weight, channel);
      }
    }
    job.outcome = Outcome::done;
  }

  const Model& model_;
  const Batch& batch_;
  const Smoothing& smoothing_;
  const ChebyshevSettings& settings_;
  int cells_;
  Colouring colouring_;
  IdosTable table_;
  std::vector<Sector> sectors_;
  std::vector<OrbitalClasses> classes_;
  /// The twists of each group of the batch.
  std::vector<std::vector<KPoint>> kpoints_;
  std::deque<TraceJob> jobs_;
  double work_ = 0;
};

} // namespace

ChebyshevResult stochastic_trace(const OperatorFactory& factory, const Model& model,
                                 const Batch& batch, const Smoothing& smoothing,
                                 const ChebyshevSettings& settings, const Execution& execution) {
  batch.validate(model);
  if (!(settings.accuracy > 0) || settings.period < 1 || settings.orbital_colours < 0 ||
      !(settings.margin > -1)) {
    throw std::invalid_argument("the chebyshev solver needs a positive accuracy and period");
  }
  model.require_orbitals(settings.channels);
  return StochasticTrace(model, batch, smoothing, settings).run(factory, execution);
}

} // namespace chebyshev

bool float_meets_accuracy(const Model& model, double accuracy) {
  return accuracy >= chebyshev::float_accuracy * model.orbitals();
}

} // namespace tbmlmc
