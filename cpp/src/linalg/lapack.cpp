#include "lapack.hpp"

#include <algorithm>
#include <string>
#include <type_traits>

#include "lapack_symbols.hpp"
#include "simd/kernels.hpp"
#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::lapack {
namespace {

using namespace fortran;

template <class Scalar> constexpr bool is_complex = std::is_same_v<Scalar, Complex>;

/// The measured number of rows from which tridiagonalisation is quicker in two stages than in one.
template <class Scalar> constexpr int two_stage_rows = is_complex<Scalar> ? 80 : 250;

/// The measured number of rows from which the wider intermediate band is the quicker one.
constexpr int wide_band_rows = 700;

/// Work arrays leave room for LAPACK's blocked algorithms with up to this block size, which is the
/// largest that zunmtr uses.
constexpr int max_block_size = 64;
/// Up to LAPACK's usual block size, the back-transformation is left to its unblocked algorithm.
constexpr int max_unblocked_rows = 32;

/// LAPACK's ITYPE for a generalised problem of the form H u = E S u.
constexpr int generalised_type = 1;

void require_success(int info, const char* routine) {
  stop_if_cancelled();
  if (info != 0) {
    throw std::runtime_error(std::string("LAPACK's ") + routine + " failed with info " +
                             std::to_string(info));
  }
}

/// A work array of LAPACK. Its first length of -1 makes a routine report the length that it needs.
template <class Scalar> struct Work {
  std::vector<Scalar> values = std::vector<Scalar>(1);
  int length = -1;

  void grow_to_answer(int min_length = 1) {
    length = std::max(min_length, static_cast<int>(std::real(values[0])));
    values.resize(length);
  }
};

/// Calls `routine` twice: to ask for the sizes of the work arrays, and to compute.
template <class Routine, class... Arrays> void query_and_run(Routine routine, Arrays&... work) {
  routine();
  (work.grow_to_answer(), ...);
  routine();
}

/// Returns the complex or the real version of a routine, to suit `Scalar`.
template <class Scalar, class ComplexRoutine, class RealRoutine>
auto pick(ComplexRoutine complex_routine, RealRoutine real_routine) {
  if constexpr (is_complex<Scalar>) {
    return complex_routine;
  } else {
    return real_routine;
  }
}

struct Tridiagonal {
  explicit Tridiagonal(int rows) : diagonal(rows), subdiagonal(rows) {}
  std::vector<double> diagonal;
  std::vector<double> subdiagonal;
};

template <class Scalar>
Tridiagonal reduce_in_one_stage(Matrix<Scalar>& h, std::vector<Scalar>& reflectors) {
  const auto reduce = pick<Scalar>(TBMLMC_SYMBOL(zhetrd_), TBMLMC_SYMBOL(dsytrd_));
  const int n = h.rows();
  Tridiagonal t(n);
  reflectors.resize(n);
  Work<Scalar> work;
  int info = 0;
  query_and_run(
      [&] {
        reduce("L", &n, h.data(), &n, t.diagonal.data(), t.subdiagonal.data(), reflectors.data(),
               work.values.data(), &work.length, &info, 1);
      },
      work);
  require_success(info, "tridiagonal reduction");
  return t;
}

// Tridiagonalises as zheevd_2stage does. LAPACK reduces the matrix to a band, and the kernel of
// simd/band.hpp takes the band to tridiagonal form.
template <class Scalar> Tridiagonal reduce_in_two_stages(Matrix<Scalar>& h) {
  const auto to_band = pick<Scalar>(TBMLMC_SYMBOL(zhetrd_he2hb_), TBMLMC_SYMBOL(dsytrd_sy2sb_));
  const int n = h.rows();
  const int subdiagonals = n < wide_band_rows ? simd::narrow_band : simd::wide_band;
  const int band_rows = subdiagonals + 1;
  Matrix<Scalar> band(band_rows, n);
  std::vector<Scalar> reflectors(n);
  Work<Scalar> band_work;
  int info = 0;
  query_and_run(
      [&] {
        to_band("L", &n, &subdiagonals, h.data(), &n, band.data(), &band_rows, reflectors.data(),
                band_work.values.data(), &band_work.length, &info, 1);
      },
      band_work);
  require_success(info, "reduction to a band");

  const auto place = [=](int row, int column) {
    return simd::band_place(row, column, subdiagonals);
  };
  std::vector<double> re(place(n + 2 * subdiagonals, n + 2 * subdiagonals));
  std::vector<double> im(re.size());
  for (int column = 0; column < n; ++column) {
    for (int row = column; row < std::min(n, column + band_rows); ++row) {
      const Complex entry = band(row - column, column);
      re[place(row, column)] = re[place(column, row)] = entry.real();
      im[place(row, column)] = row == column ? 0 : entry.imag();
      im[place(column, row)] = -im[place(row, column)];
    }
  }
  Tridiagonal t(n);
  simd::active_kernels().tridiagonalise(
      {n, subdiagonals, re.data(), im.data(), t.diagonal.data(), t.subdiagonal.data()});
  return t;
}

} // namespace

