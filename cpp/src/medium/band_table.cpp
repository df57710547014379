#include "band_table.hpp"

#include <numbers>

#include "lattice/bloch.hpp"
#include "small_hermitian.hpp"
#include "tbmlmc/cancellation.hpp"
#include "tbmlmc/errors.hpp"

namespace tbmlmc::medium {
namespace {

/// One task diagonalises this many neighbouring points, which share most of their Fourier sums.
constexpr std::size_t band_points_per_task = 256;
/// A guess at the bytes of a point's containers, and of its entries in the index and in the meshes.
constexpr double overhead_bytes = 400;

/// Returns the eigenvalues, and replaces `h` by the eigenvectors. `s` is null without an overlap.
std::vector<double> solve_eigenproblem(SmallMatrix& h, const SmallMatrix* s) {
  if (s != nullptr) {
    SmallMatrix factor = *s;
    return lapack::zhegvd(h, factor, true);
  }
  return diagonalise_hermitian(h);
}

/// Returns the derivative of H or S along the current, between the bands with these `vectors`.
SmallMatrix velocity_between_bands(const BlochSums& sums, bool is_overlap, int dimension,
                                   const CurrentAxis& current, const SmallMatrix& vectors) {
  SmallMatrix velocity;
  SmallMatrix part;
  sums.get(is_overlap, {}, velocity);
  const std::vector<Position>& positions = current.geometry.positions;
  for (int j = 0; j < velocity.columns(); ++j) {
    for (int i = 0; i < velocity.rows(); ++i) {
      const double bond = positions[j][current.axis] - positions[i][current.axis];
      velocity(i, j) = times(velocity(i, j), Complex(0, bond));
    }
  }
  for (int direction = 0; direction < dimension; ++direction) {
    sums.get(is_overlap, direction, part);
    lapack::add_multiple(Complex(current.geometry.lattice_vectors[direction][current.axis]),
                         {part.data(), part.size()}, {velocity.data(), velocity.size()});
  }
  multiply(velocity, vectors, part);
  multiply(vectors, Form::adjoint, part, Form::plain, velocity);
  return velocity;
}

/// Adds one term of the Hellmann-Feynman theorem, dE/dk = <dH/dk - E dS/dk>, to the slopes.
void add_slopes(const BlochSums& sums, bool is_overlap, int dimension, const SmallMatrix& vectors,
                std::vector<BandState>& bands) {
  SmallMatrix derivative;
  SmallMatrix applied;
  for (int direction = 0; direction < dimension; ++direction) {
    sums.get(is_overlap, direction, derivative);
    multiply(derivative, vectors, applied);
    for (int n = 0; n < vectors.columns(); ++n) {
      double mean = 0;
      for (int i = 0; i < vectors.rows(); ++i) {
        mean += times(std::conj(vectors(i, n)), applied(i, n)).real();
      }
      const double factor = 2 * std::numbers::pi * (is_overlap ? -bands[n].energy : 1);
      bands[n].slopes[direction] += static_cast<float>(factor * mean);
    }
  }
}

void set_amplitudes(const ScattererStates& states, const Wavevector& k, const SmallMatrix& vectors,
                    BandPoint& point) {
  // The amplitudes of one cell usually follow each other, and then share their Bloch phase.
  SmallMatrix on_orbitals(states.count(), vectors.rows());
  Cell cell{};
  Complex phase = 1;
  for (const Amplitude& amplitude : states.amplitudes) {
    if (amplitude.cell != cell) {
      cell = amplitude.cell;
      phase = with_bloch_phase<Complex>(1, cell, k);
    }
    on_orbitals(amplitude.state, amplitude.orbital) += times(std::conj(amplitude.value), phase);
  }
  SmallMatrix& w = point.amplitudes;
  multiply(on_orbitals, vectors, w);
  float largest = 0;
  for (int n = 0; n < w.columns(); ++n) {
    double square = 0;
    for (int i = 0; i < w.rows(); ++i) {
      square += squared(w(i, n));
    }
    point.bands[n].coupling = static_cast<float>(std::sqrt(square));
    largest = std::max(largest, point.bands[n].coupling);
  }
  for (BandState& band : point.bands) {
    band.coupling *= largest;
  }
}

} // namespace

BandTable::BandTable(const Model& model, ScattererStates states, ZoneSettings settings)
    : dimension_(model.dimension()), terms_(model), states_(std::move(states)),
      settings_(std::move(settings)) {}

std::vector<std::vector<const BandPoint*>> BandTable::at(std::span<const GridPoints* const> sets,
                                                         const Execution& execution) {
  std::map<SplineGrid, std::vector<std::uint64_t>> missing;
  for (const GridPoints* set : sets) {
    const auto& known = known_[set->grid];
    std::vector<std::uint64_t>& keys = missing[set->grid];
    for (const WeightedPoint& point : set->points) {
      if (!known.contains(point.key)) {
        keys.push_back(point.key);
      }
    }
    stop_if_cancelled();
  }
  std::vector<Wavevector> wavevectors;
  for (auto& [grid, keys] : missing) {
    std::sort(keys.begin(), keys.end());
    keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
    for (const std::uint64_t key : keys) {
      wavevectors.push_back(grid.wavevector(key));
    }
  }
  const auto count = static_cast<double>(points_.size() + wavevectors.size());
  if (count * bytes_per_point() > settings_.max_bytes) {
    throw SolverLimit("the bands on this k-mesh do not fit into memory");
  }
  std::vector<BandPoint> computed = at(wavevectors, execution);
  auto next = computed.begin();
  for (const auto& [grid, keys] : missing) {
    auto& known = known_[grid];
    for (const std::uint64_t key : keys) {
      known[key] = &points_.emplace_back(std::move(*next++));
    }
  }

  std::vector<std::vector<const BandPoint*>> result(sets.size());
  for (std::size_t index = 0; index < sets.size(); ++index) {
    const auto& known = known_[sets[index]->grid];
    for (const WeightedPoint& point : sets[index]->points) {
      result[index].push_back(known.at(point.key));
    }
    stop_if_cancelled();
  }
  return result;
}

std::vector<BandPoint> BandTable::at(std::span<const Wavevector> wavevectors,
                                     const Execution& execution) const {
  std::vector<BandPoint> points(wavevectors.size());
  const std::size_t tasks = (points.size() + band_points_per_task - 1) / band_points_per_task;
  if (tasks > 0) {
    run_tasks(tasks, execution, [&](std::size_t task) {
      BlochSums sums(terms_);
      const std::size_t end = std::min((task + 1) * band_points_per_task, points.size());
      for (std::size_t index = task * band_points_per_task; index < end; ++index) {
        points[index] = diagonalise(sums, wavevectors[index]);
      }
    });
  }
  return points;
}

BandPoint BandTable::diagonalise(BlochSums& sums, const Wavevector& k) const {
  const bool has_overlap = terms_.matrices == 2;
  SmallMatrix vectors;
  SmallMatrix overlap;
  sums.move_to(k);
  sums.get(false, {}, vectors);
  if (has_overlap) {
    sums.get(true, {}, overlap);
  }
  BandPoint point;
  point.bands.reserve(orbitals());
  for (const double energy : solve_eigenproblem(vectors, has_overlap ? &overlap : nullptr)) {
    point.bands.push_back({energy, {}, 0});
  }
  set_amplitudes(states_, k, vectors, point);
  for (int matrix = 0; matrix < terms_.matrices; ++matrix) {
    const bool is_overlap = matrix == 1;
    add_slopes(sums, is_overlap, dimension_, vectors, point.bands);
    if (settings_.current) {
      point.matrices.push_back(
          velocity_between_bands(sums, is_overlap, dimension_, *settings_.current, vectors));
    } else if (settings_.resolves_orbitals) {
      point.matrices.push_back(is_overlap ? lapack::product(overlap, vectors) : vectors);
    }
  }
  return point;
}

double BandTable::bytes_per_point() const {
  const double n = orbitals();
  const double matrices = settings_.current || settings_.resolves_orbitals ? terms_.matrices : 0;
  const double elements = (states_.count() + matrices * n) * (n + 1);
  return overhead_bytes + n * sizeof(BandState) + elements * sizeof(Complex);
}

} // namespace tbmlmc::medium
