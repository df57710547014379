// The ends of a crystal's spectrum by the Lanczos method, for a cell too large to diagonalise:
// C. Lanczos, J. Res. Natl. Bur. Stand. 45, 255 (1950).
#pragma once

#include "spectral_bounds.hpp"
#include "tbmlmc/model.hpp"

namespace tbmlmc::chebyshev {

/// Estimates the range of the eigenvalues of H(k), from the centre and the corner of the zone. The
/// zone of a large cell is small, so that other k add little.
[[nodiscard]] Range lanczos_range(const Model& model);

} // namespace tbmlmc::chebyshev
