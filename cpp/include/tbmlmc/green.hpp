// The green solver, which treats defects as a perturbation of low rank to the pristine crystal's
// Green's function, as in G. F. Koster and J. C. Slater, Phys. Rev. 95, 1167 (1954). Its cost grows
// with the cube of the number of orbitals that defects touch, so it suits dilute defects.
//
// The density of states comes from counting eigenvalues without finding them (spectrum slicing).
// Let A = H - E S for the pristine supercell, and let v be the removed orbitals. The inertia
// formula of E. V. Haynsworth, Linear Algebra Appl. 1, 73 (1968), gives
//
//   eigenvalues below E = pristine eigenvalues below E - negative eigenvalues of [A^-1]_vv.
//
// Changes of H and S and added orbitals work likewise. The other quantities come from the T-matrix
// of all defects together, which sums their multiple scattering exactly.
//
// Each solver here throws
//
//   - std::invalid_argument if the batch fails Batch::validate or has a magnetic flux,
//     or if an added orbital has no hopping to the host or one to another cell's added orbital;
//   - std::domain_error if S(k) is not positive definite;
//   - SolverLimit if a table of the Green's function has too many entries to index.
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

/// Returns the number of the supercell's eigenvalues below each of `energies`, for the first
/// configuration and the first k-point of `batch`. A count is exact unless its energy lies within
/// rounding of an eigenvalue. `in_float` is as in `Nodes`.
///
/// Throws std::invalid_argument if an energy is not finite, and std::out_of_range if the first
/// group is missing or has no configuration.
[[nodiscard]] std::vector<int> count_eigenvalues(const Model& model, const Batch& batch,
                                                 std::span<const double> energies,
                                                 bool in_float = false);

/// The rule by which exact counts at the energy nodes become a smoothed count or density.
enum class NodeRule : std::uint8_t {
  /// Each eigenvalue is put at the centre of its bin. This has the least noise for a given spacing,
  /// but widens the kernel a little, which matters for narrow bands in small cells.
  histogram,
  /// A randomly shifted quadrature, which has no bias in the mean over uniform Group::node_offsets.
  unbiased,
  /// The same quadrature with twice as many coarse nodes. Where the density of states bends, that
  /// allows a wider spacing.
  unbiased_halved,
};

/// The grid of energies at which eigenvalues are counted.
struct Nodes {
  /// The distance between neighbouring nodes of the fine grid, in the unit of the Hamiltonian.
  double spacing = 0;
  NodeRule rule = NodeRule::unbiased;
  /// Whether to count in single precision, which is twice as quick. Eigenvalues then move by some
  /// 2e-7 of the spectrum's width, and a rare one by a hundred times that.
  bool in_float = false;
};

/// Returns whether idos_by_counting accepts this spacing of the nodes. It refuses a spacing near
/// the rounding of the counts, and one that puts too many nodes within the smoothing kernel.
[[nodiscard]] bool is_usable_spacing(const Smoothing& smoothing, double spacing);

/// Returns the same table as idos_by_diagonalisation, from counts of eigenvalues at energy nodes.
/// Throws std::invalid_argument if the spacing is not usable, or if a histogram is asked to give a
/// Lorentzian.
[[nodiscard]] std::vector<double> idos_by_counting(const Model& model, const Batch& batch,
                                                   const Smoothing& smoothing, const Nodes& nodes,
                                                   const Execution& execution = {});

/// Calls the function above with nodes in double precision.
[[nodiscard]] inline std::vector<double> idos_by_counting(const Model& model, const Batch& batch,
                                                          const Smoothing& smoothing,
                                                          double spacing, NodeRule rule,
                                                          const Execution& execution = {}) {
  return idos_by_counting(model, batch, smoothing, {spacing, rule}, execution);
}

/// Returns the same table as dc_conductivity, from the T-matrix of the defects.
///
/// Throws std::invalid_argument unless the line shape is Lorentzian and no site is displaced.
/// Throws SolverLimit if the T-matrix is singular or spoilt by rounding.
[[nodiscard]] std::vector<double>
dc_conductivity_by_t_matrix(const Model& model, const Currents& currents, const Batch& batch,
                            const BastinRule& rule, const Execution& execution = {});

/// Returns the same table as local_dos, from the T-matrix of the defects. Throws
/// std::invalid_argument unless the smoothing is a Lorentzian or a Gaussian density.
[[nodiscard]] std::vector<double> local_dos_by_t_matrix(const Model& model, const Batch& batch,
                                                        const Smoothing& smoothing,
                                                        const Execution& execution = {});
/// Returns the same table as spectral_function, from the T-matrix of the defects. Throws
/// std::invalid_argument unless the smoothing is a Lorentzian or a Gaussian density, and there are
/// wavevectors that are all finite.
[[nodiscard]] std::vector<double>
spectral_function_by_t_matrix(const Model& model, const Batch& batch,
                              std::span<const Wavevector> wavevectors, const Smoothing& smoothing,
                              const Execution& execution = {});

/// Returns at how many packs of tuning::max_lanes complex energies those two functions solve.
[[nodiscard]] std::size_t count_resolvent_packs(const Smoothing& smoothing);

} // namespace tbmlmc
