// (H - centre) / radius of one configuration, in the form that the stencil kernel reads.
#pragma once

#include <algorithm>
#include <array>
#include <vector>

#include "layout.hpp"
#include "recursion.hpp"
#include "tbmlmc/supercell.hpp"

namespace tbmlmc::chebyshev {

/// Only the elements that differ between cells are stored for each cell, as "fields".
template <class Real> struct StencilMatrix {
  /// On two sublattices, the rows of each. Otherwise all are in the first.
  std::array<std::vector<simd::StencilRow>, 2> rows;
  std::vector<simd::StencilTerm<Real>> terms;
  std::vector<Real> fields;
  int field_count = 0;

  StencilMatrix(const Recursion& recursion, const Layout& layout)
      : field_of_(recursion.sector->bonds.size()), mask_of_(recursion.sector->orbitals, -1) {
    const Sector& sector = *recursion.sector;
    for (const int row : recursion.found.absent) {
      int& mask = mask_of_[row % sector.orbitals];
      mask = mask < 0 ? new_field(1, layout) : mask;
    }
    std::vector<std::vector<int>> bonds_of_row(sector.orbitals);
    for (int b = 0; b < static_cast<int>(sector.bonds.size()); ++b) {
      bonds_of_row[sector.bonds[b].row].push_back(b);
    }
    for (int orbital = 0; orbital < sector.orbitals; ++orbital) {
      add_row(orbital, bonds_of_row[orbital], recursion, layout);
    }
    fill_fields(recursion, layout);
  }

private:
  int new_field(Real pristine, const Layout& layout) {
    pristine_.push_back(pristine);
    return field_count++ * layout.stride();
  }

  void add_row(int orbital, const std::vector<int>& bonds, const Recursion& recursion,
               const Layout& layout) {
    const Sector& sector = *recursion.sector;
    simd::StencilRow row{
        orbital * layout.stride(), mask_of_[orbital], {static_cast<int>(terms.size())}};
    for (int run = 0; run < 4; ++run) {
      const int part = run < 2 ? 1 : 0;
      const bool varying = run % 2 == 1;
      for (const int b : bonds) {
        const Element& bond = sector.bonds[b];
        const double centre = sector.side.empty() ? recursion.bounds.centre() : sector.onsite;
        const Complex scaled =
            (bond.hamiltonian - (b == orbital ? centre : 0)) / recursion.bounds.radius();
        const auto value = static_cast<Real>(part == 1 ? scaled.imag() : scaled.real());
        if (recursion.found.varies[b][part] != varying || (!varying && value == 0)) {
          continue;
        }
        const std::ptrdiff_t step = layout.place(layout.aligned(bond.offset), sector.orbitals) -
                                    layout.place({}, sector.orbitals);
        field_of_[b][part] = varying ? new_field(value, layout) : 0;
        terms.push_back(
            {step + std::ptrdiff_t{bond.column} * layout.stride(), field_of_[b][part], value});
      }
      row.terms[run + 1] = static_cast<int>(terms.size());
    }
    rows[sector.is_probed(orbital) ? 0 : 1].push_back(row);
  }

  void fill_fields(const Recursion& recursion, const Layout& layout) {
    const Sector& sector = *recursion.sector;
    const std::ptrdiff_t stride = layout.stride();
    fields.resize(layout.length(field_count));
    for (std::size_t run = 0; field_count > 0 && run < fields.size() / stride; ++run) {
      std::fill_n(&fields[run * stride], stride, pristine_[run % field_count]);
    }
    const CellGrid grid(sector.dimension, recursion.size);
    const auto of_cell = [&](int cell) {
      return &fields[layout.place(layout.aligned(grid.cell(cell)), field_count)];
    };
    for (const Change& change : recursion.configuration->changes) {
      if (const int b = sector.bond_of[change.bond]; b >= 0) {
        const Complex scaled = change.hamiltonian / recursion.bounds.radius();
        Real* values = of_cell(change.cell);
        values[field_of_[b][0]] += static_cast<Real>(scaled.real());
        values[field_of_[b][1]] += static_cast<Real>(scaled.imag());
      }
    }
    for (const int row : recursion.found.absent) {
      const int orbital = row % sector.orbitals;
      Real* values = of_cell(row / sector.orbitals);
      values[mask_of_[orbital]] = 0;
      // An outlier's energy may not fit a float.
      if (recursion.found.varies[orbital][0]) {
        values[field_of_[orbital][0]] = 0;
      }
    }
    layout.for_each_halo_run([&](const Cell& cell, const Cell& original, const Cell&, int count) {
      for (int field = 0; field < field_count; ++field) {
        std::copy_n(&fields[layout.place(original, field_count) + field * stride], count,
                    &fields[layout.place(cell, field_count) + field * stride]);
      }
    });
  }

  std::vector<std::array<int, 2>> field_of_;
  std::vector<int> mask_of_;
  std::vector<Real> pristine_;
};

} // namespace tbmlmc::chebyshev
