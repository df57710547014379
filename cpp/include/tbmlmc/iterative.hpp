// The iterative solver: the Green's function G(z) = 1 / (z S - H) of a supercell is applied to
// vectors by solving for the multiple scattering of its sites in an effective medium, with FFTs.
// Its cost depends neither on the range of the hoppings, nor on the overlap or the bandwidth.
//
// Each value is first computed to a loose tolerance, in single precision. A random share of the
// samples is then computed again more finely, and a share of those to the full accuracy. Each
// correction is divided by its share, so the mean is that of the precise values: C.-H. Rhee and P.
// W. Glynn, Operations Research 63, 1026 (2015).
//
// All functions throw std::invalid_argument for a magnetic flux or a line shape other than a
// Lorentzian, and SolverLimit if a solve stalls.
#pragma once

#include <span>
#include <vector>

#include "tbmlmc/bastin.hpp"
#include "tbmlmc/batch.hpp"
#include "tbmlmc/currents.hpp"
#include "tbmlmc/execution.hpp"
#include "tbmlmc/smoothing.hpp"

namespace tbmlmc {

struct IterativeSettings {
  /// The error that the precise solves may cause in a value, in the unit of the result.
  double accuracy = 1e-4;
  /// The number of random vectors of a trace. With 0, the trace runs over a whole basis.
  int random_vectors = 1;
  /// The probability that a configuration is solved precisely, as its random vectors' seed decides.
  double precise_share = 1;
};

/// Returns the same table as dc_conductivity.
[[nodiscard]] std::vector<double>
dc_conductivity_by_iteration(const Model& model, const Currents& currents, const Batch& batch,
                             const BastinRule& rule, const IterativeSettings& settings,
                             const Execution& execution = {});

/// Returns the same table as idos_by_diagonalisation, for a smoothing that is a density.
[[nodiscard]] std::vector<double> dos_by_iteration(const Model& model, const Batch& batch,
                                                   const Smoothing& smoothing,
                                                   const IterativeSettings& settings,
                                                   const Execution& execution = {});

/// A plane wave of the primitive cell, and an energy above the real axis.
struct WaveAndEnergy {
  Wavevector k;
  Complex energy;
};

/// Returns -Im <k, o|S G|k, o> / pi, summed over the crystal's orbitals, for each of the `points`.
/// The batch's own k-points are not used.
[[nodiscard]] std::vector<double>
spectral_function_by_iteration(const Model& model, const Batch& batch,
                               std::span<const WaveAndEnergy> points,
                               const IterativeSettings& settings, const Execution& execution = {});

/// Returns the supercell's T-matrix per cell between the crystal's orbitals, for each of the
/// `points`. Each matrix comes row by row, and each element as its real and imaginary part.
[[nodiscard]] std::vector<double> t_matrices_by_iteration(const Model& model, const Batch& batch,
                                                          std::span<const WaveAndEnergy> points,
                                                          const IterativeSettings& settings,
                                                          const Execution& execution = {});

/// A rough effective medium at some Fermi energies, which serves as a control variate.
struct RoughMedium {
  /// For each energy and each orbital of the model, the diagonal self-energy.
  std::vector<Complex> self_energies;
  /// For each energy, the half width that this adds to the states there.
  std::vector<double> half_widths;
};

/// Fits a medium to the first configuration of a batch, at the first k-point.
[[nodiscard]] RoughMedium rough_medium(const Model& model, const Batch& batch,
                                       const BastinRule& rule, const Execution& execution = {});

/// Returns the symmetric part of that medium's conductivity without vertex corrections, as a
/// table with a row for each of the `twists` of a supercell of this size. The unit is that of
/// dc_conductivity.
[[nodiscard]] std::vector<double>
medium_conductivity_at_twists(const Model& model, const Currents& currents, const BastinRule& rule,
                              const RoughMedium& medium, int size,
                              std::span<const Wavevector> twists, const Execution& execution = {});

} // namespace tbmlmc
