#include "element_series.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <deque>
#include <numbers>
#include <numeric>
#include <stdexcept>

#include "chebyshev/bounds/retry.hpp"
#include "chebyshev/series/angle_grid.hpp"
#include "chebyshev/vectors/vector_writer.hpp"
#include "lattice/bloch.hpp"
#include "moments.hpp"
#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::chebyshev {

ElementSeries::ElementSeries(const OperatorFactory& factory, const Model& model, const Batch& batch,
                             const Smoothing& smoothing, const ElementSettings& settings,
                             int orbitals)
    : factory_(factory), batch_(batch), smoothing_(smoothing), settings_(settings) {
  if (smoothing.kernel() == Kernel::cubic || smoothing.measure() != Measure::density ||
      !(settings.resolution > 0)) {
    throw std::invalid_argument("single elements need a smooth density, and a resolution");
  }
  std::vector<int> probed(orbitals);
  std::iota(probed.begin(), probed.end(), 0);
  const Unfolding& unfolding = settings.unfolding;
  if (!unfolding.copies.empty()) {
    model.require_orbitals(unfolding.copies);
    if (std::ssize(unfolding.origins) < orbitals) {
      throw std::invalid_argument("an unfolding needs an origin for each orbital");
    }
    probed.clear();
    for (const std::vector<int>& copies : unfolding.copies) {
      probed.insert(probed.end(), copies.begin(), copies.end());
    }
  }
  for (Sector& sector : make_sectors(model, batch)) {
    if (!unfolding.copies.empty()) {
      // Such a plane wave may lie on both sublattices.
      sector.sublattices.clear();
    }
    sectors_.push_back(split_by_channels({sector}, {probed}));
  }
}

std::span<const int> ElementSeries::orbitals_of(const StartVector& start) const {
  const auto& copies = settings_.unfolding.copies;
  return copies.empty() ? std::span(&start.orbital, 1) : std::span(copies[start.orbital]);
}

double ElementSeries::write(const StartVector& start, const Sample& sample, Vectors& vectors,
                            int vector) const {
  Wavevector k{};
  std::ranges::transform(start.twist, k.begin(), [&](double x) { return x / sample.size(); });
  const int first = start.cell.value_or(0);
  const int end = start.cell ? first + 1 : sample.grid.count();
  VectorWriter writer(sample, vectors, vector);
  for (const int orbital : orbitals_of(start)) {
    const int local = sample.sector->local[orbital];
    Complex phase = 1;
    if (!settings_.unfolding.copies.empty()) {
      const Position& origin = settings_.unfolding.origins.at(orbital);
      const double turns =
          std::inner_product(origin.begin(), origin.end(), start.unfolded_k.begin(), 0.0);
      phase = std::polar(1.0, 2 * std::numbers::pi * turns);
    }
    for (int index = first; index < end && local >= 0; ++index) {
      const Cell cell = sample.grid.cell(index);
      writer.add(cell, local, with_bloch_phase<Complex>(phase, cell, k));
    }
  }
  return writer.finish();
}

void ElementSeries::add(const Configuration& configuration, std::span<const StartVector> starts,
                        double allowed_norm, std::span<double> curves) const {
  for (const std::vector<Sector>& sides : sectors_) {
    const auto lies_here = [&](const StartVector& start) {
      return std::ranges::any_of(orbitals_of(start), [&](int i) { return sides[0].local[i] >= 0; });
    };
    if (!sides.empty() && std::ranges::any_of(starts, lies_here)) {
      add_sector(sides, configuration, starts, allowed_norm, curves);
    }
  }
}

