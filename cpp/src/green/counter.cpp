#include "counter.hpp"

#include <algorithm>
#include <cmath>

#include "lattice/bloch.hpp"
#include "linalg/lapack.hpp"
#include "unfolded_matrices.hpp"

namespace tbmlmc::green {
namespace {

// The eigenvalues of the Green's function move with the energy at a rate of 1 / span^2 or more. An
// error e in its entries therefore only affects counts within e span^2 of an eigenvalue. These two
// limits on the size of a pole and on growth keep that distance near 1e-9 span.
constexpr double pole_distance = 1e-7;
constexpr double most_growth_per_row = 1e7;
// Keeps the scale finite for a model with one flat band, right on its energy.
constexpr double least_span = 1e-3;

std::vector<DefectMatrix> defect_matrices(const Setting& setting,
                                          std::span<const Configuration> configurations) {
  std::vector<DefectMatrix> matrices;
  for (const Configuration& configuration : configurations) {
    matrices.push_back(defect_matrix(setting, configuration));
  }
  return matrices;
}

} // namespace

Counter::Counter(const Setting& setting, std::span<const Configuration> configurations,
                 const simd::Kernels& kernels, const StopFlag& stop)
    : kernels_(kernels), stop_(stop), dimension_(setting.component.model.dimension()),
      bands_(setting.component.model.orbitals()), grid_(setting.grid),
      matrices_(defect_matrices(setting, configurations)),
      layout_(grid_, bands_ + static_cast<int>(setting.additions.orbitals.size()), kernels.tile,
              matrices_),
      states_(unfolded_states(setting, layout_.orbitals(), kernels, stop)),
      ascending_levels_(states_.levels),
      table_(layout_.zero() + 1 + layout_.patches().size(), kernels.lanes) {
  std::ranges::sort(ascending_levels_);
  const int size = grid_.extent()[0];
  roots_ = roots_of_unity(size);
  std::size_t work = 2 * (static_cast<std::size_t>(bands_) + size);
  for (const DefectMatrix& matrix : matrices_) {
    work = std::max(work, kernels.inertia_work_packs(layout_.padded(matrix.size)));
  }
  work_ = {work, kernels.lanes};
}

std::vector<int> Counter::count(std::span<const double> energies,
                                std::span<const std::size_t> chosen) {
  std::vector<int> counts(chosen.size() * energies.size());
  const int all_states = static_cast<int>(ascending_levels_.size());
  for (std::size_t first = 0; first < energies.size(); first += kernels_.lanes) {
    const std::size_t used = std::min<std::size_t>(kernels_.lanes, energies.size() - first);
    choose_energies(energies.subspan(first, used));
    const auto [fewest, most] = std::ranges::minmax(std::span(pristine_below_).first(used));
    const bool is_outside = most == 0 || fewest == all_states;
    for (std::size_t c = 0; c < chosen.size() && !stop_; ++c) {
      const DefectMatrix& matrix = matrices_[chosen[c]];
      const auto row = std::span(counts).subspan(c * energies.size() + first, used);
      // By interlacing, vacancies alone leave no eigenvalue outside the pristine spectrum.
      if (is_outside && matrix.constants.empty()) {
        std::ranges::fill(row, most == 0 ? 0 : all_states - matrix.size);
      } else {
        count_lanes(chosen[c], row);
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
    spans_[lane] = std::max({energy - levels.front(), levels.back() - energy, least_span});
    const double cutoff = cutoffs_[lane] = pole_distance * spans_[lane];
    const auto above = std::ranges::lower_bound(levels, energy);
    pristine_below_[lane] = static_cast<int>(above - levels.begin());
    near_pole_[lane] = (above != levels.end() && *above - energy < cutoff) ||
                       (above != levels.begin() && energy - above[-1] < cutoff);
  }
  latest_.reset();
}

void Counter::fill_table() {
  kernels_.resolvent({dimension_, grid_.extent()[0], bands_,
                      static_cast<int>(layout_.orbitals().size()), states_.levels.data(),
                      reinterpret_cast<const double*>(states_.vectors.data()),
                      reinterpret_cast<const double*>(roots_.data()), energies_.data(),
                      cutoffs_.data(), table_.data(), work_.data()});
  const std::size_t lanes = kernels_.lanes;
  double* pack = table_.data() + 2 * lanes * layout_.zero();
  std::fill_n(pack, 2 * lanes, 0.0);
  for (const TableLayout::Patch& patch : layout_.patches()) {
    pack += 2 * lanes;
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const Complex value =
          entry(patch.source, lane) + patch.constant.value + patch.constant.slope * energies_[lane];
      pack[lane] = value.real();
      pack[lanes + lane] = value.imag();
    }
  }
}

Complex Counter::entry(int source, std::size_t lane) const {
  const double* pack = table_.data() + static_cast<std::size_t>(source / 2) * 2 * kernels_.lanes;
  const double imaginary = pack[kernels_.lanes + lane];
  return {pack[lane], source % 2 == 0 ? imaginary : -imaginary};
}

void Counter::count_lanes(std::size_t configuration, std::span<int> counts) {
  const DefectMatrix& matrix = matrices_[configuration];
  Lanes negatives{};
  Lanes growth{};
  if (matrix.size > 0) {
    if (!latest_) {
      fill_table();
    }
    const int known = latest_ ? layout_.common_rows(configuration, *latest_) : 0;
    kernels_.inertia({layout_.padded(matrix.size), known, layout_.sources(configuration).data(),
                      table_.data(), work_.data(), negatives.data(), growth.data()});
    latest_ = configuration;
  }
  const double limit = most_growth_per_row * matrix.size;
  for (std::size_t lane = 0; lane < counts.size(); ++lane) {
    // A zero pivot makes the growth infinite or NaN, which fails this test too.
    const bool reliable =
        matrix.size == 0 || (!near_pole_[lane] && growth[lane] * spans_[lane] <= limit);
    counts[lane] =
        pristine_below_[lane] + matrix.offset -
        (reliable ? static_cast<int>(negatives[lane]) : stable_negatives(configuration, lane));
  }
}

// The table leaves out the pristine states U with levels Λ next to E. They return as a border,
//   [[M, U], [U^+, E - Λ]],
// in which nothing is large, and which has one more negative eigenvalue for each of Λ above E.
int Counter::stable_negatives(std::size_t configuration, std::size_t lane) const {
  std::vector<int> poles;
  int poles_above = 0;
  for (std::size_t state = 0; near_pole_[lane] && state < states_.levels.size(); ++state) {
    if (std::abs(states_.levels[state] - energies_[lane]) < cutoffs_[lane]) {
      poles.push_back(static_cast<int>(state));
      poles_above += states_.levels[state] >= energies_[lane] ? 1 : 0;
    }
  }
  const DefectMatrix& matrix = matrices_[configuration];
  const auto value = [&](int i, int j) {
    return entry(layout_.sources(configuration)[layout_.position(i, j)], lane);
  };
  // Rows are scaled to order one, also where a weak change has a large inverse.
  const int m = matrix.size;
  const double span = spans_[lane];
  std::vector<double> scales(m);
  for (int i = 0; i < m; ++i) {
    const double usual = i < static_cast<int>(matrix.rows.size()) ? 1 / span : span;
    scales[i] =
        1 /
        std::sqrt(std::max(usual, matrix.constants.contains({i, i}) ? std::abs(value(i, i)) : 0));
  }
  const int size = m + static_cast<int>(poles.size());
  Matrix<Complex> bordered(size, size);
  for (int j = 0; j < m; ++j) {
    for (int i = j; i < m; ++i) {
      bordered(i, j) = scales[i] * scales[j] * value(i, j);
    }
  }
  for (int i = m; i < size; ++i) {
    const int q = poles[i - m] / bands_;
    const Cell steps = grid_.cell(q);
    const double extent = grid_.extent()[0];
    const Wavevector wave{steps[0] / extent, steps[1] / extent, steps[2] / extent};
    for (int j = 0; j < static_cast<int>(matrix.rows.size()); ++j) {
      const auto& [cell, orbital] = matrix.rows[j];
      const std::size_t vector = q * layout_.orbitals().size() + layout_.place(orbital);
      const Complex u = states_.vectors[vector * bands_ + poles[i - m] % bands_];
      bordered(i, j) =
          std::conj(with_bloch_phase<Complex>(u, cell, wave)) * scales[j] / std::sqrt(span);
    }
    bordered(i, i) = (energies_[lane] - states_.levels[poles[i - m]]) / span;
  }
  const std::vector<double> values = lapack::eigenvalues(bordered);
  return static_cast<int>(std::ranges::lower_bound(values, 0.0) - values.begin()) - poles_above;
}

} // namespace tbmlmc::green
