// The matrices of a supercell with defects, each split into that of the crystal and a sparse rest.
//
// The twisted boundary condition is spread over all bonds. A vector therefore holds the periodic
// part u of a wave function exp(2 pi i twist.cell / size) u(cell), and the crystal's matrices are
// convolutions.
#pragma once

#include <vector>

#include "grid.hpp"
#include "lattice/bond_list.hpp"
#include "tbmlmc/currents.hpp"
#include "wide_changes.hpp"

namespace tbmlmc::fft {

/// An element between two rows of the supercell.
struct SparseElement {
  int row;
  int column;
  Complex value;
};

/// A Hermitian matrix of the supercell, as the sum of four parts. Any of them may be empty.
struct MatrixParts {
  std::vector<CrystalElement> crystal;
  /// What the defects add to the diagonal element of each row.
  std::vector<double> diagonal;
  /// What they add elsewhere, as single elements and as the dense blocks of wide defects.
  std::vector<SparseElement> sparse;
  std::vector<WideChanges> wide;

  [[nodiscard]] bool is_zero() const {
    return crystal.empty() && diagonal.empty() && sparse.empty() && wide.empty();
  }
};

/// Chooses between H, and the amount S - 1 by which the overlap differs from the identity.
enum class Which : std::uint8_t { hamiltonian, overlap };

/// One component of one configuration at one twist. It refers to what it is made from.
class TwistedSupercell {
public:
  /// `is_absent` has a flag for each row. The matrices hold no changes on those rows, but they do
  /// hold the crystal's elements, so it is for the caller to project them out.
  TwistedSupercell(const BondList& bonds, const Configuration& configuration, int size,
                   const std::vector<bool>& is_absent, const Wavevector& twist);

  [[nodiscard]] const BondList& bonds() const { return bonds_; }
  [[nodiscard]] const CellGrid& cells() const { return cells_; }
  [[nodiscard]] int size() const { return cells_.extent()[0]; }
  [[nodiscard]] const std::vector<bool>& is_absent() const { return is_absent_; }
  /// Returns the ratio of a wave function to its periodic part, in any cell or over any offset.
  [[nodiscard]] Complex phase(const Cell& cell) const;

  [[nodiscard]] MatrixParts matrix(Which which) const;
  /// Returns the derivative by k along a Cartesian axis: each element times i and its length.
  [[nodiscard]] MatrixParts slope(Which which, const Geometry& geometry, int axis) const;
  /// Returns the operator that the first current carries. What that joins to other components is
  /// left out, since it drops out of every trace.
  [[nodiscard]] MatrixParts carried(const Currents& currents) const;

private:
  [[nodiscard]] Complex in_crystal(Which which, std::size_t bond) const;
  /// Returns the element that a bond of a cell has in the supercell, with the phase of the twist.
  [[nodiscard]] SparseElement element_of(int cell, std::size_t bond, Complex value) const;
  void add_if_present(std::vector<SparseElement>& list, const SparseElement& element) const;
  /// Returns the changes by each kind of wide defect that this component holds.
  [[nodiscard]] std::vector<WideChanges> wide_changes(Which which) const;

  const BondList& bonds_;
  const Configuration& configuration_;
  CellGrid cells_;
  const std::vector<bool>& is_absent_;
  /// The twist in the reduced coordinates of the primitive cell.
  Wavevector k_;
  std::vector<Complex> bond_phases_;
};

/// Such a matrix in the layout and the precision of a grid, which must outlive it.
class SupercellMatrix {
public:
  SupercellMatrix(const Grid& grid, const MatrixParts& parts);

  [[nodiscard]] bool is_zero() const { return is_zero_; }
  [[nodiscard]] bool has_sparse_part() const { return !sparse_.empty() || !wide_.empty(); }
  /// Returns whether the defects leave it as it is in the crystal.
  [[nodiscard]] bool is_crystal() const {
    return !has_sparse_part() && diagonal_.values.data() == nullptr;
  }
  [[nodiscard]] const Table& crystal() const { return crystal_; }
  /// Sets out = M in. The two must differ.
  void multiply(Vector& out, const Vector& in) const;
  /// Adds `factor` times the product with what the defects add off the diagonal.
  void add_sparse_product(Vector& out, Complex factor, const Vector& in) const;

private:
  const Grid& grid_;
  bool is_zero_;
  Table crystal_;
  Vector diagonal_;
  std::vector<simd::PlacedElement> sparse_;
  std::vector<WideMatrix> wide_;
};

/// The projector on the rows that are present.
class Projector {
public:
  Projector(const Grid& grid, const std::vector<bool>& is_absent);

  [[nodiscard]] bool is_identity() const { return absent_.empty(); }
  void apply(Vector& vector) const;

private:
  const Grid& grid_;
  std::vector<std::uint32_t> absent_;
};

} // namespace tbmlmc::fft