std::vector<Complex> general_eigenpairs(Matrix<Complex>& a, Matrix<Complex>& vectors) {
  const int n = a.rows();
  const int length = 2 * n;
  std::vector<Complex> values(n);
  std::vector<Complex> work(length);
  std::vector<double> real_work(length);
  vectors.reshape(n, n);
  int info = 0;
  TBMLMC_SYMBOL(zgeev_)("N", "V", &n, a.data(), &n, values.data(), nullptr, &n, vectors.data(), &n,
                        work.data(), &length, real_work.data(), &info, 1, 1);
  require_success(info, "zgeev");
  return values;
}

std::vector<double> zhegvd(Matrix<Complex>& h, Matrix<Complex>& s, bool vectors) {
  const int n = h.rows();
  std::vector<double> values(n);
  if (n == 0) {
    return values;
  }
  Work<Complex> work;
  Work<double> real_work;
  Work<int> int_work;
  int info = 0;
  const auto routine = [&] {
    TBMLMC_SYMBOL(zhegvd_)(&generalised_type, vectors ? "V" : "N", "L", &n, h.data(), &n, s.data(),
                           &n, values.data(), work.values.data(), &work.length,
                           real_work.values.data(), &real_work.length, int_work.values.data(),
                           &int_work.length, &info, 1, 1);
  };
  routine();
  // The query gives the shortest array that works, which would force the slow unblocked reduction.
  work.grow_to_answer((max_block_size + 2) * n);
  real_work.grow_to_answer();
  int_work.grow_to_answer();
  routine();
  if (info > n) {
    throw IndefiniteOverlap();
  }
  require_success(info, "zhegvd");
  return values;
}

template <class Scalar> void cholesky(Matrix<Scalar>& a) {
  const int n = a.rows();
  int info = 0;
  pick<Scalar>(TBMLMC_SYMBOL(zpotrf_), TBMLMC_SYMBOL(dpotrf_))("L", &n, a.data(), &n, &info, 1);
  stop_if_cancelled();
  if (info != 0) {
    throw IndefiniteOverlap();
  }
}

template <class Scalar> void solve_with_cholesky(Matrix<Scalar>& factor, Matrix<Scalar>& columns) {
  const auto solve = pick<Scalar>(TBMLMC_SYMBOL(zpotrs_), TBMLMC_SYMBOL(dpotrs_));
  const int n = factor.rows();
  const int count = columns.columns();
  int info = 0;
  solve("L", &n, &count, factor.data(), &n, columns.data(), &n, &info, 1);
  require_success(info, "Cholesky solve");
}

template <class Scalar> void orthonormalise(Matrix<Scalar>& columns) {
  const auto factorise = pick<Scalar>(TBMLMC_SYMBOL(zgeqr2_), TBMLMC_SYMBOL(dgeqr2_));
  const auto expand = pick<Scalar>(TBMLMC_SYMBOL(zung2r_), TBMLMC_SYMBOL(dorg2r_));
  const int m = columns.rows();
  const int n = columns.columns();
  std::vector<Scalar> reflectors(n);
  std::vector<Scalar> work(n);
  int info = 0;
  factorise(&m, &n, columns.data(), &m, reflectors.data(), work.data(), &info);
  expand(&m, &n, &n, columns.data(), &m, reflectors.data(), work.data(), &info);
  require_success(info, "QR factorisation");
}

template <class Scalar> void absorb_overlap(Matrix<Scalar>& h, Matrix<Scalar>& s) {
  const int n = h.rows();
  int info = 0;
  cholesky(s);
  const auto transform = pick<Scalar>(TBMLMC_SYMBOL(zhegst_), TBMLMC_SYMBOL(dsygst_));
  transform(&generalised_type, "L", &n, h.data(), &n, s.data(), &n, &info, 1);
  require_success(info, "reduction to a standard eigenproblem");
}

template <class Scalar> std::vector<double> eigenvalues(Matrix<Scalar>& h) {
  const int n = h.rows();
  std::vector<Scalar> reflectors;
  Tridiagonal t =
      n < two_stage_rows<Scalar> ? reduce_in_one_stage(h, reflectors) : reduce_in_two_stages(h);
  int info = 0;
  TBMLMC_SYMBOL(dsterf_)(&n, t.diagonal.data(), t.subdiagonal.data(), &info);
  require_success(info, "dsterf");
  return std::move(t.diagonal);
}

