"""Signs that the error bars of a run may not hold."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ..protocol import Level

_LEAST_KURTOSIS = 8
# Above a kurtosis of samples / this, about this many samples make up the variance.
_FEW_SAMPLES = 4
_STANDARD_ERRORS = 4


def heavy_tails(levels: Sequence[Level]) -> Iterator[str]:
    total = sum(np.mean(level.stderr**2) for level in levels)
    for level in levels:
        squares = np.mean(level.deviations**2, axis=1)
        if squares.sum() > max(0.05 * total, _rounding(level) ** 2):
            kurtosis = np.mean((squares / squares.mean()) ** 2)
            if kurtosis > max(_LEAST_KURTOSIS, len(squares) / _FEW_SAMPLES):
                yield (
                    f"high kurtosis ({kurtosis:.0f}) at size {level.size}: a few samples make up "
                    "its variance, so the error bars are uncertain. Ask for a tighter tolerance."
                )


def failed_telescoping(levels: Sequence[Level]) -> Iterator[str]:
    """Checks that each control variate has the mean of the size below, within the noise."""
    for below, level in itertools.pairwise(levels):
        gap = np.sqrt(np.mean((level.fine_mean - level.mean - below.fine_mean) ** 2))
        rows = np.vstack([level.fine_deviations, level.deviations, below.fine_deviations])
        noise = np.sqrt(np.sum(rows**2, axis=0).mean())
        if gap > _STANDARD_ERRORS * noise + _rounding(level):
            yield (
                f"the telescoping check failed between sizes {below.size} and {level.size}: the "
                f"control variate's mean is off by {gap:.1e}, against noise of {noise:.1e}."
            )


def _rounding(level: Level) -> float:
    return 1e-10 * float(np.abs(level.fine_mean).max())
