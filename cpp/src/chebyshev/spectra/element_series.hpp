// Single diagonal elements <v|K(E - H)|v> of a smoothing kernel K, by the kernel polynomial method
// (KPM; see moments.hpp). Each v has a recurrence of its own, so there is no stochastic noise.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "chebyshev/operators/operator.hpp"
#include "tbmlmc/chebyshev.hpp"

namespace tbmlmc::chebyshev {

/// A vector v: one orbital of one cell, or a plane wave on one orbital of every cell.
struct StartVector {
  /// The curve that its element adds to, and the weight that it has there.
  std::size_t curve = 0;
  double weight = 1;
  /// The orbital, as the whole model numbers it.
  int orbital = 0;
  /// The twisted boundary condition of the supercell.
  Wavevector twist{};
  /// Without a cell, the vector is the plane wave with k = twist / size.
  std::optional<int> cell;
  /// For a plane wave of the settings' Unfolding, `orbital` is one of the smaller cell, and this is
  /// its wavevector.
  Wavevector unfolded_k{};
};

/// Computes weighted sums of such elements, as curves over the energies of the smoothing.
class ElementSeries {
public:
  /// Start vectors may lie on the model's first `orbitals` orbitals, or else on those of the
  /// settings' Unfolding.
  ElementSeries(const OperatorFactory& factory, const Model& model, const Batch& batch,
                const Smoothing& smoothing, const ElementSettings& settings, int orbitals);

  /// Adds the elements to `curves`, which holds all energies of one curve after another. The starts
  /// are either all single orbitals, or plane waves on every orbital. `allowed_norm` is as in
  /// OutlierLimits.
  void add(const Configuration& configuration, std::span<const StartVector> starts,
           double allowed_norm, std::span<double> curves) const;

private:
  /// The moments of each curve. They are empty for a curve that no start vector adds to.
  using Moments = std::vector<std::vector<double>>;
  /// The scaling and the length of the series in one attempt.
  struct Attempt {
    Range bounds;
    int steps = 0;
  };

  /// Returns the model's orbitals that a start vector lies on.
  [[nodiscard]] std::span<const int> orbitals_of(const StartVector& start) const;
  /// Writes a start vector into a vector that is zero, and returns its squared norm.
  double write(const StartVector& start, const Sample& sample, Vectors& vectors, int vector) const;
  void add_sector(std::span<const Sector> sides, const Configuration& configuration,
                  std::span<const StartVector> starts, double allowed_norm,
                  std::span<double> curves) const;
  [[nodiscard]] double resolution(const SpectralBounds& bounds) const;
  /// These add the moments of the starts that lie on the operator's probed orbitals, and of one
  /// block of those. They return false if a recurrence diverges.
  bool add_moments(const Operator& hamiltonian, const Attempt& attempt,
                   std::span<const StartVector> starts, Moments& moments) const;
  bool add_block(const Operator& hamiltonian, const Attempt& attempt,
                 std::span<const StartVector> block, Moments& moments) const;

  const OperatorFactory& factory_;
  const Batch& batch_;
  const Smoothing& smoothing_;
  const ElementSettings& settings_;
  /// For each sector, a copy for each of its sublattices that start vectors may lie on.
  std::vector<std::vector<Sector>> sectors_;
};

} // namespace tbmlmc::chebyshev
