// Sums transitions between states into a conductivity.
#pragma once

#include <span>
#include <vector>

#include "eigenstates.hpp"
#include "line_shapes.hpp"

namespace tbmlmc::vectors {

class Response {
public:
  Response(const ConductivitySettings& settings, const LineShapes& shapes);

  /// A transition starts below the top of this, and ends above its bottom.
  [[nodiscard]] Window partly_filled() const { return partly_filled_; }
  /// The states that take part in a transition that counts.
  [[nodiscard]] Window needed() const;

  /// `strengths(n, m - first)` is v^a_nm v^b_mn, for the states n and m of the ascending
  /// `energies`.
  void add(std::span<const double> energies, int first, Matrix<Complex>& strengths, double weight);

  /// The same for the elements of dS/dk. In a basis that is not orthogonal, x and y do not commute.
  /// That adds a Hall part that is the same at every photon energy.
  void add_curvature(std::span<const double> energies, int first, const Matrix<Complex>& products,
                     double weight);

  [[nodiscard]] std::vector<double> finish();

private:
  struct Line {
    double gap;
    Complex strength;
  };
  /// Adds `filled` times the Fermi function and `at_edge` times its negative slope.
  struct Level {
    double energy;
    double filled = 0;
    double at_edge = 0;
  };

  void add_line(const Line& line);
  void add_levels(std::span<const Level> levels);

  const ConductivitySettings& settings_;
  const LineShapes& shapes_;
  Window partly_filled_;
  double largest_gap_;
  /// Against photon energy, transitions are first gathered on a fine grid of gaps.
  std::vector<Complex> grid_;
  std::vector<double> sums_;
};

} // namespace tbmlmc::vectors
