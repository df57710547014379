"""How large the noise of a mean is, and how large a mean is apart from its noise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import fdtri, stdtr, stdtrit

from ..protocol import Level
from ..support import Floats

_ONE_SIDED_95 = 1.645


class Bounds(NamedTuple):
    """The norm of a level's true mean lies between these, at about 95% on each side."""

    low: float
    high: float

    @property
    def is_resolved(self) -> bool:
        return 2 * self.low > self.high

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2


def typical(variance: Floats, norm: str) -> float:
    """One number for a variance that depends on energy."""
    return float(variance.mean() if norm == "rms" else variance.max())


def statistical_error(
    levels: Sequence[Level], inflations: Floats, norm: str, confidence: float
) -> float:
    """What the norm of the noise in the sum of `levels` stays below, with this confidence.

    `inflations` multiply the levels' variances. The uncertainty of the variances is allowed for.
    """
    parts = inflations[:, None] * np.array([level.stderr**2 for level in levels])
    variance, shares = parts.sum(axis=0), parts.sum(axis=1)
    if not variance.any():
        return 0.0
    shares /= shares.sum()
    # Welch's degrees of freedom for a sum of sample variances.
    freedom = 1 / np.sum(shares**2 / [len(level.deviations) - 1 for level in levels])
    if norm == "max":
        return _largest_noise(np.sqrt(variance[variance > 0]), freedom, confidence)
    rows = np.vstack([np.sqrt(x) * lv.deviations for x, lv in zip(inflations, levels, strict=True)])
    gram = _gram(rows)
    # The squared norm is nearly χ², with as many terms as the noise has independent modes.
    modes = 1 / np.sum((gram / np.trace(gram)) ** 2)
    return math.sqrt(variance.mean() * fdtri(modes, modes * freedom, confidence))


def _gram(rows: Floats) -> Floats:
    """The smaller of two matrices that have the same non-zero eigenvalues."""
    return rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows


def _largest_noise(stderr: Floats, freedom: float, confidence: float) -> float:
    """Bonferroni's bound: the chances that each energy exceeds it add up to 1 - confidence."""
    relative = np.maximum(stderr / stderr.max(), 1e-12)
    ceiling = -2 * stdtrit(freedom, (1 - confidence) / (2 * len(stderr)))

    def excess(bound: float) -> float:
        return 2 * stdtr(freedom, -bound / relative).sum() - (1 - confidence)

    return float(stderr.max() * scipy.optimize.brentq(excess, 0, ceiling, rtol=1e-4))


def mean_square(mean: Floats, stderr: Floats, deviations: Floats) -> tuple[float, float]:
    """An unbiased estimate of the mean over energies of the true mean's square, and its error."""
    # The sum of squared overlaps between different rows.
    overlaps = max(np.sum(_gram(deviations) ** 2) - np.sum(np.sum(deviations**2, axis=1) ** 2), 0)
    noise_along_mean = max(np.sum((deviations @ mean) ** 2) - overlaps, 0)
    spread = math.sqrt(4 * noise_along_mean + 2 * overlaps) / len(mean)
    return float(np.mean(mean**2 - stderr**2)), spread


def mean_bounds(level: Level, norm: str) -> Bounds:
    if norm == "max":
        margin = -stdtrit(len(level.deviations) - 1, 0.05 / len(level.mean)) * level.stderr
        # Whichever energy has the largest true mean, two standard errors cover that one.
        high = np.max(np.abs(level.mean) + 2 * level.stderr)
        return Bounds(max(float(np.max(np.abs(level.mean) - margin)), 0), float(high))
    square, spread = mean_square(level.mean, level.stderr, level.deviations)
    # With few energies the spread is itself rough; no bound is tighter than their number allows.
    least_spread = math.sqrt(2 / len(level.mean)) * np.mean(level.stderr**2)
    spread = max(spread, float(least_spread))
    low, top = square - _ONE_SIDED_95 * spread, max(square, 0) + _ONE_SIDED_95 * spread
    return Bounds(math.sqrt(max(low, 0)), math.sqrt(top))
