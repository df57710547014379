"""The complexity analysis of Plecháč and von Schwerin, as functions of a result.

The models are bias ∝ N^-W, Var Q ∝ N^-S, Var (Q - Q^CV) ∝ N^-D and cost ∝ N^C. Variances are
means over the energies in `window`, a pair (low, high) in eV; by default over all of them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .protocol import Level
from .results import Result, all_levels
from .statistics import cheapest_counts, mean_square
from .support import Flags, Floats, checks

__all__ = ["Complexity", "Rate", "Rates", "fit_rates", "optimal_samples", "work_ratio"]

Window = tuple[float, float] | None
# Timings have no sample variance; this is their assumed relative scatter.
_TIMING_ERROR = 0.1
# Even exact levels leave a power law by this much, so they cannot take all the weight in a fit.
_MODEL_ERROR = 0.02


class Rate(NamedTuple):
    """An exponent and its standard error. Both are NaN if fewer than two levels bear on it."""

    value: float
    stderr: float

    def __str__(self) -> str:
        return "unknown" if math.isnan(self.value) else f"{self.value:.2f} ± {self.stderr:.2f}"


class Complexity(NamedTuple):
    """The exponents x in work ∝ tolerance^-x."""

    fixed_samples: float
    single_level: float
    multilevel: float


@dataclass(frozen=True)
class Rates:
    """Bias ∝ N^-W, Var Q ∝ N^-S, Var (Q - Q^CV) ∝ N^-D and cost ∝ N^C."""

    W: Rate
    S: Rate
    D: Rate
    C: Rate

    def split(self, multilevel: bool = True) -> float:
        """Θ = 1 / (1 + (C - D) / 2W), the best share of the tolerance for the statistical error.

        For plain Monte Carlo, S takes the place of D.
        """
        return 1 / (1 + self._excess(self.D if multilevel else self.S) / 2)

    def complexity(self) -> Complexity:
        """2C/S, 2 + (C - S)/W and 2 + (C - D)/W. The last two are never below 2."""
        fixed = 2 * self.C.value / self.S.value if self.S.value > 0 else math.nan
        return Complexity(fixed, 2 + self._excess(self.S), 2 + self._excess(self.D))

    def _excess(self, decay: Rate) -> float:
        if not self.W.value > 0:
            return math.nan
        return float(np.maximum(self.C.value - decay.value, 0)) / self.W.value

    def __str__(self) -> str:
        return f"W = {self.W}, S = {self.S}, D = {self.D}, C = {self.C}"


def fit_rates(result: Result, window: Window = None, min_size: int = 1) -> Rates:
    """Weighted fits of W, S, D and C to the levels of at least `min_size`.

    For `estimate`, that includes the sizes that it only used to judge the bias.
    W comes from the level means, less their sampling noise. The errors combine the sampling
    error of each point with the scatter about the fitted line.
    """
    inside = _energies_in(result, window)
    levels = [level for level in all_levels(result) if level.size >= min_size]
    coupled = [level for level in levels if level is not all_levels(result)[0]]
    return Rates(
        W=_decay([(lv.size, *_mean_norm(lv, inside)) for lv in coupled]),
        S=_decay([_variance(lv, lv.fine_variance, lv.fine_deviations, inside) for lv in levels]),
        D=_decay([_variance(lv, lv.variance, lv.deviations, inside) for lv in coupled]),
        C=_decay(
            [
                (lv.size, lv.samples / lv.fine_seconds, _TIMING_ERROR)
                for lv in levels
                if not lv.exact
            ]
        ),
    )


def optimal_samples(
    result: Result,
    tolerance: float,
    confidence: float = 0.95,
    split: float = 1.0,
    window: Window = None,
    costs: Sequence[float] | None = None,
) -> list[int | str]:
    """The cheapest counts that keep the statistical error below `split`·`tolerance`.

        M_l = (C_α / (Θ·TOL))² · √(V_l / W_l) · Σ_k √(V_k W_k)

    `costs` replaces the measured seconds per sample, W_l. Enumerated levels stay "all".
    """
    if not 0 < checks.number("split", split) <= 1:
        raise ValueError(f"split must lie in (0, 1], but it is {split}.")
    quantile = ndtri((1 + checks.fraction("confidence", confidence)) / 2)
    target = (split * checks.positive("tolerance", tolerance) / quantile) ** 2
    inside, work = _energies_in(result, window), _costs(result, costs)
    variances = np.array([0 if lv.exact else lv.variance[inside].mean() for lv in result.levels])
    _require_known(variances)
    counts = cheapest_counts(variances, work, np.full(len(work), 2), target)
    return [
        "all" if level.exact else int(count)
        for level, count in zip(result.levels, counts, strict=True)
    ]


def work_ratio(
    result: Result, window: Window = None, costs: Sequence[float] | None = None
) -> float:
    """R: this run's work over that of plain sampling on its finest size at the same variance.

    `costs` replaces the measured seconds per sample of each level. Its last entry then stands for
    a plain sample too, as in the paper.
    """
    inside, finest = _energies_in(result, window), result.levels[-1]
    scatter = sum(lv.variance[inside].mean() / lv.samples for lv in result.levels if not lv.exact)
    variances = np.array([scatter, finest.fine_variance[inside].mean()])
    _require_known(variances)
    if variances[1] == 0:
        raise ValueError("the samples do not vary in this window, so there is no work to compare.")
    work = _costs(result, costs)
    plain = finest.fine_seconds / finest.samples if costs is None else work[-1]
    total = work @ [level.samples for level in result.levels]
    return float(total * variances[0] / (plain * variances[1]))


def _energies_in(result: Result, window: Window) -> Flags:
    checks.instance("result", result, Result, "what tb.mlmc returns")
    if window is None:
        return np.ones(len(result.energies), bool)
    bounds = checks.array("window", window)
    if bounds.shape != (2,):
        raise ValueError(f"window must be a pair (low, high) in eV, not {window!r}.")
    inside = (result.energies >= bounds[0]) & (result.energies <= bounds[1])
    if not inside.any():
        raise ValueError(f"none of the result's energies lies in the window {window}.")
    return inside


def _costs(result: Result, costs: Sequence[float] | None) -> Floats:
    if costs is None:
        return np.array([level.seconds / level.samples for level in result.levels])
    work = checks.array("costs", costs)
    if work.shape != (len(result.levels),) or np.any(work <= 0):
        raise ValueError(f"costs must be {len(result.levels)} positive numbers, one per level.")
    return work


def _require_known(variances: Floats) -> None:
    if np.isnan(variances).any():
        raise ValueError("the variance of a level is unknown; it needs at least two samples.")


def _variance(
    level: Level, variance: Floats, deviations: Floats, inside: Flags
) -> tuple[int, float, float]:
    """The size, the mean variance, and its relative error."""
    squares = np.mean(deviations[:, inside] ** 2, axis=1)
    if level.exact or not squares.mean() > 0:
        return level.size, variance[inside].mean(), 0.0
    # The squares of very few samples about their own mean scatter too little to tell the error.
    gaussian = math.sqrt(2 / (len(squares) - 1)) if len(squares) < 8 else 0.0
    scatter = squares.std(ddof=1) / squares.mean() / math.sqrt(len(squares))
    return level.size, variance[inside].mean(), max(scatter, gaussian)


def _mean_norm(level: Level, inside: Flags) -> tuple[float, float]:
    """The RMS of the level's true mean, and its relative error."""
    square, spread = mean_square(level.mean[inside], level.deviations[:, inside])
    if not square > 0:
        return math.nan, math.nan
    return math.sqrt(square), spread / (2 * square)


def _decay(points: Sequence[tuple[int, float, float]]) -> Rate:
    """The x in value ∝ size^-x, from triples of size, value and relative error."""
    usable = [point for point in points if point[1] > 0]
    if len(usable) < 2:
        return Rate(math.nan, math.nan)
    sizes, values, errors = np.array(usable).T
    x, y, weights = np.log(sizes), np.log(values), 1 / (errors**2 + _MODEL_ERROR**2)
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    slope = np.sum(weights * x * y) / np.sum(weights * x**2)
    misfit = np.sum(weights * (y - slope * x) ** 2) / max(len(x) - 2, 1)
    return Rate(float(-slope), math.sqrt(max(misfit, 1) / np.sum(weights * x**2)))
