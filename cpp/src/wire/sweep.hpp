// The equations (H - E S) psi = 0 of a wire, taken one orbital at a time.
#pragma once

#include "solutions.hpp"
#include "tbmlmc/wire.hpp"

namespace tbmlmc::wire {

/// The equations of one clean period. Orbitals are counted in the order of Wire::order.
struct Equations {
  /// One matrix element in the row of an equation.
  struct Term {
    /// The column, counted from the first orbital of the row's period.
    int target = 0;
    /// The same in the model's own order, for the flags of absent orbitals.
    int flag = 0;
    /// The index in the stencil, or -1 if the disorder leaves the element alone.
    int bond = -1;
    Complex hamiltonian{};
    Complex overlap{};
  };

  Equations(const Model& model, Wire given);

  Wire wire;
  int orbitals;
  int reach;
  /// The place of each of the model's orbitals in the order.
  std::vector<int> place_of;
  /// The terms of each equation.
  std::vector<std::vector<Term>> terms;
  /// For each equation, the first column that it or any later one has.
  std::vector<int> first_needed;
};

/// One configuration at one energy.
class Sweep {
public:
  Sweep(const Equations& equations, const WireEnds& ends);

  /// Takes the next period. The arguments point to its part of those of WireSweeps::advance, and
  /// `changes` may be null.
  void advance(const bool* absent, const Complex* changes, bool keeps_rows = false);
  [[nodiscard]] double log_amplitude() const { return solutions_.log_orthonormal_square() / 2; }
  /// Returns the logarithm of the transmission, and must be the last call.
  [[nodiscard]] double log_transmission();

private:
  /// Returns the number along the wire of each of the leads' orbitals on two slices.
  [[nodiscard]] std::vector<std::int64_t> two_slices(std::int64_t first_period) const;
  /// Gives an orbital a solution of its own, as long as no equation fixes its amplitude.
  const double* add_free(std::int64_t orbital);

  const Equations& equations_;
  const WireEnds& ends_;
  int slice_orbitals_;
  int measured_;
  Solutions solutions_;
  /// The wire starts some periods after zero, so that no orbital has a negative number.
  std::int64_t period_;
  std::vector<const double*> rows_;
  std::vector<Complex> factors_;
};

} // namespace tbmlmc::wire
