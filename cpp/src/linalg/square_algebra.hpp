// Products and inverses of complex square matrices, in memory that is kept from call to call.
#pragma once

#include <vector>

#include "matrix.hpp"
#include "simd/kernels.hpp"
#include "simd/pack_buffer.hpp"

namespace tbmlmc {

class SquareAlgebra {
public:
  void multiply(const Matrix<Complex>& a, const Matrix<Complex>& b, Matrix<Complex>& result);
  /// The same for a times the adjoint of b, of which it only gives the lower triangle.
  void multiply_lower(const Matrix<Complex>& a, const Matrix<Complex>& b, Matrix<Complex>& result);
  /// By Gauss and Jordan's elimination with row pivots, in halves, so that nearly all is products.
  /// It takes half the time of zgetrf and zgetri.
  void invert(Matrix<Complex>& a, Matrix<Complex>& spare);

private:
  struct Columns {
    int first;
    int count;
  };

  void run(simd::ProductTask task);
  void eliminate(Matrix<Complex>& a, Columns columns, Matrix<Complex>& spare);
  void eliminate_panel(Matrix<Complex>& a, Columns columns, Matrix<Complex>& spare);
  void carry_over(Matrix<Complex>& a, Columns done, Columns others, Matrix<Complex>& spare);

  const simd::Kernels& kernels_ = simd::active_kernels();
  simd::PackBuffer work_;
  /// For each row, the one that it was swapped with.
  std::vector<int> pivots_;
};

} // namespace tbmlmc
