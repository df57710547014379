// Smooths a pole 1 / (lambda + omega) over real shifts omega, with a kernel whose low moments
// vanish. The zone integral of G depends smoothly on omega, so it keeps its value to high order,
// while the integrand becomes smooth in k however narrow the pole is.
//
// The kernel is that of M. Methfessel and A. T. Paxton, Phys. Rev. B 40, 3616 (1989), of second
// order, with a small odd part. That part makes the results on two meshes differ at a band edge,
// where any even kernel would give half of the step whatever its width.
#pragma once

#include <array>

#include "tbmlmc/medium.hpp"

namespace tbmlmc::medium {

class PoleSmoothing {
public:
  /// A `width` of 0 smooths nothing.
  PoleSmoothing(double width, const SmoothingKernel& kernel);

  [[nodiscard]] double width() const { return width_; }
  /// Returns the distance from zero within which poles are smoothed.
  [[nodiscard]] double radius() const { return kernel_.cutoff * width_; }
  [[nodiscard]] bool affects(Complex pole) const;
  /// Returns the mean of 1 / (pole + omega), for a pole with a positive imaginary part.
  [[nodiscard]] Complex mean(Complex pole) const;
  /// Returns the mean of 1 / ((a + omega) (b + omega)), given the means of the two factors. The
  /// pole b may also be the conjugate of such a pole.
  [[nodiscard]] Complex mean_product(Complex a, Complex mean_a, Complex b, Complex mean_b) const;

private:
  /// The trapezoidal rule has nodes up to 7 widths out, with a spacing that errs by 1e-11.
  static constexpr int nodes_per_side = 9;
  static constexpr double node_spacing = 0.8;

  double width_;
  SmoothingKernel kernel_;
  /// The weights on two grids, of which the second is shifted by half a spacing.
  std::array<std::array<double, 2 * nodes_per_side + 1>, 2> weights_{};
};

} // namespace tbmlmc::medium
