// The mean over k, per cell, of any sum over the eigenstates of each configuration.
#pragma once

#include <deque>
#include <numeric>

#include "eigenstates.hpp"
#include "parallel/kpoint_tasks.hpp"
#include "parallel/ordered_sum.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc::vectors {

inline std::vector<Piece> make_pieces(const Model& model, const Batch& batch,
                                      const Configuration& defects, Diagonaliser method) {
  Model supercell = make_supercell(model, batch.size, defects, batch.stencil);
  std::vector<int> places(supercell.orbitals() + defects.removed.size());
  std::iota(places.begin(), places.end(), 0);
  std::erase_if(places,
                [&](int place) { return std::ranges::binary_search(defects.removed, place); });
  std::vector<Piece> pieces;
  if (method == Diagonaliser::zhegvd) {
    pieces.emplace_back(std::move(supercell), std::move(places), method);
    return pieces;
  }
  for (Component& component : split_into_components(supercell)) {
    for (int& orbital : component.orbitals) {
      orbital = places[orbital];
    }
    pieces.emplace_back(std::move(component.model), std::move(component.orbitals), method);
  }
  return pieces;
}

/// make_sum(configuration) gives an object with add(piece, k-point), and finish(), which returns
/// `width` values. They must be the same at k and -k if the batch has time reversal.
template <class MakeSum>
std::vector<double> average(const Model& model, const Batch& batch, Diagonaliser method,
                            std::size_t width, const Execution& execution, MakeSum make_sum) {
  const KPointTasks tasks(model, batch,
                          method == Diagonaliser::dense && batch.has_time_reversal(model));
  std::deque<OrderedSum> sums;
  std::vector<std::size_t> row_of(tasks.size());
  for (std::size_t index = 0; index < tasks.size(); ++index) {
    if (tasks[index].part == 0) {
      sums.emplace_back(tasks[index].parts);
    }
    row_of[index] = sums.size() - 1;
  }
  std::vector<double> table(sums.size() * width);
  run_tasks(tasks.size(), execution, [&](std::size_t index, const StopFlag& stop) {
    const KPointTask& task = tasks[index];
    const Group& group = batch.groups[task.group];
    auto sum = make_sum(group.configurations[task.configuration]);
    for (const Piece& piece :
         make_pieces(model, batch, group.configurations[task.configuration], method)) {
      for (const KPoint& point : task.kpoints) {
        if (stop) {
          return;
        }
        sum.add(piece, point);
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
