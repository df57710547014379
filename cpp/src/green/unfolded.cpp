#include "unfolded.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "lattice/folded_supercell.hpp"
#include "linalg/lapack.hpp"
#include "simd/pack_buffer.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc::green {
namespace {

// Above this, LAPACK is faster than Jacobi rotations in the lanes.
constexpr int most_bands_in_lanes = 24;

class Unfolding {
public:
  Unfolding(const Setting& setting, const std::vector<int>& orbitals)
      : model_(setting.component.model), grid_(setting.grid), k_(setting.k), orbitals_(orbitals) {
    if (setting.folding != nullptr) {
      folded_.emplace(*setting.folding, setting.component, setting.all_orbitals);
    }
  }

  UnfoldedStates by_lapack(const StopFlag& stop) && {
    for (int index = 0; index < grid_.count(); ++index) {
      auto h = matrix(&Element::hamiltonian, index);
      auto s = matrix(&Element::overlap, index);
      const std::vector<double> levels =
          stop ? std::vector<double>(h.rows()) : lapack::zhegvd(h, s, !orbitals_.empty());
      append([&](int band) { return levels[band]; },
             [&](int row, int band) { return h(row, band); });
    }
    return std::move(states_);
  }

  UnfoldedStates in_lanes(const simd::Kernels& kernels) && {
    const int n = model_.orbitals();
    const std::size_t lanes = kernels.lanes;
    const std::size_t length = 2 * lanes * n * n;
    const simd::PackBuffer buffer(static_cast<std::size_t>(3) * n * n, kernels.lanes);
    double* h = buffer.data();
    double* s = h + length;
    double* vectors = s + length;
    const auto place = [=](int row, int column) { return 2 * lanes * (column * n + row); };
    const bool has_overlap = model_.has_overlap();
    const ByOffset by_offset = folded_ ? ByOffset{} : elements_by_offset();

    for (int first = 0; first < grid_.count(); first += kernels.lanes) {
      std::fill_n(h, 2 * length, 0.0);
      if (folded_) {
        copy_matrices(&Element::hamiltonian, first, lanes, h);
        if (has_overlap) {
          copy_matrices(&Element::overlap, first, lanes, s);
        }
      } else {
        add_elements(by_offset, first, lanes, h, s);
      }
      if (!kernels.small_eigenproblems({n, h, has_overlap ? s : nullptr, vectors})) {
        throw lapack::IndefiniteOverlap();
      }
      for (int lane = 0; lane < std::min(kernels.lanes, grid_.count() - first); ++lane) {
        append([&](int band) { return h[place(band, band) + lane]; },
               [&](int row, int band) {
                 const double* entry = vectors + place(row, band) + lane;
                 return Complex{entry[0], entry[lanes]};
               });
      }
    }
    return std::move(states_);
  }

private:
  using ByOffset = std::map<Cell, std::vector<Element>>;

  [[nodiscard]] ByOffset elements_by_offset() const {
    ByOffset by_offset;
    for (const Element& e : model_.elements()) {
      by_offset[e.offset].push_back(e);
    }
    return by_offset;
  }

  [[nodiscard]] Matrix<Complex> matrix(Part part, int index) const {
    return folded_ ? folded_->at(part, point(index))
                   : bloch_matrix<Complex>(model_, part, point(index));
  }

  /// Into packs that hold the points from `first` on in their lanes, as in the next function.
  void add_elements(const ByOffset& by_offset, int first, std::size_t lanes, double* h,
                    double* s) const {
    for (const auto& [offset, elements] : by_offset) {
      std::array<Complex, simd::most_lanes> phases{};
      for (std::size_t lane = 0; lane < lanes; ++lane) {
        phases[lane] = with_bloch_phase<Complex>(1, offset, point(first + static_cast<int>(lane)));
      }
      const auto add = [&](double* pack, Complex value) {
        for (std::size_t lane = 0; value != 0.0 && lane < lanes; ++lane) {
          const Complex phase = phases[lane];
          pack[lane] += value.real() * phase.real() - value.imag() * phase.imag();
          pack[lanes + lane] += value.real() * phase.imag() + value.imag() * phase.real();
        }
      };
      for (const Element& e : elements) {
        const std::size_t place = 2 * lanes * (e.column * model_.orbitals() + e.row);
        add(h + place, e.hamiltonian);
        add(s + place, e.overlap);
      }
    }
  }

  void copy_matrices(Part part, int first, std::size_t lanes, double* packs) const {
    for (std::size_t lane = 0; lane < lanes; ++lane) {
      const Matrix<Complex> values = matrix(part, first + static_cast<int>(lane));
      for (int entry = 0; entry < values.rows() * values.columns(); ++entry) {
        packs[2 * lanes * entry + lane] = values.data()[entry].real();
        packs[2 * lanes * entry + lanes + lane] = values.data()[entry].imag();
      }
    }
  }

  [[nodiscard]] Wavevector point(int index) const {
    const Cell cell = grid_.cell(std::min(index, grid_.count() - 1));
    const double size = grid_.extent()[0];
    return {(k_[0] + cell[0]) / size, (k_[1] + cell[1]) / size, (k_[2] + cell[2]) / size};
  }

  template <class Level, class Amplitude> void append(Level level, Amplitude amplitude) {
    const double scale = 1 / std::sqrt(grid_.count());
    for (int band = 0; band < model_.orbitals(); ++band) {
      states_.levels.push_back(level(band));
    }
    for (const int orbital : orbitals_) {
      for (int band = 0; band < model_.orbitals(); ++band) {
        states_.vectors.push_back(scale * amplitude(orbital, band));
      }
    }
  }

  const Model& model_;
  CellGrid grid_;
  Wavevector k_;
  const std::vector<int>& orbitals_;
  std::optional<FoldedSupercell> folded_;
  UnfoldedStates states_;
};

} // namespace

UnfoldedStates unfolded_states(const Setting& setting, const std::vector<int>& orbitals,
                               const simd::Kernels& kernels, const StopFlag& stop) {
  Unfolding unfolding(setting, orbitals);
  return setting.component.model.orbitals() <= most_bands_in_lanes
             ? std::move(unfolding).in_lanes(kernels)
             : std::move(unfolding).by_lapack(stop);
}

} // namespace tbmlmc::green
