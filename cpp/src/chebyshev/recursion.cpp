#include "recursion.hpp"

#include <cmath>
#include <cstring>
#include <type_traits>

#include "../bloch.hpp"
#include "../simd/pack_buffer.hpp"
#include "stencil_matrix.hpp"

#ifdef __SSE__
#include <xmmintrin.h>
#endif

namespace tbmlmc::chebyshev {
namespace {

/// Localised probes decay into denormal numbers, which are a hundred times slower on x86.
class FlushDenormals {
#ifdef __SSE__
public:
  FlushDenormals() { _mm_setcsr(before_ | _MM_FLUSH_ZERO_ON); }
  ~FlushDenormals() { _mm_setcsr(before_); }
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;

private:
  unsigned before_ = _mm_getcsr();
#endif
};

/// The output function of SplitMix64 (Steele, Lea and Flood), applied to a counter.
std::uint64_t hashed(std::uint64_t seed, std::uint64_t counter) {
  std::uint64_t x = seed + (counter + 1) * 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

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
    const Probe& probe = recursion_.configuration->probe;
    const std::uint64_t seed = hashed(probe.seed, stream);
    const std::size_t width = recursion_.width(k);
    const std::size_t per_pack = recursion_.probes_per_pack(k);
    const int whole = std::max(probe.whole_size, recursion_.size);
    const CellGrid grid(sector_.dimension, recursion_.size);
    auto absent = recursion_.found.absent.begin();
    double norm = 0;
    for (int index = 0; index < grid.count(); ++index) {
      const Cell cell = grid.cell(index);
      std::size_t address = 0;
      std::size_t colour = 0;
      for (int axis = 0; axis < sector_.dimension; ++axis) {
        const int outer = (cell[axis] + probe.origin[axis]) % whole;
        address = address * whole + outer;
        const int coloured = recursion_.period < recursion_.size ? outer : cell[axis];
        colour = colour * recursion_.period + coloured % recursion_.period;
      }
      colour *= matrix_.rows[0].size();
      for (std::size_t global = 0; global < sector_.local.size(); ++global) {
        const int orbital = sector_.local[global];
        if (orbital < 0) {
          continue;
        }
        const bool is_absent = absent != recursion_.found.absent.end() &&
                               *absent == index * sector_.orbitals + orbital;
        absent += is_absent ? 1 : 0;
        if (sector_.is_probed(orbital) && !is_absent && colour / per_pack == pack) {
          // One of 1, -1, i and -i; a real probe has the first two.
          const std::uint64_t bits = hashed(seed, address * sector_.local.size() + global);
          const std::size_t place =
              layout_.place(layout_.aligned(cell), sector_.orbitals) + orbital * layout_.stride();
          vectors_[0][place * lanes_ + colour % per_pack * width + bits % width] =
              bits >> 63U ? 1 : -1;
          norm += 1;
        }
        colour += sector_.is_probed(orbital) ? 1 : 0;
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
          const auto phase = with_bloch_phase<Complex>(1.0, image, aligned_k);
          for (int orbital = 0; orbital < sector_.orbitals; ++orbital) {
            const int shift = orbital * layout_.stride();
            halo_.push_back({layout_.place(cell, sector_.orbitals) + shift,
                             layout_.place(original, sector_.orbitals) + shift, count,
                             static_cast<Real>(phase.real()),
                             static_cast<Real>(is_real ? 0 : phase.imag())});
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
      const auto& rows = matrix_.rows[arrays_ == 2 ? 0 : 1 - n % 2];
      const std::size_t place = layout_.place(line, sector_.orbitals) * lanes_;
      stencil().apply({rows.data(), static_cast<int>(rows.size()), matrix_.terms.data(),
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
  const std::size_t probed =
      sector->side.empty() ? sector->orbitals : std::ranges::count(sector->side, 0);
  return probed * CellGrid(sector->dimension, period).count();
}

int Recursion::width(const Wavevector& k) const {
  return found.is_real && is_own_opposite(k) ? 1 : 2;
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
