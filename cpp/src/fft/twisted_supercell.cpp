#include "twisted_supercell.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "lattice/bloch.hpp"
#include "tbmlmc/cancellation.hpp"
#include "tbmlmc/errors.hpp"

namespace tbmlmc::fft {
namespace {

Complex amount_of(Which which, const Change& change) {
  return which == Which::hamiltonian ? change.hamiltonian : change.overlap;
}

} // namespace

TwistedSupercell::TwistedSupercell(const BondList& bonds, const Configuration& configuration,
                                   int size, const std::vector<bool>& is_absent,
                                   const Wavevector& twist)
    : bonds_(bonds), configuration_(configuration), cells_(bonds.dimension, size),
      is_absent_(is_absent), k_{twist[0] / size, twist[1] / size, twist[2] / size} {
  bond_phases_.reserve(bonds.bonds.size());
  // A long-ranged model has many bonds, but few distinct steps along each axis.
  std::array<std::map<int, Complex>, 3> of_steps;
  for (const Element& bond : bonds.bonds) {
    Complex& product = bond_phases_.emplace_back(1);
    for (int axis = 0; axis < bonds.dimension; ++axis) {
      const auto [entry, is_new] = of_steps[axis].try_emplace(bond.offset[axis]);
      if (is_new) {
        Cell step{};
        step[axis] = bond.offset[axis];
        entry->second = phase(step);
      }
      product = times(product, entry->second);
    }
  }
}

Complex TwistedSupercell::phase(const Cell& cell) const {
  return with_bloch_phase<Complex>(1, cell, k_);
}

Complex TwistedSupercell::in_crystal(Which which, std::size_t bond) const {
  const Element& element = bonds_.bonds[bond];
  if (which == Which::hamiltonian) {
    return element.hamiltonian;
  }
  return std::cmp_less(bond, bonds_.orbitals) ? element.overlap - 1.0 : element.overlap;
}

SparseElement TwistedSupercell::element_of(int cell, std::size_t bond, Complex value) const {
  const Element& element = bonds_.bonds[bond];
  const int neighbour = cells_.index(shifted(cells_.cell(cell), element.offset));
  return {cell * bonds_.orbitals + element.row, neighbour * bonds_.orbitals + element.column,
          times(value, bond_phases_[bond])};
}

void TwistedSupercell::add_if_present(std::vector<SparseElement>& list,
                                      const SparseElement& element) const {
  if (element.value != 0.0 && !is_absent_[element.row] && !is_absent_[element.column]) {
    list.push_back(element);
  }
}

std::vector<WideChanges> TwistedSupercell::wide_changes(Which which) const {
  std::vector<WideChanges> all;
  for (const WideDefects& defects : configuration_.wide_defects) {
    const WideDefect::Reduced& kind = defects.kind.reduced();
    const ReducedChange& change = which == Which::hamiltonian ? kind.hamiltonian : kind.overlap;
    const auto is_here = [&](int orbital) { return bonds_.local[orbital] >= 0; };
    if (defects.cells.empty() || change.diagonal.empty() ||
        std::ranges::none_of(kind.orbitals, is_here)) {
      continue;
    }
    require(std::ranges::all_of(kind.orbitals, is_here),
            "the model or the stencil must connect all orbitals of a wide defect");
    WideChanges& found = all.emplace_back(WideChanges{&kind, &change, {}, {}, {}});
    for (const Cell& cell : kind.cells) {
      found.phases.push_back(phase(cell));
    }
    for (const int home : defects.cells) {
      for (std::size_t i = 0; i < kind.cells.size(); ++i) {
        const int cell = cells_.index(shifted(cells_.cell(home), kind.cells[i]));
        const int row = cell * bonds_.orbitals + bonds_.local[kind.orbitals[i]];
        found.rows.push_back(is_absent_[row] ? WideChanges::absent : row);
      }
    }
  }
  return all;
}

MatrixParts TwistedSupercell::matrix(Which which) const {
  MatrixParts parts;
  parts.crystal.reserve(which == Which::hamiltonian ? bonds_.bonds.size() : 0);
  for (std::size_t b = 0; b < bonds_.bonds.size(); ++b) {
    if (const Complex value = in_crystal(which, b); value != 0.0) {
      const Element& e = bonds_.bonds[b];
      parts.crystal.push_back({{e.offset, e.row, e.column}, times(value, bond_phases_[b])});
    }
  }
  for (const Change& change : configuration_.changes) {
    const int bond = bonds_.bond_of[change.bond];
    const Complex amount = amount_of(which, change);
    if (bond < 0 || amount == 0.0) {
      continue;
    }
    if (bond >= bonds_.orbitals) {
      add_if_present(parts.sparse, element_of(change.cell, bond, amount));
    } else if (const int row = change.cell * bonds_.orbitals + bond; !is_absent_[row]) {
      parts.diagonal.resize(is_absent_.size());
      parts.diagonal[row] += amount.real();
    }
  }
  parts.wide = wide_changes(which);
  for (const WideChanges& wide : parts.wide) {
    parts.diagonal.resize(is_absent_.size());
    for (std::size_t i = 0; i < wide.rows.size(); ++i) {
      if (wide.rows[i] != WideChanges::absent) {
        parts.diagonal[wide.rows[i]] += wide.change->diagonal[i % wide.phases.size()];
      }
    }
  }
  return parts;
}

MatrixParts TwistedSupercell::slope(Which which, const Geometry& geometry, int axis) const {
  const Axis lengths = axis_of(geometry, axis, CellGrid(1, 1), bonds_.global);
  const std::vector<Position>& displacements = configuration_.displacements;
  const auto displacement = [&](int row) {
    const std::size_t cell = row / bonds_.orbitals;
    return displacements[cell * bonds_.local.size() + bonds_.global[row % bonds_.orbitals]][axis];
  };
  MatrixParts parts;
  const auto add = [&](int cell, std::size_t bond, Complex value, double length) {
    SparseElement element = element_of(cell, bond, value);
    if (!displacements.empty()) {
      length += displacement(element.column) - displacement(element.row);
    }
    element.value = times(element.value, {0, length});
    add_if_present(parts.sparse, element);
  };
  // The diagonal comes first, and has no length.
  for (std::size_t b = bonds_.orbitals; b < bonds_.bonds.size(); ++b) {
    const Element& e = bonds_.bonds[b];
    const Complex value = in_crystal(which, b);
    if (const Complex slope = times(value, {0, lengths.length(e)}); slope != 0.0) {
      parts.crystal.push_back({{e.offset, e.row, e.column}, times(slope, bond_phases_[b])});
    }
    for (int cell = 0; value != 0.0 && !displacements.empty() && cell < cells_.count(); ++cell) {
      add(cell, b, value, 0);
    }
    stop_if_cancelled();
  }
  for (const Change& change : configuration_.changes) {
    const int bond = bonds_.bond_of[change.bond];
    if (const Complex amount = amount_of(which, change); bond >= bonds_.orbitals && amount != 0.0) {
      add(change.cell, bond, amount, lengths.length(bonds_.bonds[bond]));
    }
  }
  parts.wide = wide_changes(which);
  for (WideChanges& wide : parts.wide) {
    for (std::size_t i = 0; i < wide.phases.size(); ++i) {
      wide.coordinates.push_back(dot(wide.kind->cells[i], lengths.periods) +
                                 lengths.coordinates[bonds_.local[wide.kind->orbitals[i]]]);
    }
  }
  return parts;
}

MatrixParts TwistedSupercell::carried(const Currents& currents) const {
  MatrixParts parts;
  for (int row = 0; row < bonds_.orbitals && !currents.carried.empty(); ++row) {
    for (int column = 0; column < bonds_.orbitals; ++column) {
      const Complex value =
          currents.carried[bonds_.global[row] * bonds_.local.size() + bonds_.global[column]];
      for (int cell = 0; value != 0.0 && cell < cells_.count(); ++cell) {
        const int first = cell * bonds_.orbitals;
        add_if_present(parts.sparse, {first + row, first + column, value});
      }
    }
  }
  return parts;
}

SupercellMatrix::SupercellMatrix(const Grid& grid, const MatrixParts& parts)
    : grid_(grid), is_zero_(parts.is_zero()), crystal_(grid.table(parts.crystal)) {
  const int orbitals = grid.orbitals();
  if (!parts.diagonal.empty()) {
    diagonal_ = grid.vector();
    for (int cell = 0, row = 0; cell < grid.cells().count(); ++cell) {
      for (int orbital = 0; orbital < orbitals; ++orbital, ++row) {
        grid.set(diagonal_, grid.place(cell, orbital), parts.diagonal[row]);
      }
    }
  }
  const auto place = [&](int row) { return grid.place(row / orbitals, row % orbitals); };
  sparse_.reserve(parts.sparse.size());
  for (const auto& [row, column, value] : parts.sparse) {
    sparse_.push_back({place(row), place(column), {value.real(), value.imag()}});
  }
  for (const WideChanges& wide : parts.wide) {
    wide_.emplace_back(grid, wide);
  }
}

void SupercellMatrix::multiply(Vector& out, const Vector& in) const {
  grid_.multiply(out, crystal_, in);
  grid_.add_local_product(out, 1, diagonal_.values.data() == nullptr ? nullptr : &diagonal_,
                          sparse_, in);
  for (const WideMatrix& wide : wide_) {
    wide.add_product(out, 1, in);
  }
}

void SupercellMatrix::add_sparse_product(Vector& out, Complex factor, const Vector& in) const {
  grid_.add_local_product(out, factor, nullptr, sparse_, in);
  for (const WideMatrix& wide : wide_) {
    wide.add_product(out, factor, in);
  }
}

Projector::Projector(const Grid& grid, const std::vector<bool>& is_absent) : grid_(grid) {
  for (int cell = 0, row = 0; cell < grid.cells().count(); ++cell) {
    for (int orbital = 0; orbital < grid.orbitals(); ++orbital, ++row) {
      if (is_absent[row]) {
        absent_.push_back(grid.place(cell, orbital));
      }
    }
  }
}

void Projector::apply(Vector& vector) const {
  for (const std::uint32_t place : absent_) {
    grid_.set(vector, place, 0);
  }
}

} // namespace tbmlmc::fft
