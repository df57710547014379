// One thread's piece of a formula: some nodes of one configuration at one twist.
#pragma once

#include <vector>

#include "formula.hpp"

namespace tbmlmc::iterative {

/// Some nodes of one component of one configuration, at one twist.
struct Task {
  /// The configuration's row in the result.
  std::size_t row;
  std::size_t index_in_row;
  const Configuration* configuration;
  const BondList* bonds;
  /// The twist, with the number of the k-point and its weight.
  Wavevector twist;
  std::size_t point;
  double weight;
  std::size_t first_node;
  std::size_t end_node;
};

/// Returns what a task adds to its row. The solves of each node may bias a value by `accuracy`.
[[nodiscard]] std::vector<double> run_task(const Task& task, const Batch& batch,
                                           const Formula& formula,
                                           const IterativeSettings& settings, double accuracy);

} // namespace tbmlmc::iterative
