"""A lattice and its defects in the core's terms, and the work that is asked of a solver.

A "component" is a set of orbitals of the cell that no hopping joins to the others, such as the even
orbitals of a TMD. The solvers treat each component separately.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from .. import _core
from ..disorder import DefectConcentrations, Defects, DisorderModel
from ..models import peierls_phases
from ..support import Complexes, Floats, Integers, in_3d
from .operations import Operations, operations
from .wide_parts import WidePart, wide_parts

# Levels at different k that agree to this, in eV, are taken to belong to a flat band.
_FLAT_BAND_WIDTH = 1e-6
# The typical strength of the disorder is its largest change in a few cells.
_FEW_CELLS = 4


@dataclass(frozen=True)
class Workload:
    """The typical configuration of one size, from which a solver's time and memory follow."""

    size: int
    kpoints: int
    concentrations: DefectConcentrations
    sharing: float = 1.0
    """How many different configurations a batch has on one set of k-points."""
    is_twisted: bool = False
    """Whether each sample has its own random k, which is a twisted boundary condition."""
    has_error_bar: bool = False
    """Whether it is one of many samples, whose scatter will show a solver's noise."""
    cells_are_alike: bool = False
    """Whether it has no defect, and k-points that cover the zone."""
    is_block: bool = False
    """Whether it is cut from a sample of twice the size, for that sample's control variate."""


class Draws(NamedTuple):
    """The random numbers of the solvers, for each group of configurations in a batch."""

    node_offsets: Floats | None
    """The shifts of the energy nodes at which `green` counts eigenvalues."""
    random_vector_seeds: Integers
    """The seeds of the random vectors of `chebyshev`."""
    origins: Integers
    """Of shape (groups, configurations, d): where each lies in the sample that it was cut from."""
    whole_size: int
    """The size of that sample."""


