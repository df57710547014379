#include "spline_grid.hpp"

#include <algorithm>

namespace tbmlmc::medium {
namespace {

/// The values of a quadratic B-spline at three points, and its coefficients on the finer grid.
constexpr std::array<double, 3> spline_values{0.125, 0.75, 0.125};
constexpr std::array<double, 4> spline_parts{0.125, 0.375, 0.375, 0.125};
/// The bits for one index of a key in one, two and three dimensions. A double could not tell the
/// points of a much finer chain apart.
constexpr std::array<unsigned, 3> index_bits{44, 31, 21};

} // namespace

SplineGrid::SplineGrid(int dimension, int points, bool halves_zone)
    : dimension_(dimension), bits_(index_bits.at(dimension - 1)), halves_zone_(halves_zone) {
  std::fill_n(points_.begin(), dimension, points);
}

double SplineGrid::spacing(int direction) const {
  return 1 / static_cast<double>(points_[direction]);
}

std::int64_t SplineGrid::index(std::uint64_t key, int direction) const {
  return static_cast<std::int64_t>((key >> shift(direction)) & ((std::uint64_t{1} << bits_) - 1));
}

Wavevector SplineGrid::wavevector(std::uint64_t key) const {
  Wavevector k{};
  for (int direction = 0; direction < dimension_; ++direction) {
    k[direction] = (static_cast<double>(index(key, direction)) + 0.5) * spacing(direction);
  }
  return k;
}

bool SplineGrid::can_refine(int direction) const {
  return static_cast<std::uint64_t>(2 * points_[direction]) <= std::uint64_t{1} << bits_;
}

PointSet SplineGrid::all_splines() const {
  const std::int64_t count = points_[0] * points_[1] * points_[2] / (halves_zone_ ? 2 : 1);
  PointSet splines(count, {0, 1 / static_cast<double>(count)});
  for (std::int64_t number = 0; number < count; ++number) {
    std::int64_t rest = number;
    for (int direction = dimension_ - 1; direction >= 0; --direction) {
      splines[number].key |= static_cast<std::uint64_t>(rest % points_[direction])
                             << shift(direction);
      rest /= points_[direction];
    }
  }
  return splines;
}

PointSet SplineGrid::with_neighbours(PointSet points) const {
  return quadrature(std::move(points));
}

PointSet SplineGrid::quadrature(PointSet splines) const {
  for (int direction = 0; direction < dimension_; ++direction) {
    splines = spread(splines, direction, 1, spline_values);
  }
  return splines;
}

PointSet SplineGrid::refine(const PointSet& splines, int direction) {
  points_[direction] *= 2;
  return spread(splines, direction, 2, spline_parts);
}

PointSet SplineGrid::spread(const PointSet& points, int direction, int stride,
                            std::span<const double> shares) const {
  // The key of -k is this one less that of k.
  std::uint64_t last = 0;
  for (int axis = 0; axis < dimension_; ++axis) {
    last |= static_cast<std::uint64_t>(points_[axis] - 1) << shift(axis);
  }
  const std::int64_t period = points_[direction];
  PointSet result;
  result.reserve(points.size() * shares.size());
  for (std::size_t share = 0; share < shares.size(); ++share) {
    for (const WeightedPoint& point : points) {
      const std::int64_t old = index(point.key, direction);
      std::int64_t moved = stride * old + static_cast<std::int64_t>(share) - 1;
      moved += moved < 0 ? period : (moved >= period ? -period : 0);
      const std::uint64_t key =
          point.key ^ ((static_cast<std::uint64_t>(old) ^ static_cast<std::uint64_t>(moved))
                       << shift(direction));
      result.push_back(
          {halves_zone_ ? std::min(key, last - key) : key, point.weight * shares[share]});
    }
  }
  // The list is made of long sorted runs, on which a merge sort is quick.
  std::ranges::stable_sort(result, {}, &WeightedPoint::key);
  std::size_t distinct = 0;
  for (const WeightedPoint point : result) {
    if (distinct > 0 && result[distinct - 1].key == point.key) {
      result[distinct - 1].weight += point.weight;
    } else {
      result[distinct++] = point;
    }
  }
  result.resize(distinct);
  return result;
}

} // namespace tbmlmc::medium
