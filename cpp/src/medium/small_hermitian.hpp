// The eigenvalues and eigenvectors of a Hermitian matrix with a few rows.
#pragma once

#include <vector>

#include "small_matrices.hpp"

namespace tbmlmc::medium {

/// Returns the eigenvalues in ascending order, and replaces `h` by the eigenvectors. Both triangles
/// of `h` must be set.
std::vector<double> diagonalise_hermitian(SmallMatrix& h);

} // namespace tbmlmc::medium
