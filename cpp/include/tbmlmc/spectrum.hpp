// Eigenvalues of H(k) u = E S(k) u.
#pragma once

#include <memory>
#include <vector>

#include "tbmlmc/kpoints.hpp"
#include "tbmlmc/model.hpp"

namespace tbmlmc {

/// One model, prepared for diagonalisation at many k-points.
class Spectrum {
public:
  Spectrum() = default;
  Spectrum(const Spectrum&) = delete;
  Spectrum& operator=(const Spectrum&) = delete;
  virtual ~Spectrum() = default;

  /// In no particular order. Throws std::domain_error if S(k) is not positive definite.
  [[nodiscard]] virtual std::vector<double> eigenvalues(const Wavevector& k) const = 0;
  /// The size of the matrix that is diagonalised.
  [[nodiscard]] virtual int rows() const = 0;
};

/// LAPACK's zhegvd on the full matrices: the reference for every other path.
[[nodiscard]] std::unique_ptr<Spectrum> literal_spectrum(Model model);

/// The cheapest exact method for each connected component of `model`.
[[nodiscard]] std::vector<std::unique_ptr<Spectrum>> reduced_spectra(const Model& model);

} // namespace tbmlmc
