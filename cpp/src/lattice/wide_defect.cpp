#include "tbmlmc/wide_defect.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "linalg/blas_threads.hpp"
#include "linalg/matrix_operators.hpp"
#include "linalg/range_basis.hpp"
#include "reduced_defect.hpp"
#include "tbmlmc/errors.hpp"

namespace tbmlmc {
namespace {

ReducedChange reduced_change(std::span<const Complex> entries, const WideDefect::Reduced& defect) {
  if (std::ranges::all_of(entries, [](Complex x) { return x == 0.0; })) {
    return {};
  }
  const int count = static_cast<int>(defect.orbitals.size());
  ComplexMatrix whole(count, count);
  ReducedChange change;
  std::map<std::pair<int, int>, double> squares;
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j < count; ++j) {
      whole(i, j) = entries[static_cast<std::size_t>(i) * count + j];
      squares[{defect.orbitals[i], defect.orbitals[j]}] += i == j ? 0 : std::norm(whole(i, j));
    }
    change.diagonal.push_back(whole(i, i).real());
  }
  for (const auto& [pair, sum] : squares) {
    change.squares.push_back({pair.first, pair.second, sum});
  }
  const ComplexMatrix& basis = defect.basis;
  change.projected = basis.size() > 0 ? adjoint(basis) * whole * basis : whole;
  return change;
}

} // namespace

WideDefect::WideDefect(std::vector<Cell> cells, std::vector<int> orbitals,
                       std::span<const Complex> hamiltonian, std::span<const Complex> overlap) {
  const std::size_t n = orbitals.size();
  require(n > 0 && cells.size() == n && hamiltonian.size() == n * n && overlap.size() == n * n,
          "a wide defect needs a cell for each orbital, and two matrices between those");
  Reduced defect{std::move(cells), std::move(orbitals), {}, {}, {}};
  // ComplexMatrix is column-major, and the columns of a Hermitian matrix are its conjugated rows.
  ComplexMatrix both(static_cast<int>(n), static_cast<int>(2 * n));
  Complex* entry = both.data();
  for (const auto& matrix : {hamiltonian, overlap}) {
    for (const Complex value : matrix) {
      require(std::isfinite(std::norm(value)), "the changes of a wide defect must be finite");
      defect.is_real = defect.is_real && value.imag() == 0;
      *entry++ = std::conj(value);
    }
  }
  // With one thread, the rounding is the same in every process.
  const SerialBlas serial(1);
  // A product with U K U^+ takes r (2 n + r) multiplications for the rank r, instead of n^2.
  ComplexMatrix basis = range_basis(std::move(both), exact_rank_tolerance);
  if (const std::size_t rank = basis.columns(); rank * (2 * n + rank) < n * n) {
    defect.basis = std::move(basis);
  }
  defect.hamiltonian = reduced_change(hamiltonian, defect);
  defect.overlap = reduced_change(overlap, defect);
  reduced_ = std::make_shared<const Reduced>(std::move(defect));
}

const std::vector<int>& WideDefect::orbitals() const { return reduced_->orbitals; }

bool WideDefect::is_real() const { return reduced_->is_real; }

int WideDefect::states() const {
  const ComplexMatrix& basis = reduced_->basis;
  return basis.size() > 0 ? basis.columns() : static_cast<int>(reduced_->orbitals.size());
}

} // namespace tbmlmc
