#include "tbmlmc/spectrum.hpp"

#include "bipartite.hpp"
#include "lattice/bloch.hpp"
#include "linalg/lapack.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc {
namespace {

class LiteralSpectrum final : public Spectrum {
public:
  explicit LiteralSpectrum(Model model) : model_(std::move(model)) {}

  [[nodiscard]] std::vector<double> eigenvalues(const Wavevector& k) const override {
    auto h = bloch_matrix<Complex>(model_, &Element::hamiltonian, k);
    auto s = bloch_matrix<Complex>(model_, &Element::overlap, k);
    return lapack::zhegvd(h, s);
  }

  [[nodiscard]] int rows() const override { return model_.orbitals(); }

private:
  Model model_;
};

/// Leaves out a trivial overlap, and works in real numbers where it can.
class HermitianSpectrum final : public Spectrum {
public:
  explicit HermitianSpectrum(Model model)
      : model_(std::move(model)), is_real_(model_.is_real()), has_overlap_(model_.has_overlap()) {}

  [[nodiscard]] std::vector<double> eigenvalues(const Wavevector& k) const override {
    return is_real_ && is_own_opposite(k) ? solve<double>(k) : solve<Complex>(k);
  }

  [[nodiscard]] int rows() const override { return model_.orbitals(); }

private:
  template <class Scalar> [[nodiscard]] std::vector<double> solve(const Wavevector& k) const {
    auto h = bloch_matrix<Scalar>(model_, &Element::hamiltonian, k);
    if (has_overlap_) {
      auto s = bloch_matrix<Scalar>(model_, &Element::overlap, k);
      lapack::absorb_overlap(h, s);
    }
    return lapack::eigenvalues(h);
  }

  Model model_;
  bool is_real_;
  bool has_overlap_;
};

} // namespace

std::unique_ptr<Spectrum> literal_spectrum(Model model) {
  return std::make_unique<LiteralSpectrum>(std::move(model));
}

std::vector<std::unique_ptr<Spectrum>> reduced_spectra(const Model& model) {
  std::vector<std::unique_ptr<Spectrum>> spectra;
  for (Component& component : split_into_components(model)) {
    auto bipartite = bipartite_spectrum(component.model);
    spectra.push_back(bipartite ? std::move(bipartite)
                                : std::make_unique<HermitianSpectrum>(std::move(component.model)));
  }
  return spectra;
}

} // namespace tbmlmc
