// Sums of Lorentzians, whose tails let every state reach every energy.
#pragma once

#include "tbmlmc/smoothing.hpp"

namespace tbmlmc {

/// As Smoothing::sum, in time (states + energies) * log(states).
[[nodiscard]] std::vector<double> lorentzian_sums(std::span<const State> states,
                                                  std::span<const double> energies, double width,
                                                  Measure measure);

} // namespace tbmlmc
