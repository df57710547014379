#include "mesh_refinement.hpp"

#include <limits>
#include <numeric>

#include "dressed_point.hpp"

namespace tbmlmc::medium {
namespace {

constexpr double infinite = std::numeric_limits<double>::infinity();
// The next three are cautious guesses.
/// The clean bands stand for the poles if the self-energy moves them by less than this many steps.
constexpr double negligible_shift = 0.25;
/// A direction is refined if its largest step is at least this share of the largest of all.
constexpr double min_step_share = 0.5;
/// A mesh stays good while its poles move by this share of their distance from its points.
constexpr double slack_share = 0.3;

using Steps = std::array<double, 3>;

double length_of(const Steps& steps) {
  return std::sqrt(std::inner_product(steps.begin(), steps.end(), steps.begin(), 0.0));
}

/// The poles around one point.
struct Surroundings {
  /// The distance of the nearest pole, in energy.
  double distance = infinite;
  /// Along each direction, the largest step of the poles that the grid does not resolve.
  Steps steps{};

  void add_pole(double its_distance, const Steps& its_steps, double reach) {
    distance = std::min(distance, its_distance);
    if (its_distance < reach * length_of(its_steps)) {
      std::ranges::transform(steps, its_steps, steps.begin(), std::ranges::max);
    }
  }
};

/// Builds the mesh of one medium, one grid at a time.
class Refinement {
public:
  Refinement(const BandTable& table, const MediumAtEnergy& medium, const MeshRule& rule)
      : rule_(rule), dimension_(table.dimension()), dressed_(medium, table.states().count()),
        points_per_spline_(table.settings().halves_zone ? 2 : 1),
        splines_{{dimension_, table.settings().grid, table.settings().halves_zone}, {}} {
    splines_.points = splines_.grid.all_splines();
  }

  /// The splines that are yet to be kept or refined. There are none once the mesh is complete.
  [[nodiscard]] const GridPoints& splines() const { return splines_; }
  /// The quadrature points of each grid so far.
  [[nodiscard]] const std::vector<GridPoints>& quadratures() const { return quadratures_; }
  [[nodiscard]] double smoothing() const { return smoothing_; }
  [[nodiscard]] double slack() const { return slack_; }

  /// Keeps or refines each spline, given the bands at their centres.
  void advance(const std::vector<const BandPoint*>& bands) {
    PointSet unresolved;
    Steps steps{};
    std::vector<double> distances;
    for (std::size_t index = 0; index < bands.size(); ++index) {
      const Surroundings around = surroundings(*bands[index]);
      distances.push_back(around.distance);
      if (length_of(around.steps) > 0) {
        unresolved.push_back(splines_.points[index]);
        std::ranges::transform(steps, around.steps, steps.begin(), std::ranges::max);
      }
    }
    // A spline reaches beyond its own cell, so the neighbours are refined too.
    unresolved = splines_.grid.with_neighbours(std::move(unresolved));
    PointSet kept;
    GridPoints finer{splines_.grid, {}};
    double nearest = infinite;
    for (std::size_t index = 0; index < bands.size(); ++index) {
      const WeightedPoint& spline = splines_.points[index];
      if (std::ranges::binary_search(unresolved, spline.key, {}, &WeightedPoint::key)) {
        finer.points.push_back(spline);
      } else {
        kept.push_back(spline);
        nearest = std::min(nearest, distances[index]);
      }
    }
    if (finer.points.empty() || refine(finer, steps)) {
      slack_ = std::min(slack_, slack_share * nearest);
    } else {
      smoothing_ = rule_.smoothing * std::ranges::max(steps);
      slack_ = std::min(slack_, smoothing_);
      kept = splines_.points;
      finer.points.clear();
    }
    quadratures_.push_back({splines_.grid, splines_.grid.quadrature(std::move(kept))});
    splines_ = std::move(finer);
  }

private:
  /// Moves the splines to a finer grid, and returns whether the rule allows that grid.
  bool refine(GridPoints& splines, const Steps& steps) const {
    if (std::ssize(quadratures_) >= rule_.max_refinements) {
      return false;
    }
    for (int direction = 0; direction < dimension_; ++direction) {
      if (steps[direction] >= min_step_share * std::ranges::max(steps)) {
        // A refinement at least doubles the number of splines.
        if (!splines.grid.can_refine(direction) || is_too_many(2 * splines.points.size())) {
          return false;
        }
        splines.points = splines.grid.refine(splines.points, direction);
      }
    }
    return !is_too_many(splines.points.size());
  }

