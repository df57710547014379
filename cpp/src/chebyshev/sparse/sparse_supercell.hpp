// Blocks of vectors on a supercell of large cells, and the sparse matrices that act on them.
#pragma once

#include <algorithm>
#include <type_traits>
#include <utility>

#include "chebyshev/operators/operator.hpp"
#include "row_groups.hpp"
#include "simd/kernels.hpp"
#include "simd/pack_buffer.hpp"

namespace tbmlmc::chebyshev {

/// Zeroed memory that starts on a cache line.
template <class Real> class AlignedNumbers {
public:
  explicit AlignedNumbers(std::size_t count)
      : buffer_(count * sizeof(Real) / (2 * sizeof(double)) + 1, 1) {
    std::fill_n(data(), count, Real{0});
  }
  [[nodiscard]] Real* data() const { return reinterpret_cast<Real*>(buffer_.data()); }

private:
  simd::PackBuffer buffer_;
};

/// H or a current, in the pattern of the sector's RowGroups. The cells whose hoppings are those of
/// the crystal share one set of elements. The Peierls phases are left to the halo.
template <class Real> class SparseMatrix {
public:
  /// Each element of H - shift is multiplied by weight(bond, cell), where `bond` indexes the
  /// sector's bonds. Unless `weight_varies`, that is the same in all cells.
  template <class Weight>
  SparseMatrix(const Sample& sample, double shift, bool weight_varies, Weight weight)
      : groups_(*sample.sector->row_groups), sets_(weight_varies ? sample.grid.count() : 1),
        set_of_(sample.grid.count()), diagonal_(set_of_.size() * groups_.rows()) {
    const Sector& sector = *sample.sector;
    for (int cell = 0; cell < sample.grid.count(); ++cell) {
      for (int b = 0; b < sector.orbitals; ++b) {
        add_to_diagonal(sample, b, cell, (sector.bonds[b].hamiltonian - shift) * weight(b, cell));
      }
      if (std::cmp_less(cell, sets_.size())) {
        set_of_[cell] = cell;
        for (int b = sector.orbitals; std::cmp_less(b, sector.bonds.size()); ++b) {
          add(sets_[cell], b, times(sector.bonds[b].hamiltonian, weight(b, cell)));
        }
      }
    }
    for (const Change& change : sample.configuration->changes) {
      const int b = sector.bond_of[change.bond];
      if (b >= sector.orbitals) {
        if (!weight_varies && set_of_[change.cell] == 0) {
          set_of_[change.cell] = static_cast<int>(sets_.size());
          sets_.push_back(Parts(sets_.front()));
        }
        add(sets_[set_of_[change.cell]], b, times(change.hamiltonian, weight(b, change.cell)));
      } else if (b >= 0) {
        add_to_diagonal(sample, b, change.cell, change.hamiltonian * weight(b, change.cell));
      }
    }
  }

  /// Returns a task for all rows of a cell and of the next few that have the same elements. Only
  /// the matrix is filled in.
  [[nodiscard]] simd::SparseProduct<Real> task(int cell) const {
    const auto& [real, imaginary] = sets_[set_of_[cell]];
    simd::SparseProduct<Real> task{};
    const int left = static_cast<int>(set_of_.size()) - cell;
    while (task.cells < std::min(left, simd::max_cells_per_product) &&
           set_of_[cell + task.cells] == set_of_[cell]) {
      ++task.cells;
    }
    task.rows = groups_.rows();
    task.halo_rows = std::ssize(groups_.halo_rows);
    task.end_group = groups_.count;
    task.starts = groups_.starts.data();
    task.columns = groups_.columns.data();
    task.prefetch_starts = groups_.prefetch_starts.data();
    task.prefetched = groups_.prefetched.data();
    task.real = real.empty() ? nullptr : real.data();
    task.imaginary = imaginary.empty() ? nullptr : imaginary.data();
    task.diagonal = &diagonal_[static_cast<std::size_t>(cell) * groups_.rows()];
    return task;
  }

private:
  /// The real and the imaginary parts. Each stays empty as long as it is zero.
  using Parts = std::array<std::vector<Real>, 2>;

  void add(Parts& parts, int bond, Complex value) const {
    for (int i = 0; i < 2; ++i) {
      if (const double part = i == 0 ? value.real() : value.imag(); part != 0) {
        parts[i].resize(groups_.elements());
        parts[i][groups_.element_of[bond]] += static_cast<Real>(part);
      }
    }
  }

  /// An outlier's energy is not needed, and may not fit a float.
  void add_to_diagonal(const Sample& sample, int orbital, int cell, Complex value) {
    if (!sample.is_absent[sample.row(cell, orbital)]) {
      diagonal_[static_cast<std::size_t>(cell) * groups_.rows() + groups_.row_of[orbital]] +=
          static_cast<Real>(value.real());
    }
  }

  const RowGroups& groups_;
  std::vector<Parts> sets_;
  std::vector<int> set_of_;
  std::vector<Real> diagonal_;
};

/// Returns H, scaled so that `bounds` become [-1, 1].
template <class Real> SparseMatrix<Real> scaled_hamiltonian(const Sample& sample, Range bounds) {
  return {sample, bounds.centre(), /*weight_varies=*/false,
          [scale = 1 / bounds.radius()](int /*bond*/, int /*cell*/) { return Complex(scale); }};
}

/// The layout of a block of vectors, with their boundary conditions and the sample's absent rows.
template <class Real> class SparseSupercell {
public:
  static constexpr int width = simd::sparse_row_width<Real>;
  /// The number of complex vectors in a block.
  static constexpr int columns = width / 2;

  /// Vector i has the twisted boundary condition `twists[i]`, or the last one if the list ends.
  SparseSupercell(const Sample& sample, std::span<const Wavevector> twists)
      : sample_(sample), groups_(*sample.sector->row_groups),
        masks_(static_cast<std::size_t>(sample.grid.count()) * groups_.rows()),
        halo_(simd::max_cells_per_product * groups_.halo_rows.size() * width) {
    for (int cell = 0; cell < sample.grid.count(); ++cell) {
      for (int orbital = 0; orbital < sample.sector->orbitals; ++orbital) {
        masks_[row(cell, orbital)] = sample.is_absent[sample.row(cell, orbital)] ? 0 : 1;
      }
      for (const auto& neighbour : groups_.neighbour_cells) {
        add_neighbour(sample.grid.cell(cell), neighbour.offset, twists);
      }
    }
  }

  [[nodiscard]] static const simd::SparseKernels<Real>& kernels() {
    if constexpr (std::is_same_v<Real, float>) {
      return simd::active_kernels().float_sparse;
    } else {
      return simd::active_kernels().double_sparse;
    }
  }

  /// Returns the number of reals in a block, and the index of a cell's first one.
  [[nodiscard]] std::ptrdiff_t length() const { return start(sample_.grid.count()); }
  [[nodiscard]] std::ptrdiff_t start(int cell) const {
    return static_cast<std::ptrdiff_t>(cell) * groups_.rows() * width;
  }
  [[nodiscard]] std::ptrdiff_t row(int cell, int orbital) const {
    return static_cast<std::ptrdiff_t>(cell) * groups_.rows() + groups_.row_of[orbital];
  }

  void set(Real* block, int column, const Entry& entry) const {
    Real* pair = block + row(sample_.grid.index(entry.cell), entry.orbital) * width + 2 * column;
    pair[0] = static_cast<Real>(entry.value.real());
    pair[1] = static_cast<Real>(entry.value.imag());
  }

  /// Returns the task for factor * matrix * in on a few cells from `cell` on, and fills their
  /// halos.
  [[nodiscard]] simd::SparseProduct<Real> product(const SparseMatrix<Real>& matrix, int cell,
                                                  double factor, const Real* in, Real* out) const {
    simd::SparseProduct<Real> task = matrix.task(cell);
    std::size_t link = cell * groups_.neighbour_cells.size();
    for (int n = 0; n < task.cells; ++n) {
      for (const auto& [offset, first, end] : groups_.neighbour_cells) {
        gather_({.source = in + start(sources_[link]),
                 .rows = &groups_.halo_rows[first],
                 .count = end - first,
                 .factors = &phases_[link * 2 * width],
                 .halo = halo_.data() + (n * task.halo_rows + first) * width});
        ++link;
      }
    }
    task.masks = &masks_[start(cell) / width];
    task.factor = static_cast<Real>(factor);
    task.in = in + start(cell);
    task.halo = halo_.data();
    task.out = out + start(cell);
    return task;
  }

private:
  void add_neighbour(const Cell& cell, const Cell& offset, std::span<const Wavevector> twists) {
    const Cell neighbour = shifted(cell, offset);
    sources_.push_back(sample_.grid.index(neighbour));
    const Complex peierls = sample_.flux.peierls_phase(cell[0], offset);
    phases_.resize(phases_.size() + 2 * width);
    Real* factors = &phases_[phases_.size() - 2 * width];
    Complex phase;
    for (int column = 0; column < columns; ++column) {
      if (std::cmp_less(column, twists.size())) {
        phase = times(peierls, sample_.boundary_phase(neighbour, twists[column]));
      }
      std::fill_n(factors + 2 * column, 2, static_cast<Real>(phase.real()));
      std::fill_n(factors + width + 2 * column, 2, static_cast<Real>(phase.imag()));
    }
  }

  const Sample& sample_;
  const RowGroups& groups_;
  void (*gather_)(const simd::HaloGather<Real>&) = kernels().gather;
  std::vector<Real> masks_;
  /// For each cell and each of its neighbours: that cell's index, and the factors of its entries.
  std::vector<int> sources_;
  std::vector<Real> phases_;
  AlignedNumbers<Real> halo_;
};

} // namespace tbmlmc::chebyshev
