"""What one defect changes in an infinite crystal that has no other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse

from ..models import Cell, Lattice
from ..support import Complexes
from .component import Alteration, DisorderComponent, ElementChanges, Orbital

# Singular values of a change below this share of the largest are rounding errors.
_RANK_TOLERANCE = 1e-10
# The inverse of S is summed on a k-grid with this many more points than twice the defect's extent.
_EXTRA_POINTS = 4


class IsolatedDefect(NamedTuple):
    """One kind of defect. The orbitals of added sites are numbered after the crystal's own."""

    probability: float
    """Its mean number in a cell."""
    removed: list[Orbital]
    changes: ElementChanges

    @property
    def changed(self) -> list[Orbital]:
        """The orbitals whose elements it changes or adds, in ascending order."""
        return sorted({row for row, _ in self.changes})

    def matrices(self, orbitals: Sequence[Orbital]) -> list[scipy.sparse.csr_array]:
        """Return the changes of H and of S between these orbitals, which include `changed`."""
        index_of = {orbital: index for index, orbital in enumerate(orbitals)}
        pairs = np.array([[index_of[end] for end in pair] for pair in self.changes], int)
        values = np.array(list(self.changes.values()), complex).reshape(-1, 2)
        places, shape = tuple(pairs.reshape(-1, 2).T), (len(orbitals), len(orbitals))
        return [scipy.sparse.csr_array((column, places), shape=shape) for column in values.T]


def range_of(matrices: Sequence[scipy.sparse.csr_array], max_rank: int) -> Complexes:
    """Return an orthonormal basis of the matrices' columns, from products with random vectors.

    It has at most two more than `max_rank` columns. See N. Halko, P. G. Martinsson and J. A. Tropp,
    SIAM Rev. 53, 217 (2011).
    """
    random, rows = np.random.default_rng(0), matrices[0].shape[0]
    if not rows:
        return np.zeros((0, 0), complex)
    count = min(rows, max_rank) + 2
    sketch = np.sum([m @ random.normal(size=(m.shape[1], count)) for m in matrices], axis=0)
    # A real basis keeps the symmetry between k and -k.
    vectors, values, _ = np.linalg.svd(sketch if sketch.imag.any() else sketch.real, False)
    rank = int(np.sum(values > _RANK_TOLERANCE * values[0]))
    return np.eye(rows, dtype=complex) if rank == rows else vectors[:, :rank]


def require_positive_overlap(defects: Sequence[IsolatedDefect], host: Lattice) -> None:
    """Refuse a defect that makes S indefinite, which a T-matrix would not notice."""
    if any(_spoils_overlap(defect, host) for defect in defects):
        raise ValueError(
            "with one Defect in the crystal, the overlap matrix is not positive definite. Check "
            "its overlaps. If it comes from a supercell, keep more of them with a larger radius."
        )


def _spoils_overlap(defect: IsolatedDefect, host: Lattice) -> bool:
    """Return whether the crystal's S is positive definite, but no longer with this defect.

    The inverse of S⁻¹ on the touched orbitals is the Schur complement of S onto them.
    """
    changed = defect.changed
    touched = [*(o for o in changed if o.number < host.orbitals), *defect.removed]
    kept, d = len(touched) - len(defect.removed), host.dimension
    added = [orbital for orbital in changed if orbital.number >= host.orbitals]
    overlap = defect.matrices([*touched[:kept], *added])[1].toarray()
    if touched:
        cells, numbers = (np.array([orbital[i] for orbital in touched]) for i in (0, 1))
        size = 2 * int(np.ptp(cells, axis=0).max()) + _EXTRA_POINTS
        crystal = np.zeros((*(size,) * d, host.orbitals, host.orbitals), complex)
        np.add.at(crystal, tuple(host.blocks.cells.T % size), host.blocks.overlap)
        crystal = scipy.fft.ifftn(crystal, axes=range(d), norm="forward")
        if np.linalg.eigvalsh(crystal).min() <= 0:
            return False
        inverse = scipy.fft.ifftn(np.linalg.inv(crystal), axes=range(d))
        steps = np.moveaxis((cells[:, None] - cells) % size, 2, 0)
        local = inverse[(*steps, numbers[:, None], numbers)]
        overlap[:kept, :kept] += np.linalg.inv(local)[:kept, :kept]
    return bool(np.linalg.eigvalsh(overlap).min(initial=1) <= 0)


def isolated_defects(component: DisorderComponent, lattice: Lattice) -> list[IsolatedDefect] | None:
    """Return a defect for each of a component's variables, or None if it has no discrete defects.

    `lattice` includes the added sites.
    """
    defects = []
    for index, variable in enumerate(component.cell_variables):
        changes: ElementChanges | None = {}
        if isinstance(component, Alteration):
            changes = component.isolated_changes(index, lattice)
        if changes is None:
            return None
        removed = {
            orbital
            for own, site, cell in component.removals
            if own == index
            for orbital in _orbitals(lattice, site, cell)
        }
        probability = component.mean_count(variable)
        kept = {pair: value for pair, value in changes.items() if not removed.intersection(pair)}
        defects.append(IsolatedDefect(probability, sorted(removed), kept))
    return defects


def _orbitals(lattice: Lattice, site: int, cell: Cell) -> list[Orbital]:
    rows = lattice.site_slices[site]
    return [Orbital(cell, index) for index in range(rows.start, rows.stop)]