void ElementSeries::add_sector(std::span<const Sector> sides, const Configuration& configuration,
                               std::span<const StartVector> starts, double allowed_norm,
                               std::span<double> curves) const {
  const Sector& sector = sides[0];
  const OutlierLimits limits{.energies = relevant_energies(smoothing_),
                             .allowed_norm = allowed_norm,
                             .cutoff = settings_.outlier_cutoff};
  // The sides differ only in which sublattice they probe, so they share the rest of the sample.
  std::deque<Sample> samples;
  const Sample& sample = samples.emplace_back(make_sample(sector, batch_, configuration, limits));
  std::vector<std::unique_ptr<Operator>> operators;
  operators.push_back(factory_(sample));
  for (const Sector& side : sides.subspan(1)) {
    samples.emplace_back(sample).sector = &side;
    operators.push_back(factory_(samples.back()));
  }
  const SpectralBounds bounds =
      operators[0]->spectral_bounds(estimated_steps(resolution(sample.bounds), sample, smoothing_));

  const std::size_t energies = smoothing_.energies().size();
  Moments moments;
  Attempt attempt;
  BoundsWithMargin trial(bounds, sector, ChebyshevSettings{}.margin, smoothing_.width());
  retry_until_done(trial, [&](const Range& range) {
    attempt = {range, steps_for(resolution(bounds), sector, range, smoothing_)};
    moments.assign(curves.size() / energies, {});
    return std::ranges::all_of(operators, [&](const auto& hamiltonian) {
      return add_moments(*hamiltonian, attempt, starts, moments);
    });
  });

  const std::size_t moment_count = 2 * static_cast<std::size_t>(attempt.steps) + 1;
  const AngleGrid angles(std::bit_ceil(2 * moment_count), sector, attempt.bounds, smoothing_);
  // An outlier is localised on one site, and so has the weight of one cell in every plane wave.
  const bool are_plane_waves = !starts.front().cell;
  const std::vector<double> outliers =
      are_plane_waves ? smoothing_.sum(sample.outliers) : std::vector<double>(energies);
  for (std::size_t curve = 0; curve < moments.size(); ++curve) {
    stop_if_cancelled();
    if (!moments[curve].empty()) {
      const std::vector<double> sums = angles.sum(moments[curve], 0);
      for (std::size_t e = 0; e < energies; ++e) {
        curves[curve * energies + e] += sums[e] + outliers[e] * starts.front().weight;
      }
    }
  }
}

// The truncation error of a Lorentzian falls as exp(-resolution), and its far tails as a power of
// the distance. To follow the tails, the resolution grows with the logarithm of that distance.
double ElementSeries::resolution(const SpectralBounds& bounds) const {
  if (!settings_.follows_tails || smoothing_.kernel() != Kernel::lorentzian) {
    return settings_.resolution;
  }
  const Range energies = relevant_energies(smoothing_);
  const double farthest =
      std::max(energies.high - bounds.certain.low, bounds.certain.high - energies.low);
  return settings_.resolution + std::log1p(farthest / smoothing_.width());
}

bool ElementSeries::add_moments(const Operator& hamiltonian, const Attempt& attempt,
                                std::span<const StartVector> starts, Moments& moments) const {
  const Sample& sample = hamiltonian.sample();
  std::vector<StartVector> probed;
  std::ranges::copy_if(starts, std::back_inserter(probed), [&](const StartVector& start) {
    return std::ranges::any_of(orbitals_of(start), [&](int global) {
      const int orbital = sample.sector->local[global];
      return sample.sector->is_probed(orbital) &&
             !(start.cell && sample.is_absent[sample.row(*start.cell, orbital)]);
    });
  });
  const std::size_t block_size = hamiltonian.block_size(/*is_real=*/false, settings_.in_float);
  for (std::size_t first = 0; first < probed.size(); first += block_size) {
    const auto block =
        std::span(probed).subspan(first, std::min(block_size, probed.size() - first));
    if (!add_block(hamiltonian, attempt, block, moments)) {
      return false;
    }
  }
  return true;
}

bool ElementSeries::add_block(const Operator& hamiltonian, const Attempt& attempt,
                              std::span<const StartVector> block, Moments& moments) const {
  const Sample& sample = hamiltonian.sample();
  std::vector<Wavevector> twists(block.size());
  std::ranges::transform(block, twists.begin(), &StartVector::twist);
  const auto recurrence = hamiltonian.recurrence(
      {.bounds = attempt.bounds, .twists = std::move(twists), .in_float = settings_.in_float});
  std::vector<double> squared_norms(block.size());
  for (std::size_t v = 0; v < block.size(); ++v) {
    squared_norms[v] = write(block[v], sample, *recurrence, static_cast<int>(v));
  }
  const auto of_block =
      chebyshev_moments(*recurrence, *sample.sector, attempt.steps, squared_norms);
  if (!of_block) {
    return false;
  }
  for (std::size_t v = 0; v < block.size(); ++v) {
    const std::vector<double>& terms = (*of_block)[v];
    std::vector<double>& sums = moments[block[v].curve];
    sums.resize(terms.size());
    std::ranges::transform(sums, terms, sums.begin(),
                           [&](double sum, double term) { return sum + block[v].weight * term; });
  }
  return true;
}

} // namespace tbmlmc::chebyshev
