"""What the corrections between the sizes so far say about the bias that is left."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from ..statistics import Bounds

# Faster decay than this is not counted on, and slower decay would give no bound at all.
_FASTEST_RATE = 2.0
_FASTEST_FIRST = 1.5
_SLOWEST_RATE = 0.15
# The share of a cell that lies near its boundary falls like this.
BOUNDARY_RATE = 1.0
# A correction that drops by more than this may just be passing through zero.
_LARGEST_DROP = 4
# A trend may hold a noisy correction down to this share of its own bound.
_LEAST_SHARE = 0.5
# From the bound at 95% to one standard error, which suffices beside the answer's own noise.
_ONE_ERROR = 0.6


class Bias(NamedTuple):
    bound: float
    """At the largest size."""
    rate: float
    """The W in bias ∝ N^-W that the bound assumes."""


def cell_bias(corrections: Sequence[Bounds]) -> Bias:
    """The sum of all further corrections E[Q - Q^CV], as a geometric series.

    A correction that is lost in its noise takes the size that the levels below predict, within its
    own bounds. So noise does not pass for bias, and does not hide it either.
    """
    if not corrections:
        return Bias(math.inf, BOUNDARY_RATE)
    rate = _rate(corrections)
    latest = corrections[0].high
    for below, bounds in itertools.pairwise(corrections):
        least = max(bounds.best, _LEAST_SHARE * bounds.high)
        predicted = min(max(latest / 2**rate, least), bounds.high)
        measured = bounds.best + _ONE_ERROR * (bounds.high - bounds.best)
        latest = max(measured if bounds.is_resolved else predicted, below.low / _LARGEST_DROP)
    return Bias(latest / (2**rate - 1), rate)


def _rate(corrections: Sequence[Bounds]) -> float:
    """The mean over the last two steps, unless the last is clearly slower."""
    rates: list[float] = []
    last_seen, at_most = None, math.inf
    for index, bounds in enumerate(corrections):
        if last_seen is not None:
            seen, steps = corrections[last_seen], index - last_seen
            if bounds.is_resolved:
                rates.append(math.log2(seen.best / bounds.best) / steps)
                at_most = math.log2(2 * seen.best / (bounds.low + bounds.best)) / steps
            elif seen.low > bounds.high:
                at_least = math.log2(seen.low / max(bounds.high, 1e-300)) / steps
                rates.append(at_most := max(at_least, rates[-1] if rates else BOUNDARY_RATE))
        if bounds.is_resolved:
            last_seen = index
    if not rates:
        return BOUNDARY_RATE
    last = [min(rate, _FASTEST_RATE if len(rates) > 1 else _FASTEST_FIRST) for rate in rates[-2:]]
    return max(min(sum(last) / len(last), at_most), _SLOWEST_RATE)
