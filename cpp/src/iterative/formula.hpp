// What an observable tells the iterative solver, and the driver that runs any of them on a batch.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "green_function.hpp"
#include "tbmlmc/iterative.hpp"

namespace tbmlmc::iterative {

/// What the solves at one energy contribute to the result.
struct Contribution {
  std::vector<double> values;
  /// The error of a value is at most about this times the relative error of the solves.
  double scale = 0;
};

/// Computes a formula with one Green's function, and keeps the matrices and vectors for that.
class Evaluation {
public:
  Evaluation() = default;
  Evaluation(const Evaluation&) = delete;
  Evaluation& operator=(const Evaluation&) = delete;
  virtual ~Evaluation() = default;

  /// Returns what a start vector adds at a node, per cell. The Green's function is at that node's
  /// energy. The start vector may be overwritten, and is to be ignored if the formula has its own.
  virtual Contribution at(std::size_t node, fft::Vector& start) = 0;
};

/// An observable, as a sum of contributions from Green's functions at some complex energies.
struct Formula {
  /// The energy of each node.
  std::vector<Complex> energies;
  /// For a formula on plane waves, the wavevector of each node. A trace has none, and takes the
  /// batch's k-points and start vectors instead.
  std::vector<Wavevector> wavevectors{};
  /// For each node, the factor on its number of random vectors. It may be empty.
  std::vector<int> repeats{};
  bool uses_time_reversal = false;
  /// The length of a row of the result, and how many nodes may add to one of its entries.
  std::size_t width = 0;
  std::size_t nodes_per_value = 1;
  std::function<std::unique_ptr<Evaluation>(GreenFunction&)> evaluation{};
  /// Adds the values of a node to a row. By default, the nodes' values follow each other there.
  std::function<void(std::size_t node, const std::vector<double>& values, std::span<double> row)>
      add{};
};

/// Returns the formula's table, with a row for each configuration.
[[nodiscard]] std::vector<double> run_formula(const Model& model, const Batch& batch,
                                              const Formula& formula,
                                              const IterativeSettings& settings,
                                              const Execution& execution);

/// Returns the components of a model that neither it nor the disorder joins.
[[nodiscard]] std::vector<BondList> bond_lists(const Model& model, std::span<const Bond> stencil);

} // namespace tbmlmc::iterative
