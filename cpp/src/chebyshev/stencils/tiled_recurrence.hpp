// The Chebyshev recurrence on a stencil, with one vector in each SIMD lane, or in each pair of
// lanes if the vectors are complex. One kernel does the product, the recurrence and the dot
// products.
#pragma once

#include <cstring>
#include <map>
#include <type_traits>
#include <utility>

#include "chebyshev/operators/operator.hpp"
#include "lattice/bloch.hpp"
#include "simd/pack_buffer.hpp"
#include "tiled_matrix.hpp"

namespace tbmlmc::chebyshev {

template <class Real> class TiledRecurrence final : public ChebyshevRecurrence {
public:
  TiledRecurrence(const Sample& sample, const RecurrenceSettings& settings)
      : sector_(*sample.sector), kernels_(simd::active_kernels()),
        lanes_(kernels_.lanes * sizeof(double) / sizeof(Real)),
        lanes_per_vector_(settings.is_real ? 1 : 2), vector_count_(settings.twists.size()),
        is_summed_(settings.is_summed), arrays_(sector_.is_bipartite() ? 1 : 2),
        layout_(sample, arrays_ * sector_.orbitals * lanes_ * sizeof(Real)),
        matrix_(sample, settings.bounds, layout_),
        sums_(layout_.steps_per_sweep() * sums_per_step()) {
    const std::size_t length = layout_.length(sector_.orbitals);
    // A pack of the buffer is two registers.
    storage_ = simd::PackBuffer((arrays_ * length + 1) / 2, kernels_.lanes);
    std::memset(storage_.data(), 0, arrays_ * length * lanes_ * sizeof(Real));
    vectors_[0] = reinterpret_cast<Real*>(storage_.data());
    vectors_[1] = vectors_[0] + (arrays_ - 1) * length * lanes_;
    if constexpr (std::is_same_v<Real, float>) {
      short_row_step_ = matrix_.shape ? kernels_.step_for(*matrix_.shape) : nullptr;
    }
    list_halo_copies(sample, settings.twists);
  }

  void set(int vector, std::span<const Entry> entries) override {
    for (const auto& [cell, orbital, value, column] : entries) {
      const std::size_t place = layout_.place(aligned(cell, sector_.dimension), sector_.orbitals) +
                                orbital * layout_.stride();
      Real* lanes = vectors_[0] + place * lanes_ + vector * lanes_per_vector_;
      lanes[0] = static_cast<Real>(value.real());
      if (lanes_per_vector_ == 2) {
        lanes[1] = static_cast<Real>(value.imag());
      }
    }
  }

  int iterate(int max_steps, StepDots* dots) override {
    const int steps = std::min(layout_.steps_per_sweep(), max_steps);
    sweep(steps);
    steps_done_ += steps;
    for (int step = 0; step < steps; ++step) {
      double* sums = &sums_[step * sums_per_step()];
      if (is_summed_) {
        *dots++ = {std::exchange(sums[0], 0), std::exchange(sums[1], 0)};
        continue;
      }
      for (std::size_t lane = 0; lane < 2 * vector_count_; lane += 2) {
        *dots++ = {sums[lane] + sums[lane + 1], sums[lanes_ + lane] + sums[lanes_ + lane + 1]};
      }
      std::fill_n(sums, 2 * lanes_, 0.0);
    }
    return steps;
  }

private:
  [[nodiscard]] std::size_t sums_per_step() const { return is_summed_ ? 2 : 2 * lanes_; }

  [[nodiscard]] const simd::StencilKernels<Real>& stencil() const {
    if constexpr (std::is_same_v<Real, float>) {
      return kernels_.float_stencil;
    } else {
      return kernels_.double_stencil;
    }
  }

  /// Returns the Bloch phase of each lane in one periodic image of the supercell.
  const Real* lane_phases(const Cell& image, std::span<const Wavevector> twists) {
    const auto [entry, is_new] = lane_phases_.try_emplace(image, 1, kernels_.lanes);
    auto* phases = reinterpret_cast<Real*>(entry->second.data());
    for (std::size_t lane = 0; is_new && lane < lanes_; ++lane) {
      const Wavevector& twist = twists[std::min(lane / 2, twists.size() - 1)];
      const auto phase = with_bloch_phase<Complex>(1, image, twist);
      phases[lane] = static_cast<Real>(phase.real());
      phases[lanes_ + lane] = static_cast<Real>(phase.imag());
    }
    return phases;
  }

  void list_halo_copies(const Sample& sample, std::span<const Wavevector> twists) {
    for_each_halo_run(sample, layout_.halo(), [&](const HaloRun& run) {
      // If the twists differ, only the phase of the magnetic field is common to all lanes.
      const Complex common = run.phase(sample, is_summed_ ? twists[0] : Wavevector{});
      const Real* by_lane =
          is_summed_
              ? nullptr
              : lane_phases(sample.grid.image(unaligned(run.target, sector_.dimension)), twists);
      for (int orbital = 0; orbital < sector_.orbitals; ++orbital) {
        const int shift = orbital * layout_.stride();
        halo_copies_[sector_.sublattice(orbital)].push_back(
            {.target = layout_.place(run.target, sector_.orbitals) + shift,
             .source = layout_.place(run.source, sector_.orbitals) + shift,
             .count = run.count,
             .re = static_cast<Real>(common.real()),
             .im = static_cast<Real>(lanes_per_vector_ == 1 ? 0 : common.imag()),
             .phases = by_lane});
      }
    });
  }

  /// Returns the sublattice that v_n lies on, which is always 0 unless the sector is bipartite.
  [[nodiscard]] int sublattice_of(int n) const { return arrays_ == 1 ? n % 2 : 0; }

  /// Takes some steps in one sweep over the tiles.
  void sweep(int steps) {
    // Several steps also run on the halo, where they need v_(n-1) as well as v_n.
    for (int n = steps_done_; n < steps_done_ + std::min(steps, 2); ++n) {
      const auto& copies = halo_copies_[sublattice_of(n)];
      stencil().copy_halo(vectors_[n % 2], copies.data(), copies.size());
    }
    const Cell& extent = layout_.extent();
    if (short_row_step_ != nullptr && layout_.takes_whole_planes()) {
      for (int x = 0; x < extent[0]; ++x) {
        short_row_step_(task(0, {x, 0, 0}, extent[2], extent[1]));
      }
      return;
    }
    const auto apply = short_row_step_ != nullptr ? short_row_step_ : stencil().apply;
    layout_.for_each_run(
        steps, [&](int step, const Cell& first, int end) { apply(task(step, first, end, 1)); });
  }

  /// Describes one step of this sweep, on the cells from `first` to `end` of some lines.
  simd::StencilTask<Real> task(int step, const Cell& first, int end, int lines) {
    const int n = steps_done_ + step;
    const Cell& extent = layout_.extent();
    const Cell line{first[0], first[1], 0};
    const bool is_inside =
        line[0] >= 0 && line[0] < extent[0] && line[1] >= 0 && line[1] < extent[1];
    const auto& groups = matrix_.groups[sublattice_of(n + 1)];
    const std::size_t place = layout_.place(line, sector_.orbitals) * lanes_;
    const std::ptrdiff_t stride = layout_.stride();
    return {.groups = groups.data(),
            .group_count = static_cast<int>(groups.size()),
            .terms = matrix_.terms_of(line),
            .current = vectors_[n % 2] + place,
            .next = vectors_[1 - n % 2] + place,
            .coefficients =
                matrix_.cell_coefficients.data() + layout_.place(line, matrix_.coefficient_count),
            .first = first[2],
            .end = end,
            .counted = is_inside ? extent[2] : 0,
            .factor = n == 0 ? Real{1} : Real{2},
            .sums = &sums_[step * sums_per_step()],
            .by_lane = !is_summed_,
            .lines = lines,
            .line_vectors = stride * sector_.orbitals,
            .line_coefficients = stride * matrix_.coefficient_count};
  }

  const Sector& sector_;
  const simd::Kernels& kernels_;
  std::size_t lanes_;
  std::size_t lanes_per_vector_;
  std::size_t vector_count_;
  bool is_summed_;
  /// In a bipartite sector, even and odd steps lie on different sublattices and share one array.
  std::size_t arrays_;
  TiledLayout layout_;
  TiledMatrix<Real> matrix_;
  /// The kernels add the dot products of a sweep to these, which are zero between sweeps.
  std::vector<double> sums_;
  int steps_done_ = 0;
  /// The faster kernel for rows of a few real hoppings, if there is one for this matrix.
  simd::StencilStep<Real> short_row_step_ = nullptr;
  simd::PackBuffer storage_;
  /// The v_n for even and for odd n. Each step overwrites v_(n-1) with v_(n+1).
  std::array<Real*, 2> vectors_{};
  /// The copies for the orbitals of each sublattice.
  std::array<std::vector<simd::HaloCopy<Real>>, 2> halo_copies_;
  std::map<Cell, simd::PackBuffer> lane_phases_;
};

} // namespace tbmlmc::chebyshev
