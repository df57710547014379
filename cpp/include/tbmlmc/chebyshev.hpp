// Spectra by the kernel polynomial method (KPM), in a time that is linear in the number of cells:
// A. Weiße, G. Wellein, A. Alvermann and H. Fehske, Rev. Mod. Phys. 78, 275 (2006).
//
// The IDoS and the DoS come from a stochastic trace. Each of its random vectors has phases on one
// orbital of every `period`-th cell. Together they give the trace without bias, and exactly once
// the period reaches the size of the supercell.
#pragma once

#include <limits>
#include <span>
#include <vector>

#include "tbmlmc/batch.hpp"
#include "tbmlmc/execution.hpp"
#include "tbmlmc/model.hpp"
#include "tbmlmc/smoothing.hpp"

namespace tbmlmc {

struct ChebyshevSettings {
  /// The allowed RMS error from truncating the series of one configuration, in the result's unit.
  /// It is judged from the last moments, and a configuration that misses it is redone with more.
  double accuracy = 1e-4;
  /// The distance, in cells, between the sites of one random vector.
  int period = 4;
  /// The number of moments in the first attempt, in units of half the spectrum's width over the
  /// width of the smoothing.
  double resolution = 0;
  /// The share of their radius by which the spectral bounds are widened in the first attempt. It
  /// grows if the recurrence diverges.
  double margin = 0.01;
  /// Unless this is set, single precision is used where its rounding stays well below the accuracy.
  bool always_double = false;
  /// Lists of the cell's orbitals, as for projected_dos. Without any, the trace is over all
  /// orbitals.
  std::vector<std::vector<int>> channels{};
  /// Whether the period is twice as long along the first axis, which doubles the random vectors.
  bool is_split = false;
  /// An on-site outlier that is farther than this from the requested energies is always taken out
  /// of H and counted as a state by itself, whatever error that makes in one configuration.
  double outlier_cutoff = std::numeric_limits<double>::infinity();
  /// If this is positive, the orbitals of a large cell (see tuning.hpp) share so many random
  /// vectors. Otherwise each has its own.
  int orbital_colours = 0;
};

struct ChebyshevResult {
  /// The smoothed counts or densities, laid out as those of idos_by_diagonalisation.
  std::vector<double> table;
  /// The sum of moments * cells * orbitals * vectors, with a complex vector counted as two.
  double work = 0;
  /// How often a configuration was redone because its recurrence diverged, or had too few moments.
  int diverged = 0;
  int too_short = 0;
};

/// Tells whether S = 1, or each set of coupled orbitals has one on-site energy e and
/// S = 1 + r (H - e). An eigenvalue x of H then gives the level x / (1 + r (x - e)).
[[nodiscard]] bool overlap_maps_energies(const Model& model);

/// Tells whether H is applied by FFTs, and not bond by bond, to a set of coupled orbitals with so
/// many bonds in a cell, of which `varying_bonds` lie off the diagonal and differ between cells. A
/// magnetic field rules that out, and an overlap that does not map the energies requires it.
[[nodiscard]] bool ffts_are_cheaper(int dimension, int size, int orbitals, std::size_t bonds,
                                    std::size_t varying_bonds);

/// Tells whether the rounding of single precision stays well below this accuracy.
[[nodiscard]] bool float_meets_accuracy(const Model& model, double accuracy);

/// Returns the IDoS or the DoS of each configuration. Throws SolverLimit if the series would be
/// too long or the overlap may be singular.
[[nodiscard]] ChebyshevResult idos_by_chebyshev(const Model& model, const Batch& batch,
                                                const Smoothing& smoothing,
                                                const ChebyshevSettings& settings,
                                                const Execution& execution = {});

/// A smaller lattice, of which the model's cell holds many cells, as a moiré cell does of a
/// layer's.
struct Unfolding {
  /// For each orbital of the smaller cell, its copies among the model's orbitals. All have equally
  /// many.
  std::vector<std::vector<int>> copies;
  /// For each of the model's orbitals, the origin of its smaller cell, in the model's reduced
  /// coordinates.
  std::vector<Position> origins;
};

/// The settings for single diagonal elements of the smoothing kernel of H. Each has a recurrence of
/// its own, and so no stochastic noise.
struct ElementSettings {
  /// The number of moments, in the units of ChebyshevSettings. No further attempt raises it.
  double resolution = 12;
  /// Whether the resolution grows with the spectrum's width as the far tails of a Lorentzian need
  /// it, so that the smallest values keep their digits.
  bool follows_tails = false;
  /// The accuracy of the result, of which taking on-site outliers out of H may use a share. Only
  /// the spectral function makes use of it.
  double accuracy = 0;
  /// An outlier that is farther than this from the requested energies is always taken out, and has
  /// no local density.
  double outlier_cutoff = std::numeric_limits<double>::infinity();
  /// Whether the recurrences run in single precision.
  bool in_float = false;
  /// If this has any orbitals, a spectral function is taken on the plane waves of that lattice. Its
  /// wavevectors stay in the model's reduced coordinates, and may then lie in any of its zones.
  Unfolding unfolding{};
};

/// These return what local_dos and spectral_function do. They throw as idos_by_chebyshev does, and
/// also for the cubic kernel.
[[nodiscard]] std::vector<double> local_dos_by_chebyshev(const Model& model, const Batch& batch,
                                                         const Smoothing& smoothing,
                                                         const ElementSettings& settings,
                                                         const Execution& execution = {});
[[nodiscard]] std::vector<double>
spectral_function_by_chebyshev(const Model& model, const Batch& batch,
                               std::span<const Wavevector> wavevectors, const Smoothing& smoothing,
                               const ElementSettings& settings, const Execution& execution = {});

/// Returns the least resolution at which truncation leaves at most this squared error for a single
/// state, integrated over energy, with the width of the smoothing as the unit of energy.
[[nodiscard]] double chebyshev_resolution(Kernel kernel, Measure measure, double squared_error);

} // namespace tbmlmc
