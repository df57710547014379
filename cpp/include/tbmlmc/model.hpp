// A tight-binding model as plain data.
#pragma once

#include <array>
#include <vector>

#include "tbmlmc/complex.hpp"

namespace tbmlmc {

/// A cell in lattice coordinates. Directions that are not periodic stay zero.
using Cell = std::array<int, 3>;

/// Cartesian.
using Position = std::array<double, 3>;

inline Cell shifted(const Cell& cell, const Cell& offset) {
  return {cell[0] + offset[0], cell[1] + offset[1], cell[2] + offset[2]};
}

/// <row, cell 0|H|column, cell `offset`> and the same element of the overlap S.
struct Element {
  Cell offset{};
  int row = 0;
  int column = 0;
  Complex hamiltonian;
  Complex overlap;
};

class Model {
public:
  /// `elements` lists every non-zero element, with its Hermitian partner and the diagonal of S.
  /// Repeated elements add up. Throws std::invalid_argument unless H and S are Hermitian.
  Model(int dimension, int orbitals, std::vector<Element> elements);

  [[nodiscard]] int dimension() const { return dimension_; }
  [[nodiscard]] int orbitals() const { return orbitals_; }
  [[nodiscard]] const std::vector<Element>& elements() const { return elements_; }

  /// True if every H(R) and S(R) is real, so that k and -k have one spectrum.
  [[nodiscard]] bool is_real() const { return is_real_; }
  /// True unless S is the identity.
  [[nodiscard]] bool has_overlap() const { return has_overlap_; }
  /// True if its hoppings reach so far, as those from DFT do, that the solvers take whole blocks
  /// H(R) and do not list the elements of a supercell.
  [[nodiscard]] bool is_long_ranged() const { return is_long_ranged_; }
  /// Throws std::invalid_argument unless the lists hold only indices of its orbitals.
  void require_orbitals(const std::vector<std::vector<int>>& lists) const;

private:
  int dimension_;
  int orbitals_;
  std::vector<Element> elements_;
  bool is_real_;
  bool has_overlap_;
  bool is_long_ranged_;
};

} // namespace tbmlmc
