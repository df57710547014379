"""Smoothed densities and counts of states, as contour integrals in the upper half plane.

With F(z) = Tr SG(z), a kernel f of the energy gives -Im ∫ f(x) F(x + i0) dx / π. F is analytic
above the real axis, and the smoother the farther from it, so the path is moved there. See R.
Zeller, J. Deutz and P. H. Dederichs, Solid State Commun. 44, 993 (1982).

A rule of `accuracy` ε errs by about ε times the sum of the sizes of its terms.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..support import Complexes, Floats
from .self_energy import MIN_WIDTH

# In a count, a part of the path that is this many times shorter than 1 eV holds as many times fewer
# states. So it may have as many times the relative error, up to this.
_MAX_ERROR = 0.2
# Gauss's rule takes panels of this length in log(Im z), where F is analytic within π/2. Each node
# then divides the error by this factor.
_PANEL_LENGTH, _GAIN_PER_NODE = 2.0, 11.0
# On the top of a rectangle around the cubic kernel, that factor is this.
_GAIN_ON_TOP = 5.8
# The path to i∞ changes to the variable 1/Im z at this many times the span of the spectrum. At this
# many times that span, z F(z) is the number of states.
_FAR, _VERY_FAR = 3.0, 1e7
# The path of a Gaussian count runs at this height, in standard deviations.
_GAUSSIAN_HEIGHT = 1.5
# Nodes at one height are interpolated from this many points of a grid, if the grid has fewer points
# in all. The interpolation errs by this factor times (spacing / height) to that power.
_STENCIL, _STENCIL_ERROR = 8, 43.0
# Nodes within this share of the smoothing count as one.
_SAME_PLACE = 1e-9

Kernel = Callable[[Complexes], Complexes]


class Path(NamedTuple):
    """Nodes relative to the energy E, which together stand for one part of a contour."""

    offsets: Complexes
    weights: Complexes
    error: float
    """The relative error of this part."""


class Terms(NamedTuple):
    """Some terms of a rule. The arrays have the same shape."""

    rows: np.ndarray
    nodes: Complexes
    weights: Complexes
    errors: Floats


def contour_terms(
    energies: Floats, width: float, kernel: str, is_density: bool, span: float, accuracy: float
) -> Terms:
    """Return the terms that give a density or a count at each energy.

    No level lies farther than about `span` from any of the energies.
    """
    kernel = kernel if width else "lorentzian"
    if is_density and kernel == "gaussian":
        parts = [_gaussian_density(energies, width, accuracy)]
    else:
        paths = (
            _density_paths(width, kernel, accuracy)
            if is_density
            else _count_paths(width, kernel, span, accuracy)
        )
        parts = [terms for path in paths for terms in _at_energies(path, energies)]
    if not is_density:
        # A count is half of all states, plus what the paths give.
        far = np.full((len(energies), 1), energies.mean() + 1j * _VERY_FAR * span)
        parts.append(_terms(far, 0.5j * far.imag, 0))
    terms = Terms(*map(np.concatenate, zip(*parts, strict=True)))
    if kernel != "cubic":
        return terms
    # The right side of one rectangle is often the left side of another, but for rounding.
    unit = _SAME_PLACE * width
    return terms._replace(nodes=np.rint(terms.nodes.real / unit) * unit + 1j * terms.nodes.imag)


def _terms(nodes: Complexes, weights: Complexes, error: float) -> Terms:
    """List the terms of arrays that have a leading axis for the rows."""
    rows = np.arange(len(nodes)).reshape(-1, *(1,) * (nodes.ndim - 1))
    return Terms(*(x.ravel() for x in np.broadcast_arrays(rows, nodes, weights, float(error))))


def _gaussian_density(energies: Floats, width: float, accuracy: float) -> Terms:
    """Take the trapezoidal rule on a line, at the height that balances its two aliasing errors."""
    frequency = 2 * math.sqrt(math.log(2 / accuracy))
    step, height = 2 * math.pi / frequency * width, frequency / 4
    count = math.ceil(math.hypot(height, frequency / math.sqrt(2)) * width / step)
    nodes = (np.rint(energies / step)[:, None] + np.arange(-count, count + 1)) * step
    x = (nodes - energies[:, None]) / width + 1j * height
    weights = 1j / math.pi * step / width * np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    return _terms(nodes + 1j * height * width, weights, accuracy)


def _density_paths(width: float, kernel: str, accuracy: float) -> Iterator[Path]:
    if kernel == "lorentzian":
        yield Path(np.array([1j * max(width, MIN_WIDTH)]), np.array([1j / math.pi]), 0)
        return

    def cubic(z: Complexes) -> Complexes:
        return (9 - 15 * (z / width) ** 2) / (8 * width)

    yield from _rectangle(width, cubic, cubic, accuracy, lowest=accuracy * width)


def _count_paths(width: float, kernel: str, span: float, accuracy: float) -> Iterator[Path]:
    error = _error_at(width, accuracy)
    if kernel == "lorentzian":
        yield from _lorentzian_count(0, width, span, accuracy)
    elif kernel == "gaussian":
        height = _GAUSSIAN_HEIGHT * width
        yield from _lorentzian_count(0, height, span, accuracy)
        # What remains is the smoothed step less the sharp one, on each side of E.
        reach = width * math.sqrt(_GAUSSIAN_HEIGHT**2 - 2 * math.log(error))
        for side in (1, -1):
            z, weights = _gauss(
                1j * height, 1j * height + side * reach, 1 + math.ceil(-math.log(error))
            )
            rest = scipy.special.erfc(side * z / (math.sqrt(2) * width)) / 2
            yield Path(z, 1j / math.pi * weights * rest, error)
    else:

        def step(z: Complexes) -> Complexes:
            return 1 / 2 + (5 * (z / width) ** 3 - 9 * z / width) / 8

        yield from _lorentzian_count(-width, width, span, accuracy)
        yield from _rectangle(width, lambda z: step(z) - 1, step, error, math.sqrt(error) * width)


def _lorentzian_count(shift: float, width: float, span: float, accuracy: float) -> Iterator[Path]:
    """Integrate Re F / π upward from E + `shift` + i·`width`."""
    lowest, far = max(width, accuracy), _FAR * max(span, width)
    if lowest > width:
        yield Path(
            np.array([shift + 0.5j * (width + lowest)]),
            np.array([(lowest - width) / math.pi + 0j]),
            1,
        )
    for heights, weights, error in _panels(lowest, far, lambda y: _error_at(y, accuracy)):
        yield Path(shift + 1j * heights, weights / math.pi, error)
    inverses, weights = _gauss(0, 1, _nodes_for(accuracy, _GAIN_PER_NODE))
    yield Path(shift + 1j * far / inverses, far / inverses**2 * weights / math.pi, accuracy)


def _rectangle(
    width: float, left: Kernel, rest: Kernel, error: float, lowest: float
) -> Iterator[Path]:
    """Go up from E - `width`, across, and down to E + `width`. The left side has its own kernel."""
    heights = [(np.array([lowest / 2 + 0j]), np.array([lowest + 0j]), 1.0)]
    for y, weights, its_error in [*heights, *_panels(lowest, width, lambda _: error)]:
        yield Path(-width + 1j * y, -weights / math.pi * left(-width + 1j * y), its_error)
        yield Path(width + 1j * y, weights / math.pi * rest(width + 1j * y), its_error)
    # The kernel is a cubic, which takes one more node.
    z, weights = _gauss(width * (1j - 1), width * (1j + 1), 1 + _nodes_for(error, _GAIN_ON_TOP))
    yield Path(z, 1j / math.pi * weights * rest(z), error)


def _panels(
    low: float, high: float, error_at: Callable[[float], float]
) -> Iterator[tuple[Complexes, Complexes, float]]:
    """Yield the heights, the weights and the error of Gauss's rules in the logarithm."""
    edges = np.linspace(
        math.log(low), math.log(high), 1 + math.ceil(math.log(high / low) / _PANEL_LENGTH)
    )
    for start, end in itertools.pairwise(edges):
        error = error_at(math.exp((start + end) / 2))
        logarithms, weights = _gauss(start, end, _nodes_for(error, _GAIN_PER_NODE))
        yield np.exp(logarithms), weights * np.exp(logarithms), error


