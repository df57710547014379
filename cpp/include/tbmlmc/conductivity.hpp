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

#include <vector>

#include "tbmlmc/bastin.hpp"
#include "tbmlmc/currents.hpp"
#include "tbmlmc/idos.hpp"
#include "tbmlmc/optical.hpp"

namespace tbmlmc {

/// One row per configuration, one column per photon energy or chemical potential. With time
/// reversal, the dense method gives the mean of k and -k for each k, which has no Hall part.
[[nodiscard]] std::vector<double> conductivity(const Model& model, const Geometry& geometry,
                                               const Batch& batch,
                                               const ConductivitySettings& settings,
                                               Diagonaliser method,
                                               const Execution& execution = {});

/// By the formula in bastin.hpp, with one column per Fermi energy. Time reversal acts as above.
[[nodiscard]] std::vector<double> dc_conductivity(const Model& model, const Currents& currents,
                                                  const Batch& batch, const BastinRule& rule,
                                                  Diagonaliser method,
                                                  const Execution& execution = {});

} // namespace tbmlmc
