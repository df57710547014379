"""The base of local defects, for which a random variable places one fixed change in its cell."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..models import Bonds, Cell, Lattice, Site, SparseBlocks
from ..support import Complexes, Flags, Floats, Integers
from .component import (
    Alteration,
    CellVariable,
    DisorderComponent,
    ElementChanges,
    Orbital,
    RandomVariables,
)
from .configuration import Configuration
from .matrix_elements import MatrixEdit, MatrixElements

# The memory for one changed element of one defect, in `apply` and in the core together.
_BYTES_PER_ENTRY = 100


class SiteInCell(NamedTuple):
    """A site, and its cell relative to the cell of the defect."""

    site: int
    """Added sites are numbered after the crystal's own, and lie in the defect's cell."""
    cell: Cell


class AddedSite(NamedTuple):
    """A site that exists only in the cells that have its defect."""

    site: Site
    column: int
    """The index of that defect along the last axis of `Configuration.defects`."""
    host: int | None
    """For an adatom, the site with which it moves and is removed."""


class _Entries(NamedTuple):
    """New values or shifts for elements of the crystal. Each array has one row for each."""

    cell_variables: Integers
    cells: Integers
    offsets: Integers
    rows: Integers
    columns: Integers
    matrices: Integers
    """0 for H, and 1 for S."""
    are_added: Flags
    """Whether the value is added to the element, and does not replace it."""
    values: Complexes
    differences: Complexes
    """The change of the element, if no other defect touches it."""


class Placement(Alteration):
    """A disorder component that is made of local defects, with one cell variable for each.

    A subclass describes a defect by calling `begin_defect`, and then any of `remove`, `add`, `set`
    and `change`.
    """

    array = "defects"
    is_rare = True
    bytes_per_element = 64

    def __init__(
        self, disorder: Any, lattice: Lattice, earlier: Sequence[DisorderComponent]
    ) -> None:
        self.peers = [component for component in earlier if isinstance(component, Placement)]
        self._lattice, self._home = lattice, (0,) * lattice.dimension
        self._first_column = sum(len(peer.cell_variables) for peer in self.peers)
        self._first_site = len(lattice.sites) + sum(len(peer.added) for peer in self.peers)
        self.cell_variables, self.rates = [], np.zeros(len(lattice.sites))
        self.removals: list[tuple[int, int, Cell]] = []
        self.added: list[AddedSite] = []
        self.added_bonds: tuple[Bonds, Bonds] = {}, {}
        """The blocks of H and of S that have an added site at an end."""
        self._recorded: list[_Entries] = []
        self._known_indices: tuple[MatrixElements, Integers] | None = None
        self._cells = [self._home]
        self._changed: list[SiteInCell] = []

    def begin_defect(self, site: int, probability: float) -> None:
        """Start a defect that belongs to `site`, and occurs with this probability per cell."""
        self.cell_variables.append(CellVariable(site, probability))

    def remove(self, place: SiteInCell) -> None:
        """Let the current defect remove a site."""
        self.removals.append((len(self.cell_variables) - 1, place.site, place.cell))
        self._cells.append(place.cell)

    def add(self, site: Site, onsite: Complexes, host: int | None = None) -> SiteInCell:
        """Let the current defect add a site with this on-site block, and return its place."""
        place = SiteInCell(self._first_site + len(self.added), self._home)
        self.added.append(AddedSite(site, self._first_column + len(self.cell_variables) - 1, host))
        self.set(place, place, onsite, np.eye(len(onsite), dtype=complex))
        return place

    def set(
        self, source: SiteInCell, target: SiteInCell, h: Complexes, s: Complexes | None = None
    ) -> None:
        """Let the current defect replace a block of H or S, and its Hermitian partner."""
        self._record_both(source, target, (h, s), is_added=False)

    def change(
        self, source: SiteInCell, target: SiteInCell, h: Complexes, s: Complexes | None = None
    ) -> None:
        """Let the current defect add to a block of H or S, and to its Hermitian partner."""
        self._record_both(source, target, (h, s), is_added=True)

    def orbitals_of(self, place: SiteInCell) -> int:
        if place.site < len(self._lattice.sites):
            return self._lattice.sites[place.site].orbitals
        return self.added[place.site - self._first_site].site.orbitals

    @property
    def columns(self) -> slice:
        """The component's entries along the last axis of `Configuration.defects`."""
        return slice(self._first_column, self._first_column + len(self.cell_variables))

    def alters(self) -> bool:
        return bool(self._entries.values.size)

    def bytes_for_defects(self) -> int:
        # A sample of rare defects is given one even in the smallest supercell.
        least = 1 / self.min_size() ** self._lattice.dimension
        rates = np.array([max(variable.probability, least) for variable in self.cell_variables])
        return int(_BYTES_PER_ENTRY * rates[self._entries.cell_variables].sum())

    def min_size(self) -> int:
        span = int(np.ptp(self._cells, axis=0).max())
        return max(2 * span, 1)

    def delta(self) -> SparseBlocks:
        entries = self._entries
        # Both parts are positive, so that entries for one element cannot cancel.
        values = np.asarray(1 + 1j * np.abs(entries.values.imag))
        return SparseBlocks.from_terms(
            self._lattice.orbitals, entries.offsets, entries.rows, entries.columns, values
        )

    def changes_overlap(self, elements: MatrixElements) -> bool:
        return bool(self._entries.matrices.any())

    def isolated_changes(self, variable: int, lattice: Lattice) -> ElementChanges:
        changes: dict[tuple[Orbital, Orbital], Complexes] = defaultdict(
            lambda: np.zeros(2, complex)
        )
        entries = self._entries
        ends = entries.cells + entries.offsets
        fields = entries.cells, entries.rows, ends, entries.columns, entries.matrices
        is_own = entries.cell_variables == variable
        listed = (field[is_own].tolist() for field in (*fields, entries.differences))
        for cell, row, end, column, matrix, difference in zip(*listed, strict=True):
            changes[Orbital(tuple(cell), row), Orbital(tuple(end), column)][matrix] += difference

        column, slices = self._first_column + variable, lattice.site_slices
        own = {self._first_site + i for i, added in enumerate(self.added) if added.column == column}
        for matrix, bonds in enumerate(self.added_bonds):
            for (source, target, offset), block in bonds.items():
                if own & {source, target}:
                    # The added site lies in cell 0.
                    cells = (
                        (self._home, offset) if source in own else (_opposite(offset), self._home)
                    )
                    for i, j in np.argwhere(block).tolist():
                        rows = slices[source].start + i, slices[target].start + j
                        pair = Orbital(cells[0], rows[0]), Orbital(cells[1], rows[1])
                        changes[pair][matrix] += block[i, j]
        return {pair: (h, s) for pair, (h, s) in changes.items()}

    @property
    def replaces_elements(self) -> bool:
        """Whether it sets elements of the crystal, so that two of its kind would not add up."""
        return not self._entries.are_added.all()

    @property
    def changed_orbitals(self) -> int:
        """The number of the crystal's orbitals whose elements its defects change."""
        return len(self._changed_rows[0])

    @property
    def changed_elements(self) -> int:
        """The number of the crystal's elements that its defects change, in H or else in S."""
        return int(np.bincount(self._entries.matrices, minlength=1).max())

    def rank_per_cell(self, rates: Floats) -> Floats:
        """Return each orbital's share in the rank of the changes, for these defect rates."""
        variables, orbitals, ranks = self._changed_rows
        rows = np.bincount(orbitals, rates[variables] * ranks, self._lattice.orbitals)
        return np.minimum(rows, 2)

    def fill(self, variables: RandomVariables, configuration: Configuration) -> None:
        configuration.defects[..., self.columns] = variables
        for _, column, host in self.added:
            if host is not None:
                configuration.defects[..., column] &= ~configuration.vacant[..., host]

    def pin(self, vacant: Flags, defects: Flags) -> None:
        """Put the component's defects into cell 0 of these two arrays of a configuration."""
        home: Any = (..., *self._home, self.columns)
        defects[home] = True
        for _, site, cell in self.removals:
            vacant[(..., *np.mod(cell, vacant.shape[-2]), site)] = True

    def rank(self) -> int:
        """Estimate the rank of the perturbation if each of the defects occurs once."""
        sites = [self._lattice.sites[site] for _, site, _ in self.removals]
        sites += [added.site for added in self.added]
        return sum(site.orbitals for site in sites) + 2 * self.changed_orbitals

    def centre(self) -> Floats:
        """Return the mean position of the removed sites, or else the added or changed ones."""
        lattice = self._lattice
        if self.added and not self.removals:
            return np.mean([added.site.position for added in self.added], axis=0)
        places = {SiteInCell(site, cell) for _, site, cell in self.removals} or {*self._changed}
        return np.mean([c @ lattice.vectors + lattice.positions[s] for s, c in sorted(places)], 0)

    def may_change(self, elements: MatrixElements) -> Flags:
        return elements.of(self.delta()) != 0

    def apply(self, configuration: Configuration, edit: MatrixEdit) -> None:
        self.apply_in(configuration.defects[..., self.columns], edit)

    def apply_in(self, flags: Flags, edit: MatrixEdit) -> None:
        """Do as `apply` does, given only the component's own columns of `Configuration.defects`."""
        d = self._lattice.dimension
        *indices, cell_variables = np.nonzero(flags)
        sample_indices, defect_cells = indices[:-d], np.array(indices[-d:]).T
        extents = flags.shape[-d - 1 : -1]
        entries, elements = self._entries, self._indices(edit.elements)
        for variable in np.unique(cell_variables).tolist():
            own = np.flatnonzero(entries.cell_variables == variable)
            # There is a term for each entry of each defect.
            grid = np.meshgrid(own, np.flatnonzero(cell_variables == variable), indexing="ij")
            entry, defect = (axis.ravel() for axis in grid)
            coordinates = defect_cells[defect] + entries.cells[entry]
            cells = np.ravel_multi_index(tuple(coordinates.T), extents, "wrap")
            where = (*(axis[defect] for axis in sample_indices), cells, elements[entry])
            for matrix, is_added in itertools.product((0, 1), (False, True)):
                is_chosen = (entries.matrices == matrix) & (entries.are_added == is_added)
                if (chosen := np.flatnonzero(is_chosen[entry])).size:
                    record = edit.add if is_added else edit.assign
                    record(tuple(x[chosen] for x in where), matrix, entries.values[entry[chosen]])

    def change_sizes(self, elements: MatrixElements, cells: float) -> Floats:
        sizes, indices = np.zeros(len(elements.h)), self._indices(elements)
        np.maximum.at(sizes, indices, self._changes_of_h)
        return sizes

    def change_bounds(self, elements: MatrixElements) -> tuple[Floats | float, float]:
        if self.changes_overlap(elements):
            return np.inf, 0.0
        indices = self._indices(elements)
        sums = np.bincount(indices, self._changes_of_h, len(elements.h))
        return sums.astype(float), 0.0

    def _record_both(
        self,
        source: SiteInCell,
        target: SiteInCell,
        blocks: tuple[Complexes, Complexes | None],
        is_added: bool,
    ) -> None:
        """Store blocks of H and of S, with their Hermitian partners."""
        for matrix, block in enumerate(blocks):
            if block is not None:
                self._record(source, target, matrix, is_added, block)
                if source != target:
                    self._record(target, source, matrix, is_added, block.conj().T)

    def _record(
        self, source: SiteInCell, target: SiteInCell, matrix: int, is_added: bool, block: Complexes
    ) -> None:
        """Store a block as a bond of an added site, or as entries for the changed elements."""
        lattice, offset = self._lattice, tuple(np.subtract(target.cell, source.cell).tolist())
        bond = source.site, target.site, offset
        self._cells.append(source.cell)
        self._changed.append(source)
        if max(source.site, target.site) >= len(lattice.sites):
            bonds = self.added_bonds[matrix]
            bonds[bond] = block + bonds.get(bond, 0) if is_added else block
            return
        old = 0 if is_added else (lattice.hoppings, lattice.overlaps)[matrix].get(bond, 0)
        # An element that would stay as it is needs no entry.
        rows, columns = changed = np.nonzero(block != old)
        self._recorded.append(
            _Entries(
                cell_variables=np.full(len(rows), len(self.cell_variables) - 1),
                cells=np.tile(source.cell, (len(rows), 1)),
                offsets=np.tile(offset, (len(rows), 1)),
                rows=lattice.site_slices[source.site].start + rows,
                columns=lattice.site_slices[target.site].start + columns,
                matrices=np.full(len(rows), matrix),
                are_added=np.full(len(rows), is_added),
                values=block[changed].astype(complex),
                differences=(block - old)[changed].astype(complex),
            )
        )

    @cached_property
    def _entries(self) -> _Entries:
        """All entries. This must not be read before the last one is recorded."""
        none, no_cells = np.zeros(0, int), np.zeros((0, self._lattice.dimension), int)
        no_values = np.zeros(0, complex)
        empty = none, no_cells, no_cells, none, none, none, none > 0, no_values, no_values
        return _Entries(*map(np.concatenate, zip(empty, *self._recorded, strict=True)))

    @cached_property
    def _changed_rows(self) -> tuple[Integers, Integers, Integers]:
        """The cell variable, the orbital and the rank of each row that a defect changes."""
        entries = self._entries
        keys = np.column_stack([entries.cell_variables, entries.rows, entries.cells])
        distinct, which = np.unique(keys, axis=0, return_inverse=True)
        is_off_diagonal = (entries.rows != entries.columns) | entries.offsets.any(axis=1)
        ranks = 1 + (np.bincount(which.ravel(), is_off_diagonal) > 0)
        return distinct[:, 0], distinct[:, 1], ranks

    @property
    def _changes_of_h(self) -> Floats:
        """By how much each entry changes its element of H, in eV."""
        return np.abs(self._entries.differences) * (self._entries.matrices == 0)

    def _indices(self, elements: MatrixElements) -> Integers:
        """Return the index in `elements` of each entry."""
        if self._known_indices is None or self._known_indices[0] is not elements:
            entries = self._entries
            cells, cell_indices = np.unique(entries.offsets, axis=0, return_inverse=True)
            found = elements.indices.at(cells, cell_indices.ravel(), entries.rows, entries.columns)
            self._known_indices = elements, found.real.astype(int)
        return self._known_indices[1]


def _opposite(cell: Cell) -> Cell:
    return tuple(-coordinate for coordinate in cell)
