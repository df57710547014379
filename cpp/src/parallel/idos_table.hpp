// Sums over k-points that do not depend on the order in which threads deliver them.
#pragma once

#include <cstddef>
#include <mutex>
#include <span>
#include <vector>

#include "tbmlmc/batch.hpp"
#include "tbmlmc/model.hpp"
#include "tbmlmc/smoothing.hpp"

namespace tbmlmc {

/// Weighted sums over states: a row per configuration of a batch, which holds the energies of each
/// channel in turn.
class IdosTable {
public:
  IdosTable(const Model& model, const Batch& batch, const Smoothing& smoothing,
            std::size_t channels = 1);

  /// Safe to call from several threads.
  void add(std::size_t group, std::size_t configuration, std::span<const double> counts,
           double weight = 1, std::size_t channel = 0);

  /// The table per primitive cell.
  [[nodiscard]] std::vector<double> finish() &&;

private:
  struct GroupRows {
    std::size_t first;
    std::size_t count;
    double cells_times_weight;
    /// Adding and subtracting this rounds a term to a grid on which all sums are exact.
    double rounder;
  };

  std::size_t columns_;
  std::vector<GroupRows> groups_;
  std::vector<double> sums_;
  std::mutex mutex_;
};

} // namespace tbmlmc
