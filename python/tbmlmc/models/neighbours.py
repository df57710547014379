"""Finds all pairs of sites of a periodic structure that lie within a given distance."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from ..support import Flags, Floats, Integers, machine
from .lattice import Lattice
from .site_copies import BYTES_PER_ELEMENT
from .sparse_blocks import TermList

# The k-d tree searches this many Å beyond the reach, so that its rounding decides nothing.
_SEARCH_MARGIN = 1e-4


class Pairs(NamedTuple):
    """Bonds from site `sources[i]` in cell 0 to site `targets[i]` in the cell `cells[i]`."""

    sources: Integers
    targets: Integers
    cells: Integers
    vectors: Floats
    """The Cartesian vector of each bond, in Å."""

    def where(self, chosen: Flags | Integers) -> "Pairs":
        return Pairs._make(array[chosen] for array in self)

    def terms(self, lattice: Lattice, blocks: NDArray[Any]) -> TermList:
        """Return the matrix elements for one block on each bond. All blocks have one shape."""
        starts = np.array([rows.start for rows in lattice.site_slices])
        bond, i, j = np.nonzero(blocks)
        rows, columns = starts[self.sources[bond]] + i, starts[self.targets[bond]] + j
        return self.cells[bond], rows, columns, blocks[bond, i, j].astype(complex)


def pairs_within(lattice: Lattice, reach: float) -> Pairs:
    """Return all bonds of at most `reach` Å in both directions, but none of a site to itself."""
    positions, dual = lattice.positions, np.linalg.pinv(lattice.vectors)
    reduced, margins = positions @ dual, (reach + _SEARCH_MARGIN) * np.linalg.norm(dual, axis=0)
    extents = np.floor(np.ptp(reduced, axis=0) + margins)
    what, way_out = f"the hoppings within {reach:g} Å", "Take a shorter reach."
    images = float(np.prod(2 * margins + np.ptp(reduced, axis=0) + 1)) * len(positions)
    machine.require_memory(BYTES_PER_ELEMENT * images, what, way_out)
    # Only those images of the sites are listed that can be within reach of the cell.
    low, high = reduced.min(axis=0) - margins, reduced.max(axis=0) + margins
    found = [
        (np.flatnonzero(np.all((low <= reduced + cell) & (reduced + cell <= high), axis=1)), cell)
        for cell in itertools.product(*(range(-int(n), int(n) + 1) for n in extents))
    ]
    sites = np.concatenate([indices for indices, _ in found])
    cells = np.repeat([cell for _, cell in found], [len(indices) for indices, _ in found], axis=0)
    ends = positions[sites] + cells @ lattice.vectors
    tree, others = KDTree(positions), KDTree(ends)
    machine.require_memory(
        BYTES_PER_ELEMENT * float(tree.count_neighbors(others, reach)), what, way_out
    )
    near = tree.sparse_distance_matrix(others, reach + _SEARCH_MARGIN, output_type="ndarray")
    first, second = near["i"], near["j"]
    pairs = Pairs(first, sites[second], cells[second], ends[second] - positions[first])
    # One direction of each bond is judged, so that rounding cannot keep one and drop the other.
    keys = np.column_stack([pairs.cells, pairs.targets - pairs.sources])
    is_forward = keys[np.arange(len(keys)), np.argmax(keys != 0, axis=1)] > 0
    pairs = pairs.where(is_forward & (np.linalg.norm(pairs.vectors, axis=1) <= reach))
    backward = Pairs(pairs.targets, pairs.sources, -pairs.cells, -pairs.vectors)
    return Pairs._make(map(np.concatenate, zip(pairs, backward, strict=True)))
