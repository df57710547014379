#include "histogram.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "coarse_counts.hpp"

namespace tbmlmc::green {
namespace {

constexpr int bins = nodes_per_interval + 1;
// A flat band has the same energy at every k, so its binning error does not average out. Bins that
// seem to hold one are divided again, this many times.
constexpr int flat_band_depth = 2;
constexpr int least_flat_multiplicity = 4;

/// The configurations that have eigenvalues in an interval, with their counts at its ends.
struct Occupants {
  std::vector<std::size_t> configurations;
  std::vector<std::array<int, 2>> counts;

  void add(std::size_t configuration, int low, int high) {
    configurations.push_back(configuration);
    counts.push_back({low, high});
  }
};

/// Where vacancies leave zero modes and isolated atoms.
std::vector<double> onsite_energies(const Model& model) {
  std::vector<double> energies;
  for (const Element& e : model.elements()) {
    if (e.row == e.column && e.offset == Cell{}) {
      energies.push_back(e.hamiltonian.real() / e.overlap.real());
    }
  }
  return energies;
}

struct Binning {
  Counter& counter;
  std::vector<double> suspects;
  std::vector<std::vector<State>> states;

  void divide(double low, double width, const Occupants& occupants, int depth) {
    if (occupants.configurations.empty()) {
      return;
    }
    const double step = width / bins;
    std::array<double, nodes_per_interval> nodes{};
    for (int j = 0; j < nodes_per_interval; ++j) {
      nodes[j] = low + (j + 1) * step;
    }
    const std::vector<int> counts = counter.count(nodes, occupants.configurations);
    for (int bin = 0; bin < bins; ++bin) {
      const double centre = low + (bin + 0.5) * step;
      const bool suspect = std::ranges::any_of(
          suspects, [&](double energy) { return std::abs(energy - centre) <= step / 2; });
      Occupants flat;
      for (std::size_t i = 0; i < occupants.counts.size(); ++i) {
        const auto [first, last] = occupants.counts[i];
        const int below = bin == 0 ? first : counts[i * nodes.size() + bin - 1];
        const int above = bin == bins - 1 ? last : counts[i * nodes.size() + bin];
        const int jump = above - below;
        const bool stands_out = jump >= least_flat_multiplicity && 2 * jump > last - first;
        if (jump != 0 && depth < flat_band_depth && (suspect || stands_out)) {
          flat.add(occupants.configurations[i], below, above);
        } else if (jump != 0) {
          states[occupants.configurations[i]].push_back({centre, static_cast<double>(jump)});
        }
      }
      divide(low + bin * step, step, flat, depth + 1);
    }
  }
};

} // namespace

std::vector<std::vector<State>> histogram(Counter& counter, const Model& model,
                                          const Smoothing& smoothing, double offset,
                                          double spacing) {
  const CoarseCounts coarse(counter, smoothing, offset, bins * spacing);
  const std::vector<double>& nodes = coarse.nodes();
  Binning binning{counter, onsite_energies(model), {}};
  for (std::size_t c = 0; c < counter.configurations(); ++c) {
    std::vector<State>& states = binning.states.emplace_back();
    states.reserve(std::min(counter.pristine_levels().size(), bins * nodes.size()) + 1);
    states.push_back(
        {-std::numeric_limits<double>::infinity(), static_cast<double>(coarse.count(c, 0))});
  }
  for (std::size_t i = 0; i + 1 < nodes.size(); ++i) {
    Occupants occupants;
    for (std::size_t c = 0; c < counter.configurations(); ++c) {
      const int low = coarse.count(c, i);
      const int high = coarse.count(c, i + 1);
      if (high != low && coarse.is_needed(i)) {
        occupants.add(c, low, high);
      } else if (high != low) {
        binning.states[c].push_back(
            {(nodes[i] + nodes[i + 1]) / 2, static_cast<double>(high - low)});
      }
    }
    binning.divide(nodes[i], nodes[i + 1] - nodes[i], occupants, 0);
  }
  return std::move(binning.states);
}

} // namespace tbmlmc::green
