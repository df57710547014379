"""The levels of a large cell that lie nearest to one energy, by shift-and-invert.

The sparse matrix H - σS is factorised in the order of a nested dissection (A. George, SIAM J.
Numer. Anal. 10, 345 (1973)). A block Arnoldi iteration then finds the largest eigenvalues of its
inverse. The block is as wide as the number of wanted levels, so that no degenerate level is lost,
as it could be with a single vector.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.csgraph import dijkstra
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

from ..support import Complexes, Floats, Integers, Progress, machine
from .bands import all_bands, require_definite_overlap
from .lattice import Lattice

# The shift σ has this imaginary part, as a share of the largest energy. It keeps the factorisation
# stable without pivoting, also if σ is a level, and does not change which levels are nearest.
_IMAGINARY_SHIFT = 1e-5
# Each level is found to this share of the largest energy or better: that is its residual.
_RESIDUAL = 1e-7
# The remaining numbers are guesses that change only the time. The block has this many vectors to
# spare, and the iteration starts again from its best vectors after this many blocks.
_SPARE_VECTORS = 4
_BLOCKS_PER_RESTART = 12
_MAX_RESTARTS = 30
# The dissection ends at parts of this many orbitals.
_SMALLEST_PART = 64
# SuperLU holds an index beside each complex number of both factors, and grows its arrays in steps.
_BYTES_PER_FILLED_ELEMENT = 60


class _Dissection(NamedTuple):
    order: Integers
    fill: float
    """A bound on the number of elements of one triangular factor."""


def nearest_levels(lattice: Lattice, points: Floats, near: float, count: int) -> Floats:
    """Return the `count` levels nearest to `near` at each reduced k, in ascending order."""
    basis_size = _BLOCKS_PER_RESTART * (count + _SPARE_VECTORS)
    if not lattice.is_large or basis_size > lattice.orbitals / 2:
        return _nearest(all_bands(lattice, points), near, count)
    require_definite_overlap(lattice)
    listed = lattice.couplings
    shape = lattice.orbitals, lattice.orbitals
    graph = scipy.sparse.csr_matrix((np.ones(len(listed.h)), (listed.rows, listed.columns)), shape)
    order, fill = _dissected(graph, np.arange(lattice.orbitals))
    need = _BYTES_PER_FILLED_ELEMENT * (fill + basis_size * lattice.orbitals)
    machine.require_memory(
        need, f"factorising a cell with {lattice.orbitals:,} orbitals", "Take a smaller cell."
    )
    scale = lattice.largest_row_sum or 1.0

    def levels_at(k: Floats) -> Floats:
        h, s = (matrix.bloch_matrix(k)[order][:, order] for matrix in lattice.elements)
        return _by_shift_and_invert(h, s, near, count, scale)

    progress, rows = Progress(), []
    progress.expect(len(points))
    pool = ThreadPoolExecutor(machine.threads_that_fit(machine.thread_count(None), need, 0))
    try:
        with threadpool_limits(1, "blas"):
            for future in [pool.submit(levels_at, k) for k in points]:
                with progress.step("computing the bands", 1):
                    rows.append(future.result())
    finally:
        # After Ctrl-C, the k-points that have not begun are dropped.
        pool.shutdown(wait=False, cancel_futures=True)
    return np.reshape(rows, (len(points), count))


def _nearest(levels: Floats, near: float, count: int) -> Floats:
    chosen = np.argsort(np.abs(levels - near), axis=-1, kind="stable")[..., :count]
    return np.sort(np.take_along_axis(levels, chosen, axis=-1), axis=-1)


def _dissected(graph: Any, part: Integers) -> _Dissection:
    """Order a set of orbitals as two halves, and then the separator that lies between them."""
    rows = graph[part]
    inner = rows[:, part]
    outside = len(np.setdiff1d(rows.indices, part))
    farthest = np.argmax(dijkstra(inner, indices=0, unweighted=True))
    distances = dijkstra(inner, indices=farthest, unweighted=True)
    # If most of the set cannot be reached, it has fallen apart, and needs no separator.
    middle = np.sort(distances)[len(part) // 2]
    first, separator = distances < middle, (distances == middle) & np.isfinite(middle)
    if len(part) <= _SMALLEST_PART or np.count_nonzero(separator) > len(part) / 2:
        return _Dissection(part, len(part) * (len(part) / 2 + outside))
    if not np.isfinite(middle):
        labels = scipy.sparse.csgraph.connected_components(inner)[1]
        first = labels <= labels.max() // 2
    halves = [_dissected(graph, part[half]) for half in (first, ~first & ~separator) if half.any()]
    size = np.count_nonzero(separator)
    return _Dissection(
        np.concatenate([*(half.order for half in halves), part[separator]]),
        sum(half.fill for half in halves) + size * (size / 2 + outside),
    )


def _by_shift_and_invert(h: Any, s: Any, near: float, count: int, scale: float) -> Floats:
    """Return the levels of H ψ = E S ψ nearest to `near`, given the largest energy `scale`."""
    shifted = scipy.sparse.csc_matrix(h - (near + 1j * _IMAGINARY_SHIFT * scale) * s)
    factors = splu(shifted, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    width = count + _SPARE_VECTORS
    block = np.random.default_rng(0).standard_normal((h.shape[0], width)).astype(complex)
    for _ in range(_MAX_RESTARTS):
        basis = images = np.empty((h.shape[0], 0), complex)
        for _ in range(_BLOCKS_PER_RESTART):
            block = _orthonormalised(block, basis)
            basis, block = np.hstack([basis, block]), factors.solve(s @ block)
            images = np.hstack([images, block])
            values, vectors = np.linalg.eig(basis.conj().T @ images)
            best = np.linalg.qr(images @ vectors[:, np.argsort(-np.abs(values))[:width]])[0]
            # The Rayleigh–Ritz method gives real levels, whose residuals bound their errors.
            h_best, s_best = h @ best[:, :count], s @ best[:, :count]
            bras = best[:, :count].conj().T
            levels, states = scipy.linalg.eigh(bras @ h_best, bras @ s_best)
            residuals = np.linalg.norm(h_best @ states - s_best @ states * levels, axis=0)
            if residuals.max() < _RESIDUAL * scale:
                return np.asarray(levels)
        block = best
    raise ValueError(
        f"the {count} levels nearest to {near:g} eV were not found, since many others lie about as "
        "near. Choose an energy closer to them, or a larger count."
    )


def _orthonormalised(block: Complexes, basis: Complexes) -> Complexes:
    """Make the columns orthonormal, and orthogonal to a basis. Twice is enough for rounding."""
    for _ in range(2):
        block = np.linalg.qr(block - basis @ (basis.conj().T @ block))[0]
    return block
