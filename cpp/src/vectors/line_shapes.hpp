// What one transition adds to the conductivity at each photon energy.
#pragma once

#include <mutex>
#include <span>
#include <vector>

#include "tbmlmc/conductivity.hpp"

namespace tbmlmc::vectors {

/// Transitions are gathered on a fine grid of gaps. All samples of a batch share its nodes.
class LineShapes {
public:
  LineShapes(const ConductivitySettings& settings, bool has_hall_part);

  [[nodiscard]] bool has_hall_part() const { return has_hall_part_; }
  /// How far from a photon energy a gap still counts. May be infinite.
  [[nodiscard]] double reach() const { return reach_; }
  /// In nodes. Node j lies at the place j - 1.
  [[nodiscard]] double place_of(double gap) const;

  /// But for the Fermi factor. The imaginary part of `strength` gives the Hall part.
  [[nodiscard]] double at(double photon, double gap, Complex strength) const;
  /// Adds `at` for each photon energy and each node, whose strengths are given.
  void add(std::span<const Complex> nodes, std::span<double> sums) const;

private:
  struct Row {
    std::once_flag is_filled;
    std::vector<Complex> shapes;
  };

  [[nodiscard]] double gap_of(std::size_t node) const;
  /// The factors of the real and the imaginary part of a strength.
  [[nodiscard]] Complex shape(double photon, double gap) const;
  [[nodiscard]] const std::vector<Complex>& row(std::size_t node) const;

  const ConductivitySettings& settings_;
  bool has_hall_part_;
  double inverse_width_;
  double reach_;
  mutable std::vector<Row> rows_;
};

} // namespace tbmlmc::vectors
