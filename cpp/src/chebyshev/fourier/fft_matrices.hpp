// The matrices of one sample at one twist, as the FFT operator applies them.
#pragma once

#include <array>

#include "chebyshev/hamiltonian/cell_coefficients.hpp"
#include "chebyshev/operators/operator.hpp"
#include "fft/twisted_supercell.hpp"

namespace tbmlmc::chebyshev {

/// H, S and the inverse of S, projected on the rows that are present. It belongs to one thread.
class FftMatrices {
public:
  FftMatrices(const Sample& sample, const Wavevector& twist, bool in_float);

  [[nodiscard]] const fft::Grid& grid() const { return grid_; }
  [[nodiscard]] const fft::SupercellMatrix& hamiltonian() const { return hamiltonian_; }
  [[nodiscard]] bool has_overlap() const { return sample_.sector->has_general_overlap; }
  [[nodiscard]] fft::SupercellMatrix slope(fft::Which which, const Geometry& geometry,
                                           int axis) const;
  [[nodiscard]] fft::SupercellMatrix carried(const Currents& currents) const;

  void set(fft::Vector& vector, std::span<const Entry> entries) const;
  /// Sets out = M in. With a general overlap, it sets out = S^(-1) M in.
  void multiply(fft::Vector& out, const fft::SupercellMatrix& matrix, const fft::Vector& in);
  void multiply_by_overlap(fft::Vector& out, const fft::Vector& in) const;
  /// Replaces a vector by S^(-1) times it. Throws SolverLimit unless S is positive definite.
  void divide_by_overlap(fft::Vector& vector);
  void project(fft::Vector& vector) const { projector_.apply(vector); }

private:
  [[nodiscard]] fft::MatrixParts parts_of(fft::Which which) const;
  /// Returns a matrix that is stored bond by bond, as a sparse one.
  [[nodiscard]] fft::MatrixParts sparse_parts(const CellCoefficients& matrix) const;
  /// Applies the inverse of the crystal's overlap, if there is a table of it.
  void precondition(fft::Vector& out, const fft::Vector& in) const;

  const Sample& sample_;
  Wavevector twist_;
  /// Whether the crystal's matrices are tables over k. Otherwise every element is listed, and the
  /// vectors hold the wave functions themselves, and not their periodic parts.
  bool has_tables_;
  fft::TwistedSupercell supercell_;
  fft::Grid grid_;
  fft::Projector projector_;
  fft::SupercellMatrix hamiltonian_;
  /// This is S - 1.
  fft::SupercellMatrix overlap_;
  fft::Table inverse_overlap_;
  /// Whether that table is the exact inverse of the sample's own S.
  bool is_inverse_exact_ = false;
  /// The residual, the search direction, and a product, for the method of conjugate gradients.
  std::array<fft::Vector, 3> work_;
};

} // namespace tbmlmc::chebyshev
