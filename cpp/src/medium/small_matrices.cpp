#include "small_matrices.hpp"

#include <cmath>
#include <utility>

#include "simd/kernels.hpp"

namespace tbmlmc::medium {
namespace {

/// From this number of multiplications on, BLAS was measured to be quicker than our own kernel.
constexpr long min_blas_work = 30000;
/// Jacobi's method converges quadratically where it converges at all, and then needs about three
/// sweeps. After this many, LAPACK takes over.
constexpr int max_jacobi_sweeps = 10;
/// An element is neglected below this share of the splitting that it bridges. The eigenvectors then
/// have that error, and the eigenvalues its square.
constexpr double negligible_coupling = 1e-7;
/// An element below this share of the largest off the diagonal, or of the diagonal's imaginary
/// parts, is rounding error. It must not mix degenerate states.
constexpr double coupling_rounding = 1e-12;
/// A step that would have a larger condition number than about this is left to LAPACK.
constexpr double max_step_condition = 100;

const double* parts_of(const Complex* numbers) { return reinterpret_cast<const double*>(numbers); }
double* parts_of(Complex* numbers) { return reinterpret_cast<double*>(numbers); }

void run_product(const simd::SmallProductTask& task) {
  // Each call of the core starts threads of its own, which then see any new TBMLMC_SIMD.
  thread_local const auto kernel = simd::active_kernels().small_product;
  kernel(task);
}

} // namespace

void set_identity(SmallMatrix& a, int rows) {
  a.reshape(rows, rows);
  std::fill_n(a.data(), a.size(), Complex{});
  for (int i = 0; i < rows; ++i) {
    a(i, i) = 1;
  }
}

void apply_last_columns(const SmallMatrix& a, int first, const Complex* x, Complex* y) {
  run_product({a.rows(), a.columns() - first, 1, parts_of(&a(0, first)), parts_of(x + first), 1, 1,
               1, parts_of(y), false});
}

void add_to_last_columns(SmallMatrix& a, int first, const Complex* x, const Complex* y, int rank) {
  run_product({a.rows(), rank, a.columns() - first, parts_of(x), parts_of(y + first), a.columns(),
               1, -1, parts_of(&a(0, first)), true});
}

void multiply(const SmallMatrix& a, Form form_a, const SmallMatrix& b, Form form_b, SmallMatrix& c,
              bool adds) {
  const int rows = form_a == Form::plain ? a.rows() : a.columns();
  const int inner = form_a == Form::plain ? a.columns() : a.rows();
  const int columns = form_b == Form::plain ? b.columns() : b.rows();
  c.reshape(rows, columns);
  if (static_cast<long>(rows) * inner * columns >= min_blas_work) {
    lapack::general_product(a, form_a, b, form_b, c, adds);
    return;
  }
  if (c.size() == 0) {
    return;
  }
  const Complex* first = a.data();
  if (form_a != Form::plain) {
    thread_local SmallMatrix turned;
    turned.reshape(rows, inner);
    for (int p = 0; p < inner; ++p) {
      for (int i = 0; i < rows; ++i) {
        turned(i, p) = form_a == Form::adjoint ? std::conj(a(p, i)) : a(p, i);
      }
    }
    first = turned.data();
  }
  const bool is_plain = form_b == Form::plain;
  run_product({rows, inner, columns, parts_of(first), parts_of(b.data()), is_plain ? 1 : b.rows(),
               is_plain ? b.rows() : 1, form_b == Form::adjoint ? -1.0 : 1.0, parts_of(c.data()),
               adds});
}

void scale_columns(const SmallMatrix& a, std::span<const Complex> factors, SmallMatrix& result) {
  result.reshape(a.rows(), a.columns());
  for (int j = 0; j < a.columns(); ++j) {
    for (int i = 0; i < a.rows(); ++i) {
      result(i, j) = times(a(i, j), factors[j]);
    }
  }
}

// It works on columns, which are contiguous.
void invert(SmallMatrix& a) {
  thread_local std::vector<int> pivots;
  thread_local std::vector<Complex> column;
  thread_local std::vector<Complex> factors;
  const int n = a.rows();
  pivots.resize(n);
  column.resize(n);
  factors.resize(n);
  for (int p = 0; p < n; ++p) {
    int best = p;
    for (int j = p + 1; j < n; ++j) {
      best = squared(a(p, j)) > squared(a(p, best)) ? j : best;
    }
    pivots[p] = best;
    Complex* pivot = &a(0, p);
    if (best != p) {
      std::swap_ranges(pivot, pivot + n, &a(0, best));
    }
    const Complex scale = reciprocal(std::exchange(pivot[p], 1));
    // The other columns lose their multiples of the pivot's column in one product.
    for (int i = 0; i < n; ++i) {
      column[i] = pivot[i] = times(pivot[i], scale);
    }
    for (int j = 0; j < n; ++j) {
      factors[j] = j == p ? 0 : -std::exchange(a(p, j), 0);
    }
    run_product({n, 1, n, parts_of(column.data()), parts_of(factors.data()), 1, 1, 1,
                 parts_of(a.data()), true});
  }
  for (int p = n - 1; p >= 0; --p) {
    for (int j = 0; pivots[p] != p && j < n; ++j) {
      std::swap(a(p, j), a(pivots[p], j));
    }
  }
}

void Eigensystem::solve(const SmallMatrix& a) {
  work_ = a;
  if (!solve_by_jacobi()) {
    work_ = a;
    values_ = lapack::general_eigenpairs(work_, right_);
    left_ = right_;
    invert(left_);
  }
}

// Jacobi's method with similarity transformations in place of rotations. It suits our matrices,
// which are nearly diagonal unless the disorder is strong.
bool Eigensystem::solve_by_jacobi() {
  const int n = work_.rows();
  set_identity(right_, n);
  set_identity(left_, n);
  double scale = 0;
  for (int j = 0; j < n; ++j) {
    for (int i = 0; i < n; ++i) {
      scale = std::max(scale, squared(i == j ? Complex(work_(i, j).imag()) : work_(i, j)));
    }
  }
  const double rounding = coupling_rounding * coupling_rounding * scale;
  for (int sweep = 0; sweep < max_jacobi_sweeps; ++sweep) {
    bool is_diagonal = true;
    for (int j = 1; j < n; ++j) {
      for (int i = 0; i < j; ++i) {
        const double coupling = squared(work_(i, j)) + squared(work_(j, i));
        const double splitting = squared(work_(i, i) - work_(j, j));
        if (coupling > rounding + negligible_coupling * negligible_coupling * splitting) {
          is_diagonal = false;
          if (!decouple(i, j)) {
            return false;
          }
        }
      }
    }
    if (is_diagonal) {
      values_.resize(n);
      for (int i = 0; i < n; ++i) {
        values_[i] = work_(i, i);
      }
      return true;
    }
  }
  return false;
}

// The 2 x 2 block of i and j has the eigenvectors (1, x) and (-y, 1).
bool Eigensystem::decouple(int i, int j) {
  const Complex half_gap = (work_(i, i) - work_(j, j)) / 2.0;
  const Complex product = times(work_(i, j), work_(j, i));
  const Complex gap_square = times(half_gap, half_gap);
  // For a weak coupling, the next sweep mends the error of leaving out the square root.
  const bool is_weak =
      max_step_condition * max_step_condition * squared(product) < squared(gap_square);
  const Complex root = is_weak ? half_gap : std::sqrt(gap_square + product);
  const bool is_opposed = times(root, std::conj(half_gap)).real() < 0;
  const Complex scale = reciprocal(half_gap + (is_opposed ? -root : root));
  const Complex x = times(work_(j, i), scale);
  const Complex y = times(work_(i, j), scale);
  const Complex determinant = 1.0 + times(x, y);
  const double size = 1 + squared(x) + squared(y);
  // The negation also catches NaN.
  if (!(size * size < max_step_condition * max_step_condition * squared(determinant))) {
    return false;
  }
  const Complex inverse = reciprocal(determinant);
  for (SmallMatrix* matrix : {&work_, &right_}) {
    for (int row = 0; row < matrix->rows(); ++row) {
      const Complex first = (*matrix)(row, i);
      (*matrix)(row, i) += times(x, (*matrix)(row, j));
      (*matrix)(row, j) -= times(y, first);
    }
  }
  for (SmallMatrix* matrix : {&work_, &left_}) {
    for (int column = 0; column < matrix->rows(); ++column) {
      const Complex first = (*matrix)(i, column);
      const Complex second = (*matrix)(j, column);
      (*matrix)(i, column) = times(first + times(y, second), inverse);
      (*matrix)(j, column) = times(second - times(x, first), inverse);
    }
  }
  return true;
}

} // namespace tbmlmc::medium
