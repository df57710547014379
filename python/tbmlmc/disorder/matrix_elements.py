"""Elements in one cell's rows of H and S, and their changes in every cell of a supercell."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..models import Lattice, SparseBlocks
from ..support import Complexes, Flags, Floats, Integers

ZERO_LENGTH = 1e-9
"""In Å. A shorter bond is only rounding error, and joins two orbitals at one position."""


class MatrixElements:
    """A list of the elements of H(R) and S(R) that `pattern` has.

    Each array has one entry per element. `rows` and `columns` are its orbitals, `sources` and
    `targets` are their sites, `offsets` is R, and `h` and `s` are the clean crystal's values.
    """

    def __init__(self, lattice: Lattice, pattern: SparseBlocks) -> None:
        self.pattern, site_of = pattern, lattice.site_of_orbital
        self.rows, self.columns, self.offsets = pattern.rows, pattern.columns, pattern.offsets
        self.sources, self.targets = site_of[self.rows], site_of[self.columns]
        self.h, self.s = map(self.of, lattice.elements)
        self.is_onsite: Flags = ~self.offsets.any(axis=1) & (self.sources == self.targets)
        self.is_diagonal: Flags = self.is_onsite & (self.rows == self.columns)

    def of(self, other: SparseBlocks) -> Complexes:
        """Return the values of the same elements in another matrix."""
        return other.at_elements_of(self.pattern)

    @cached_property
    def indices(self) -> SparseBlocks:
        """A matrix in which each of these elements has its own index as its value."""
        return replace(self.pattern, values=np.arange(len(self.h), dtype=complex))

    def bonds_of(self, sites: Flags) -> Flags:
        """Flag the hoppings that have one of the flagged sites at either end."""
        return ~self.is_onsite & (sites[self.sources] | sites[self.targets])


class MatrixEdit:
    """Collects what the disorder components do to the matrix elements in every cell.

    Values from `assign` first replace the crystal's. Then H becomes (H + added)·scale·stretch, and
    S becomes (S + added)·stretch. The arrays have the leading axes of the configuration, then one
    axis for the cells, and then one for the elements.
    """

    def __init__(self, elements: MatrixElements, shape: tuple[int, ...]) -> None:
        """`shape` has the leading axes of the configuration, and then those of its cells."""
        self.elements, d = elements, elements.offsets.shape[1]
        self._extents = shape[-d:]
        self._leading = (*shape[:-d], math.prod(self._extents))
        self._values = np.zeros((*self._leading, len(elements.h), 2), complex)
        self.added = self._values[..., 0]
        self.scale: Floats | float = 1.0
        self.stretch: Any = 1.0
        self._assigned: dict[int, tuple[Complexes, Integers]] = {}

    def at_sources(self, in_cells: np.ndarray, columns: Integers | None = None) -> np.ndarray:
        """Look up an array of the configuration in the cell of each element's row.

        `columns` has each element's index along the array's last axis, by default the row's site.
        """
        columns = self.elements.sources if columns is None else columns
        return in_cells.reshape(*self._leading, -1)[..., columns]

    def at_targets(self, in_cells: np.ndarray, columns: Integers | None = None) -> np.ndarray:
        """Look up an array as `at_sources` does, but at the cell and site of the column."""
        columns = self.elements.targets if columns is None else columns
        return in_cells.reshape(*self._leading, -1)[..., self._neighbours, columns]

    def add(self, where: tuple[Any, ...], matrix: int, values: Complexes) -> None:
        """Add to elements of H (matrix 0) or S (matrix 1)."""
        np.add.at(self._values[..., matrix], where, values)

    def assign(self, where: tuple[Any, ...], matrix: int, values: Complexes) -> None:
        """Set elements of H or S. Several values for one are averaged."""
        if matrix not in self._assigned:
            self._assigned[matrix] = (
                np.zeros(self.added.shape, complex),
                np.zeros(self.added.shape, int),
            )
        totals, counts = self._assigned[matrix]
        crystal = self.elements.h if matrix == 0 else self.elements.s
        np.add.at(totals, where, values - crystal[where[-1]])
        np.add.at(counts, where, 1)

    def finished(self) -> Complexes:
        """Return the differences from the clean crystal, with a last axis for H and S."""
        for matrix, (totals, counts) in self._assigned.items():
            where = np.nonzero(counts)
            self._values[..., matrix][where] += totals[where] / counts[where]
        factor = self.scale * self.stretch
        # The factor is the plain number 1 unless a component has multiplied it.
        if np.ndim(factor):
            self._values[..., 0] = self.added * factor + self.elements.h * (factor - 1)
            self._values[..., 1] *= self.stretch
            self._values[..., 1] += self.elements.s * (self.stretch - 1)
        return self._values

    @cached_property
    def _neighbours(self) -> Integers:
        """The flat index of the cell that each element leads to, of shape (cells, elements)."""
        cells = np.indices(self._extents).reshape(len(self._extents), -1, 1)
        ends = tuple(cells + self.elements.offsets.T[:, None])
        return np.asarray(np.ravel_multi_index(ends, self._extents, "wrap"))
