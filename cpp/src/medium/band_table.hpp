// The eigenstates of the clean crystal at the points of nested k-grids. Each point is diagonalised
// once, and then serves every energy and self-energy.
#pragma once

#include <deque>
#include <map>
#include <unordered_map>

#include "bloch_sums.hpp"
#include "spline_grid.hpp"
#include "tbmlmc/medium.hpp"

namespace tbmlmc::medium {

/// One band at one k.
struct BandState {
  double energy;
  /// The derivatives of the energy by the reduced k.
  std::array<float, 3> slopes;
  /// A self-energy of norm 1 moves this state by about so much at most.
  float coupling;
};

/// The bands at one k. The eigenvectors U solve H U = S U E, with U^+ S U = 1.
struct BandPoint {
  std::vector<BandState> bands;
  /// W, the overlap of each scatterer state (row) with each band (column). In the basis of the
  /// bands, the self-energy is W^+ Sigma W.
  SmallMatrix amplitudes;
  /// For a current: dH/dk between the bands, and with an overlap also dS/dk. For resolved orbitals:
  /// U, and with an overlap also S U.
  std::vector<SmallMatrix> matrices;
};

/// Some points of one grid.
struct GridPoints {
  SplineGrid grid;
  PointSet points;
};

class BandTable {
public:
  BandTable(const Model& model, ScattererStates states, ZoneSettings settings);

  [[nodiscard]] int dimension() const { return dimension_; }
  [[nodiscard]] int orbitals() const { return terms_.orbitals; }
  [[nodiscard]] const ScattererStates& states() const { return states_; }
  [[nodiscard]] const ZoneSettings& settings() const { return settings_; }

  /// Returns the bands at each point of each set, and computes those that are new. Throws
  /// SolverLimit, and keeps nothing new, if the table would become too large.
  std::vector<std::vector<const BandPoint*>> at(std::span<const GridPoints* const> sets,
                                                const Execution& execution);
  /// Returns the bands at any k, without storing them.
  [[nodiscard]] std::vector<BandPoint> at(std::span<const Wavevector> wavevectors,
                                          const Execution& execution) const;

private:
  [[nodiscard]] BandPoint diagonalise(BlochSums& sums, const Wavevector& k) const;
  [[nodiscard]] double bytes_per_point() const;

  int dimension_;
  BlochTerms terms_;
  ScattererStates states_;
  ZoneSettings settings_;
  /// A deque never moves its elements, so meshes can point to them.
  std::deque<BandPoint> points_;
  std::map<SplineGrid, std::unordered_map<std::uint64_t, const BandPoint*>> known_;
};

} // namespace tbmlmc::medium
