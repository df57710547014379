// The loop that all observables from eigenvectors share: the mean over k, per cell, of a sum over
// the eigenstates of each configuration.
#pragma once

#include <deque>

#include "eigenstates.hpp"
#include "parallel/kpoint_tasks.hpp"
#include "parallel/ordered_sum.hpp"
#include "tbmlmc/cancellation.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc::vectors {

/// Returns a table of shape (configurations, width). make_sum(configuration) must give an
/// accumulator with these members:
///
///   uses_sublattices            whether Eigenproblem may use the bipartite reduction
///   add(eigenproblem, k-point)  adds the states of one piece, times the k-point's weight
///   finish()                    returns the `width` sums
///
/// With `uses_time_reversal`, only one of k and -k is solved, so both must give the same sums.
template <class MakeSum>
std::vector<double> average(const Model& model, const Batch& batch, Diagonaliser method,
                            bool uses_time_reversal, std::size_t width, const Execution& execution,
                            MakeSum make_sum) {
  const KPointTasks tasks(model, batch, uses_time_reversal);
  const SupercellSplitter splitter(model, batch, method == Diagonaliser::dense);
  std::deque<OrderedSum<double>> sums;
  std::vector<std::size_t> row_of(tasks.size());
  for (std::size_t index = 0; index < tasks.size(); ++index) {
    if (tasks[index].part == 0) {
      sums.emplace_back(tasks[index].parts);
    }
    row_of[index] = sums.size() - 1;
  }
  std::vector<double> table(sums.size() * width);
  run_tasks(tasks.size(), execution, [&](std::size_t index) {
    const KPointTask& task = tasks[index];
    const Group& group = batch.groups[task.group];
    auto sum = make_sum(group.configurations[task.configuration]);
    for (Piece& piece : splitter.pieces(group.configurations[task.configuration])) {
      const Eigenproblem eigenproblem(std::move(piece), method, sum.uses_sublattices);
      for (const KPoint& point : task.kpoints) {
        stop_if_cancelled();
        sum.add(eigenproblem, point);
      }
    }
    if (const auto total = sums[row_of[index]].add(task.part, sum.finish())) {
      const double norm =
          CellGrid(model.dimension(), batch.size).count() * total_weight(group.kpoints);
      std::ranges::transform(*total, &table[row_of[index] * width],
                             [=](double x) { return x / norm; });
    }
  });
  return table;
}

} // namespace tbmlmc::vectors
