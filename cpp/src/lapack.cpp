#include "lapack.hpp"

#include <algorithm>
#include <string>
#include <type_traits>

#include "lapack_symbols.hpp"

namespace tbmlmc::lapack {
namespace {

using namespace fortran;

template <class Scalar> constexpr bool is_complex = std::is_same_v<Scalar, Complex>;

// Measured crossovers: the two-stage reduction wins once the matrix has left the L2 cache.
template <class Scalar> constexpr int two_stage_rows = is_complex<Scalar> ? 300 : 700;

constexpr int generalised_type = 1;

void require_success(int info, const char* routine) {
  if (info != 0) {
    throw std::runtime_error(std::string("LAPACK's ") + routine + " failed with info " +
                             std::to_string(info));
  }
}

/// A work array that starts as a size query.
template <class Scalar> struct Work {
  std::vector<Scalar> values = std::vector<Scalar>(1);
  int length = -1;

  void grow_to_answer() {
    length = std::max(1, static_cast<int>(std::real(values[0])));
    values.resize(length);
  }
};

/// Calls `routine` twice: to ask for the sizes of the work arrays, and to compute.
template <class Routine, class... Arrays> void query_and_run(Routine routine, Arrays&... work) {
  routine();
  (work.grow_to_answer(), ...);
  routine();
}

} // namespace

std::vector<double> zhegvd(Matrix<Complex>& h, Matrix<Complex>& s) {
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
    TBMLMC_SYMBOL(zhegvd_)(&generalised_type, "N", "L", &n, h.data(), &n, s.data(), &n,
                           values.data(), work.values.data(), &work.length, real_work.values.data(),
                           &real_work.length, int_work.values.data(), &int_work.length, &info, 1, 1);
  };
  routine();
  // The query gives the least that works, which would force the unblocked reduction.
  work.values[0] += 64.0 * n;
  work.grow_to_answer();
  real_work.grow_to_answer();
  int_work.grow_to_answer();
  routine();
  if (info > n) {
    throw IndefiniteOverlap();
  }
  require_success(info, "zhegvd");
  return values;
}

template <class Scalar> void absorb_overlap(Matrix<Scalar>& h, Matrix<Scalar>& s) {
  const int n = h.rows();
  int info = 0;
  const auto reduce = [&](auto cholesky, auto transform) {
    cholesky("L", &n, s.data(), &n, &info, 1);
    if (info > 0) {
      throw IndefiniteOverlap();
    }
    transform(&generalised_type, "L", &n, h.data(), &n, s.data(), &n, &info, 1);
  };
  if constexpr (is_complex<Scalar>) {
    reduce(TBMLMC_SYMBOL(zpotrf_), TBMLMC_SYMBOL(zhegst_));
  } else {
    reduce(TBMLMC_SYMBOL(dpotrf_), TBMLMC_SYMBOL(dsygst_));
  }
  require_success(info, "reduction to a standard eigenproblem");
}

template <class Scalar> std::vector<double> eigenvalues(Matrix<Scalar>& h) {
  const int n = h.rows();
  const bool two_stage = n >= two_stage_rows<Scalar>;
  std::vector<double> values(n);
  Work<Scalar> work;
  Work<double> real_work;
  Work<int> int_work;
  int info = 0;
  const auto routine = [&] {
    if constexpr (is_complex<Scalar>) {
      const auto driver = two_stage ? TBMLMC_SYMBOL(zheevd_2stage_) : TBMLMC_SYMBOL(zheevd_);
      driver("N", "L", &n, h.data(), &n, values.data(), work.values.data(), &work.length,
             real_work.values.data(), &real_work.length, int_work.values.data(), &int_work.length,
             &info, 1, 1);
    } else {
      const auto driver = two_stage ? TBMLMC_SYMBOL(dsyevd_2stage_) : TBMLMC_SYMBOL(dsyevd_);
      driver("N", "L", &n, h.data(), &n, values.data(), work.values.data(), &work.length,
             int_work.values.data(), &int_work.length, &info, 1, 1);
    }
  };
  query_and_run(routine, work, real_work, int_work);
  require_success(info, "Hermitian eigensolver");
  return values;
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

template void absorb_overlap(Matrix<double>&, Matrix<double>&);
template void absorb_overlap(Matrix<Complex>&, Matrix<Complex>&);
template std::vector<double> eigenvalues(Matrix<double>&);
template std::vector<double> eigenvalues(Matrix<Complex>&);
template std::vector<double> singular_values(Matrix<double>&);
template std::vector<double> singular_values(Matrix<Complex>&);

} // namespace tbmlmc::lapack
