// Counts eigenvalues from the pristine crystal's Green's function, without finding them.
//
// With A = H - E S of the pristine supercell and v the removed orbitals, Haynsworth's formula gives
//   eigenvalues below E = pristine eigenvalues below E - negative eigenvalues of [A^-1]_vv.
// Changes of H work likewise; changes of S are refused.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "tbmlmc/bastin.hpp"
#include "tbmlmc/batch.hpp"
#include "tbmlmc/currents.hpp"
#include "tbmlmc/execution.hpp"
#include "tbmlmc/model.hpp"
#include "tbmlmc/smoothing.hpp"

namespace tbmlmc {

/// The number of eigenvalues below each energy, for the first configuration and k-point of a batch.
/// It is exact unless an energy lies within rounding of an eigenvalue of the cell with its defects.
[[nodiscard]] std::vector<int> count_eigenvalues(const Model& model, const Batch& batch,
                                                 std::span<const double> energies,
                                                 bool in_float = false);

/// How counts at the nodes become a smoothed count.
enum class NodeRule : std::uint8_t {
  /// The least noise for a given spacing. It widens the kernel a little, which matters for narrow
  /// bands in small cells.
  histogram,
  /// No bias at all, in the mean over uniformly random node offsets.
  unbiased,
  /// The same with twice the coarse nodes. Where the DoS bends, that allows a wider spacing.
  unbiased_halved,
};

/// The energies at which eigenvalues are counted.
struct Nodes {
  double spacing = 0;
  NodeRule rule = NodeRule::unbiased;
  /// Twice as quick. Levels then move by some 2e-7 of the spectrum's width, and a rare one by a
  /// hundred times that.
  bool in_float = false;
};

/// Whether idos_by_counting takes nodes this close.
[[nodiscard]] bool is_usable_spacing(const Smoothing& smoothing, double spacing);

/// As idos_by_diagonalisation, from counts at energy nodes.
[[nodiscard]] std::vector<double> idos_by_counting(const Model& model, const Batch& batch,
                                                   const Smoothing& smoothing, const Nodes& nodes,
                                                   const Execution& execution = {});

/// The same in double.
[[nodiscard]] inline std::vector<double> idos_by_counting(const Model& model, const Batch& batch,
                                                          const Smoothing& smoothing,
                                                          double spacing, NodeRule rule,
                                                          const Execution& execution = {}) {
  return idos_by_counting(model, batch, smoothing, {spacing, rule}, execution);
}

/// As dc_conductivity by the dense method, from the T-matrix of the defects. Throws
/// std::invalid_argument unless the lines are Lorentzians, and all defects act on site.
[[nodiscard]] std::vector<double>
dc_conductivity_by_t_matrix(const Model& model, const Currents& currents, const Batch& batch,
                            const BastinRule& rule, const Execution& execution = {});

/// As local_dos and spectral_function, from the T-matrix of the defects. They throw
/// std::invalid_argument unless the smoothing is a Lorentzian density.
[[nodiscard]] std::vector<double> local_dos_by_t_matrix(const Model& model, const Batch& batch,
                                                        const Smoothing& smoothing,
                                                        const Execution& execution = {});
[[nodiscard]] std::vector<double>
spectral_function_by_t_matrix(const Model& model, const Batch& batch,
                              std::span<const Wavevector> wavevectors, const Smoothing& smoothing,
                              const Execution& execution = {});

} // namespace tbmlmc
