#include "eigenstates.hpp"

#include <algorithm>

#include "lattice/bloch.hpp"

namespace tbmlmc::vectors {
namespace {

// Below this, one small eigenproblem is quicker than two.
constexpr int least_bipartite_rows = 16;

} // namespace

Piece::Piece(Model model, std::vector<int> places, Diagonaliser method)
    : model_(std::move(model)), places_(std::move(places)), method_(method),
      is_real_(model_.is_real()), has_overlap_(model_.has_overlap()) {
  if (method == Diagonaliser::dense && model_.orbitals() >= least_bipartite_rows) {
    bipartite_ = bipartite_form(model_);
  }
}

Eigenstates Piece::states(const Wavevector& k, const Window& window) const {
  if (method_ == Diagonaliser::zhegvd) {
    auto h = bloch_matrix<Complex>(model_, &Element::hamiltonian, k);
    auto s = bloch_matrix<Complex>(model_, &Element::overlap, k);
    std::vector<double> energies = lapack::zhegvd(h, s, true);
    return {std::move(energies), std::move(h)};
  }
  if (bipartite_) {
    return bipartite_states(*bipartite_, k, window);
  }
  return is_real_ && is_own_opposite(k) ? hermitian_states<double>(k, window)
                                        : hermitian_states<Complex>(k, window);
}

template <class Scalar>
Eigenstates Piece::hermitian_states(const Wavevector& k, const Window& window) const {
  auto h = bloch_matrix<Scalar>(model_, &Element::hamiltonian, k);
  auto s = has_overlap_ ? bloch_matrix<Scalar>(model_, &Element::overlap, k) : Matrix<Scalar>(0, 0);
  if (has_overlap_) {
    lapack::absorb_overlap(h, s);
  }
  auto pairs = lapack::eigenpairs(h, [&](int, double energy) { return window.holds(energy); });
  if (has_overlap_) {
    lapack::restore_overlap(s, pairs.vectors);
  }
  if constexpr (std::is_same_v<Scalar, Complex>) {
    return pairs;
  } else {
    Matrix<Complex> vectors(pairs.vectors.rows(), pairs.vectors.columns());
    std::copy_n(pairs.vectors.data(), static_cast<std::size_t>(vectors.rows()) * vectors.columns(),
                vectors.data());
    return {std::move(pairs.values), std::move(vectors)};
  }
}

Matrix<Complex> Piece::apply(const std::function<Complex(const Element&)>& value,
                             const Wavevector& k, Matrix<Complex>& states, int first) const {
  struct Entry {
    int row;
    int column;
    Complex value;
  };
  std::vector<Entry> entries;
  entries.reserve(model_.elements().size());
  for (const Element& e : model_.elements()) {
    if (const Complex entry = value(e); entry != 0.0) {
      entries.push_back({e.row, e.column, with_bloch_phase<Complex>(entry, e.offset, k)});
    }
  }
  Matrix<Complex> product(states.rows(), states.columns() - first);
  for (int c = 0; c < product.columns(); ++c) {
    const Complex* state = &states(0, first + c);
    // The elements are sorted by row.
    for (auto entry = entries.begin(); entry != entries.end();) {
      const int row = entry->row;
      Complex by_real;
      Complex by_imag;
      for (; entry != entries.end() && entry->row == row; ++entry) {
        by_real += entry->value.real() * state[entry->column];
        by_imag += entry->value.imag() * state[entry->column];
      }
      product(row, c) = {by_real.real() - by_imag.imag(), by_real.imag() + by_imag.real()};
    }
  }
  return product;
}

} // namespace tbmlmc::vectors
