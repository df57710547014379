#include "response.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace tbmlmc::vectors {
namespace {

using std::numbers::pi;
using std::numbers::sqrt2;

// In thermal energies and in broadenings. Each leaves out about 1e-10.
constexpr double fermi_reach = 23;
constexpr double line_reach = 7;
// In thermal energies: below this gap, a difference of Fermi functions is taken as a slope.
constexpr double degenerate_gap = 1e-4;
// Cubic interpolation from this many nodes to a broadening errs by 1e-5 of a line's height.
constexpr double nodes_per_broadening = 16;
constexpr double most_nodes = 1e6;

double fermi(double x) { return std::abs(x) > 37 ? (x < 0 ? 1 : 0) : 1 / (1 + std::exp(x)); }

/// exp(-x^2) times the integral of exp(t^2) from 0 to x.
double dawson(double x) {
  const double square = x * x;
  double sum = 0;
  if (square < 36) {
    double power = x;
    for (int n = 0; std::abs(power) > 1e-16 * std::abs(sum); ++n) {
      sum += power / (2 * n + 1);
      power *= square / (n + 1);
    }
    return std::exp(-square) * sum;
  }
  const double step = 1 / (2 * square);
  for (int n = 8; n >= 0; --n) {
    sum = 1 + sum * (2 * n + 1) * step;
  }
  return sum * step * x;
}

/// -Im of the broadened 1 / (x + i0).
double absorption(LineShape shape, double x, double width) {
  if (shape == LineShape::lorentzian) {
    return width / (x * x + width * width);
  }
  const double scaled = x / width;
  return std::abs(scaled) > line_reach ? 0
                                       : std::sqrt(pi / 2) / width * std::exp(-scaled * scaled / 2);
}

/// Its real part.
double dispersion(LineShape shape, double x, double width) {
  return shape == LineShape::lorentzian ? x / (x * x + width * width)
                                        : sqrt2 / width * dawson(x / (sqrt2 * width));
}

} // namespace

Response::Response(const ConductivitySettings& settings, bool has_hall_part)
    : settings_(settings), has_hall_part_(has_hall_part), largest_gap_(Window{}.high),
      sums_(settings.photon_energies.size() * settings.chemical_potentials.size()) {
  const auto [low, high] = std::ranges::minmax(settings.chemical_potentials);
  partly_filled_ = {low - fermi_reach * settings.thermal_energy,
                    high + fermi_reach * settings.thermal_energy};
  if (!has_hall_part && settings.line_shape == LineShape::gaussian) {
    largest_gap_ = std::ranges::max(settings.photon_energies) + line_reach * settings.broadening;
  }
}

Window Response::needed() const {
  return {partly_filled_.low - largest_gap_, partly_filled_.high + largest_gap_};
}

double Response::profile(double photon, const Line& line) const {
  const auto at = [this](auto part, double x) {
    return part(settings_.line_shape, x, settings_.broadening);
  };
  double value = line.strength.real() *
                 (at(absorption, photon - line.gap) + at(absorption, photon + line.gap));
  if (has_hall_part_) {
    value += line.strength.imag() *
             (at(dispersion, photon + line.gap) - at(dispersion, photon - line.gap));
  }
  return 2 * pi * value;
}

void Response::add(std::span<const double> energies, int first, Matrix<Complex>& strengths,
                   double weight) {
  const double thermal = settings_.thermal_energy;
  const bool against_photons = settings_.photon_energies.size() > 1;
  std::vector<Level> levels;
  std::vector<double> filling;
  for (const double energy : energies) {
    levels.push_back({energy});
    filling.push_back(fermi((energy - settings_.chemical_potentials[0]) / thermal));
  }
  for (int m = first; m < first + strengths.columns(); ++m) {
    for (int n = std::min(m, strengths.rows() - 1);
         n >= 0 && energies[m] - energies[n] < largest_gap_; --n) {
      // A profile holds both orders of a pair.
      Line line{energies[m] - energies[n],
                (n == m ? weight / 2 : weight) * strengths(n, m - first)};
      const bool is_degenerate = line.gap < degenerate_gap * thermal;
      if (against_photons) {
        const double slopes = filling[n] * (1 - filling[n]) + filling[m] * (1 - filling[m]);
        line.strength *=
            is_degenerate ? slopes / (2 * thermal) : (filling[n] - filling[m]) / line.gap;
        add_line(line);
      } else if (const double value = profile(settings_.photon_energies[0], line); is_degenerate) {
        levels[n].at_edge += value / 2;
        levels[m].at_edge += value / 2;
      } else {
        levels[n].filled += value / line.gap;
        levels[m].filled -= value / line.gap;
      }
    }
  }
  if (!against_photons) {
    add_levels(levels);
  }
}

void Response::add_curvature(std::span<const double> energies, int first,
                             const Matrix<Complex>& products, double weight) {
  if (!has_hall_part_ || products.columns() == 0) {
    return;
  }
  std::vector<Level> levels;
  for (const double energy : energies) {
    levels.push_back({energy});
  }
  for (int m = first; m < first + products.columns(); ++m) {
    for (int n = 0; n < std::min(m, products.rows()); ++n) {
      const double value = -pi * weight * products(n, m - first).imag();
      levels[n].filled += value;
      levels[m].filled -= value;
    }
  }
  add_levels(levels);
}

void Response::add_levels(std::span<const Level> levels) {
  const std::vector<double>& potentials = settings_.chemical_potentials;
  for (std::size_t i = 0; i < sums_.size(); ++i) {
    for (const Level& level : levels) {
      const double f =
          fermi((level.energy - potentials[i % potentials.size()]) / settings_.thermal_energy);
      sums_[i] += level.filled * f + level.at_edge * f * (1 - f) / settings_.thermal_energy;
    }
  }
}

// Node j lies at the gap (j - 1) / nodes_per_broadening. A line goes to the four around it.
void Response::add_line(const Line& line) {
  const double place = line.gap * (nodes_per_broadening / settings_.broadening);
  if (!(place < most_nodes)) {
    for (std::size_t i = 0; i < sums_.size(); ++i) {
      sums_[i] += profile(settings_.photon_energies[i], line);
    }
    return;
  }
  const auto node = static_cast<std::size_t>(place);
  const double t = place - static_cast<double>(node);
  grid_.resize(std::max(grid_.size(), node + 4));
  grid_[node] -= t * (t - 1) * (t - 2) / 6 * line.strength;
  grid_[node + 1] += (t + 1) * (t - 1) * (t - 2) / 2 * line.strength;
  grid_[node + 2] -= (t + 1) * t * (t - 2) / 2 * line.strength;
  grid_[node + 3] += (t + 1) * t * (t - 1) / 6 * line.strength;
}

std::vector<double> Response::finish() {
  std::vector<Line> lines;
  for (std::size_t node = 0; node < grid_.size(); ++node) {
    if (grid_[node] != 0.0) {
      lines.push_back(
          {(static_cast<double>(node) - 1) * settings_.broadening / nodes_per_broadening,
           grid_[node]});
    }
  }
  const double reach = std::isinf(largest_gap_) ? largest_gap_ : line_reach * settings_.broadening;
  for (std::size_t i = 0; i < sums_.size() && !lines.empty(); ++i) {
    const double photon = settings_.photon_energies[i];
    auto line = std::ranges::lower_bound(lines, photon - reach, {}, &Line::gap);
    for (; line != lines.end() && line->gap < photon + reach; ++line) {
      sums_[i] += profile(photon, *line);
    }
  }
  return std::move(sums_);
}

} // namespace tbmlmc::vectors
