"""Signs that the error bars of a run may not hold."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..protocol import Level

_STANDARD_ERRORS = 4


def failed_telescoping(levels: Sequence[Level]) -> Iterator[str]:
    """Checks that each control variate has the mean of the size below, within the noise."""
    for below, level in itertools.pairwise(levels):
        gap = np.sqrt(np.mean((level.fine_mean - level.mean - below.fine_mean) ** 2))
        rows = np.vstack([level.fine_deviations, level.deviations, below.fine_deviations])
        noise = np.sqrt(np.sum(rows**2, axis=0).mean() + np.mean(level.stderr**2 + below.stderr**2))
        if gap > _STANDARD_ERRORS * noise + 1e-10 * np.abs(level.fine_mean).max():
            yield (
                f"the telescoping check failed between sizes {below.size} and {level.size}: the "
                f"control variate's mean is off by {gap:.1e}, against noise of {noise:.1e}."
            )
