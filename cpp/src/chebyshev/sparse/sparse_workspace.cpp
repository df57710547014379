#include "sparse_workspace.hpp"

#include <deque>

#include "chebyshev/hamiltonian/cell_coefficients.hpp"
#include "lattice/axis.hpp"
#include "sparse_supercell.hpp"
#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::chebyshev {
namespace {

/// The imaginary part of a dot product is the real part of that with i times the left vector. This
/// many of those are made at a time, which is what one tile of the kernel takes.
constexpr int scratch_vectors = 4;

/// Returns dH/dk along a Cartesian axis: each element times i and the length of its bond.
template <class Real>
SparseMatrix<Real> current_matrix(const Sample& sample, const Geometry& geometry, int axis) {
  const Sector& sector = *sample.sector;
  const std::vector<Position>& displacements = sample.configuration->displacements;
  const Axis lengths = axis_of(geometry, axis, CellGrid(1, 1), sector.global);
  const auto displacement = [&](int cell, int orbital) {
    return displacements[cell * sector.local.size() + sector.global[orbital]][axis];
  };
  const auto weight = [&](int b, int cell) {
    const Element& bond = sector.bonds[b];
    double length = lengths.length(bond);
    if (!displacements.empty()) {
      const int neighbour = sample.grid.index(shifted(sample.grid.cell(cell), bond.offset));
      length += displacement(neighbour, bond.column) - displacement(cell, bond.row);
    }
    return Complex(0, length);
  };
  return {sample, /*shift=*/0, /*weight_varies=*/!displacements.empty(), weight};
}

template <class Real> class SparseWorkspace final : public Workspace {
public:
  SparseWorkspace(const Sample& sample, const WorkspaceSettings& settings)
      : sample_(sample), supercell_(sample, {&settings.twist, 1}),
        // One more row makes the vectors fall into different sets of the cache.
        stride_(supercell_.length() + width), first_scratch_(settings.vector_count),
        storage_((settings.vector_count + scratch_vectors) * stride_),
        carried_(carried_coefficients(*sample.sector, settings.currents)) {
    matrices_.push_back(scaled_hamiltonian<Real>(sample, settings.bounds));
    const auto [first_axis, second_axis] = settings.currents.axes;
    matrices_.push_back(current_matrix<Real>(sample, settings.currents.geometry, first_axis));
    if (second_axis != first_axis) {
      matrices_.push_back(current_matrix<Real>(sample, settings.currents.geometry, second_axis));
    }
  }

  [[nodiscard]] int columns() const override { return SparseSupercell<Real>::columns; }

  void set(int vector, std::span<const Entry> entries) override {
    for (const Entry& entry : entries) {
      supercell_.set(values(vector), entry.column, entry);
    }
  }

  void multiply(int out, double factor, MatrixName name, int in, Addends addends) override {
    if (name == MatrixName::carried) {
      combine(out, addends);
      add_carried(out, factor, in);
      return;
    }
    const SparseMatrix<Real>& matrix =
        matrices_[std::min(static_cast<std::size_t>(name), matrices_.size() - 1)];
    for (int cell = 0; cell < sample_.grid.count();) {
      stop_if_cancelled();
      list_addends(addends, supercell_.start(cell));
      const auto task = supercell_.product(matrix, cell, factor, values(in), values(out));
      kernels_.multiply(task, addends_.data(), static_cast<int>(addends_.size()));
      cell += task.cells;
    }
  }

  void combine(int out, Addends addends) override {
    stop_if_cancelled();
    list_addends(addends, 0);
    kernels_.combine(values(out), supercell_.length(), addends_.data(),
                     static_cast<int>(addends_.size()));
  }

  void accumulate(VectorRange out, VectorRange in, const double* weights, int stride) override {
    std::vector<Real> packed;
    for (int n = 0; n < in.count; ++n) {
      packed.insert(packed.end(), weights + n * stride, weights + n * stride + out.count);
    }
    stop_if_cancelled();
    of_pairs_.accumulate(pairs(in, out), packed.data());
  }

  void add_dots(VectorRange left, VectorRange right, bool is_imaginary, double* out,
                int stride) override {
    stop_if_cancelled();
    if (!is_imaginary) {
      of_pairs_.dots(pairs(left, right), 1, out, stride);
      return;
    }
    for (int first = 0; first < left.count; first += scratch_vectors) {
      const int count = std::min(scratch_vectors, left.count - first);
      for (int n = 0; n < count; ++n) {
        combine(first_scratch_ + n, {{left.first + first + n, {0, 1}}});
      }
      of_pairs_.dots(pairs({first_scratch_, count}, right), 1, out + first * stride, stride);
    }
  }

private:
  static constexpr int width = SparseSupercell<Real>::width;

  static const simd::SiteKernels<Real>& pair_kernels() {
    if constexpr (std::is_same_v<Real, float>) {
      return simd::active_kernels().float_sites;
    } else {
      return simd::active_kernels().double_sites;
    }
  }

  [[nodiscard]] Real* values(int vector) const { return storage_.data() + vector * stride_; }

  [[nodiscard]] simd::PairsTask<Real> pairs(VectorRange left, VectorRange right) const {
    return {.left = values(left.first),
            .left_count = left.count,
            .right = values(right.first),
            .right_count = right.count,
            .stride = stride_,
            .length = supercell_.length()};
  }

  void list_addends(Addends addends, std::ptrdiff_t start) {
    addends_.clear();
    for (const auto& [vector, weight] : addends) {
      addends_.push_back({values(vector) + start, static_cast<Real>(weight.real()),
                          static_cast<Real>(weight.imag())});
    }
  }

  /// Applies `MatrixName::carried`, which acts within each cell.
  void add_carried(int out, double factor, int in) {
    for (int cell = 0; cell < sample_.grid.count(); ++cell) {
      for (const auto& [bond, elements] : carried_) {
        if (sample_.is_absent[sample_.row(cell, bond.row)]) {
          continue;
        }
        const std::complex<Real> element(factor * elements.front());
        const Real* source = values(in) + supercell_.row(cell, bond.column) * width;
        Real* target = values(out) + supercell_.row(cell, bond.row) * width;
        for (int i = 0; i < width; i += 2) {
          target[i] += element.real() * source[i] - element.imag() * source[i + 1];
          target[i + 1] += element.real() * source[i + 1] + element.imag() * source[i];
        }
      }
    }
  }

  const simd::SparseKernels<Real>& kernels_ = SparseSupercell<Real>::kernels();
  const simd::SiteKernels<Real>& of_pairs_ = pair_kernels();
  const Sample& sample_;
  SparseSupercell<Real> supercell_;
  /// The distance between two vectors.
  std::ptrdiff_t stride_;
  int first_scratch_;
  AlignedNumbers<Real> storage_;
  CellCoefficients carried_;
  /// The first three matrices of MatrixName, in its order. Equal currents are listed once.
  std::deque<SparseMatrix<Real>> matrices_;
  std::vector<simd::SparseAddend<Real>> addends_;
};

} // namespace

std::unique_ptr<Workspace> make_sparse_workspace(const Sample& sample,
                                                 const WorkspaceSettings& settings) {
  if (settings.in_float) {
    return std::make_unique<SparseWorkspace<float>>(sample, settings);
  }
  return std::make_unique<SparseWorkspace<double>>(sample, settings);
}

} // namespace tbmlmc::chebyshev