  [[nodiscard]] bool is_too_many(std::size_t splines) const {
    return static_cast<double>(splines) * points_per_spline_ > rule_.max_points;
  }

  [[nodiscard]] Steps steps_of(const BandState& band) const {
    Steps steps{};
    for (int direction = 0; direction < dimension_; ++direction) {
      steps[direction] = std::abs(band.slopes[direction]) * splines_.grid.spacing(direction);
    }
    return steps;
  }

  Surroundings surroundings(const BandPoint& point) {
    double radius = 0;
    bool needs_poles = false;
    for (const BandState& band : point.bands) {
      const double step = length_of(steps_of(band));
      if (dressed_.is_near(band, rule_.reach * step)) {
        radius = std::max(radius, rule_.reach * step);
        needs_poles = needs_poles || dressed_.largest_shift(band) > negligible_shift * step;
      }
    }
    Surroundings around;
    if (needs_poles) {
      dressed_.find_poles(point, radius);
      add_dressed_poles(point, around);
    }
    for (const BandState& band : point.bands) {
      if (!needs_poles || !dressed_.is_near(band, radius)) {
        const double distance = std::sqrt(squared(dressed_.energy() - band.energy));
        around.add_pole(distance, steps_of(band), rule_.reach);
      }
    }
    return around;
  }

  /// A pole gets the mean steps of the bands that it is made of.
  void add_dressed_poles(const BandPoint& point, Surroundings& around) const {
    const Eigensystem& poles = dressed_.poles();
    const std::vector<int>& near = dressed_.near_bands();
    for (int pole = 0; pole < std::ssize(near); ++pole) {
      Steps steps{};
      double norm = 0;
      for (int a = 0; a < std::ssize(near); ++a) {
        norm += squared(poles.right()(a, pole));
      }
      for (int a = 0; a < std::ssize(near); ++a) {
        const Steps of_band = steps_of(point.bands[near[a]]);
        for (int direction = 0; direction < dimension_; ++direction) {
          steps[direction] += squared(poles.right()(a, pole)) / norm * of_band[direction];
        }
      }
      around.add_pole(std::sqrt(squared(poles.values()[pole])), steps, rule_.reach);
    }
  }

  MeshRule rule_;
  int dimension_;
  DressedPoint dressed_;
  double points_per_spline_;
  GridPoints splines_;
  std::vector<GridPoints> quadratures_;
  double smoothing_ = 0;
  double slack_ = infinite;
};

} // namespace

std::vector<ZoneMesh> refined_meshes(const std::shared_ptr<BandTable>& table,
                                     std::span<const MediumAtEnergy> media, const MeshRule& rule,
                                     const Execution& execution) {
  std::vector<Refinement> refinements;
  refinements.reserve(media.size());
  std::vector<Refinement*> unfinished;
  for (const MediumAtEnergy& medium : media) {
    unfinished.push_back(&refinements.emplace_back(*table, medium, rule));
  }
  std::vector<const GridPoints*> sets;
  while (!unfinished.empty()) {
    sets.clear();
    for (const Refinement* refinement : unfinished) {
      sets.push_back(&refinement->splines());
    }
    const auto bands = table->at(sets, execution);
    run_tasks(unfinished.size(), execution,
              [&](std::size_t index) { unfinished[index]->advance(bands[index]); });
    std::erase_if(unfinished, [](const Refinement* r) { return r->splines().points.empty(); });
  }

  sets.clear();
  for (const Refinement& refinement : refinements) {
    for (const GridPoints& quadrature : refinement.quadratures()) {
      sets.push_back(&quadrature);
    }
  }
  const auto bands = table->at(sets, execution);
  auto next = bands.begin();
  std::vector<ZoneMesh> meshes;
  for (const Refinement& refinement : refinements) {
    ZoneMesh mesh{table, {}, {}, refinement.smoothing(), rule.kernel, refinement.slack()};
    for (const GridPoints& quadrature : refinement.quadratures()) {
      mesh.points.insert(mesh.points.end(), next->begin(), next->end());
      ++next;
      for (const WeightedPoint& point : quadrature.points) {
        mesh.weights.push_back(point.weight);
      }
    }
    meshes.push_back(std::move(mesh));
  }
  return meshes;
}

} // namespace tbmlmc::medium
