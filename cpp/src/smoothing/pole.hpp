// The broadened 1 / (z + i0), on and above the real axis.
#pragma once

#include <span>
#include <vector>

#include "linalg/matrix.hpp"
#include "simd/kernels.hpp"
#include "tbmlmc/bastin.hpp"

namespace tbmlmc {

struct Pole {
  Complex value;
  Complex slope;
};

[[nodiscard]] Pole broadened_pole(LineShape shape, Complex z, double broadening);

/// The same for z = energy - level, many times quicker, but a Gaussian's tail drowns in 1e-13.
class PoleTable {
public:
  PoleTable(LineShape shape, double broadening, std::span<const Complex> energies);

  /// The energies, with a few more.
  [[nodiscard]] int count() const { return count_; }
  /// Gives a column to each level, with `count` real parts and then the imaginary ones.
  void fill(std::span<const double> levels, Matrix<double>& values, Matrix<double>& slopes) const;

private:
  const simd::Kernels& kernels_ = simd::active_kernels();
  LineShape shape_;
  double broadening_;
  int count_;
  std::vector<double> energies_;
};

} // namespace tbmlmc
