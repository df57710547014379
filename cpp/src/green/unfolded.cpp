#include "unfolded.hpp"

#include <cmath>

#include "../bloch.hpp"
#include "../lapack.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc::green {

UnfoldedStates unfolded_states(const Model& model, int size, const Wavevector& k,
                               const std::vector<int>& orbitals) {
  const CellGrid grid(model.dimension(), size);
  const double scale = 1 / std::sqrt(grid.count());
  UnfoldedStates states;
  for (int index = 0; index < grid.count(); ++index) {
    const Cell cell = grid.cell(index);
    const Wavevector q{(k[0] + cell[0]) / size, (k[1] + cell[1]) / size, (k[2] + cell[2]) / size};
    auto h = bloch_matrix<Complex>(model, &Element::hamiltonian, q);
    auto s = bloch_matrix<Complex>(model, &Element::overlap, q);
    const std::vector<double> levels = lapack::zhegvd(h, s, !orbitals.empty());
    states.levels.insert(states.levels.end(), levels.begin(), levels.end());
    for (const int orbital : orbitals) {
      for (int band = 0; band < model.orbitals(); ++band) {
        states.vectors.push_back(scale * h(orbital, band));
      }
    }
  }
  return states;
}

} // namespace tbmlmc::green
