// A basis of the solutions of the equations of a wire so far, and the column operations on it.
//
// A row has the amplitude of each solution on one orbital, and the columns are the solutions. They
// grow exponentially along the wire, at different rates. Once a row has become large, its largest
// column is taken out of all others, which keeps them independent. That is Gaussian elimination
// with threshold pivoting.
//
// In memory, a row is a sequence of SIMD packs. Each has the real parts of as many columns as a
// vector register has lanes, and then their imaginary parts.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "linalg/matrix.hpp"
#include "simd/kernels.hpp"
#include "simd/pack_buffer.hpp"

namespace tbmlmc::wire {

/// The orbitals are numbered along the wire, and only a window of them is kept.
class Solutions {
public:
  /// The window spans at most `window` orbitals. `measured` further rows are kept throughout.
  Solutions(int window, int measured);

  [[nodiscard]] int columns() const { return columns_; }
  /// Returns whether the orbital has a row.
  [[nodiscard]] bool has(std::int64_t orbital) const { return owners_[slot(orbital)] == orbital; }
  [[nodiscard]] double* row(std::int64_t orbital) const { return at(slot(orbital)); }
  [[nodiscard]] double* measured(int index) const { return at(owners_.size() + 2 + index); }
  [[nodiscard]] Complex entry(const double* row, int column) const {
    return {row[place(column)], row[place(column) + lanes_]};
  }
  void set(double* row, int column, Complex value) const {
    row[place(column)] = value.real();
    row[place(column) + lanes_] = value.imag();
  }

  /// Forgets the orbitals before this one.
  void drop_before(std::int64_t orbital) { first_ = std::max(first_, orbital); }
  /// Gives the orbital a row of zeros, and returns it.
  double* add_row(std::int64_t orbital);
  /// Adds a solution that is zero everywhere, and returns its column.
  int add_column();
  /// Gives the orbital the sum of the rows, each times its factor.
  void solve_for(std::int64_t orbital, std::span<const double* const> rows, const Complex* factors);
  /// Keeps only the solutions in which that sum vanishes.
  void constrain(std::span<const double* const> rows, const Complex* factors);
  /// Makes that sum 1 in one of the columns from `first` on, and 0 in all others, and swaps that
  /// column with `first`. Returns false if the sum vanishes in all of them.
  bool normalise(std::span<const double* const> rows, const Complex* factors, int first);

  /// Returns the logarithm of the summed squares of the measured rows, in the first `count`
  /// columns.
  [[nodiscard]] double log_measured_square(int count) const;
  /// Returns the same sum for a basis that is orthonormal on the window.
  [[nodiscard]] double log_orthonormal_square() const;

private:
  [[nodiscard]] std::size_t slot(std::int64_t orbital) const {
    return static_cast<std::size_t>(orbital) & (owners_.size() - 1);
  }
  [[nodiscard]] double* at(std::size_t index) const { return buffer_.data() + index * stride_; }
  /// The number of lanes is a power of two, so a shift divides by it.
  [[nodiscard]] int pack_of(unsigned column) const {
    return static_cast<int>(column >> lane_bits_);
  }
  /// Returns where a column's real part lies in a row.
  [[nodiscard]] int place(int column) const { return column + lanes_ * pack_of(column); }
  [[nodiscard]] int packs() const { return pack_of(columns_ + lanes_ - 1); }
  double* claim(std::int64_t orbital);
  /// Sets the scratch row to a sum of rows, and returns it.
  double* summed(std::span<const double* const> rows, const Complex* factors);
  /// Lists the rows of the window and the measured ones in `live_`.
  void list_live_rows();
  /// Returns the column from `first` on in which the row is largest, or -1 if it is zero there.
  [[nodiscard]] int largest_column(const double* row, int first) const;
  /// Combines the columns so that the row becomes 1 in the column `pivot`, and 0 in the others.
  void eliminate(const double* row, int pivot);
  void swap_columns(int first, int second);
  void remove_column(int column);
  /// Keeps the measured rows away from underflow.
  void rescale_measured();

  const simd::WireKernels& kernels_;
  int lanes_;
  unsigned lane_bits_;
  int capacity_;
  std::size_t stride_;
  int measured_;
  /// For each slot of the ring buffer, the orbital that has it.
  std::vector<std::int64_t> owners_;
  simd::PackBuffer buffer_;
  std::vector<double*> live_;
  int columns_ = 0;
  /// No row has anything but zeros beyond this many packs.
  int used_packs_ = 0;
  std::int64_t first_ = 0;
  std::int64_t end_ = 0;
  /// The measured rows are too large by 2 to this power.
  double measured_exponent_ = 0;
};

} // namespace tbmlmc::wire
