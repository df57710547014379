// The small matrices of the effective medium, against LAPACK and their defining equations.
#include <random>

#include "check.hpp"
#include "medium/small_hermitian.hpp"

using namespace tbmlmc;
using namespace tbmlmc::medium;
using namespace tbmlmc::testing;

namespace {

/// Only rows whose distance is a multiple of `period` are coupled.
SmallMatrix random_hermitian(int rows, int period, std::mt19937& random) {
  std::uniform_real_distribution<double> uniform(-1, 1);
  SmallMatrix h(rows, rows);
  for (int j = 0; j < rows; ++j) {
    for (int i = j; i < rows; i += period) {
      h(i, j) = {uniform(random), i == j ? 0 : uniform(random)};
      h(j, i) = std::conj(h(i, j));
    }
  }
  return h;
}

double distance(const SmallMatrix& a, const SmallMatrix& b) {
  double square = 0;
  for (std::size_t index = 0; index < a.size(); ++index) {
    square += squared(a.data()[index] - b.data()[index]);
  }
  return std::sqrt(square);
}

void check_eigenpairs(const SmallMatrix& h) {
  SmallMatrix vectors = h;
  SmallMatrix copy = h;
  const std::vector<double> values = diagonalise_hermitian(vectors);
  check_close(values, lapack::eigenpairs(copy, [](int, double) { return true; }).values, 1e-12);
  SmallMatrix expected;
  scale_columns(vectors, std::vector<Complex>(values.begin(), values.end()), expected);
  check(distance(lapack::product(h, vectors), expected) < 1e-12, "H v is not E v");
  set_identity(expected, h.rows());
  multiply(vectors, Form::adjoint, vectors, Form::plain, copy);
  check(distance(copy, expected) < 1e-12, "the vectors are not orthonormal");
}

void random_matrices() {
  std::mt19937 random(1); // NOLINT(bugprone-random-generator-seed)
  for (int rows = 1; rows <= 50; ++rows) {
    for (const int period : {1, 2, 3, rows}) {
      check_eigenpairs(random_hermitian(rows, period, random));
    }
  }
}

void degenerate_matrices() {
  SmallMatrix h(12, 12);
  check_eigenpairs(h);
  std::fill_n(h.data(), h.size(), Complex(0.5));
  check_eigenpairs(h);
}

void inverses() {
  std::mt19937 random(2); // NOLINT(bugprone-random-generator-seed)
  for (int rows = 1; rows <= 20; ++rows) {
    SmallMatrix a = random_hermitian(rows, 1, random);
    for (int i = 0; i < rows; ++i) {
      a(i, i) += Complex(0, 0.1);
    }
    SmallMatrix inverse = a;
    invert(inverse);
    SmallMatrix identity;
    set_identity(identity, rows);
    check(distance(lapack::product(a, inverse), identity) < 1e-11, "the inverse is wrong");
  }
}

} // namespace

int main() {
  return run({{"random matrices", random_matrices},
              {"degenerate matrices", degenerate_matrices},
              {"inverses", inverses}});
}
