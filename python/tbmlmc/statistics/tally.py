"""Running statistics of samples, in memory that does not grow with their number."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arrays import Floats
from . import regression

GROUPS = 256


@dataclass(frozen=True, eq=False)
class Statistics:
    """The estimate of one mean, at each energy."""

    mean: Floats
    variance: Floats
    """Of one sample. NaN if unknown."""
    stderr: Floats
    deviations: Floats
    """Rows whose outer products add up to the covariance of `mean` between energies."""

    def halves(self) -> tuple[Statistics, Statistics]:
        first, second = zip(
            *(np.split(values, 2, axis=-1) for values in vars(self).values()), strict=True
        )
        return Statistics(*first), Statistics(*second)


class Tally:
    """Takes samples in the order of their numbers, so batches do not change the rounding.

    Besides moments it keeps the sums of `GROUPS` groups, with sample m in group m mod GROUPS.
    They give the error of any linear function of the mean, such as a derivative, afterwards,
    and they are what the control variates are fitted to.
    """

    def __init__(self, width: int, control_rates: Floats) -> None:
        self.count = 0
        self._control_rates = control_rates
        self._controls = np.zeros((GROUPS, len(control_rates)))
        # Sums are taken about the first sample, which avoids cancellation in the variance.
        self._origin = np.zeros(width)
        self._squares = np.zeros(width)
        self._groups = np.zeros((GROUPS, width))

    def state(self) -> dict[str, Any]:
        return {
            "count": self.count,
            "control_rates": self._control_rates,
            "origin": self._origin,
            "squares": self._squares,
            "groups": self._groups[: self.count],
            "controls": self._controls[: self.count],
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Tally:
        tally = cls(len(state["origin"]), state["control_rates"])
        tally.count, tally._origin, tally._squares = (
            state["count"],
            state["origin"],
            state["squares"],
        )
        tally._groups[: tally.count], tally._controls[: tally.count] = (
            state["groups"],
            state["controls"],
        )
        return tally

    def add(self, samples: Floats, controls: Floats) -> None:
        if samples.shape[1] != len(self._origin):
            raise ValueError(
                f"some samples have {len(self._origin)} values, and some {samples.shape[1]}."
            )
        if self.count == 0:
            self._origin = samples[0].copy()
        done = 0
        while done < len(samples):
            first = self.count % GROUPS
            part = slice(done, done + GROUPS - first)
            shifted = samples[part] - self._origin
            groups = slice(first, first + len(shifted))
            self._groups[groups] += shifted
            self._controls[groups] += controls[part]
            self._squares = _added_in_order(self._squares, shifted**2)
            self.count += len(shifted)
            done += len(shifted)

    def statistics(self, spread_is_known: bool = True) -> Statistics:
        sums = self._groups[: self.count]
        groups = len(sums)
        members = (self.count - np.arange(groups)[:, None] - 1) // GROUPS + 1
        used = regression.usable_controls(self._control_rates, self.count, groups)
        if used:
            controls = self._controls[:groups, used] / members
            sums = sums - members * regression.predictions(controls, sums / members)
        mean = sums.sum(axis=0) / self.count
        if self.count < 2 or not spread_is_known:
            unknown = np.full_like(mean, np.nan)
            return Statistics(self._origin + mean, unknown, unknown, unknown[None])
        deviations = (sums - members * mean) / np.sqrt(members * self.count * (groups - 1))
        if used:
            deviations *= np.sqrt(regression.variance_factor(len(used), groups))
            variance = self.count * np.sum(deviations**2, axis=0)
        else:
            variance = np.maximum(self._squares - self.count * mean**2, 0) / (self.count - 1)
        return Statistics(self._origin + mean, variance, np.sqrt(variance / self.count), deviations)


class WeightedTally:
    """The exact mean and variance over all outcomes of a level."""

    def __init__(self, width: int) -> None:
        self.count = 0
        self._origin = np.zeros(width)
        self._moments = np.zeros((2, width))

    def state(self) -> dict[str, Any]:
        return {"count": self.count, "origin": self._origin, "moments": self._moments}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> WeightedTally:
        tally = cls(len(state["origin"]))
        tally.count, tally._origin, tally._moments = (
            state["count"],
            state["origin"],
            state["moments"],
        )
        return tally

    def add(self, outcomes: Floats, probabilities: Floats) -> None:
        if self.count == 0:
            self._origin = outcomes[0].copy()
        shifted = outcomes - self._origin
        weighted = probabilities[:, None] * shifted
        for row, terms in enumerate((weighted, weighted * shifted)):
            self._moments[row] = _added_in_order(self._moments[row], terms)
        self.count += len(outcomes)

    def statistics(self, spread_is_known: bool = True) -> Statistics:
        mean, square = self._moments
        variance = np.maximum(square - mean**2, 0)
        no_error = np.zeros((1, len(mean)))
        return Statistics(self._origin + mean, variance, no_error[0], no_error)


def _added_in_order(total: Floats, rows: Floats) -> Floats:
    """A running sum has a fixed order, which `sum` does not promise."""
    return np.cumsum(np.vstack([total, rows]), axis=0)[-1].copy()
