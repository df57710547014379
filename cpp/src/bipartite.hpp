// Eigenvalues from singular values, for two sublattices that only couple to each other.
#pragma once

#include <memory>

#include "tbmlmc/spectrum.hpp"

namespace tbmlmc {

/// Null unless the connected `model` has hoppings only between two sublattices, one on-site
/// energy on each, and S - 1 proportional to the hoppings.
std::unique_ptr<Spectrum> bipartite_spectrum(const Model& model);

} // namespace tbmlmc