class Setup:
    """The model as the core takes it, with the facts about it that the solvers ask for."""

    def __init__(self, disorder_model: DisorderModel) -> None:
        self.disorder_model = disorder_model
        self.host = disorder_model.lattice
        self.additions = disorder_model.additions
        self.lattice = lattice = self.additions.lattice
        """The host with the sites that defects add, as if every cell had them."""
        self.changes = changes = disorder_model.changes
        self.field = disorder_model.field
        self.site_of = lattice.site_of_orbital
        self.only_removes = not (changes or self.additions.sites)
        fixed = disorder_model.fixed
        self.fixed_rows = fixed.rank() if fixed and disorder_model.has_fixed_defect else 0
        """The rank of the defect that an observable puts into every supercell."""

        listed, has_field = lattice.couplings, bool(self.field.tesla)
        self.is_isotropic = disorder_model.is_isotropic
        self.is_real_without_field = listed.is_real and (changes is None or changes.are_real)
        self.is_real = self.is_real_without_field and not has_field
        # In a field, an atom that moves changes the Peierls phases of its overlaps.
        self.changes_overlap = changes is not None and (
            changes.alter_overlap or bool(has_field and changes.move_sites and listed.has_overlap)
        )
        self.has_overlap = listed.has_overlap or self.changes_overlap

        indices, values = self.listed_elements()
        self.elements = len(values)
        self.core_model = _core.Model(lattice.dimension, lattice.orbitals, indices, values)
        self._row_shares: dict[int, float] = {}
        self.is_long_ranged = self.core_model.is_long_ranged()
        self.is_folded = self.is_long_ranged and not self.field.flux_per_cell
        """Whether the dense solver builds its matrices from whole blocks H(R)."""

        self.reach: Integers = np.abs(listed.cells).max(axis=0)
        """The longest bond along each axis, in cells."""
        links = indices[:, 3:]
        if changes:
            offsets = changes.stencil[:, : lattice.dimension]
            self.reach = np.maximum(self.reach, np.abs(offsets).max(axis=0, initial=0))
            links = np.vstack([links, changes.stencil[:, 3:]])
        coupled = csr_matrix((np.ones(len(links)), tuple(links.T)), (lattice.orbitals,) * 2)
        self.component_of: Integers = connected_components(coupled)[1]
        is_of_host = np.arange(lattice.orbitals) < self.host.orbitals
        self.bands = self.per_component(is_of_host.astype(float))
        """For each component, how many of its orbitals are the host's."""

    def batch(self, defects: Defects, kpoints: Floats, draws: Draws | None = None) -> _core.Batch:
        """Return the core's batch of configurations. Those of one group share their k-points.

        The arrays of `defects` lead with the axes (groups, configurations), and `kpoints` has the
        shape (groups, nk, d).
        """
        groups, configurations, size = defects.vacant.shape[:3]
        count = groups * configurations
        removed = defects.vacant[..., self.site_of].reshape(groups, configurations, -1)
        offsets = [] if draws is None or draws.node_offsets is None else draws.node_offsets.tolist()
        batch = _core.Batch(size, removed, in_3d(kpoints), offsets)
        batch.may_be_complex = not self.is_real
        batch.flux_quanta = self.field.quanta(size)
        batch.added_orbitals = self.additions.orbitals
        if draws is not None:
            seeds = np.repeat(draws.random_vector_seeds, configurations)
            batch.set_random_vectors(seeds, in_3d(np.concatenate(draws.origins)), draws.whole_size)
        listed = self.disorder_model.listed_changes(wide_as_flags=defects.wide is not None)
        if listed and (changes := defects.changes) is not None:
            batch.set_changes(listed.stencil, changes.reshape(count, *changes.shape[-3:]))
        if (occupied := defects.wide) is not None:
            for part in self.wide_parts:
                batch.add_wide_defects(part.reduced, occupied[..., part.kind].reshape(count, -1))
        if (steps := defects.displacements) is not None and steps.any():
            batch.set_displacements(steps[..., self.site_of, :].reshape(count, -1, 3))
        return batch

    @cached_property
    def wide_parts(self) -> list[WidePart]:
        """The changes by each kind of `DisorderModel.wide_defects`, in each component."""
        return wide_parts(self.disorder_model, self.component_of)

    def cells(self, load: Workload) -> float:
        return float(load.size) ** self.lattice.dimension

    def largest_change(self, cells: float) -> float:
        """Return roughly how far the defects of that many cells widen the spectrum, in eV."""
        return self.additions.widening + (self.changes.largest_change(cells) if self.changes else 0)

    def merged_kpoints(self, load: Workload) -> float:
        """Return the number of k-points that are left once time reversal has merged k and -k."""
        return (load.kpoints + 1) / 2 if self.is_real else load.kpoints

    def fourier_sums(self, points: float) -> Operations:
        """Count the work for H(k) of a long-ranged model on a grid. Other models need none.

        The points along one row of the grid share the sums over all other axes.
        """
        if not self.is_long_ranged:
            return operations()
        cells, d = len(self.lattice.couplings.cells), self.lattice.dimension
        per_cell = operations(
            fourier_sum_per_cell=1, fourier_sum_per_element=self.per_component() ** 2
        )
        rows_of_grid, cells_along_row = points ** (1 - 1 / d), cells ** (1 / d)
        return per_cell.summed() * (rows_of_grid * cells + points * cells_along_row)

    def per_component(self, per_orbital: Floats | None = None) -> Floats:
        """Return each component's number of orbitals, or else the sum of their values."""
        return np.bincount(self.component_of, per_orbital).astype(float)

    def row_share(self, size: int) -> float:
        """Return the share of a supercell's rows that must be solved: a half if it is bipartite."""
        if self.changes and not self.changes.only_stretch:
            return 1.0
        if size not in self._row_shares:
            rows = self.lattice.orbitals * size**self.lattice.dimension
            self._row_shares[size] = self.core_model.reduced_rows(size) / rows
        return self._row_shares[size]

    @property
    def varying_elements(self) -> int:
        """The number of a cell's matrix elements that the disorder may change."""
        return len(self.changes.stencil) if self.changes else 0

    @property
    def typical_change(self) -> float:
        """Roughly how much the disorder changes a row of H where it acts, in eV."""
        return self.changes.largest_change(_FEW_CELLS) if self.changes else 0.0

    @property
    def pristine_levels(self) -> Floats:
        """Sorted eigenvalues of the crystal from all over the zone."""
        return self.disorder_model.pristine_levels

    @cached_property
    def flat_weight(self) -> float:
        """The largest number of the crystal's bands that are flat at one energy."""
        levels = self.pristine_levels
        ends = np.searchsorted(levels, levels + _FLAT_BAND_WIDTH)
        repeats = np.max(ends - np.arange(len(levels)))
        return float(repeats * self.host.orbitals // len(levels))

    def listed_elements(self) -> tuple[Integers, Complexes]:
        """Return the indices and the values of H and S, sorted as the core needs them."""
        lattice, listed = self.lattice, self.lattice.couplings
        order = np.argsort(listed.rows * lattice.orbitals + listed.columns, kind="stable")
        offsets, rows, columns = listed.offsets[order], listed.rows[order], listed.columns[order]
        values = np.column_stack([listed.h[order], listed.s[order]])
        if tesla := self.field.tesla:
            values *= peierls_phases(lattice, tesla, offsets, rows, columns)[:, None]
        return np.column_stack([in_3d(offsets), rows, columns]), values
