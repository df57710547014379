// Nested k-grids, joined by a partition of unity of quadratic B-splines.
//
// Each point of a grid carries a spline, and the splines add up to 1 everywhere. One spline is
// either integrated by a three-point rule on its own grid, or replaced exactly by four splines of a
// grid that is twice as fine. Where all splines of a grid are kept, this is the trapezoidal rule,
// which converges exponentially for a periodic function. Where two grids meet, the error is of
// fourth order. See D. R. Forsey and R. H. Bartels, Comput. Graph. 22, 205 (1988), for such
// hierarchical B-splines.
#pragma once

#include <compare>
#include <cstdint>
#include <span>
#include <vector>

#include "tbmlmc/kpoints.hpp"

namespace tbmlmc::medium {

/// A point of a grid, whose indices are packed into one number, with a weight.
struct WeightedPoint {
  std::uint64_t key;
  double weight;
};

/// Points in the order of their keys, each of them once.
using PointSet = std::vector<WeightedPoint>;

/// A uniform grid whose points lie at the centres of its cells, so that none is its own opposite.
/// If the zone is halved, one point stands for both k and -k, and has the sum of their weights.
class SplineGrid {
public:
  /// `points` is the even number of points along each periodic direction.
  SplineGrid(int dimension, int points, bool halves_zone);

  auto operator<=>(const SplineGrid&) const = default;

  /// Returns the distance of two points along a direction, in reduced coordinates.
  [[nodiscard]] double spacing(int direction) const;
  [[nodiscard]] Wavevector wavevector(std::uint64_t key) const;
  /// Returns whether the keys have room for a finer grid along this direction.
  [[nodiscard]] bool can_refine(int direction) const;

  /// Returns every spline, with its integral as the weight.
  [[nodiscard]] PointSet all_splines() const;
  /// Returns the points together with their nearest neighbours. The weights have no meaning.
  [[nodiscard]] PointSet with_neighbours(PointSet points) const;
  /// Returns the points and weights that integrate over these splines.
  [[nodiscard]] PointSet quadrature(PointSet splines) const;
  /// Doubles the points along one direction, and returns the finer splines that add up to these.
  [[nodiscard]] PointSet refine(const PointSet& splines, int direction);

private:
  [[nodiscard]] std::int64_t index(std::uint64_t key, int direction) const;
  [[nodiscard]] unsigned shift(int direction) const {
    return bits_ * static_cast<unsigned>(dimension_ - 1 - direction);
  }
  /// Gives each point's weight, times the `shares`, to the points from `stride` * index - 1 on.
  [[nodiscard]] PointSet spread(const PointSet& points, int direction, int stride,
                                std::span<const double> shares) const;

  int dimension_;
  unsigned bits_;
  bool halves_zone_;
  std::array<std::int64_t, 3> points_{1, 1, 1};
};

} // namespace tbmlmc::medium
