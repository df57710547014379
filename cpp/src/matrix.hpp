// Dense column-major storage for LAPACK.
#pragma once

#include <cstddef>
#include <vector>

namespace tbmlmc {

template <class Scalar> class Matrix {
public:
  // One spare column, because some BLAS kernels read a little past the last one.
  Matrix(int rows, int columns)
      : rows_(rows), columns_(columns),
        values_(static_cast<std::size_t>(rows) * (static_cast<std::size_t>(columns) + 1)) {}

  [[nodiscard]] int rows() const { return rows_; }
  [[nodiscard]] int columns() const { return columns_; }
  [[nodiscard]] Scalar* data() { return values_.data(); }

  Scalar& operator()(int row, int column) {
    return values_[static_cast<std::size_t>(column) * rows_ + row];
  }

private:
  int rows_;
  int columns_;
  std::vector<Scalar> values_;
};

} // namespace tbmlmc
