#include "solutions.hpp"

#include <bit>
#include <cmath>
#include <numbers>

namespace tbmlmc::wire {
namespace {

/// A row is eliminated once its squared magnitude exceeds this. About four digits can be lost
/// between two eliminations, which leaves a transmission good to 1e-10.
constexpr double max_square = 1e8;
/// The measured rows are scaled back to 1 once they fall below this, or exceed its inverse.
constexpr double min_measured = 1e-50;
/// A solution whose norm on the window is below this vanishes, as a compact localised state does.
constexpr double min_norm = 1e-100;

double magnitude(Complex x) { return std::abs(x.real()) + std::abs(x.imag()); }

const double* parts_of(const Complex* values) { return reinterpret_cast<const double*>(values); }

} // namespace

Solutions::Solutions(int window, int measured)
    : kernels_(simd::active_kernels().wire), lanes_(simd::active_kernels().lanes),
      lane_bits_(std::countr_zero(static_cast<unsigned>(lanes_))), capacity_(window + 1),
      // An odd number of packs spreads the rows over the sets of the cache.
      stride_(2UL * lanes_ * ((capacity_ / lanes_ + 1UL) | 1U)), measured_(measured),
      owners_(std::bit_ceil(static_cast<std::size_t>(window)), -1),
      buffer_((owners_.size() + 2 + measured) * stride_ / (2UL * lanes_), lanes_) {}

double* Solutions::claim(std::int64_t orbital) {
  owners_[slot(orbital)] = orbital;
  end_ = std::max(end_, orbital + 1);
  return row(orbital);
}

double* Solutions::add_row(std::int64_t orbital) {
  double* values = claim(orbital);
  std::fill_n(values, 2 * lanes_ * used_packs_, 0.0);
  return values;
}

int Solutions::add_column() {
  if (columns_ == capacity_) {
    // There are more solutions than orbitals, so some are bound states that have ended.
    list_live_rows();
    std::vector<double> sizes(columns_);
    for (const double* values : std::span(live_).subspan(measured_)) {
      for (int column = 0; column < columns_; ++column) {
        sizes[column] += magnitude(entry(values, column));
      }
    }
    remove_column(static_cast<int>(std::ranges::min_element(sizes) - sizes.begin()));
  }
  if (columns_ == lanes_ * used_packs_) {
    // Memory is cleared only as it is needed, since most wires use a small part of the capacity.
    for (std::size_t index = 0; index < owners_.size() + 2 + measured_; ++index) {
      std::fill_n(at(index) + 2L * columns_, 2 * lanes_, 0.0);
    }
    ++used_packs_;
  }
  return columns_++;
}

void Solutions::solve_for(std::int64_t orbital, std::span<const double* const> rows,
                          const Complex* factors) {
  double* values = claim(orbital);
  const double largest = kernels_.combine(packs(), static_cast<int>(rows.size()), rows.data(),
                                          parts_of(factors), values);
  std::fill(values + 2L * lanes_ * packs(), values + 2L * lanes_ * used_packs_, 0.0);
  if (largest > max_square) {
    eliminate(values, largest_column(values, 0));
  }
}

double* Solutions::summed(std::span<const double* const> rows, const Complex* factors) {
  double* sum = at(owners_.size());
  kernels_.combine(packs(), static_cast<int>(rows.size()), rows.data(), parts_of(factors), sum);
  return sum;
}

void Solutions::constrain(std::span<const double* const> rows, const Complex* factors) {
  const double* sum = summed(rows, factors);
  if (const int pivot = largest_column(sum, 0); pivot >= 0) {
    eliminate(sum, pivot);
    remove_column(pivot);
  }
}

bool Solutions::normalise(std::span<const double* const> rows, const Complex* factors, int first) {
  const double* sum = summed(rows, factors);
  const int pivot = largest_column(sum, first);
  if (pivot >= 0) {
    eliminate(sum, pivot);
    swap_columns(first, pivot);
  }
  return pivot >= 0;
}

void Solutions::list_live_rows() {
  live_.clear();
  for (int index = 0; index < measured_; ++index) {
    live_.push_back(measured(index));
  }
  for (std::int64_t orbital = first_; orbital < end_; ++orbital) {
    if (has(orbital)) {
      live_.push_back(row(orbital));
    }
  }
}

int Solutions::largest_column(const double* row, int first) const {
  int best = -1;
  double largest = min_norm;
  for (int column = first; column < columns_; ++column) {
    if (const double size = magnitude(entry(row, column)); size > largest) {
      best = column;
      largest = size;
    }
  }
  return best;
}

void Solutions::eliminate(const double* row, int pivot) {
  const Complex value = entry(row, pivot);
  const Complex inverse = std::conj(value) / std::norm(value);
  double* multipliers = at(owners_.size() + 1);
  kernels_.combine(packs(), 1, &row, parts_of(&inverse), multipliers);
  list_live_rows();
  kernels_.eliminate(packs(), static_cast<int>(live_.size()), live_.data(), pivot, multipliers,
                     parts_of(&inverse));
  // The pivot's own entry tells cheaply whether the measured rows may need scaling.
  const double size = measured_ > 0 ? magnitude(entry(measured(0), pivot)) : 1;
  if (size < min_measured || size * min_measured > 1) {
    rescale_measured();
  }
}

void Solutions::rescale_measured() {
  const int length = 2 * lanes_ * packs();
  double largest = 0;
  for (int index = 0; index < measured_; ++index) {
    for (const double value : std::span(measured(index), length)) {
      largest = std::max(largest, std::abs(value));
    }
    if (largest > min_measured && largest * min_measured < 1) {
      return;
    }
  }
  const int exponent = largest > 0 ? -std::ilogb(largest) : 0;
  for (int index = 0; index < measured_ && exponent != 0; ++index) {
    for (double& value : std::span(measured(index), length)) {
      value = std::scalbn(value, exponent);
    }
  }
  measured_exponent_ += exponent;
}

// Both work on the rows that the last elimination has listed.
void Solutions::swap_columns(int first, int second) {
  for (double* values : live_) {
    const Complex kept = entry(values, first);
    set(values, first, entry(values, second));
    set(values, second, kept);
  }
}

void Solutions::remove_column(int column) {
  --columns_;
  for (double* values : live_) {
    set(values, column, entry(values, columns_));
    set(values, columns_, 0.0);
  }
}

double Solutions::log_measured_square(int count) const {
  double sum = 0;
  for (int index = 0; index < measured_; ++index) {
    for (int column = 0; column < count; ++column) {
      sum += std::norm(entry(measured(index), column));
    }
  }
  return std::log(sum) - 2 * std::numbers::ln2 * measured_exponent_;
}

// This is Gram-Schmidt orthogonalisation on the window, in which the measured rows are carried
// along.
double Solutions::log_orthonormal_square() const {
  std::vector<const double*> rows;
  for (std::int64_t orbital = first_; orbital < end_; ++orbital) {
    if (has(orbital)) {
      rows.push_back(row(orbital));
    }
  }
  const auto window = static_cast<int>(rows.size());
  for (int index = 0; index < measured_; ++index) {
    rows.push_back(measured(index));
  }
  Matrix<Complex> basis(static_cast<int>(rows.size()), columns_);
  const auto product = [&](int first, int second) {
    Complex sum;
    for (int i = 0; i < window; ++i) {
      sum += times(std::conj(basis(i, first)), basis(i, second));
    }
    return sum;
  };
  double total = 0;
  for (int column = 0; column < columns_; ++column) {
    for (int i = 0; i < basis.rows(); ++i) {
      basis(i, column) = entry(rows[i], column);
    }
    for (int earlier = 0; earlier < column; ++earlier) {
      const Complex overlap = product(earlier, column);
      for (int i = 0; i < basis.rows(); ++i) {
        basis(i, column) -= times(overlap, basis(i, earlier));
      }
    }
    const double norm = std::sqrt(product(column, column).real());
    for (int i = 0; i < basis.rows(); ++i) {
      basis(i, column) *= norm > min_norm ? 1 / norm : 0;
      total += i >= window ? std::norm(basis(i, column)) : 0;
    }
  }
  return std::log(total) - 2 * std::numbers::ln2 * measured_exponent_;
}

} // namespace tbmlmc::wire
