"""Signs that the error bars of a run may not hold."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..protocol import Level

# Gaussian noise exceeds this many standard errors once in 16,000 times, so false alarms are rare.
_STANDARD_ERRORS = 4
# A mismatch below this share of the curve's largest value is taken for rounding error.
_ROUNDING = 1e-10


def failed_telescoping(levels: Sequence[Level], min_size: int) -> Iterator[str]:
    """Yield a warning for each level whose Q^CV lacks the mean of Q at the size below.

    The multilevel sum telescopes only if those two means agree, within their noise. Sizes below
    `min_size` are not compared. They have less than a few states within the broadening, so rare
    peaks rule their values, and a few samples understate their noise.
    """
    for below, level in itertools.pairwise(lv for lv in levels if lv.size >= min_size):
        coarse_mean = level.fine_mean - level.mean
        gap = np.sqrt(np.mean((coarse_mean - below.fine_mean) ** 2))
        rows = np.vstack([level.fine_deviations, level.deviations, below.fine_deviations])
        noise = np.sqrt(np.sum(rows**2, axis=0).mean() + np.mean(level.stderr**2 + below.stderr**2))
        if gap > _STANDARD_ERRORS * noise + _ROUNDING * np.abs(level.fine_mean).max():
            yield (
                f"the telescoping check failed between sizes {below.size} and {level.size}: the "
                f"control variate's mean is off by {gap:.1e}, against noise of {noise:.1e}."
            )
