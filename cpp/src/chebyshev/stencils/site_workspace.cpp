#include "site_workspace.hpp"

#include <algorithm>
#include <array>
#include <type_traits>

#include "simd/pack_buffer.hpp"
#include "site_matrix.hpp"
#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::chebyshev {
namespace {

constexpr std::size_t cache_line_bytes = 64;
/// Shorter stretches of the halo are not worth a SIMD loop. This length is a cautious guess.
constexpr int min_simd_copy = 8;

/// Fresh pages cost as much as a short recurrence, so a thread keeps its memory until it ends.
void* zeroed_memory(std::size_t bytes) {
  thread_local simd::PackBuffer buffer;
  buffer.reserve(bytes / (2 * sizeof(double)) + 1, 1);
  std::fill_n(reinterpret_cast<std::byte*>(buffer.data()), bytes, std::byte{});
  return buffer.data();
}

template <class Real> const simd::SiteKernels<Real>& site_kernels() {
  if constexpr (std::is_same_v<Real, float>) {
    return simd::active_kernels().float_sites;
  } else {
    return simd::active_kernels().double_sites;
  }
}

/// What the halo of a vector holds. A product reads it, and so needs it `copied`. A dot product
/// runs over it, and so needs it `zero` in one of the two vectors. Each is brought about on demand.
enum class HaloState : std::uint8_t { zero, copied, stale };

template <class Real> class SiteWorkspace final : public Workspace {
public:
  SiteWorkspace(const Sample& sample, const WorkspaceSettings& settings)
      : layout_(sample, settings.twist), orbitals_(sample.sector->orbitals),
        plane_(layout_.plane()),
        // One more cache line makes the vectors fall into different sets of the cache.
        stride_(2 * orbitals_ * plane_ + cache_line_bytes / sizeof(Real)),
        masks_(static_cast<Real*>(
            zeroed_memory((settings.vector_count + 1) * stride_ * sizeof(Real)))),
        halos_(settings.vector_count, HaloState::zero), no_terms_(2 * orbitals_ + 1) {
    fill_masks(sample);
    list_halo_copies();
    make_matrices(sample, settings);
  }

  void set(int vector, std::span<const Entry> entries) override {
    for (const auto& [cell, orbital, value, column] : entries) {
      Real* re = values(vector) + 2 * orbital * plane_ + layout_.place(cell);
      re[0] = static_cast<Real>(value.real());
      re[plane_] = static_cast<Real>(value.imag());
    }
    if (halos_[vector] == HaloState::copied) {
      halos_[vector] = HaloState::stale;
    }
  }

  void multiply(int out, double factor, MatrixName name, int in, Addends addends) override {
    if (halos_[in] != HaloState::copied) {
      copy_halo(in);
    }
    const SiteMatrix<Real>& matrix = *by_name_.at(static_cast<std::size_t>(name));
    apply(out, factor, matrix.terms(), matrix.term_starts(), in, addends);
  }

  void combine(int out, Addends addends) override {
    apply(out, 0, nullptr, no_terms_.data(), out, addends);
  }

  void accumulate(VectorRange out, VectorRange in, const double* weights, int stride) override {
    std::vector<Real> packed;
    for (int n = 0; n < in.count; ++n) {
      packed.insert(packed.end(), weights + n * stride, weights + n * stride + out.count);
    }
    for (int plane = 0; plane < 2 * orbitals_; ++plane) {
      stop_if_cancelled();
      kernels_.accumulate(pairs(in, plane, out, plane), packed.data());
    }
    std::fill_n(halos_.begin() + out.first, out.count, HaloState::stale);
  }

  void add_dots(VectorRange left, VectorRange right, bool is_imaginary, double* out,
                int stride) override {
    for (int vector = right.first; vector < right.first + right.count; ++vector) {
      if (halos_[vector] != HaloState::zero) {
        clear_halo(vector);
      }
    }
    // The real part is re * re + im * im, and the imaginary part is re * im - im * re.
    for (int plane = 0; plane < 2 * orbitals_; ++plane) {
      stop_if_cancelled();
      const int sign = is_imaginary && plane % 2 == 1 ? -1 : 1;
      const int right_plane = is_imaginary ? plane + sign : plane;
      kernels_.dots(pairs(left, plane, right, right_plane), sign, out, stride);
    }
  }

private:
  /// The masks are 1 on the rows that are present, and 0 on absent ones and on the halo.
  void fill_masks(const Sample& sample) {
    for (int orbital = 0; orbital < orbitals_; ++orbital) {
      for (const std::ptrdiff_t place : layout_.places()) {
        masks_[orbital * plane_ + place] = 1;
      }
    }
    for (const int row : sample.absent) {
      masks_[row % orbitals_ * plane_ + layout_.places()[row / orbitals_]] = 0;
    }
  }

  void list_halo_copies() {
    for (const auto& [target, source, count, phase] : layout_.halo()) {
      const auto re = static_cast<Real>(phase.real());
      const auto im = static_cast<Real>(phase.imag());
      if (count >= min_simd_copy) {
        long_copies_.push_back({target, source, count, re, im});
        continue;
      }
      for (int i = 0; i < count; ++i) {
        single_copies_.push_back({target + i, source + i, 1, re, im});
      }
    }
  }

  void make_matrices(const Sample& sample, const WorkspaceSettings& settings) {
    const Currents& currents = settings.currents;
    const auto store = [&](const CellCoefficients& matrix) {
      return &matrices_.emplace_back(layout_, orbitals_, matrix);
    };
    CellCoefficients hamiltonian = hamiltonian_coefficients(sample);
    const auto store_current = [&](int axis) {
      return store(k_derivative(hamiltonian, sample, currents.geometry, axis));
    };
    const auto [first_axis, second_axis] = currents.axes;
    const auto* first = store_current(first_axis);
    const auto* second = first_axis == second_axis ? first : store_current(second_axis);
    for (int b = 0; b < static_cast<int>(hamiltonian.size()); ++b) {
      const double shift = b < orbitals_ ? settings.bounds.centre() : 0;
      for (Complex& value : hamiltonian[b].values) {
        value = (value - shift) / settings.bounds.radius();
      }
    }
    by_name_ = {store(hamiltonian), first, second,
                store(carried_coefficients(*sample.sector, currents))};
  }

  /// Returns the first cell of a vector's first plane.
  [[nodiscard]] Real* values(int vector) const {
    return masks_ + (vector + 1) * stride_ + layout_.front();
  }

  [[nodiscard]] simd::PairsTask<Real> pairs(VectorRange left, int left_plane, VectorRange right,
                                            int right_plane) const {
    return {.left = values(left.first) + left_plane * plane_,
            .left_count = left.count,
            .right = values(right.first) + right_plane * plane_,
            .right_count = right.count,
            .stride = stride_,
            .length = layout_.length()};
  }

  void apply(int out, double factor, const simd::SiteTerm<Real>* terms, const int* term_starts,
             int in, Addends addends) {
    stop_if_cancelled();
    addends_.clear();
    for (const auto& [vector, weight] : addends) {
      addends_.push_back(
          {values(vector), static_cast<Real>(weight.real()), static_cast<Real>(weight.imag())});
    }
    kernels_.apply({.rows = orbitals_,
                    .plane = plane_,
                    .length = layout_.length(),
                    .terms = terms,
                    .term_starts = term_starts,
                    .masks = masks_,
                    .factor = static_cast<Real>(factor),
                    .in = values(in),
                    .addends = addends_.data(),
                    .addend_count = static_cast<int>(addends_.size()),
                    .out = values(out)});
    // The masks have cleared all of the halo that a dot product runs over.
    halos_[out] = HaloState::zero;
  }

  void copy_halo(int vector) {
    for (int orbital = 0; orbital < orbitals_; ++orbital) {
      Real* re = values(vector) + 2 * orbital * plane_;
      Real* im = re + plane_;
      const auto copy_cell = [=](const simd::HaloCopy<Real>& run, int i) {
        const Real a = re[run.source + i];
        const Real b = im[run.source + i];
        re[run.target + i] = run.re * a - run.im * b;
        im[run.target + i] = run.re * b + run.im * a;
      };
      for (const simd::HaloCopy<Real> cell : single_copies_) {
        copy_cell(cell, 0);
      }
      for (const simd::HaloCopy<Real> run : long_copies_) {
#pragma omp simd
        for (int i = 0; i < run.count; ++i) {
          copy_cell(run, i);
        }
      }
    }
    halos_[vector] = HaloState::copied;
  }

  void clear_halo(int vector) {
    for (int plane = 0; plane < 2 * orbitals_; ++plane) {
      Real* cells = values(vector) + plane * plane_;
      for (const simd::HaloCopy<Real>& cell : single_copies_) {
        cells[cell.target] = 0;
      }
      for (const simd::HaloCopy<Real>& run : long_copies_) {
        std::fill_n(cells + run.target, run.count, Real{0});
      }
    }
    halos_[vector] = HaloState::zero;
  }

  const simd::SiteKernels<Real>& kernels_ = site_kernels<Real>();
  SiteLayout layout_;
  int orbitals_;
  std::ptrdiff_t plane_;
  /// The distance between two vectors.
  std::ptrdiff_t stride_;
  /// The masks take the room of one vector, before all the vectors.
  Real* masks_;
  std::vector<HaloState> halos_;
  /// The term starts of a matrix that is zero.
  std::vector<int> no_terms_;
  std::vector<simd::HaloCopy<Real>> single_copies_;
  std::vector<simd::HaloCopy<Real>> long_copies_;
  std::deque<SiteMatrix<Real>> matrices_;
  /// The first four matrices of MatrixName, in its order. Equal currents share one.
  std::array<const SiteMatrix<Real>*, 4> by_name_{};
  std::vector<simd::SiteAddend<Real>> addends_;
};

} // namespace

std::unique_ptr<Workspace> make_site_workspace(const Sample& sample,
                                               const WorkspaceSettings& settings) {
  if (settings.in_float) {
    return std::make_unique<SiteWorkspace<float>>(sample, settings);
  }
  return std::make_unique<SiteWorkspace<double>>(sample, settings);
}

} // namespace tbmlmc::chebyshev
