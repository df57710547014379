"""The base of local defects, for which a random variable places one fixed change in its cell."""

from collections import defaultdict
from collections.abc import Sequence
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


class _Entry(NamedTuple):
    """A new value or a shift for one of the crystal's elements."""

    cell_variable: int
    cell: Cell
    offset: Cell
    row: int
    column: int
    action: int
    """One of `_SETS_H`, `_SETS_S` and `_ADDS`."""
    value: complex


# The first two also index the pair (H, S), in `MatrixEdit.assign` and `Placement.added_bonds`.
_SETS_H, _SETS_S, _ADDS = range(3)


class Placement(Alteration):
    """A disorder component that is made of local defects, with one cell variable for each.

    A subclass describes a defect by calling `begin_defect`, and then any of `remove`, `add`, `set`
    and `shift`.
    """

    array = "defects"
    is_rare = True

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
        self._entries: list[_Entry] = []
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
        for action, block in ((_SETS_H, h), (_SETS_S, s)):
            if block is not None:
                self._record(source, target, action, block)
                if source != target:
                    self._record(target, source, action, block.conj().T)

    def shift(self, place: SiteInCell, block: Complexes) -> None:
        """Let the current defect add a block to the on-site energies of a site."""
        self._record(place, place, _ADDS, block)

    def orbitals_of(self, place: SiteInCell) -> int:
        if place.site < len(self._lattice.sites):
            return self._lattice.sites[place.site].orbitals
        return self.added[place.site - self._first_site].site.orbitals

    @property
    def columns(self) -> slice:
        """The component's entries along the last axis of `Configuration.defects`."""
        return slice(self._first_column, self._first_column + len(self.cell_variables))

    def alters(self) -> bool:
        return bool(self._entries)

    def min_size(self) -> int:
        span = int(np.ptp(self._cells, axis=0).max())
        return max(2 * span, 1)

    def delta(self) -> SparseBlocks:
        entries, lattice = self._entries, self._lattice
        return SparseBlocks.from_terms(
            lattice.orbitals,
            np.array([entry.offset for entry in entries], int).reshape(-1, lattice.dimension),
            np.array([entry.row for entry in entries], int),
            np.array([entry.column for entry in entries], int),
            # Both parts are positive, so that entries for one element cannot cancel.
            np.array([1 + 1j * abs(entry.value.imag) for entry in entries], complex),
        )

    def changes_overlap(self, elements: MatrixElements) -> bool:
        return any(entry.action == _SETS_S for entry in self._entries)

    def isolated_changes(self, variable: int, lattice: Lattice) -> ElementChanges:
        changes: dict[tuple[Orbital, Orbital], Complexes] = defaultdict(
            lambda: np.zeros(2, complex)
        )
        blocks = self._lattice.blocks
        layer_of = {tuple(cell): layer for layer, cell in enumerate(blocks.cells.tolist())}
        for entry in (entry for entry in self._entries if entry.cell_variable == variable):
            end, old = tuple(np.add(entry.cell, entry.offset).tolist()), 0.0
            if entry.action != _ADDS and entry.offset in layer_of:
                matrices = blocks.hamiltonian if entry.action == _SETS_H else blocks.overlap
                old = matrices[layer_of[entry.offset], entry.row, entry.column]
            pair = Orbital(entry.cell, entry.row), Orbital(end, entry.column)
            changes[pair][int(entry.action == _SETS_S)] += entry.value - old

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
        return any(entry.action != _ADDS for entry in self._entries)

    def rank_per_cell(self, rates: Floats) -> Floats:
        """Return each orbital's share in the rank of the changes, for these defect rates."""
        ranks: dict[tuple[int, Cell, int], int] = {}
        for entry in self._entries:
            is_diagonal = entry.row == entry.column and not any(entry.offset)
            key = entry.cell_variable, entry.cell, entry.row
            ranks[key] = max(ranks.get(key, 1), 1 if is_diagonal else 2)
        rows = np.zeros(self._lattice.orbitals)
        for (cell_variable, _, row), rank in ranks.items():
            rows[row] += rates[cell_variable] * rank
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
        changed = {(entry.cell_variable, entry.cell, entry.row) for entry in self._entries}
        return sum(site.orbitals for site in sites) + 2 * len(changed)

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
        flags, d = configuration.defects[..., self.columns], self._lattice.dimension
        *indices, cell_variables = np.nonzero(flags)
        sample_indices, defect_cells = indices[:-d], np.array(indices[-d:]).T
        extents = flags.shape[-d - 1 : -1]
        for entry, element in zip(self._entries, self._indices(edit.elements), strict=True):
            has_entry = cell_variables == entry.cell_variable
            coordinates = defect_cells[has_entry] + entry.cell
            cells = np.ravel_multi_index(tuple(coordinates.T), extents, "wrap")
            where = (*(axis[has_entry] for axis in sample_indices), cells, element)
            if entry.action == _ADDS:
                edit.added[where] += entry.value
            else:
                edit.assign(where, entry.action, entry.value)

    def change_sizes(self, elements: MatrixElements, cells: float) -> Floats:
        sizes, indices = np.zeros(len(elements.h)), self._indices(elements)
        np.maximum.at(sizes, indices, self._differences(elements, indices))
        return sizes

    def change_bounds(self, elements: MatrixElements) -> tuple[Floats | float, float]:
        if self.changes_overlap(elements):
            return np.inf, 0.0
        indices = self._indices(elements)
        sums = np.bincount(indices, self._differences(elements, indices), len(elements.h))
        return sums.astype(float), 0.0

    def _record(
        self, source: SiteInCell, target: SiteInCell, action: int, block: Complexes
    ) -> None:
        """Store a block as a bond of an added site, or as entries for the changed elements."""
        lattice, offset = self._lattice, tuple(np.subtract(target.cell, source.cell).tolist())
        bond = source.site, target.site, offset
        self._cells.append(source.cell)
        self._changed.append(source)
        if max(source.site, target.site) >= len(lattice.sites):
            self.added_bonds[action][bond] = block
            return
        # An element that would stay as it is needs no entry.
        unchanged: Complexes | int = 0
        if action != _ADDS:
            unchanged = (lattice.hoppings if action == _SETS_H else lattice.overlaps).get(bond, 0)
        for row, column in np.argwhere(block != unchanged).tolist():
            entry = _Entry(
                cell_variable=len(self.cell_variables) - 1,
                cell=source.cell,
                offset=offset,
                row=lattice.site_slices[source.site].start + row,
                column=lattice.site_slices[target.site].start + column,
                action=action,
                value=complex(block[row, column]),
            )
            self._entries.append(entry)

    def _indices(self, elements: MatrixElements) -> Integers:
        """Return the index in `elements` of each entry."""
        near = np.flatnonzero(np.isin(elements.rows, [entry.row for entry in self._entries]))
        keys = np.column_stack([elements.offsets, elements.rows, elements.columns])[near].tolist()
        index_of = dict(zip(map(tuple, keys), near.tolist(), strict=True))
        return np.array([index_of[(*e.offset, e.row, e.column)] for e in self._entries], int)

    def _differences(self, elements: MatrixElements, indices: Integers) -> Floats:
        """Return by how much each entry changes its element of H, in eV."""
        actions = np.array([entry.action for entry in self._entries])
        values = np.array([entry.value for entry in self._entries])
        replaced = np.where(actions == _SETS_H, elements.h[indices], 0)
        return np.where(actions == _SETS_S, 0.0, np.abs(values - replaced))


def _opposite(cell: Cell) -> Cell:
    return tuple(-coordinate for coordinate in cell)
