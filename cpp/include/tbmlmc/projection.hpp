// The density of states, projected on sets of orbitals.
#pragma once

#include <vector>

#include "tbmlmc/idos.hpp"

namespace tbmlmc {

/// States per primitive cell and energy, with Mulliken's weights Re(conj(u_i) (S u)_i). One row per
/// configuration, which holds the energies for each list of the primitive cell's orbitals in turn.
[[nodiscard]] std::vector<double> projected_dos(const Model& model, const Batch& batch,
                                                const Smoothing& smoothing,
                                                const std::vector<std::vector<int>>& channels,
                                                Diagonaliser method,
                                                const Execution& execution = {});

} // namespace tbmlmc
