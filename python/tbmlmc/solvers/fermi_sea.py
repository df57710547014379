"""A path for the integral over the Fermi sea, whose integrand is analytic above the real axis."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from ..support import Complexes, Floats, Integers

_ELLIPSES = np.geomspace(1.1, 1e6, 200)


class SeaPath(NamedTuple):
    energies: Complexes
    weights: Complexes
    ranges: Integers
    """For each node, the first Fermi energy that it counts for, and the one after the last."""


NO_PATH = SeaPath(np.zeros(0, complex), np.zeros(0, complex), np.zeros((0, 2), int))


def sea_path(
    energies: Floats, broadening: float, kernel: str, farthest: float, tolerance: float
) -> SeaPath:
    """To each ascending energy from the one before, or down from i∞ if that takes fewer nodes.

    No level is `farthest` from an energy. `tolerance` is a share of one pair of levels' part.
    """
    # Poles of fourth order cost these few digits.
    digits = -math.log(tolerance) + 3
    heights, descent = _descent(broadening, 2 * farthest, digits)
    gaps = np.diff(energies, prepend=-np.inf)
    rounded, which = np.unique(np.ceil(8 * np.log2(gaps[1:] / broadening)), return_inverse=True)
    counts = np.append(np.inf, _link_nodes(2 ** (rounded / 8), kernel, digits)[which])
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


def _descent(broadening: float, top: float, digits: float) -> tuple[Floats, Floats]:
    """Heights from 0 to ∞, and their weights: up to `top` in their logarithm, then in 1/height."""
    length = math.log(top / broadening + 2)
    x, w = _gauss(math.ceil(digits / (2 * math.asinh(math.pi / length))))
    near = broadening * np.exp(length * x)
    u, v = _gauss(math.ceil(digits / 5))
    far = broadening * math.exp(length) / u
    return np.append(near, far) - broadening, np.append(length * w * near, v * far / u)


def _link_nodes(lengths: Floats, kernel: str, digits: float) -> Floats:
    """For pieces of the real axis, in broadenings, from the ellipse where the integrand is tame."""
    if kernel == "lorentzian":
        return np.ceil(digits / (2 * np.arcsinh(2 / lengths)))
    growth = (lengths[:, None] * (_ELLIPSES - 1 / _ELLIPSES) / 4) ** 2
    return np.ceil(np.min((digits + growth) / (2 * np.log(_ELLIPSES)), axis=1))


@functools.cache
def _gauss(count: int) -> tuple[Floats, Floats]:
    """On the interval from 0 to 1."""
    x, w = roots_legendre(count)
    return (x + 1) / 2, w / 2
