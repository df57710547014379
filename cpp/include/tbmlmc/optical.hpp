// What the Kubo-Greenwood conductivity is asked for. conductivity.hpp has the formula.
#pragma once

#include <array>
#include <vector>

#include "tbmlmc/bastin.hpp"

namespace tbmlmc {

struct ConductivitySettings {
  /// One of these two must have a single entry.
  std::vector<double> photon_energies;
  std::vector<double> chemical_potentials;
  double thermal_energy = 0.025;
  double broadening = 0.05;
  LineShape line_shape = LineShape::gaussian;
  /// a and b, from 0 for x to 2 for z.
  std::array<int, 2> axes{};

  [[nodiscard]] std::size_t size() const {
    return photon_energies.size() * chemical_potentials.size();
  }
  /// Throws std::invalid_argument unless all is finite and in range.
  void validate() const;
};

} // namespace tbmlmc