def _at_energies(path: Path, energies: Floats) -> Iterator[Terms]:
    """Put a path at each energy. Far from the axis, close energies share the nodes of a grid."""
    others = 1 - np.eye(_STENCIL)
    stencil = np.arange(_STENCIL) - (_STENCIL // 2 - 1)
    for offset, weight in zip(path.offsets, path.weights, strict=True):
        step = offset.imag * (min(path.error, _MAX_ERROR) / _STENCIL_ERROR) ** (1 / _STENCIL)
        if step * len(energies) <= np.ptp(energies) + _STENCIL * step:
            yield _terms(energies[:, None] + offset, weight, path.error)
            continue
        cells, places = np.divmod((energies + offset.real) / step, 1)
        factors = (places[:, None, None] - stencil) / np.where(
            others, stencil[:, None] - stencil, 1
        )
        lagrange = np.where(others, factors, 1).prod(axis=2)
        nodes = (cells[:, None] + stencil) * step + 1j * offset.imag
        yield _terms(nodes, weight * lagrange, path.error)


def _error_at(height: float, accuracy: float) -> float:
    return min(accuracy / min(max(height, accuracy), 1), _MAX_ERROR)


def _nodes_for(error: float, gain: float) -> int:
    return math.ceil(-math.log(error) / math.log(gain))


def _gauss(start: complex, end: complex, count: int) -> tuple[Complexes, Complexes]:
    x, weights = np.polynomial.legendre.leggauss(count)
    half = (end - start) / 2
    return np.asarray(start + half * (x + 1), complex), np.asarray(half * weights, complex)
