#include "bipartite.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "bloch.hpp"
#include "lapack.hpp"
#include "singular_values.hpp"
#include "structure.hpp"

namespace tbmlmc {
namespace {

/// H = [[onsite[0], B], [B^+, onsite[1]]] and S = 1 + overlap_ratio * [[0, B], [B^+, 0]].
struct BipartiteForm {
  std::array<int, 2> count{};
  std::array<double, 2> onsite{};
  double overlap_ratio = 0;
  /// B or its adjoint, whichever is tall, sorted by row.
  std::vector<Element> block;
};

std::optional<BipartiteForm> bipartite_form(const Model& model, const std::vector<int>& side) {
  BipartiteForm form;
  std::vector<int> place(side.size());
  for (std::size_t orbital = 0; orbital < side.size(); ++orbital) {
    place[orbital] = form.count[side[orbital]]++;
  }
  const int larger = form.count[0] >= form.count[1] ? 0 : 1;
  for (const Element& e : model.elements()) {
    if (is_onsite(e)) {
      form.onsite[side[e.row]] = e.hamiltonian.real();
    } else if (side[e.row] == larger) {
      form.block.push_back({e.offset, place[e.row], place[e.column], e.hamiltonian, e.overlap});
    }
  }
  const auto fits = [&](const Element& e) {
    return !is_onsite(e) || e.hamiltonian.real() == form.onsite[side[e.row]];
  };
  const std::optional<double> ratio = overlap_ratio(model);
  if (!ratio || !std::ranges::all_of(model.elements(), fits)) {
    return std::nullopt;
  }
  form.overlap_ratio = *ratio;
  return form;
}

class BipartiteSpectrum final : public Spectrum {
public:
  BipartiteSpectrum(BipartiteForm form, bool is_real) : form_(std::move(form)), is_real_(is_real) {}

  [[nodiscard]] std::vector<double> eigenvalues(const Wavevector& k) const override {
    const auto [a, b] = form_.onsite;
    const double ratio = form_.overlap_ratio;
    // The surplus orbitals of the larger sublattice keep their on-site energy.
    const int surplus = form_.count[0] - form_.count[1];
    std::vector<double> energies(std::abs(surplus), surplus > 0 ? a : b);
    if (form_.block.empty()) {
      return energies;
    }
    for (const double sigma : is_real_&& is_own_opposite(k) ? singular_values(block<double>(k))
                                                            : singular_values(block<Complex>(k))) {
      // The two roots of (a - E)(b - E) = (1 - ratio E)^2 sigma^2.
      const double determinant = 1 - ratio * ratio * sigma * sigma;
      if (determinant <= 0) {
        throw lapack::IndefiniteOverlap();
      }
      const double centre = (a + b) / 2 - ratio * sigma * sigma;
      const double radicand =
          (a - b) * (a - b) / 4 + sigma * sigma * (1 - ratio * a) * (1 - ratio * b);
      const double spread = std::sqrt(std::max(radicand, 0.0));
      energies.push_back((centre - spread) / determinant);
      energies.push_back((centre + spread) / determinant);
    }
    return energies;
  }

  [[nodiscard]] int rows() const override { return std::ranges::min(form_.count); }

private:
  template <class Scalar> [[nodiscard]] SparseMatrix<Scalar> block(const Wavevector& k) const {
    SparseMatrix<Scalar> matrix{std::ranges::max(form_.count), std::ranges::min(form_.count), {}};
    matrix.entries.reserve(form_.block.size());
    for (const Element& e : form_.block) {
      matrix.entries.push_back(
          {e.row, e.column, with_bloch_phase<Scalar>(e.hamiltonian, e.offset, k)});
    }
    return matrix;
  }

  BipartiteForm form_;
  bool is_real_;
};

} // namespace

std::unique_ptr<Spectrum> bipartite_spectrum(const Model& model) {
  const std::vector<int> side = two_colouring(model);
  auto form = side.empty() ? std::nullopt : bipartite_form(model, side);
  return form ? std::make_unique<BipartiteSpectrum>(std::move(*form), model.is_real()) : nullptr;
}

} // namespace tbmlmc
