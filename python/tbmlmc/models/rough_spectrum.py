"""A rough spectrum of a cell that is too large to diagonalise, by stochastic Lanczos quadrature.

See L. Lin, Y. Saad and C. Yang, SIAM Rev. 58, 34 (2016). It resolves about a hundredth of the
bandwidth. It only steers the choice of sizes and solvers, and never enters a result.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.sparse.linalg import splu

from ..support import Floats
from .sparse_blocks import STEPS_OF_GENERIC_K, SparseBlocks

# These numbers are guesses that keep the work near a tenth of a second. The k-points together have
# about this many levels, unless their matrices would then have more than this many elements.
_LEVELS = 12_000
_MAX_ELEMENTS = 1e6
_STEPS = 160
# A node of the quadrature that stands for less than this share of a level lies in a gap.
_MIN_WEIGHT = 0.01
# The vectors span an invariant subspace once a new one is shorter than this many eV.
_MIN_NORM = 1e-10
# The levels are rounded to this many decimals, so that their last bits cannot change a plan.
_DECIMALS = 4


class RoughSpectrum(NamedTuple):
    """Energies in eV that are distributed as the crystal's levels are."""

    levels: Floats
    """They are sorted, and their number is a multiple of the orbitals in a cell."""
    bottoms: Floats
    tops: Floats
    """The ends of the ranges that hold them. A narrow gap is not seen."""


def rough_spectrum(hamiltonian: SparseBlocks, overlap: SparseBlocks | None) -> RoughSpectrum:
    """Return the rough spectrum of H ψ = E S ψ. An `overlap` of None is the identity."""
    wanted = min(_LEVELS / hamiltonian.orbitals, _MAX_ELEMENTS / (len(hamiltonian.values) + 1))
    steps = STEPS_OF_GENERIC_K[: hamiltonian.cells.shape[1]]
    points = np.arange(1.0, max(round(wanted), 1) + 1)[:, None] * steps
    count = len(points) * hamiltonian.orbitals
    nodes, weights = _quadrature(hamiltonian, overlap, points)
    is_kept = weights * count > _MIN_WEIGHT
    nodes, weights = nodes[is_kept], weights[is_kept]
    # Each node's weight is spread halfway to its neighbours, but no farther than the largest
    # distance that nodes have within a band.
    reach, middles = np.pi * np.ptp(nodes) / 2 / _STEPS, (nodes[1:] + nodes[:-1]) / 2
    lows = np.maximum(nodes - reach, np.append(nodes[0], middles))
    highs = np.minimum(nodes + reach, np.append(middles, nodes[-1]))
    below = np.append(0, np.cumsum(weights)) / weights.sum()
    shares, energies = np.column_stack([below[:-1], below[1:]]), np.column_stack([lows, highs])
    levels = np.interp((np.arange(count) + 0.5) / count, shares.ravel(), energies.ravel())
    is_gap = lows[1:] > highs[:-1]
    bottoms, tops = lows[np.append(True, is_gap)], highs[np.append(is_gap, True)]
    return RoughSpectrum(*(x.round(_DECIMALS) for x in (levels, bottoms, tops)))


def _quadrature(
    hamiltonian: SparseBlocks, overlap: SparseBlocks | None, points: Floats
) -> tuple[Floats, Floats]:
    """Return the Ritz values and their weights, from one Lanczos run on all k-points together."""
    h = scipy.sparse.block_diag([hamiltonian.bloch_matrix(k) for k in points], "csr", complex)
    if overlap is not None:
        s = scipy.sparse.block_diag([overlap.bloch_matrix(k) for k in points], "csc", complex)
        factors = splu(s)
    # The vectors are kept multiplied by S, and so are orthonormal in the product with S⁻¹.
    current = np.exp(2j * np.pi * np.random.default_rng(0).random(h.shape[0]))
    previous, diagonal, norms = np.zeros_like(current), [], []
    for _ in range(_STEPS):
        state = current if overlap is None else factors.solve(current)
        if (norm := np.sqrt(abs(np.sum(state.conj() * current)))) < _MIN_NORM:
            break
        current, state = current / norm, state / norm
        product = h @ state
        diagonal.append(np.sum(state.conj() * product).real)
        norms.append(norm)
        previous, current = current, product - diagonal[-1] * current - norm * previous
    nodes, vectors = scipy.linalg.eigh_tridiagonal(np.array(diagonal), np.array(norms[1:]))
    return nodes, vectors[0] ** 2
