"""The bands of the clean crystal, by diagonalising H(k), and the check of its overlap."""

import itertools
import math
from typing import Any

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray

from ..support import Complexes, Floats, adjoint, machine
from .lattice import Lattice
from .sparse_blocks import STEPS_OF_GENERIC_K

# The matrix elements in one batch of k-points, which then takes 16 MB for each matrix. It is a
# guess that keeps each call of NumPy brief, since Ctrl-C cannot interrupt one.
_ELEMENTS_AT_ONCE = 2**20
# Levels within this many eV count as degenerate. It is a guess, well above rounding errors.
_DEGENERATE = 1e-6
# S(k) is checked on this many k along each direction, by dimension, which gives a few hundred
# points. A multiple of 6 holds the symmetry points, where S(k) usually has its extremes.
_OVERLAP_CHECK_POINTS = {1: 192, 2: 24, 3: 6}
# A large cell is checked on the first number of points, or on the second along a lattice vector
# of more than this many Å, where its zone is narrow. It is checked to this relative accuracy.
_OVERLAP_CHECK_POINTS_OF_LARGE_CELL = 6, 2
_LONG_VECTOR = 20.0
_OVERLAP_CHECK_ACCURACY = 1e-3
# An eigenvalue of S(k) below this is taken for a rounded zero.
_MIN_OVERLAP_EIGENVALUE = 1e-12
# Each element takes three complex numbers: for H(k), S(k), and LAPACK's copy of one of them.
_BYTES_PER_BLOCH_ELEMENT = 48


def all_bands(lattice: Lattice, points: Floats) -> Floats:
    """Return the ascending eigenvalues at reduced k of shape (nk, dimension)."""
    energies, step = np.empty((len(points), lattice.orbitals)), _points_at_once(lattice)
    for start in range(0, len(points), step):
        chunk = points[start : start + step]
        h, s = _bloch_matrices(lattice, chunk)
        if lattice.has_overlap:
            _require_positive(np.linalg.eigvalsh(s)[:, 0], chunk)
            # With S = L L†, the ordinary eigenvalues of L⁻¹ H L⁻† are the generalised ones.
            inverse_factor = np.linalg.inv(np.linalg.cholesky(s))
            h = inverse_factor @ h @ adjoint(inverse_factor)
        energies[start : start + step] = np.linalg.eigvalsh(h)
    return energies


def band_degeneracy(lattice: Lattice) -> int:
    """Return the smallest degeneracy of a level at a generic k, such as 2 for spin.

    A large cell is not diagonalised. It gets 2 if its orbitals can be pairs of spins, or else 1.
    """
    if lattice.is_large:
        return 1 if any(site.orbitals % 2 for site in lattice.sites) else 2
    levels = all_bands(lattice, STEPS_OF_GENERIC_K[None, : lattice.dimension])[0]
    starts = np.flatnonzero(np.diff(levels, prepend=-np.inf, append=np.inf) > _DEGENERATE)
    return int(np.diff(starts).min())


def require_definite_overlap(lattice: Lattice) -> None:
    """Raise a ValueError unless S(k) is positive definite on a mesh of k-points."""
    listed = lattice.couplings
    # By Gershgorin's theorem it is so at every k if each diagonal element outweighs its row.
    signed = np.where(listed.is_diagonal, listed.s.real, -np.abs(listed.s))
    if np.bincount(listed.rows, signed, lattice.orbitals).min() > _MIN_OVERLAP_EIGENVALUE:
        return
    counts = np.full(lattice.dimension, _OVERLAP_CHECK_POINTS[lattice.dimension])
    if lattice.is_large:
        is_short = np.linalg.norm(lattice.vectors, axis=1) <= _LONG_VECTOR
        counts = np.where(is_short, *_OVERLAP_CHECK_POINTS_OF_LARGE_CELL)
    mesh = np.array(list(itertools.product(*(np.arange(0, 1, 1 / n) for n in counts))))
    for chunk in np.array_split(mesh, math.ceil(len(mesh) / _points_at_once(lattice))):
        if lattice.is_large:
            _require_positive(_lowest_overlap(lattice, chunk[0]), chunk)
        else:
            _require_positive(np.linalg.eigvalsh(lattice.blocks.at(chunk)[1])[:, 0], chunk)


def _lowest_overlap(lattice: Lattice, k: Floats) -> Floats:
    """Return the lowest eigenvalue of the sparse S(k), by the Lanczos method."""
    overlap = lattice.elements[1].bloch_matrix(k)
    # ARPACK's tolerance is relative to the eigenvalue, which the shift keeps away from zero.
    shifted = overlap + scipy.sparse.identity(lattice.orbitals)
    start = np.random.default_rng(0).standard_normal(lattice.orbitals)
    values = scipy.sparse.linalg.eigsh(
        shifted, 1, which="SA", v0=start, tol=_OVERLAP_CHECK_ACCURACY, return_eigenvectors=False
    )
    return np.asarray(values - 1)


def _bloch_matrices(lattice: Lattice, points: Floats) -> tuple[Complexes, Complexes]:
    """Return the dense H(k) and S(k). A large cell gets a single k, and no dense H(R)."""
    if not lattice.is_large:
        return lattice.blocks.at(points)
    machine.require_memory(
        _BYTES_PER_BLOCH_ELEMENT * (2 if lattice.has_overlap else 1) * float(lattice.orbitals) ** 2,
        f"all bands of a model with {lattice.orbitals:,} orbitals in its cell",
        "Ask for a few near one energy, with near= and a count= of at most a few hundred.",
    )
    h, s = (matrix.bloch_matrix(points[0]).toarray()[None] for matrix in lattice.elements)
    return h, s


def _points_at_once(lattice: Lattice) -> int:
    """Return the number of k-points in one batch of Bloch matrices."""
    per_point = max(lattice.orbitals**2, len(lattice.couplings.cells))
    return 1 if lattice.is_large else max(1, _ELEMENTS_AT_ONCE // per_point)


def _require_positive(smallest: NDArray[Any], k: Floats) -> None:
    worst = int(np.argmin(smallest))
    if smallest[worst] <= _MIN_OVERLAP_EIGENVALUE:
        where = ", ".join(f"{x:.3g}" for x in k[worst])
        raise ValueError(
            f"the overlap matrix is not positive definite at k = ({where}) "
            f"(smallest eigenvalue {smallest[worst]:.2f}).\n"
            "Check the overlaps: on a honeycomb lattice |s| must stay below 1/3."
        )
