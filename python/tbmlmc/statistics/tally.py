"""Running statistics of samples, in memory that does not grow with their number."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..support import Floats, Integers
from . import regression

_MOST_GROUPS = 256
_LEAST_GROUPS = 32
_MOST_VALUES = 2**21


def groups_for(width: int) -> int:
    """Fewer for a wide map, whose many values show the shape of its noise anyway."""
    return min(max(_MOST_VALUES // width, _LEAST_GROUPS), _MOST_GROUPS)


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
        pairs = [np.split(values, 2, axis=-1) for values in vars(self).values()]
        return Statistics(*(pair[0] for pair in pairs)), Statistics(*(pair[1] for pair in pairs))


@dataclass(eq=False)
class Tally:
    """Takes samples in the order of their numbers, so batches do not change the rounding.

    Besides moments it keeps the sums of `period` groups, with sample m in group m mod `period`.
    They give the error of any linear function of the mean, such as a derivative, afterwards,
    and they are what the control variates are fitted to.
    """

    control_rates: Floats
    origin: Floats
    """The first sample. Sums are taken about it, which avoids cancellation in the variance."""
    squares: Floats
    groups: Floats
    """This and `controls` have a row for each group that has a sample."""
    controls: Floats
    count: int = 0
    period: int = _MOST_GROUPS

    def __post_init__(self) -> None:
        self._latest: tuple[object, Statistics] | None = None
        self._room = [
            np.zeros((self.period, rows.shape[1])) for rows in (self.groups, self.controls)
        ]
        self._room[0][: self.count], self._room[1][: self.count] = self.groups, self.controls

    @classmethod
    def starting_at(cls, first: Floats, control_rates: Floats) -> Tally:
        rows = np.zeros((0, len(first))), np.zeros((0, len(control_rates)))
        return cls(
            control_rates, first.copy(), np.zeros(len(first)), *rows, 0, groups_for(len(first))
        )

    def add(self, samples: Floats, controls: Floats) -> None:
        if (width := samples.shape[1]) != len(self.origin):
            raise ValueError(f"some samples have {len(self.origin)} values, and some {width}.")
        filled = min(self.count + len(samples), self.period)
        self.groups, self.controls = (room[:filled] for room in self._room)
        done = 0
        while done < len(samples):
            first = self.count % self.period
            part = slice(done, done + self.period - first)
            shifted = samples[part] - self.origin
            groups = slice(first, first + len(shifted))
            self.groups[groups] += shifted
            # A tally from an older checkpoint goes on with the controls that it has.
            self.controls[groups] += controls[part, : len(self.control_rates)]
            self.squares = _added_in_order(self.squares, shifted**2)
            self.count += len(shifted)
            done += len(shifted)

    def copy(self) -> Tally:
        return replace(self, groups=self.groups.copy(), controls=self.controls.copy())

    def statistics(self, spread_is_known: bool = True, leading: int | None = None) -> Statistics:
        """The latest are kept, since a term and its correction both ask for those of Q.

        `leading` is as in `usable_controls`, here and below.
        """
        key = self.count, spread_is_known, self.usable_controls(leading)
        if self._latest is None or self._latest[0] != key:
            self._latest = key, self.statistics_with(key[2], spread_is_known)
        return self._latest[1]

    def statistics_with(self, used: list[int], spread_is_known: bool = True) -> Statistics:
        groups, members = len(self.groups), self._members
        sums = self.groups - members * self._fitted(used, self.controls / members)
        mean = sums.sum(axis=0) / self.count
        if self.count < 2 or not spread_is_known:
            unknown = np.full_like(mean, np.nan)
            return Statistics(self.origin + mean, unknown, unknown, unknown[None])
        deviations = (sums - members * mean) / np.sqrt(members * self.count * (groups - 1))
        if used:
            deviations *= np.sqrt(regression.variance_factor(len(used), groups))
            variance = self.count * np.sum(deviations**2, axis=0)
        else:
            variance = np.maximum(self.squares - self.count * mean**2, 0) / (self.count - 1)
        return Statistics(self.origin + mean, variance, np.sqrt(variance / self.count), deviations)

    def weighted_mean(self, first: Tally, share: float, leading: int | None) -> Floats:
        """With that share of the weight on the samples that it held as `first`."""
        early, late = share / first.count, (1 - share) / (self.count - first.count)
        sums, controls = late * self.groups, late * self.controls
        sums[: len(first.groups)] += (early - late) * first.groups
        controls[: len(first.groups)] += (early - late) * first.controls
        fitted = self._fitted(self.usable_controls(leading), controls)
        return self.origin + np.sum(sums - fitted, axis=0)

    def residual_variance(self, leading: int) -> Floats:
        """Of one sample, without the noise of the controls' coefficients."""
        controls = self.controls[:, self.usable_controls(leading)] / self._members
        of_groups = regression.residual_variance(controls, self.groups / self._members)
        return of_groups / np.mean(1 / self._members)

    def usable_controls(self, leading: int | None) -> list[int]:
        return regression.usable_controls(self.control_rates, self.count, len(self.groups), leading)

    @property
    def _members(self) -> Integers:
        return (self.count - np.arange(len(self.groups))[:, None] - 1) // self.period + 1

    def _fitted(self, used: list[int], at: Floats) -> Floats | float:
        if not used:
            return 0.0
        means = self.controls[:, used] / self._members, self.groups / self._members
        return regression.predictions(*means, at[:, used])


@dataclass(eq=False)
class WeightedTally:
    """The exact mean and variance over all outcomes of a level."""

    origin: Floats
    moments: Floats
    count: int = 0

    @classmethod
    def starting_at(cls, first: Floats, control_rates: Floats) -> WeightedTally:
        return cls(first.copy(), np.zeros((2, len(first))))

    def add(self, outcomes: Floats, probabilities: Floats) -> None:
        shifted = outcomes - self.origin
        weighted = probabilities[:, None] * shifted
        for row, terms in enumerate((weighted, weighted * shifted)):
            self.moments[row] = _added_in_order(self.moments[row], terms)
        self.count += len(outcomes)

    def statistics(self, spread_is_known: bool = True, leading: int | None = None) -> Statistics:
        mean, square = self.moments
        variance = np.maximum(square - mean**2, 0)
        no_error = np.zeros((1, len(mean)))
        return Statistics(self.origin + mean, variance, no_error[0], no_error)


def _added_in_order(total: Floats, rows: Floats) -> Floats:
    """A running sum has a fixed order, which `sum` does not promise."""
    return np.cumsum(np.vstack([total, rows]), axis=0)[-1].copy()
