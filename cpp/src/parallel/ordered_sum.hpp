// A sum whose rounding does not depend on the order in which threads deliver its terms.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <vector>

namespace tbmlmc {

/// Adds a known number of vectors in the order of their indices, and holds back any that come
/// early.
template <class Scalar> class OrderedSum {
public:
  explicit OrderedSum(std::size_t terms) : terms_(terms) {}

  /// Adds the term with this index, from any thread. The call that completes the sum returns it,
  /// and all others return nothing. All terms must have the same length.
  std::optional<std::vector<Scalar>> add(std::size_t index, std::vector<Scalar> term) {
    const std::scoped_lock lock(mutex_);
    early_.emplace(index, std::move(term));
    while (auto next = early_.extract(added_)) {
      sum_.resize(next.mapped().size());
      std::ranges::transform(sum_, next.mapped(), sum_.begin(), std::plus{});
      ++added_;
    }
    return added_ == terms_ ? std::optional(std::move(sum_)) : std::nullopt;
  }

private:
  std::size_t terms_;
  std::size_t added_ = 0;
  std::vector<Scalar> sum_;
  std::map<std::size_t, std::vector<Scalar>> early_;
  std::mutex mutex_;
};

} // namespace tbmlmc
