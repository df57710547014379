"""Reduces a defect's changes to their numerical rank, by a singular value decomposition.

The potential of one atom acts on the tails of hundreds of orbitals, but only in a few dozen
independent ways. The rest is noise, which would enter every T-matrix.
"""

import itertools
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...support import Complexes, Floats, adjoint

OVERLAP_ENERGY = 5.0
"""A change of an overlap counts as a change of H, after multiplying it by this energy in eV."""
# The reduction couples all touched orbitals with each other, so it is made only if they are at
# least this many, and if it leaves at most this share of their exact rank. Both are round choices.
_MIN_ORBITALS, _MAX_SHARE = 40, 0.7
# Singular values below this share of the largest are rounding errors.
_ROUNDING = 1e-10

Change = tuple[Any, Any, Complexes, Complexes | None]
"""An entry of the argument `changes` of `Defect`."""


class Reduction(NamedTuple):
    """The changes, with the number of the host's states that they act on."""

    changes: list[Change]
    rank: int
    dropped: float
    """The largest singular value that was left out, in eV."""


def assembled(
    blocks: Iterable[Change], orbitals: Mapping[Any, int]
) -> tuple[Complexes, dict[Any, slice]]:
    """Return the dense H and S of these blocks and their Hermitian partners, and each site's rows.

    `orbitals` has the number of orbitals of each site, in the order of the rows.
    """
    edges = np.cumsum([0, *orbitals.values()]).tolist()
    rows = dict(zip(orbitals, itertools.starmap(slice, itertools.pairwise(edges)), strict=True))
    whole = np.zeros((2, edges[-1], edges[-1]), complex)
    for a, b, h, s in blocks:
        whole[:, rows[a], rows[b]] = both = np.array([h, 0 * h if s is None else s])
        whole[:, rows[b], rows[a]] = adjoint(both)
    return whole, rows


def reduced_to_rank(
    changes: list[Change], added: Collection[str], energy: float, threshold: float
) -> Reduction:
    """Keep the states in which ΔH - energy·ΔS or ΔS exceeds the threshold, in eV.

    The orbitals of the `added` sites are all kept.
    """
    counts = {end: h.shape[i] for *ends, h, _ in changes for i, end in enumerate(ends)}
    sites = sorted(counts, key=lambda site: site in added)
    of_host = sum(counts[site] for site in sites if site not in added)
    if not of_host:
        return Reduction(changes, 0, 0.0)
    whole, rows = assembled(changes, {site: counts[site] for site in sites})
    vectors, values = _singular(whole[:, :of_host], energy)
    exact, rank = (int(np.sum(values > x)) for x in (_ROUNDING * values[0], threshold))
    if of_host < _MIN_ORBITALS or not 0 < rank <= _MAX_SHARE * exact:
        return Reduction(changes, exact, 0.0)
    projector = np.eye(whole.shape[1], dtype=complex)
    projector[:of_host, :of_host] = vectors[:, :rank] @ vectors[:, :rank].conj().T
    whole = projector @ whole @ projector
    h, s = (whole + adjoint(whole)) / 2
    kept: list[Change] = [
        (a, b, h[rows[a], rows[b]], s[rows[a], rows[b]] if s.any() else None)
        for a, b in itertools.combinations_with_replacement(sites, 2)
    ]
    return Reduction(kept, rank, float(values[rank]))


def _singular(rows: Complexes, energy: float) -> tuple[Complexes, Floats]:
    """Return the left singular vectors and the values of both changes side by side."""
    both = np.hstack([rows[0] - energy * rows[1], OVERLAP_ENERGY * rows[1]])
    vectors, values, _ = np.linalg.svd(both if both.imag.any() else both.real, False)
    return vectors, values
