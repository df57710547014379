#include "tbmlmc/optical.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace tbmlmc {

void ConductivitySettings::validate() const {
  const auto is_finite = [](double x) { return std::isfinite(x); };
  const auto& photons = photon_energies;
  const auto& potentials = chemical_potentials;
  if (std::min(photons.size(), potentials.size()) != 1 ||
      !std::ranges::all_of(photons, is_finite) || !std::ranges::all_of(potentials, is_finite) ||
      std::ranges::min(photons) < 0) {
    throw std::invalid_argument("the conductivity needs finite chemical potentials and photon "
                                "energies from 0 up, and only one of either");
  }
  if (!(thermal_energy > 0) || !(broadening > 0) || std::ranges::min(axes) < 0 ||
      std::ranges::max(axes) > 2) {
    throw std::invalid_argument(
        "the conductivity needs a positive temperature and broadening, and axes from 0 to 2");
  }
}

} // namespace tbmlmc
