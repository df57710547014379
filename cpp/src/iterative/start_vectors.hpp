// The vectors r for which the mean of <r|M|r> is the trace of M.
//
// A random one starts as Gaussian noise. At each k, its component on the medium's resonant state is
// then given the modulus 1. That keeps the trace unbiased, and removes the noise of the part of M
// which is diagonal in k, as if the medium's own value were subtracted as a control variate.
#pragma once

#include <vector>

#include "formula.hpp"

namespace tbmlmc::iterative {

/// Returns the sum of a node's values over a whole basis. If all cells are alike, one stands for
/// all.
[[nodiscard]] Contribution exact_trace(const GreenFunction& green, Evaluation& evaluation,
                                       std::size_t node, bool cells_are_alike);

/// Estimates traces with random vectors, whose Gaussian noise is the same at every node.
class RandomTrace {
public:
  /// Each k-point of a configuration, numbered by `point`, has its own vectors.
  RandomTrace(const GreenFunction& green, const RandomVectorAddress& address, std::size_t point)
      : green_(green), address_(address), point_(point) {}

  /// Returns the mean of a node's values over the first `count` vectors.
  [[nodiscard]] Contribution of(Evaluation& evaluation, std::size_t node, std::size_t count);

private:
  const GreenFunction& green_;
  const RandomVectorAddress& address_;
  std::size_t point_;
  std::vector<fft::Vector> noise_;
};

/// Returns whether the configuration with this address belongs to a random share of them.
[[nodiscard]] bool is_drawn(const RandomVectorAddress& address, double share);

} // namespace tbmlmc::iterative
