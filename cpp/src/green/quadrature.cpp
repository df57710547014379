#include "quadrature.hpp"

#include <algorithm>
#include <numeric>

#include "coarse_counts.hpp"

namespace tbmlmc::green {
namespace {

using Nodes = std::array<double, nodes_per_interval>;

/// What one interval adds at one energy, per unit of its rise and of each node's n - c.
struct Weights {
  double rise;
  Nodes residuals;
};

Weights weights_at(const Smoothing& smoothing, double energy, double low, double stride,
                   const Nodes& nodes) {
  Weights weights{smoothing.mean_step(low - energy, stride), {}};
  for (std::size_t j = 0; j < nodes.size(); ++j) {
    weights.residuals[j] = stride / nodes_per_interval * smoothing.density(nodes[j] - energy);
  }
  return weights;
}

} // namespace

std::vector<std::vector<double>> quadrature(Counter& counter, const Smoothing& smoothing,
                                            const NodeOffsets& offsets, double spacing) {
  const double stride = nodes_per_interval * spacing;
  const CoarseCounts coarse(counter, smoothing, offsets[0] * stride, stride);
  const std::vector<double>& energies = smoothing.energies();
  std::vector<std::vector<double>> sums(counter.configurations(),
                                        std::vector<double>(energies.size()));
  for (std::size_t c = 0; c < sums.size(); ++c) {
    for (std::size_t e = 0; e < energies.size(); ++e) {
      sums[c][e] = coarse.count(c, coarse.first_interval(e));
    }
  }
  Nodes shares{};
  for (std::size_t j = 0; j < shares.size(); ++j) {
    shares[j] = (static_cast<double>(j) + offsets[1]) / nodes_per_interval;
  }

  // The energies from `first` to `last` have a window that meets the interval.
  std::size_t first = 0;
  std::size_t last = 0;
  std::vector<Weights> weights;
  std::vector<std::size_t> occupied;
  for (std::size_t i = 0; i + 1 < coarse.nodes().size(); ++i) {
    const double low = coarse.nodes()[i];
    while (last < energies.size() && coarse.first_interval(last) <= i) {
      ++last;
    }
    while (first < last && energies[first] + smoothing.reach() <= low) {
      ++first;
    }
    occupied.clear();
    for (std::size_t c = 0; coarse.is_needed(i) && c < sums.size(); ++c) {
      if (coarse.count(c, i) != coarse.count(c, i + 1)) {
        occupied.push_back(c);
      }
    }
    if (occupied.empty()) {
      continue;
    }

    Nodes nodes{};
    std::ranges::transform(shares, nodes.begin(),
                           [&](double share) { return low + share * stride; });
    const std::vector<int> counts = counter.count(nodes, occupied);
    weights.clear();
    for (std::size_t e = first; e < last; ++e) {
      weights.push_back(weights_at(smoothing, energies[e], low, stride, nodes));
    }
    for (std::size_t row = 0; row < occupied.size(); ++row) {
      const int base = coarse.count(occupied[row], i);
      const double rise = coarse.count(occupied[row], i + 1) - base;
      Nodes residuals{};
      for (std::size_t j = 0; j < nodes.size(); ++j) {
        residuals[j] = counts[row * nodes.size() + j] - base - rise * shares[j];
      }
      for (std::size_t e = first; e < last; ++e) {
        const Weights& w = weights[e - first];
        sums[occupied[row]][e] += std::inner_product(residuals.begin(), residuals.end(),
                                                     w.residuals.begin(), rise * w.rise);
      }
    }
  }
  return sums;
}

} // namespace tbmlmc::green
