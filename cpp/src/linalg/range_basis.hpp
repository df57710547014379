// An orthonormal basis of the numerical range of a matrix.
#pragma once

#include "matrix.hpp"

namespace tbmlmc {

/// A part of a matrix below this share of its longest column is rounding error.
constexpr double exact_rank_tolerance = 1e-10;

/// Returns as few orthonormal columns as span those of `a`, up to `tolerance` times the longest.
[[nodiscard]] Matrix<Complex> range_basis(Matrix<Complex> a, double tolerance);

} // namespace tbmlmc
