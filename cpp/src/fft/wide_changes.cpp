#include "wide_changes.hpp"

#include <algorithm>

#include "linalg/lapack.hpp"
#include "tbmlmc/cancellation.hpp"

namespace tbmlmc::fft {
namespace {

/// This many defects share one matrix product. It is not tuned, and keeps them in the cache.
constexpr std::size_t defects_per_product = 48;

} // namespace

WideMatrix::WideMatrix(const Grid& grid, WideChanges changes)
    : grid_(&grid), changes_(std::move(changes)) {
  places_.reserve(changes_.rows.size());
  for (const int row : changes_.rows) {
    const int present = std::max(row, 0);
    places_.push_back(grid.place(present / grid.orbitals(), present % grid.orbitals()));
  }
}

void WideMatrix::add_product(Vector& out, Complex factor, const Vector& in) const {
  const std::size_t count = changes_.defect_count();
  for (std::size_t first = 0; first < count; first += defects_per_product) {
    stop_if_cancelled();
    add_defects(out, factor, in, first,
                static_cast<int>(std::min(defects_per_product, count - first)));
  }
}

void WideMatrix::add_defects(Vector& out, Complex factor, const Vector& in, std::size_t first,
                             int count) const {
  const std::vector<Complex>& phases = changes_.phases;
  const std::vector<double>& x = changes_.coordinates;
  const int orbitals = static_cast<int>(phases.size());
  const bool is_commutator = !x.empty();
  // A commutator has a second column for each defect, which is x times the first.
  columns_.reshape(orbitals, is_commutator ? 2 * count : count);
  std::size_t index = first * orbitals;
  for (int defect = 0; defect < count; ++defect) {
    for (int i = 0; i < orbitals; ++i, ++index) {
      const bool is_absent = changes_.rows[index] == WideChanges::absent;
      columns_(i, defect) = is_absent ? 0 : times(phases[i], grid_->at(in, places_[index]));
      if (is_commutator) {
        columns_(i, count + defect) = x[i] * columns_(i, defect);
      }
    }
  }
  multiply_columns();
  const Complex weight = is_commutator ? times(factor, {0, 1}) : factor;
  index = first * orbitals;
  for (int defect = 0; defect < count; ++defect) {
    for (int i = 0; i < orbitals; ++i, ++index) {
      if (changes_.rows[index] == WideChanges::absent) {
        continue;
      }
      // The diagonal is left out, since MatrixParts::diagonal holds it.
      const Complex value =
          is_commutator ? products_(i, count + defect) - x[i] * products_(i, defect)
                        : products_(i, defect) - changes_.change->diagonal[i] * columns_(i, defect);
      const std::uint32_t place = places_[index];
      grid_->set(out, place,
                 grid_->at(out, place) + times(times(weight, std::conj(phases[i])), value));
    }
  }
}

void WideMatrix::multiply_columns() const {
  using lapack::Form;
  const Matrix<Complex>& basis = changes_.kind->basis;
  const Matrix<Complex>& change = changes_.change->projected;
  products_.reshape(columns_.rows(), columns_.columns());
  if (basis.size() == 0) {
    return lapack::general_product(change, Form::plain, columns_, Form::plain, products_, false);
  }
  on_states_.reshape(basis.columns(), columns_.columns());
  changed_states_.reshape(basis.columns(), columns_.columns());
  lapack::general_product(basis, Form::adjoint, columns_, Form::plain, on_states_, false);
  lapack::general_product(change, Form::plain, on_states_, Form::plain, changed_states_, false);
  lapack::general_product(basis, Form::plain, changed_states_, Form::plain, products_, false);
}

} // namespace tbmlmc::fft