// These are the steps of zheevd, except that only the wanted vectors are transformed back.
template <class Scalar>
Eigenpairs<Scalar> eigenpairs(Matrix<Scalar>& h,
                              const std::function<bool(int, double)>& is_wanted) {
  const int n = h.rows();
  std::vector<Scalar> reflectors;
  Tridiagonal t = reduce_in_one_stage(h, reflectors);
  Matrix<double> all(n, n);
  Work<double> real_work;
  Work<int> int_work;
  int info = 0;
  query_and_run(
      [&] {
        TBMLMC_SYMBOL(dstedc_)("I", &n, t.diagonal.data(), t.subdiagonal.data(), all.data(), &n,
                               real_work.values.data(), &real_work.length, int_work.values.data(),
                               &int_work.length, &info, 1);
      },
      real_work, int_work);
  require_success(info, "dstedc");
  real_work = {};

  std::vector<int> wanted;
  for (int index = 0; index < n; ++index) {
    if (is_wanted(index, t.diagonal[index])) {
      wanted.push_back(index);
    }
  }
  const int count = static_cast<int>(wanted.size());
  Eigenpairs<Scalar> pairs{{}, {n, count}};
  for (int c = 0; c < count; ++c) {
    pairs.values.push_back(t.diagonal[wanted[c]]);
    std::copy_n(&all(0, wanted[c]), n, &pairs.vectors(0, c));
  }
  // The length includes the blocked algorithm's triangular factor, which the size query leaves out.
  const int length = max_block_size * (count + max_block_size + 1);
  std::vector<Scalar> work(n > max_unblocked_rows ? length : count + 1);
  const int work_length = static_cast<int>(work.size());
  pick<Scalar>(TBMLMC_SYMBOL(zunmtr_), TBMLMC_SYMBOL(dormtr_))(
      "L", "L", "N", &n, &count, h.data(), &n, reflectors.data(), pairs.vectors.data(), &n,
      work.data(), &work_length, &info, 1, 1, 1);
  require_success(info, "back-transformation");
  return pairs;
}

template <class Scalar> void restore_overlap(Matrix<Scalar>& s, Matrix<Scalar>& vectors) {
  const int n = s.rows();
  const int count = vectors.columns();
  int info = 0;
  pick<Scalar>(TBMLMC_SYMBOL(ztrtrs_), TBMLMC_SYMBOL(dtrtrs_))(
      "L", "C", "N", &n, &count, s.data(), &n, vectors.data(), &n, &info, 1, 1, 1);
  require_success(info, "triangular solve");
}

template <class Scalar> std::vector<double> singular_values(Matrix<Scalar>& a) {
  const int m = a.rows();
  const int n = a.columns();
  const int one = 1;
  std::vector<double> values(std::min(m, n));
  std::vector<double> real_work(5 * values.size());
  Work<Scalar> work;
  int info = 0;
  const auto routine = [&] {
    if constexpr (is_complex<Scalar>) {
      TBMLMC_SYMBOL(zgesvd_)("N", "N", &m, &n, a.data(), &m, values.data(), nullptr, &one, nullptr,
                             &one, work.values.data(), &work.length, real_work.data(), &info, 1, 1);
    } else {
      TBMLMC_SYMBOL(dgesvd_)("N", "N", &m, &n, a.data(), &m, values.data(), nullptr, &one, nullptr,
                             &one, work.values.data(), &work.length, &info, 1, 1);
    }
  };
  query_and_run(routine, work);
  require_success(info, "singular value solver");
  return values;
}

template void cholesky(Matrix<double>&);
template void solve_with_cholesky(Matrix<double>&, Matrix<double>&);
template void orthonormalise(Matrix<double>&);
template void cholesky(Matrix<Complex>&);
template void solve_with_cholesky(Matrix<Complex>&, Matrix<Complex>&);
template void orthonormalise(Matrix<Complex>&);
template void absorb_overlap(Matrix<double>&, Matrix<double>&);
template void absorb_overlap(Matrix<Complex>&, Matrix<Complex>&);
template std::vector<double> eigenvalues(Matrix<double>&);
template std::vector<double> eigenvalues(Matrix<Complex>&);
template Eigenpairs<double> eigenpairs(Matrix<double>&, const std::function<bool(int, double)>&);
template Eigenpairs<Complex> eigenpairs(Matrix<Complex>&, const std::function<bool(int, double)>&);
template void restore_overlap(Matrix<double>&, Matrix<double>&);
template void restore_overlap(Matrix<Complex>&, Matrix<Complex>&);
template std::vector<double> singular_values(Matrix<double>&);
template std::vector<double> singular_values(Matrix<Complex>&);

} // namespace tbmlmc::lapack
