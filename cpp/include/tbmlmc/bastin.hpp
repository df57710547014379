// The Kubo-Bastin formula at zero temperature, as a sum over nodes in energy.
//
// Let g_n be the broadened 1 / (E - E_n + i0), and M_nm = A_nm B_mn for two currents at the energy
// E. Then, per cell and in the mean over k,
//
//   sigma(E) = Re sum of M_nm g_m (conj(g_n) - g_n)                             (the Fermi surface)
//            - Im integral up to E of the sum of Im M_nm (g_m g_n' - g_n g_m')  (the Fermi sea)
//
// Over the size of the primitive cell, this is in units of e^2/h. There is no spin factor. The
// integrand is analytic above the real axis, so the caller may lay its path there.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "tbmlmc/complex.hpp"

namespace tbmlmc {

/// What 1 / (x + i0) is averaged over.
enum class LineShape : std::uint8_t {
  /// The broadening is the standard deviation.
  gaussian,
  /// The broadening is the half width at half height.
  lorentzian,
};

/// One node of the integral, which counts for the Fermi energies from `first` to before `end`.
struct SeaNode {
  Complex energy;
  Complex weight;
  std::size_t first = 0;
  std::size_t end = 0;
};

struct BastinRule {
  std::vector<double> fermi_energies;
  double broadening = 0.02;
  LineShape line_shape = LineShape::lorentzian;
  /// Only used if there is a Hall part.
  std::vector<SeaNode> sea{};
  /// The part from Re M_nm. Where it vanishes in the mean, it would only add noise.
  bool has_symmetric_part = true;

  [[nodiscard]] std::size_t size() const { return fermi_energies.size(); }
  /// Adds what the integrand gives, for the nodes from `first` on, to a value for each energy.
  void add_sea(std::size_t first, std::span<const Complex> integrand, std::span<double> sums) const;
  /// Throws std::invalid_argument unless all is finite and in range.
  void validate() const;
};

} // namespace tbmlmc
