// The one place that chooses how H is applied, for every observable.
#include "chebyshev/fourier/fft_operator.hpp"
#include "chebyshev/sparse/sparse_operator.hpp"
#include "chebyshev/stencils/stencil_operator.hpp"
#include "operator.hpp"
#include "tbmlmc/chebyshev.hpp"
#include "tbmlmc/tuning.hpp"

namespace tbmlmc {

bool ffts_are_cheaper(int dimension, int size, int orbitals, std::size_t bonds,
                      std::size_t varying_bonds) {
  using namespace tuning;
  const int packs = (size + fft_lanes - 1) / fft_lanes;
  const double padding = static_cast<double>(packs) * fft_lanes / size;
  // In a chain the lanes of a transform hold orbitals, and are padded too.
  const int transforms =
      dimension == 1 ? (orbitals + fft_lanes - 1) / fft_lanes * fft_lanes : orbitals;
  const double crystal = fft_bonds_per_row * transforms + fft_bonds_per_entry * orbitals * orbitals;
  return padding * crystal + fft_bonds_per_varying_bond * static_cast<double>(varying_bonds) <
         static_cast<double>(bonds);
}

namespace chebyshev {

// A further operator returns before the stencil, for the samples that it suits. The choice decides
// the rounding, so it must depend on the sample alone, and not on the machine.
std::unique_ptr<Operator> make_operator(const Sample& sample) {
  const Sector& sector = *sample.sector;
  const bool is_cheaper = ffts_are_cheaper(sector.dimension, sample.size(), sector.orbitals,
                                           sector.bonds.size(), sector.varying_bonds);
  if (sector.has_general_overlap || (is_cheaper && !sample.flux)) {
    return std::make_unique<FftOperator>(sample);
  }
  if (sector.row_groups) {
    return std::make_unique<SparseOperator>(sample);
  }
  return std::make_unique<StencilOperator>(sample);
}

} // namespace chebyshev
} // namespace tbmlmc
