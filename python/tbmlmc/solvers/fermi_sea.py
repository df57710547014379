"""Contour integration over the Fermi sea, whose integrand is analytic above the real axis.

Each piece of the contour gets a Gauss–Legendre rule. Its number of nodes follows from the largest
Bernstein ellipse in which the integrand stays small; see Trefethen, SIAM Rev. 50, 67 (2008).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from ..support import Complexes, Floats, Integers

# Poles of fourth order cost about this many e-folds of accuracy.
_E_FOLDS_FOR_POLES = 3
# The far end of a descent is so smooth in 1/height that each node gains this many e-folds.
_E_FOLDS_PER_FAR_NODE = 5
# The gaps between Fermi energies are rounded up to this many steps an octave, to share their work.
_STEPS_PER_OCTAVE = 8
# The Bernstein ellipses that are tried for a Gaussian, which has no pole to set one.
_ELLIPSES = np.geomspace(1.1, 1e6, 200)


class SeaPath(NamedTuple):
    """The nodes and weights of a quadrature that all Fermi energies share."""

    energies: Complexes
    weights: Complexes
    ranges: Integers
    """For each node, the first Fermi energy that it counts for, and the one after the last."""


NO_PATH = SeaPath(np.zeros(0, complex), np.zeros(0, complex), np.zeros((0, 2), int))


def sea_path(
    energies: Floats, broadening: float, kernel: str, farthest: float, tolerance: float
) -> SeaPath:
    """Return a contour that ends at each of these ascending Fermi energies.

    Each is reached along the real axis from the one before, or down from i∞ if that takes fewer
    nodes. No level may lie as far as `farthest` from an energy. `tolerance` is relative to what one
    pair of levels contributes.
    """
    e_folds = -math.log(tolerance) + _E_FOLDS_FOR_POLES
    heights, descent = _descent(broadening, 2 * farthest, e_folds)
    gaps = np.diff(energies, prepend=-np.inf)
    steps = np.ceil(_STEPS_PER_OCTAVE * np.log2(gaps[1:] / broadening))
    distinct, which = np.unique(steps, return_inverse=True)
    lengths = 2 ** (distinct / _STEPS_PER_OCTAVE)
    counts = np.append(np.inf, _nodes_on_real_axis(lengths, kernel, e_folds)[which])
    starts = np.flatnonzero(counts >= len(heights))
    ends = np.append(starts, len(energies))[np.searchsorted(starts, range(len(energies)), "right")]
    nodes, weights = [], []
    for energy, gap, count in zip(energies, gaps, counts, strict=True):
        if count >= len(heights):
            nodes.append(energy + 1j * heights)
            weights.append(-1j * descent)
        else:
            x, w = _gauss(int(count))
            nodes.append(energy - gap * x + 0j)
            weights.append(gap * w + 0j)
    ranges = np.repeat(np.column_stack([range(len(energies)), ends]), [*map(len, nodes)], axis=0)
    return SeaPath(np.concatenate(nodes), np.concatenate(weights), ranges)


def _descent(broadening: float, top: float, e_folds: float) -> tuple[Floats, Floats]:
    """Return the heights of the nodes on a vertical line from 0 to ∞, and their weights.

    Up to `top` we integrate over the logarithm of the height, and beyond it over 1/height.
    """
    length = math.log(top / broadening + 2)
    x, w = _gauss(math.ceil(e_folds / (2 * math.asinh(math.pi / length))))
    near = broadening * np.exp(length * x)
    u, v = _gauss(math.ceil(e_folds / _E_FOLDS_PER_FAR_NODE))
    far = broadening * math.exp(length) / u
    return np.append(near, far) - broadening, np.append(length * w * near, v * far / u)


def _nodes_on_real_axis(lengths: Floats, kernel: str, e_folds: float) -> Floats:
    """Return the numbers of nodes for pieces of the real axis, with lengths in broadenings."""
    if kernel == "lorentzian":
        return np.ceil(e_folds / (2 * np.arcsinh(2 / lengths)))
    growth = (lengths[:, None] * (_ELLIPSES - 1 / _ELLIPSES) / 4) ** 2
    return np.ceil(np.min((e_folds + growth) / (2 * np.log(_ELLIPSES)), axis=1))


@functools.cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    """Return the Gauss–Legendre nodes and weights on the interval from 0 to 1."""
    x, w = roots_legendre(count)
    return (x + 1) / 2, w / 2
