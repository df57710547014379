#include "recursion.hpp"

#include <cmath>
#include <cstring>
#include <type_traits>

#include "denormals.hpp"
#include "lattice/bloch.hpp"
#include "probes.hpp"
#include "simd/pack_buffer.hpp"
#include "stencil_matrix.hpp"

namespace tbmlmc::chebyshev {
namespace {

template <class Real> class Walker {
public:
  Walker(const Recursion& recursion, const Wavevector& k)
      : recursion_(recursion), sector_(*recursion.sector), kernels_(simd::active_kernels()),
        lanes_(kernels_.lanes * sizeof(double) / sizeof(Real)),
        // On two sublattices, even and odd steps fill the two halves of one array.
        arrays_(sector_.side.empty() ? 2 : 1),
        layout_(sector_, recursion.size, arrays_ * sector_.orbitals * lanes_ * sizeof(Real)),
        matrix_(recursion, layout_) {
    const std::size_t length = layout_.length(sector_.orbitals);
    storage_ = simd::PackBuffer((arrays_ * length + 1) / 2, kernels_.lanes);
    std::memset(storage_.data(), 0, arrays_ * length * lanes_ * sizeof(Real));
    vectors_[0] = reinterpret_cast<Real*>(storage_.data());
    vectors_[1] = vectors_[0] + (arrays_ - 1) * length * lanes_;
    list_halo_copies(k);
  }

  /// Returns the squared norm.
  double place_probes(const Wavevector& k, std::size_t stream, std::size_t pack) {
    const Probes probes(recursion_.configuration->probe, sector_.dimension, recursion_.size,
                        recursion_.period, k, stream, recursion_.flux);
    const std::size_t width = recursion_.width(k);
    const std::size_t per_pack = recursion_.probes_per_pack(k);
    const std::size_t probed = sector_.probed_orbitals();
    const CellGrid grid(sector_.dimension, recursion_.size);
    auto absent = recursion_.found.absent.begin();
    double norm = 0;
    for (int index = 0; index < (recursion_.probes_one_cell ? 1 : grid.count()); ++index) {
      const Cell cell = grid.cell(index);
      const std::size_t colour = probes.colour(cell);
      std::size_t vector = colour * probed;
      for (int orbital = 0; orbital < sector_.orbitals; ++orbital) {
        const bool is_absent = absent != recursion_.found.absent.end() &&
                               *absent == index * sector_.orbitals + orbital;
        absent += is_absent ? 1 : 0;
        if (sector_.is_probed[orbital] && !is_absent && vector - pack * per_pack < per_pack) {
          const Complex phase =
              probes.phase(cell, colour * sector_.local.size() + sector_.global[orbital]);
          const std::size_t place =
              layout_.place(layout_.aligned(cell), sector_.orbitals) + orbital * layout_.stride();
          Real* lanes = vectors_[0] + place * lanes_ + (vector - pack * per_pack) * width;
          lanes[width - 1] = static_cast<Real>(phase.imag());
          lanes[0] = static_cast<Real>(phase.real());
          norm += 1;
        }
        vector += sector_.is_probed[orbital] ? 1 : 0;
      }
    }
    return norm;
  }

  /// With v_n = T_n z: moment 2n is 2 <v_n|v_n> - moment 0, and 2n - 1 is 2 <v_n|v_n-1> - moment 1.
  std::optional<std::vector<double>> moments(double norm, const StopFlag& stop) {
    [[maybe_unused]] const FlushDenormals flush;
    std::vector<double> sums(2 * static_cast<std::size_t>(recursion_.steps));
    for (int done = 0; done < recursion_.steps && norm > 0; done += layout_.depth()) {
      const int steps = std::min(layout_.depth(), recursion_.steps - done);
      advance(done, steps, sums.data());
      // Within the bounds, |T_n| <= 1.
      if (stop || !(sums[2 * (done + steps - 1UL)] <= 1.01 * norm)) {
        return std::nullopt;
      }
    }
    std::vector<double> moments(sums.size() + 1, norm);
    for (std::size_t n = 0; n < sums.size(); n += 2) {
      moments[n + 1] = sector_.side.empty() ? 2 * sums[n + 1] - sums[1] : 0;
      moments[n + 2] = 2 * sums[n] - norm;
    }
    return moments;
  }

private:
  [[nodiscard]] const simd::StencilKernels<Real>& stencil() const {
    if constexpr (std::is_same_v<Real, float>) {
      return kernels_.float_stencil;
    } else {
      return kernels_.double_stencil;
    }
  }

  void list_halo_copies(const Wavevector& k) {
    Wavevector aligned_k{};
    std::copy_n(k.begin(), sector_.dimension, aligned_k.end() - sector_.dimension);
    const bool is_real = recursion_.width(k) == 1;
    layout_.for_each_halo_run(
        [&](const Cell& cell, const Cell& original, const Cell& image, int count) {
          // In a field, the phase changes from cell to cell.
          const int run = recursion_.flux && image[1] != 0 ? 1 : count;
          for (int first = 0; first < count; first += run) {
            const Complex phase = with_bloch_phase<Complex>(
                recursion_.flux.of_image({image[1], 0, 0}, original[2] + first), image, aligned_k);
            for (int orbital = 0; orbital < sector_.orbitals; ++orbital) {
              const int shift = orbital * layout_.stride() + first;
              halo_.push_back({layout_.place(cell, sector_.orbitals) + shift,
                               layout_.place(original, sector_.orbitals) + shift, run,
                               static_cast<Real>(phase.real()),
                               static_cast<Real>(is_real ? 0 : phase.imag())});
            }
          }
        });
  }

  void advance(int done, int steps, double* sums) {
    stencil().copy_halo(vectors_[done % 2], halo_.data(), halo_.size());
    if (steps > 1 && arrays_ == 2) {
      stencil().copy_halo(vectors_[1 - done % 2], halo_.data(), halo_.size());
    }
    const Cell& extent = layout_.extent();
    layout_.for_each_run(steps, [&](int step, const Cell& first, int end) {
      const std::size_t n = done + step;
      const Cell line{first[0], first[1], 0};
      const bool is_inside =
          line[0] >= 0 && line[0] < extent[0] && line[1] >= 0 && line[1] < extent[1];
      const auto& groups = matrix_.groups[arrays_ == 2 ? 0 : 1 - n % 2];
      const std::size_t place = layout_.place(line, sector_.orbitals) * lanes_;
      stencil().apply({groups.data(), static_cast<int>(groups.size()), matrix_.terms_of(line),
                       vectors_[n % 2] + place, vectors_[1 - n % 2] + place,
                       matrix_.fields.data() + layout_.place(line, matrix_.field_count), first[2],
                       end, is_inside ? extent[2] : 0, n == 0 ? Real{1} : Real{2}, sums + 2 * n});
    });
  }

  const Recursion& recursion_;
  const Sector& sector_;
  const simd::Kernels& kernels_;
  std::size_t lanes_;
  std::size_t arrays_;
  Layout layout_;
  StencilMatrix<Real> matrix_;
  simd::PackBuffer storage_;
  std::array<Real*, 2> vectors_{};
  std::vector<simd::HaloCopy<Real>> halo_;
};

} // namespace

std::size_t Recursion::colours() const {
  return sector->probed_orbitals() *
         (probes_one_cell ? 1 : CellGrid(sector->dimension, period).count());
}

int Recursion::width(const Wavevector& k) const {
  return period == size && found.is_real && !flux && is_own_opposite(k) ? 1 : 2;
}

std::size_t Recursion::probes_per_pack(const Wavevector& k) const {
  return simd::active_kernels().lanes * (in_float ? 2 : 1) / width(k);
}

std::optional<std::vector<double>> pack_moments(const Recursion& recursion, const Wavevector& k,
                                                std::size_t stream, std::size_t pack,
                                                const StopFlag& stop) {
  const auto walk = [&](auto&& walker) {
    return walker.moments(walker.place_probes(k, stream, pack), stop);
  };
  return recursion.in_float ? walk(Walker<float>(recursion, k))
                            : walk(Walker<double>(recursion, k));
}

} // namespace tbmlmc::chebyshev
