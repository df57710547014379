// The Kubo-Greenwood conductivity of a batch of configurations.
//
//   sigma_ab = (2 pi / cells) Re sum over n, m of
//              i (f_n - f_m) / (E_m - E_n) * v^a_nm v^b_mn / (photon + E_n - E_m + i0)
//
// in the mean over k, with v_nm = <n|dH/dk - (E_n + E_m) / 2 * dS/dk|m>. An overlap adds
//
//   -(pi / cells) Im sum over n, m of f_n <n|dS/dk_a|m> <m|dS/dk_b|n>.
//
// Over the size of the primitive cell, this is in units of e^2/h. There is no spin factor.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "tbmlmc/idos.hpp"

namespace tbmlmc {

struct Geometry {
  std::array<Position, 3> lattice_vectors{};
  /// Of each orbital of the primitive cell.
  std::vector<Position> positions;
};

/// What 1 / (x + i0) is averaged over.
enum class LineShape : std::uint8_t {
  /// The broadening is the standard deviation.
  gaussian,
  /// The broadening is the half width at half height.
  lorentzian,
};

struct ConductivitySettings {
  /// One of these two must have a single entry.
  std::vector<double> photon_energies;
  std::vector<double> chemical_potentials;
  double thermal_energy = 0.025;
  double broadening = 0.05;
  LineShape line_shape = LineShape::gaussian;
  /// a and b, from 0 for x to 2 for z.
  std::array<int, 2> axes{};
};

/// One row per configuration, one column per photon energy or chemical potential. With time
/// reversal, the dense method gives the mean of k and -k for each k, which has no Hall part.
[[nodiscard]] std::vector<double> conductivity(const Model& model, const Geometry& geometry,
                                               const Batch& batch,
                                               const ConductivitySettings& settings,
                                               Diagonaliser method,
                                               const Execution& execution = {});

} // namespace tbmlmc
