// Householder's reduction to a real tridiagonal matrix, and then the implicit QR method with
// Wilkinson's shift: G. H. Golub and C. F. Van Loan, Matrix Computations, section 8.3.
#include "small_hermitian.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace tbmlmc::medium {
namespace {

/// With more rows than this, LAPACK's overhead no longer matters. At 22 rows it is most of the
/// time.
constexpr int max_small_rows = 48;
/// An eigenvalue takes about two QR steps. After this many for each, LAPACK takes over.
constexpr int max_steps_per_row = 30;

/// Computes H = Q D T D^+ Q^+ with a real tridiagonal T and diagonal phases D, and T = Z L Z^T.
class SmallHermitian {
public:
  /// Returns false, and leaves `h` as it is, if the QR steps do not converge.
  bool solve(SmallMatrix& h, std::vector<double>& values) {
    n_ = h.rows();
    reduce(h);
    if (!diagonalise_tridiagonal()) {
      return false;
    }
    order_.resize(n_);
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::sort(order_, {}, [&](int index) { return diagonal_[index]; });
    values.resize(n_);
    for (int j = 0; j < n_; ++j) {
      values[j] = diagonal_[order_[j]];
      for (int i = 0; i < n_; ++i) {
        a_(i, j) = phases_[i] * z_(i, order_[j]);
      }
    }
    multiply(q_, a_, h);
    return true;
  }

private:
  void reduce(const SmallMatrix& h) {
    a_ = h;
    set_identity(q_, n_);
    diagonal_.assign(n_, 0);
    couplings_.assign(n_, 0);
    phases_.assign(n_, 1);
    for (int j = 0; j + 1 < n_; ++j) {
      double square = 0;
      for (int i = j + 1; i < n_; ++i) {
        square += squared(a_(i, j));
      }
      // A column whose square underflows is as good as zero.
      if (square > std::numeric_limits<double>::min()) {
        couplings_[j] = std::sqrt(square);
        phases_[j + 1] = times(phases_[j], reflect(j, couplings_[j]));
      }
    }
    for (int j = 0; j < n_; ++j) {
      diagonal_[j] = a_(j, j).real();
    }
  }

  /// Applies the reflection 1 - tau v v^+ that leaves one element below the diagonal of column j.
  /// Returns the phase of that element.
  Complex reflect(int j, double length) {
    const int first = j + 1;
    const double size = std::abs(a_(first, j));
    const Complex phase = size > std::numeric_limits<double>::min() ? a_(first, j) / size : 1;
    const double tau = 1 / (length * (length + size));
    // The columns are w, v and w again, so that each order of the pair lies together in memory.
    work_.reshape(n_, 3);
    Complex* w = &work_(0, 0);
    Complex* v = &work_(0, 1);
    Complex* copy = &work_(0, 2);
    std::fill_n(v, first, Complex{});
    std::copy_n(&a_(first, j), n_ - first, v + first);
    v[first] += phase * length;

    apply_last_columns(q_, first, v, w);
    std::for_each_n(w, n_, [tau](Complex& x) { x *= -tau; });
    add_to_last_columns(q_, first, w, v, 1);

    apply_last_columns(a_, first, v, w);
    double mean = 0;
    for (int i = first; i < n_; ++i) {
      mean += times(std::conj(v[i]), w[i]).real();
    }
    for (int i = 0; i < n_; ++i) {
      copy[i] = w[i] = tau * (tau * mean / 2 * v[i] - w[i]);
    }
    add_to_last_columns(a_, first, w, v, 2);
    return -phase;
  }

  bool diagonalise_tridiagonal() {
    z_.reshape(n_, n_);
    std::fill_n(z_.data(), z_.size(), 0.0);
    double norm = 0;
    for (int i = 0; i < n_; ++i) {
      z_(i, i) = 1;
      norm = std::max(norm, std::abs(diagonal_[i]) + couplings_[i]);
    }
    const auto is_split = [&](int i) {
      return std::abs(couplings_[i]) <= std::numeric_limits<double>::epsilon() * norm;
    };
    int last = n_ - 1;
    for (int step = 0; step < max_steps_per_row * n_; ++step) {
      while (last > 0 && is_split(last - 1)) {
        --last;
      }
      if (last <= 0) {
        return true;
      }
      int first = last - 1;
      while (first > 0 && !is_split(first - 1)) {
        --first;
      }
      qr_step(first, last);
    }
    return false;
  }

  /// Rotates each pair of neighbouring rows in turn, which moves one stray element off the end.
  void qr_step(int first, int last) {
    std::vector<double>& d = diagonal_;
    std::vector<double>& e = couplings_;
    const double half_gap = (d[last - 1] - d[last]) / 2;
    const double square = e[last - 1] * e[last - 1];
    const double root = std::copysign(std::sqrt(half_gap * half_gap + square), half_gap);
    double kept = d[first] - d[last] + square / (half_gap + root);
    double stray = e[first];
    for (int i = first; i < last; ++i) {
      const double length = std::sqrt(kept * kept + stray * stray);
      const double c = length > 0 ? kept / length : 1;
      const double s = length > 0 ? stray / length : 0;
      if (i > first) {
        e[i - 1] = length;
      }
      const double mixed = s * (d[i + 1] - d[i]) + 2 * c * e[i];
      d[i] += s * mixed;
      d[i + 1] -= s * mixed;
      kept = e[i] = c * mixed - e[i];
      if (i + 1 < last) {
        stray = s * e[i + 1];
        e[i + 1] *= c;
      }
      double* left = &z_(0, i);
      double* right = &z_(0, i + 1);
      for (int row = 0; row < n_; ++row) {
        const double old = left[row];
        left[row] = c * old + s * right[row];
        right[row] = c * right[row] - s * old;
      }
    }
  }

  int n_ = 0;
  SmallMatrix a_;
  SmallMatrix q_;
  SmallMatrix work_;
  Matrix<double> z_;
  std::vector<double> diagonal_;
  std::vector<double> couplings_;
  std::vector<Complex> phases_;
  std::vector<int> order_;
};

} // namespace

std::vector<double> diagonalise_hermitian(SmallMatrix& h) {
  thread_local SmallHermitian solver;
  std::vector<double> values;
  if (h.rows() <= max_small_rows && solver.solve(h, values)) {
    return values;
  }
  lapack::Eigenpairs<Complex> pairs = lapack::eigenpairs(h, [](int, double) { return true; });
  h = std::move(pairs.vectors);
  return std::move(pairs.values);
}

} // namespace tbmlmc::medium
