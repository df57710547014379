// LAPACK behind checked calls. Each reads the lower triangle and overwrites its matrices.
#pragma once

#include <functional>
#include <span>
#include <stdexcept>
#include <vector>

#include "matrix.hpp"

namespace tbmlmc::lapack {

struct IndefiniteOverlap : std::domain_error {
  IndefiniteOverlap()
      : std::domain_error("the overlap matrix is not positive definite at one of the k-points. "
                          "Check that the overlaps are small enough") {}
};

/// Ascending eigenvalues of h u = E s u. With `vectors`, h becomes the u, with u^+ s u = 1.
std::vector<double> zhegvd(Matrix<Complex>& h, Matrix<Complex>& s, bool vectors = false);

/// Throws IndefiniteOverlap unless `a` is positive definite.
template <class Scalar> void cholesky(Matrix<Scalar>& a);

template <class Scalar> void solve_with_cholesky(Matrix<Scalar>& factor, Matrix<Scalar>& columns);

template <class Scalar> void orthonormalise(Matrix<Scalar>& columns);

/// Turns h into a standard problem with the eigenvalues of h u = E s u.
template <class Scalar> void absorb_overlap(Matrix<Scalar>& h, Matrix<Scalar>& s);

/// Ascending eigenvalues, by the one- or two-stage reduction, whichever is faster at this size.
template <class Scalar> std::vector<double> eigenvalues(Matrix<Scalar>& h);

template <class Scalar> struct Eigenpairs {
  std::vector<double> values;
  Matrix<Scalar> vectors;
};

/// Those for which is_wanted(index, value) holds. It is asked once for each, in ascending order.
template <class Scalar>
Eigenpairs<Scalar> eigenpairs(Matrix<Scalar>& h, const std::function<bool(int, double)>& is_wanted);

/// Turns eigenvectors of the h from absorb_overlap into those of h u = E s u.
template <class Scalar> void restore_overlap(Matrix<Scalar>& s, Matrix<Scalar>& vectors);

/// The adjoint of the first `columns` columns of a, times b.
Matrix<Complex> adjoint_product(Matrix<Complex>& a, int columns, Matrix<Complex>& b);

/// a times the columns of b from `first` on.
Matrix<Complex> product(const Matrix<Complex>& a, const Matrix<Complex>& b, int first = 0);
Matrix<double> product(const Matrix<double>& a, const Matrix<double>& b);

/// Of two vectors of one length.
double dot(std::span<const double> a, std::span<const double> b);
void add_multiple(double factor, std::span<const double> values, std::span<double> sums);

/// Writes the weighted sum of the columns of a from `first` on.
void combine_columns(const Matrix<Complex>& a, int first, std::span<const Complex> weights,
                     Complex* sum);

/// Descending.
template <class Scalar> std::vector<double> singular_values(Matrix<Scalar>& a);

} // namespace tbmlmc::lapack
