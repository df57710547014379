"""The matrices H(R) or S(R) of all cells R, as one sparse list in coordinate (COO) form."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from ..support import Complexes, Flags, Floats, Integers, machine

STEPS_OF_GENERIC_K = np.sqrt([2.0, 3.0, 5.0])
"""Irrational reduced coordinates, whose multiples lie on no symmetry line of the zone."""

Cell = tuple[int, ...]
Bond = tuple[int, int, Cell]
Bonds = dict[Bond, Complexes]
"""Matrix blocks by source site, target site and cell. Both directions of each bond are listed."""
TermList = tuple[Integers, Integers, Integers, Complexes]
"""The cells, rows, columns and values of some terms."""


@dataclass(frozen=True, eq=False)
class SparseBlocks:
    """A list of the matrix elements ⟨row, cell 0|H|column, cell R⟩.

    Element i has the value `values[i]`, the orbitals `rows[i]` and `columns[i]`, and the cell R =
    `cells[cell_indices[i]]`. No element is listed twice, and those that are not listed are zero.
    """

    cells: Integers
    orbitals: int
    cell_indices: Integers
    rows: Integers
    columns: Integers
    values: Complexes

    @classmethod
    def from_terms(
        cls, orbitals: int, cells: Integers, rows: Integers, columns: Integers, values: Complexes
    ) -> "SparseBlocks":
        """Sum terms into elements. Here `cells` has a row for each term, and terms may repeat."""
        if not len(values):
            return cls(cells, orbitals, rows, rows, columns, values)
        distinct, cell_indices = unique_cells(cells)
        keys, which = np.unique(_keys(orbitals, cell_indices, rows, columns), return_inverse=True)
        sums = np.bincount(which, values.real) + 1j * np.bincount(which, values.imag)
        cell_indices, rows, columns = np.unravel_index(keys, (len(distinct), orbitals, orbitals))
        return cls(distinct, orbitals, cell_indices, rows, columns, sums)

    @classmethod
    def from_term_lists(
        cls, orbitals: int, dimension: int, lists: Iterable[TermList]
    ) -> "SparseBlocks":
        """Sum any number of lists of terms into elements, as `from_terms` does for one."""
        no_index = np.zeros(0, int)
        empty = np.zeros((0, dimension), int), no_index, no_index, np.zeros(0, complex)
        return cls.from_terms(orbitals, *map(np.concatenate, zip(empty, *lists, strict=True)))

    @classmethod
    def from_bonds(
        cls, bonds: Mapping[Bond, Complexes], site_slices: Sequence[slice], dimension: int
    ) -> "SparseBlocks":
        """Collect the non-zero elements of the blocks, taking all blocks of one shape at once."""
        starts = np.array([rows.start for rows in site_slices])
        by_shape = defaultdict(list)
        for key, block in bonds.items():
            by_shape[block.shape].append(key)
        term_lists: list[TermList] = []
        for keys in by_shape.values():
            blocks = np.array([bonds[key] for key in keys], complex)
            sources, targets, cells = map(np.array, zip(*keys, strict=True))
            bond, i, j = np.nonzero(blocks)
            rows, columns = starts[sources[bond]] + i, starts[targets[bond]] + j
            term_lists.append((cells[bond], rows, columns, blocks[bond, i, j]))
        return cls.from_term_lists(site_slices[-1].stop, dimension, term_lists)

    @property
    def offsets(self) -> Integers:
        """The cell R of each element."""
        return self.cells[self.cell_indices]

    def terms(self, factor: complex = 1, first_orbital: int = 0) -> TermList:
        """Return the elements times a factor, for a model that has other orbitals before these."""
        rows, columns = self.rows + first_orbital, self.columns + first_orbital
        return self.offsets, rows, columns, self.values if factor == 1 else factor * self.values

    def where(self, is_kept: Flags) -> "SparseBlocks":
        """Return the flagged elements."""
        return replace(
            self,
            cell_indices=self.cell_indices[is_kept],
            rows=self.rows[is_kept],
            columns=self.columns[is_kept],
            values=self.values[is_kept],
        )

    def at(
        self, cells: Integers, cell_indices: Integers, rows: Integers, columns: Integers
    ) -> Complexes:
        """Look up these elements. `cell_indices` refer to the argument `cells`."""
        if not len(self.values) or not len(rows):
            return np.zeros(len(rows), complex)
        index_of_cell = {tuple(cell): index for index, cell in enumerate(self.cells.tolist())}
        stored_index = np.array([index_of_cell.get(tuple(c), -1) for c in cells.tolist()], int)
        wanted = _keys(self.orbitals, stored_index[cell_indices], rows, columns)
        keys, order = self._sorted_keys
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[found] == wanted, self.values[order[found]], 0)

    def at_elements_of(self, other: "SparseBlocks") -> Complexes:
        """Look up the value here of each element that `other` lists."""
        return self.at(other.cells, other.cell_indices, other.rows, other.columns)

    def adjoint(self) -> "SparseBlocks":
        """Return the matrices H(-R)†, which equal H(R) in a Hermitian model."""
        swapped = replace(self, rows=self.columns, columns=self.rows)
        return replace(swapped, cells=-self.cells, values=self.values.conj())

    def asymmetries(self) -> Floats:
        """Return |H(R) - H(-R)†| at each listed element."""
        return np.abs(self.values - self.adjoint().at_elements_of(self))

    def hermitian_part(self) -> "SparseBlocks":
        """Return the matrices (H(R) + H(-R)†) / 2."""
        terms = (part.terms(0.5) for part in (self, self.adjoint()))
        return self.from_term_lists(self.orbitals, self.cells.shape[1], terms)

    def bonds(self, site_slices: Sequence[slice]) -> Bonds:
        """Return a dense block for each pair of sites that has a non-zero element."""
        starts = np.array([rows.start for rows in site_slices])
        counts = np.diff(starts, append=self.orbitals)
        site_of, used = np.repeat(np.arange(len(starts)), counts), self.values != 0
        rows, columns = self.rows[used], self.columns[used]
        keys = _keys(len(starts), self.cell_indices[used], site_of[rows], site_of[columns])
        keys, bond = np.unique(keys, return_inverse=True)
        cell_indices, sources, targets = np.unravel_index(
            keys, (len(self.cells), *[len(starts)] * 2)
        )
        # The blocks are views into one array, so that a single assignment fills them all.
        edges = np.append(0, np.cumsum(counts[sources] * counts[targets]))
        what = f"a model with up to {counts.max():,} orbitals on one site"
        machine.require_memory(
            np.dtype(complex).itemsize * float(edges[-1]), what, "Divide them among several sites."
        )
        within = (
            (rows - starts[sources[bond]]) * counts[targets[bond]] + columns - starts[targets[bond]]
        )
        storage = np.zeros(edges[-1], complex)
        storage[edges[bond] + within] = self.values[used]
        cells, sizes = list(map(tuple, self.cells.tolist())), counts.tolist()
        found = zip(
            sources.tolist(),
            targets.tolist(),
            cell_indices.tolist(),
            itertools.pairwise(edges.tolist()),
            strict=True,
        )
        return {
            (a, b, cells[cell_index]): storage[start:stop].reshape(sizes[a], sizes[b])
            for a, b, cell_index, (start, stop) in found
        }

    def bloch_matrix(self, k: Floats) -> Any:
        """Return Σ_R H(R) exp(2πi k·R) as a SciPy sparse array, real if all its terms are."""
        values = self.values * np.exp(2j * np.pi * (self.cells @ (k % 1)))[self.cell_indices]
        entries = values if values.imag.any() else values.real
        shape = self.orbitals, self.orbitals
        matrix = scipy.sparse.csr_array((entries, (self.rows, self.columns)), shape=shape)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _sorted_keys(self) -> tuple[Integers, Integers]:
        keys = _keys(self.orbitals, self.cell_indices, self.rows, self.columns)
        order = np.argsort(keys, kind="stable")
        return keys[order], order


def pattern_of(*matrices: SparseBlocks) -> SparseBlocks:
    """Return a list of the elements that are not zero in at least one of these matrices."""
    parts = [part.where(part.values != 0) for part in matrices]
    terms = [(p.offsets, p.rows, p.columns, np.ones(len(p.rows), complex)) for p in parts]
    return SparseBlocks.from_term_lists(parts[0].orbitals, parts[0].cells.shape[1], terms)


class SparseBonds(Mapping[Bond, Complexes]):
    """Sparse elements that stand in for `Bonds`, and are cut into blocks only if one is asked for.

    A moiré cell has nearly a million bonds, which take seconds and hundreds of MB as a dictionary.
    """

    def __init__(self, elements: SparseBlocks, site_slices: Sequence[slice]) -> None:
        self.elements, self._site_slices = elements.where(elements.values != 0), site_slices

    @cached_property
    def _blocks(self) -> Bonds:
        """The bonds that are not zero, and the on-site block of every site."""
        bonds, home = self.elements.bonds(self._site_slices), (0,) * self.elements.cells.shape[1]
        for site, rows in enumerate(self._site_slices):
            if (site, site, home) not in bonds:
                bonds[site, site, home] = np.zeros((rows.stop - rows.start,) * 2, complex)
        return bonds

    def __getitem__(self, bond: Bond) -> Complexes:
        return self._blocks[bond]

    def __iter__(self) -> Iterator[Bond]:
        return iter(self._blocks)

    def __len__(self) -> int:
        return len(self._blocks)


def from_matrices(matrices: Mapping[Cell, Any], orbitals: int, dimension: int) -> SparseBlocks:
    """Collect the non-zero elements of a dense or sparse matrix for each cell."""
    term_lists: list[TermList] = []
    for cell, matrix in matrices.items():
        if scipy.sparse.issparse(matrix):
            rows, columns, values = scipy.sparse.find(matrix)
        else:
            rows, columns = np.nonzero(matrix)
            values = matrix[rows, columns]
        term_lists.append((np.tile(cell, (len(rows), 1)), rows, columns, values))
    return SparseBlocks.from_term_lists(orbitals, dimension, term_lists)


def unique_cells(cells: Integers) -> tuple[Integers, Integers]:
    """Return the distinct cells, sorted, and the index of each given cell among them.

    This is `np.unique(cells, axis=0, return_inverse=True)`, made faster by sorting one integer for
    each cell.
    """
    low = [int(steps.min()) for steps in cells.T]
    span = [int(steps.max()) - start + 1 for steps, start in zip(cells.T, low, strict=True)]
    flat = np.ravel_multi_index(
        [steps - start for steps, start in zip(cells.T, low, strict=True)], span
    )
    keys = np.unique(flat)
    return np.column_stack(np.unravel_index(keys, span)) + low, np.searchsorted(keys, flat)


def _keys(count: int, cell_indices: Integers, rows: Integers, columns: Integers) -> Integers:
    """Encode each element as one integer, which is negative if its cell index is -1."""
    return (cell_indices.astype(np.int64) * count + rows) * count + columns
