"""What the levels so far say about the larger sizes: the bias that is left, and variances."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..statistics import Bounds
from ..support import Floats

# Faster decay than this is not counted on, and slower decay would give no bound at all.
_FASTEST_RATE = 1.5
_SLOWEST_RATE = 0.15
_UNMEASURED_RATE = 0.5
# A correction that drops by more than this may just be passing through zero.
_LARGEST_DROP = 4
# The fitted rate weighs as much as this many samples.
_PRIOR_SAMPLES = 4


class Bias(NamedTuple):
    bound: float
    rate: float
    """The W in bias ∝ N^-W that the bound assumes."""


def cell_bias(corrections: Sequence[Bounds]) -> Bias:
    """The sum of all further corrections E[Q - Q^CV], as a geometric series.

    A correction that is lost in its noise takes the size that the levels below predict, within its
    own bounds. So noise does not pass for bias, and does not hide it either.
    """
    if not corrections:
        return Bias(math.inf, _UNMEASURED_RATE)
    rate = _rate(corrections)
    latest = corrections[0].high
    for below, bounds in itertools.pairwise(corrections):
        predicted = min(max(latest / 2**rate, bounds.low), bounds.high)
        latest = max(bounds.high if bounds.is_resolved else predicted, below.low / _LARGEST_DROP)
    return Bias(latest / (2**rate - 1), rate)


def _rate(corrections: Sequence[Bounds]) -> float:
    rates: list[float] = []
    last_seen = None
    for index, bounds in enumerate(corrections):
        if last_seen is not None:
            seen, steps = corrections[last_seen], index - last_seen
            if bounds.is_resolved:
                rates.append(math.log2(seen.middle / bounds.middle) / steps)
            elif seen.low > bounds.high:
                at_least = math.log2(seen.low / max(bounds.high, 1e-300)) / steps
                rates.append(max(at_least, rates[-1] if rates else _UNMEASURED_RATE))
        if bounds.is_resolved:
            last_seen = index
    # The slower of the last two, since slowly converging features come to dominate.
    return min(max(min(rates[-2:], default=_UNMEASURED_RATE), _SLOWEST_RATE), _FASTEST_RATE)


def shrunk_variances(measured: Sequence[float], counts: Sequence[int]) -> Floats:
    """The variances of successive levels, each drawn towards the trend of those below it.

    The last entry is one more: the prediction for the next level.
    """
    shrunk: list[float] = []
    for variance, count in zip([*measured, 0.0], [*counts, 1], strict=True):
        if len(shrunk) >= 2 and shrunk[-2] > 0:
            trend = shrunk[-1] * min(max(shrunk[-1] / shrunk[-2], 1 / 32), 1)
            weight = _PRIOR_SAMPLES / (_PRIOR_SAMPLES + count - 1)
            shrunk.append(weight * trend + (1 - weight) * variance)
        else:
            shrunk.append(variance if count > 1 or not shrunk else shrunk[-1] / 4)
    return np.array(shrunk)
