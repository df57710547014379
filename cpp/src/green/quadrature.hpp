// The smoothed count as an integral over the exact count n(E), by a rule without bias.
//
// With K = -g' and any curve c,
//   smoothed count at e = integral of K(E - e) c(E) + h sum over nodes of K(E_j - e) (n - c)(E_j)
// is right in the mean over the nodes' offset, whatever the spectrum, provided that c does not
// depend on that offset. Here c joins the coarse counts by straight lines.
#pragma once

#include <vector>

#include "counter.hpp"
#include "tbmlmc/green.hpp"
#include "tbmlmc/smoothing.hpp"

namespace tbmlmc::green {

/// For each configuration, the smoothed count at each energy.
std::vector<std::vector<double>> quadrature(Counter& counter, const Smoothing& smoothing,
                                            const NodeOffsets& offsets, double spacing);

} // namespace tbmlmc::green
