#include "counter.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <stdexcept>

#include "../bloch.hpp"
#include "../lapack.hpp"

namespace tbmlmc::green {
namespace {

// The eigenvalues of the Green's function move with the energy at a rate of 1 / span^2 or more. An
// error e in its entries therefore only affects counts within e span^2 of an eigenvalue. These two
// limits on the size of a pole and on growth keep that distance near 1e-9 span.
constexpr double pole_distance = 1e-7;
constexpr double most_growth_per_row = 1e7;

} // namespace

Counter::Counter(const Component& component, int all_orbitals, int size, const Wavevector& k,
                 std::span<const Configuration> configurations, const simd::Kernels& kernels,
                 const StopFlag& stop)
    : kernels_(kernels), stop_(stop), dimension_(component.model.dimension()),
      bands_(component.model.orbitals()), grid_(dimension_, size), defects_(configurations.size()) {
  std::vector<bool> is_removed(all_orbitals);
  for (const Configuration& configuration : configurations) {
    for (const int removed : configuration.removed) {
      is_removed[removed % all_orbitals] = true;
    }
  }
  std::vector<int> place(all_orbitals, -1);
  for (int orbital = 0; orbital < bands_; ++orbital) {
    if (is_removed[component.orbitals[orbital]]) {
      place[component.orbitals[orbital]] = static_cast<int>(orbitals_.size());
      orbitals_.push_back(orbital);
    }
  }
  const std::size_t fields = orbitals_.size() * (orbitals_.size() + 1) / 2;
  const std::size_t entries = fields * grid_.count();
  if (entries + 2 > std::numeric_limits<int>::max() / 2) {
    throw std::invalid_argument("the Green's function of this supercell is too large");
  }
  fields_ = static_cast<int>(fields);

  std::size_t work = 2 * (static_cast<std::size_t>(bands_) + size);
  for (std::size_t c = 0; c < configurations.size(); ++c) {
    auto& [rows, sources] = defects_[c];
    for (const int removed : configurations[c].removed) {
      if (place[removed % all_orbitals] >= 0) {
        rows.push_back(
            {grid_.cell(removed / all_orbitals), place[removed % all_orbitals], removed});
      }
    }
    const int tile = kernels.tile;
    for (int top = 0; top < padded(rows.size()); top += tile) {
      for (int column = 0; column < top + tile; ++column) {
        for (int row = top; row < top + tile; ++row) {
          sources.push_back(source(rows, row, column));
        }
      }
    }
    work = std::max(work, kernels.inertia_work_packs(padded(rows.size())));
  }

  states_ = unfolded_states(component.model, size, k, orbitals_, kernels, stop);
  ascending_levels_ = states_.levels;
  std::ranges::sort(ascending_levels_);
  for (int j = 0; j < size; ++j) {
    roots_.push_back(std::polar(1.0, 2 * std::numbers::pi * j / size));
  }
  work_ = {work, kernels.lanes};
  // Two more packs, a zero and a one, pad a matrix to whole tiles.
  table_ = {entries + 2, kernels.lanes};
  double* padding = table_.data() + entries * 2 * kernels.lanes;
  std::fill_n(padding, 4 * kernels.lanes, 0.0);
  std::fill_n(padding + 2 * kernels.lanes, kernels.lanes, 1.0);
}

int Counter::padded(std::size_t rows) const {
  return (static_cast<int>(rows) + kernels_.tile - 1) / kernels_.tile * kernels_.tile;
}

// The twist's Bloch phases are a unitary scaling, which leaves counts alone, so they are left out.
int Counter::source(const std::vector<Row>& rows, int i, int j) const {
  if (std::max(i, j) >= static_cast<int>(rows.size())) {
    return 2 * (fields_ * grid_.count() + (i == j ? 1 : 0));
  }
  const bool mirrored = rows[i].orbital < rows[j].orbital;
  const Row& a = rows[mirrored ? j : i];
  const Row& b = rows[mirrored ? i : j];
  const int cell =
      grid_.index({a.cell[0] - b.cell[0], a.cell[1] - b.cell[1], a.cell[2] - b.cell[2]});
  return 2 * (cell * fields_ + a.orbital * (a.orbital + 1) / 2 + b.orbital) + (mirrored ? 1 : 0);
}

std::vector<int> Counter::count(std::span<const double> energies,
                                std::span<const std::size_t> chosen) {
  std::vector<int> counts(chosen.size() * energies.size());
  const int all_states = static_cast<int>(ascending_levels_.size());
  for (std::size_t first = 0; first < energies.size(); first += kernels_.lanes) {
    const std::size_t used = std::min<std::size_t>(kernels_.lanes, energies.size() - first);
    choose_energies(energies.subspan(first, used));
    // By interlacing, vacancies leave no eigenvalue outside the pristine spectrum.
    const auto [fewest, most] = std::ranges::minmax(std::span(pristine_below_).first(used));
    const bool none_below = most == 0;
    const bool all_below = fewest == all_states;
    for (std::size_t c = 0; c < chosen.size() && !stop_ && !none_below; ++c) {
      const Defects& defects = defects_[chosen[c]];
      const auto row = std::span(counts).subspan(c * energies.size() + first, used);
      if (all_below) {
        std::ranges::fill(row, all_states - static_cast<int>(defects.rows.size()));
      } else {
        count_lanes(defects, row);
      }
    }
  }
  return counts;
}

void Counter::choose_energies(std::span<const double> energies) {
  const std::vector<double>& levels = ascending_levels_;
  for (std::size_t lane = 0; lane < static_cast<std::size_t>(kernels_.lanes); ++lane) {
    const double energy = energies[std::min(lane, energies.size() - 1)];
    energies_[lane] = energy;
    spans_[lane] = std::max({energy - levels.front(), levels.back() - energy, 1e-50});
    const double cutoff = cutoffs_[lane] = pole_distance * spans_[lane];
    const auto above = std::ranges::lower_bound(levels, energy);
    pristine_below_[lane] = static_cast<int>(above - levels.begin());
    near_pole_[lane] = (above != levels.end() && *above - energy < cutoff) ||
                       (above != levels.begin() && energy - above[-1] < cutoff);
  }
  latest_ = nullptr;
}

void Counter::fill_table() {
  kernels_.resolvent({dimension_, grid_.extent()[0], bands_, static_cast<int>(orbitals_.size()),
                      states_.levels.data(),
                      reinterpret_cast<const double*>(states_.vectors.data()),
                      reinterpret_cast<const double*>(roots_.data()), energies_.data(),
                      cutoffs_.data(), table_.data(), work_.data()});
}

void Counter::count_lanes(const Defects& defects, std::span<int> counts) {
  const std::size_t rows = defects.rows.size();
  Lanes negatives{};
  Lanes growth{};
  if (rows > 0) {
    int known = 0;
    if (latest_ == nullptr) {
      fill_table();
    } else {
      known = static_cast<int>(
          std::ranges::mismatch(defects.rows, latest_->rows, {}, &Row::index, &Row::index).in1 -
          defects.rows.begin());
    }
    kernels_.inertia({padded(rows), known, defects.sources.data(), table_.data(), work_.data(),
                      negatives.data(), growth.data()});
    latest_ = &defects;
  }
  const double limit = most_growth_per_row * static_cast<double>(rows);
  for (std::size_t lane = 0; lane < counts.size(); ++lane) {
    // A zero pivot makes the growth infinite or NaN, which fails this test too.
    const bool reliable = rows == 0 || (!near_pole_[lane] && growth[lane] * spans_[lane] <= limit);
    counts[lane] = reliable ? pristine_below_[lane] - static_cast<int>(negatives[lane])
                            : count_stably(defects.rows, lane);
  }
}

// The table leaves out the pristine states U with levels Λ next to E. They return as a border,
//   M = [[G, U], [U^+, E - Λ]],
// in which nothing is large, and the count is the pristine one + those of Λ above E - negatives of
// M.
int Counter::count_stably(const std::vector<Row>& rows, std::size_t lane) const {
  std::vector<int> poles;
  int poles_above = 0;
  for (std::size_t state = 0; near_pole_[lane] && state < states_.levels.size(); ++state) {
    if (std::abs(states_.levels[state] - energies_[lane]) < cutoffs_[lane]) {
      poles.push_back(static_cast<int>(state));
      poles_above += states_.levels[state] >= energies_[lane] ? 1 : 0;
    }
  }
  const int m = static_cast<int>(rows.size());
  const int p = static_cast<int>(poles.size());
  const double span = spans_[lane];
  Matrix<Complex> bordered(m + p, m + p);
  for (int j = 0; j < m; ++j) {
    for (int i = j; i < m; ++i) {
      const std::size_t from = source(rows, i, j);
      const double* pack = table_.data() + from / 2 * 2 * kernels_.lanes;
      const double imaginary = pack[kernels_.lanes + lane];
      bordered(i, j) = span * Complex{pack[lane], from % 2 == 0 ? imaginary : -imaginary};
    }
  }
  for (int pole = 0; pole < p; ++pole) {
    const int q = poles[pole] / bands_;
    const Cell steps = grid_.cell(q);
    const double size = grid_.extent()[0];
    const Wavevector wave{steps[0] / size, steps[1] / size, steps[2] / size};
    for (int j = 0; j < m; ++j) {
      const Complex u =
          states_.vectors[(q * orbitals_.size() + rows[j].orbital) * bands_ + poles[pole] % bands_];
      bordered(m + pole, j) = std::conj(with_bloch_phase<Complex>(u, rows[j].cell, wave));
    }
    bordered(m + pole, m + pole) = (energies_[lane] - states_.levels[poles[pole]]) / span;
  }
  const std::vector<double> values = lapack::eigenvalues(bordered);
  const auto negatives = std::ranges::lower_bound(values, 0.0) - values.begin();
  return pristine_below_[lane] + poles_above - static_cast<int>(negatives);
}

} // namespace tbmlmc::green
