#include "lanczos.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "lattice/split_mix.hpp"
#include "linalg/lapack.hpp"
#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::chebyshev {
namespace {

/// After n steps the extreme Ritz values lie about 5 / n^2 of the radius inside the edges of a
/// two-dimensional band. The margin is three times that.
constexpr int lanczos_steps = 50;
constexpr double lanczos_margin = 0.006;
/// The vectors span an invariant subspace once a new one is shorter than this many eV.
constexpr double min_lanczos_norm = 1e-10;

/// An element of H(k), in a form that is quicker to read than that of the model.
struct BlochElement {
  int row;
  int column;
  std::complex<float> value;
};

double real_dot(const std::vector<Complex>& a, const std::vector<Complex>& b) {
  double sum = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    sum += a[i].real() * b[i].real() + a[i].imag() * b[i].imag();
  }
  return sum;
}

/// Returns the extreme Ritz values. They need no reorthogonalisation.
Range ritz_range(const std::vector<BlochElement>& matrix, int rows) {
  std::vector<Complex> current(rows);
  std::vector<Complex> other(rows);
  for (int row = 0; row < rows; ++row) {
    const double turns = std::ldexp(static_cast<double>(split_mix(0, row)), -64);
    current[row] = std::polar(1 / std::sqrt(rows), 2 * std::numbers::pi * turns);
  }
  std::vector<double> diagonal;
  std::vector<double> norms;
  while (std::ssize(diagonal) < lanczos_steps) {
    stop_if_cancelled();
    for (const auto& [row, column, value] : matrix) {
      other[row] += times(Complex(value), current[column]);
    }
    const double mean = diagonal.emplace_back(real_dot(current, other));
    for (int row = 0; row < rows; ++row) {
      other[row] -= mean * current[row];
    }
    const double norm = norms.emplace_back(std::sqrt(real_dot(other, other)));
    if (norm < min_lanczos_norm) {
      break;
    }
    for (int row = 0; row < rows; ++row) {
      other[row] = -norm * std::exchange(current[row], other[row] / norm);
    }
  }
  const int steps = static_cast<int>(diagonal.size());
  Matrix<double> tridiagonal(steps, steps);
  for (int i = 0; i < steps; ++i) {
    tridiagonal(i, i) = diagonal[i];
    if (i > 0) {
      tridiagonal(i, i - 1) = tridiagonal(i - 1, i) = norms[i - 1];
    }
  }
  const std::vector<double> values = lapack::eigenvalues(tridiagonal);
  return {values.front(), values.back()};
}

} // namespace

Range lanczos_range(const Model& model) {
  std::vector<BlochElement> at_centre;
  std::vector<BlochElement> at_corner;
  for (const Element& e : model.elements()) {
    const std::complex<float> value(e.hamiltonian);
    const bool is_odd = (e.offset[0] + e.offset[1] + e.offset[2]) % 2 != 0;
    at_centre.push_back({e.row, e.column, value});
    at_corner.push_back({e.row, e.column, is_odd ? -value : value});
  }
  const Range centre = ritz_range(at_centre, model.orbitals());
  const Range corner = ritz_range(at_corner, model.orbitals());
  const Range range{std::min(centre.low, corner.low), std::max(centre.high, corner.high)};
  const double margin = lanczos_margin * range.radius();
  return {range.low - margin, range.high + margin};
}

} // namespace tbmlmc::chebyshev
