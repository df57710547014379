#include "fft_matrices.hpp"

#include <algorithm>
#include <cmath>

#include "fft_operator.hpp"
#include "tbmlmc/errors.hpp"

namespace tbmlmc::chebyshev {
namespace {

/// The inverse of S is applied to this relative residual, which is close to the rounding.
constexpr double float_residual = 2e-7;
constexpr double double_residual = 1e-14;
/// A condition number of S of a thousand takes about half as many steps.
constexpr int max_overlap_steps = 1000;

} // namespace

FftMatrices::FftMatrices(const Sample& sample, const Wavevector& twist, bool in_float)
    : sample_(sample), twist_(twist), has_tables_(uses_tables(sample)),
      supercell_(*sample.sector, *sample.configuration, sample.size(), sample.is_absent, twist),
      grid_(sample.sector->dimension, sample.size(), sample.sector->orbitals, in_float),
      projector_(grid_, sample.is_absent), hamiltonian_(grid_, parts_of(fft::Which::hamiltonian)),
      overlap_(grid_, has_overlap() ? parts_of(fft::Which::overlap) : fft::MatrixParts{}) {
  if (!has_overlap()) {
    return;
  }
  // The crystal holds every site that defects can add, and then need not have a definite overlap.
  if (overlap_.crystal() && sample.sector->lowest_overlap > min_likely_overlap) {
    const fft::Table none;
    grid_.invert(inverse_overlap_, std::vector<Complex>(grid_.orbitals(), 1), {&overlap_.crystal()},
                 {&none});
    is_inverse_exact_ = projector_.is_identity() && overlap_.is_crystal();
  }
  for (fft::Vector& vector : work_) {
    vector = grid_.vector();
  }
}

fft::MatrixParts FftMatrices::sparse_parts(const CellCoefficients& matrix) const {
  fft::MatrixParts parts;
  for (int cell = 0; cell < sample_.grid.count(); ++cell) {
    const Cell home = sample_.grid.cell(cell);
    for (const BondCoefficients& coefficients : matrix) {
      const Bond& bond = coefficients.bond;
      const Cell neighbour = shifted(home, bond.offset);
      const int row = sample_.row(cell, bond.row);
      const int column = sample_.row(sample_.grid.index(neighbour), bond.column);
      const Complex value = coefficients.at(cell);
      if (value != 0.0 && !sample_.is_absent[row] && !sample_.is_absent[column]) {
        parts.sparse.push_back({row, column, value * sample_.boundary_phase(neighbour, twist_)});
      }
    }
  }
  return parts;
}

fft::MatrixParts FftMatrices::parts_of(fft::Which which) const {
  if (has_tables_) {
    return supercell_.matrix(which);
  }
  if (which == fft::Which::hamiltonian) {
    return sparse_parts(hamiltonian_coefficients(sample_));
  }
  CellCoefficients overlap = overlap_coefficients(sample_);
  for (int orbital = 0; orbital < grid_.orbitals(); ++orbital) {
    std::ranges::for_each(overlap[orbital].values, [](Complex& value) { value -= 1; });
  }
  return sparse_parts(overlap);
}

fft::SupercellMatrix FftMatrices::slope(fft::Which which, const Geometry& geometry,
                                        int axis) const {
  if (has_tables_) {
    return {grid_, supercell_.slope(which, geometry, axis)};
  }
  const CellCoefficients matrix = which == fft::Which::overlap ? overlap_coefficients(sample_)
                                                               : hamiltonian_coefficients(sample_);
  return {grid_, sparse_parts(k_derivative(matrix, sample_, geometry, axis))};
}

fft::SupercellMatrix FftMatrices::carried(const Currents& currents) const {
  return {grid_, supercell_.carried(currents)};
}

void FftMatrices::set(fft::Vector& vector, std::span<const Entry> entries) const {
  for (const auto& [cell, orbital, value, column] : entries) {
    grid_.set(vector, grid_.place(sample_.grid.index(cell), orbital),
              has_tables_ ? times(value, std::conj(supercell_.phase(cell))) : value);
  }
}

void FftMatrices::multiply(fft::Vector& out, const fft::SupercellMatrix& matrix,
                           const fft::Vector& in) {
  matrix.multiply(out, in);
  projector_.apply(out);
  if (has_overlap()) {
    divide_by_overlap(out);
  }
}

void FftMatrices::multiply_by_overlap(fft::Vector& out, const fft::Vector& in) const {
  overlap_.multiply(out, in);
  projector_.apply(out);
  grid_.combine(out, {{&out}, {&in}});
}

void FftMatrices::precondition(fft::Vector& out, const fft::Vector& in) const {
  if (inverse_overlap_) {
    grid_.multiply(out, inverse_overlap_, in);
    projector_.apply(out);
  } else {
    grid_.combine(out, {{&in}});
  }
}

// This is the preconditioned method of conjugate gradients: M. R. Hestenes and E. Stiefel, J. Res.
// Natl. Bur. Stand. 49, 409 (1952).
void FftMatrices::divide_by_overlap(fft::Vector& vector) {
  if (is_inverse_exact_) {
    return precondition(vector, vector);
  }
  auto& [residual, direction, product] = work_;
  double squared = grid_.combine(residual, {{&vector}}).squared_norm;
  const double target = squared * std::pow(grid_.in_float() ? float_residual : double_residual, 2);
  // A recurrence that has diverged is found out by its caller.
  if (!std::isfinite(squared)) {
    return;
  }
  grid_.clear(vector);
  grid_.clear(direction);
  double last_rho = 1;
  for (int step = 0; squared > target; ++step) {
    precondition(product, residual);
    const double rho = grid_.dot(residual, product).product.real();
    const double beta = step == 0 ? 0 : rho / last_rho;
    last_rho = rho;
    grid_.combine(direction, {{&product}, {&direction, beta}});
    multiply_by_overlap(product, direction);
    const double curvature = grid_.dot(direction, product).product.real();
    if (!(curvature > 0) || step == max_overlap_steps) {
      throw SolverLimit("the overlap matrix of this sample is singular, or nearly so, which the "
                        "chebyshev solver cannot handle. Use the dense solver");
    }
    grid_.combine(vector, {{&vector}, {&direction, rho / curvature}});
    squared = grid_.combine(residual, {{&residual}, {&product, -rho / curvature}}).squared_norm;
  }
}

} // namespace tbmlmc::chebyshev
