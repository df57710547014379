#include "coarse_counts.hpp"

#include <cmath>
#include <limits>
#include <numeric>

namespace tbmlmc::green {

CoarseCounts::CoarseCounts(Counter& counter, const Smoothing& smoothing, double offset,
                           double stride) {
  // Indices are doubles, since an energy may lie any number of strides from zero.
  double latest = -std::numeric_limits<double>::infinity();
  for (const double energy : smoothing.energies()) {
    const double first = std::floor((energy - smoothing.reach() - offset) / stride);
    const double last = std::floor((energy + smoothing.reach() - offset) / stride) + 1;
    if (first > latest) {
      latest = first;
      nodes_.push_back(offset + first * stride);
      is_needed_.push_back(false);
    }
    starts_.push_back(nodes_.size() - 1 - static_cast<std::size_t>(latest - first));
    for (auto missing = std::llround(std::min(last - latest, 2 * smoothing.reach() / stride + 2));
         missing > 0; --missing) {
      is_needed_.back() = true;
      nodes_.push_back(offset + ++latest * stride);
      is_needed_.push_back(false);
    }
  }
  std::vector<std::size_t> all(counter.configurations());
  std::iota(all.begin(), all.end(), 0);
  counts_ = counter.count(nodes_, all);
}

} // namespace tbmlmc::green
