// Sums over k-points that do not depend on the order in which threads deliver them.
#pragma once

#include <cstddef>
#include <mutex>
#include <span>
#include <vector>

#include "tbmlmc/batch.hpp"
#include "tbmlmc/model.hpp"

namespace tbmlmc {

/// Weighted counts of states: a row per configuration of a batch, a column per energy.
class IdosTable {
public:
  IdosTable(const Model& model, const Batch& batch, std::size_t energies);

  /// Safe to call from several threads.
  void add(std::size_t group, std::size_t configuration, std::span<const double> counts,
           double weight = 1);

  /// The table in states per primitive cell.
  [[nodiscard]] std::vector<double> finish() &&;

private:
  struct GroupRows {
    std::size_t first;
    std::size_t count;
    double cells_times_weight;
    /// Adding and subtracting this rounds a term to a grid on which all sums are exact.
    double rounder;
  };

  std::size_t energies_;
  std::vector<GroupRows> groups_;
  std::vector<double> sums_;
  std::mutex mutex_;
};

} // namespace tbmlmc
