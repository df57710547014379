"""The complexity analysis of multilevel Monte Carlo, as functions of a result.

It follows Plecháč and von Schwerin, "Multi-level Monte Carlo acceleration of computations on
multi-layer materials with random defects". For supercells of N cells along each direction, their
models are bias ∝ N^-W, Var Q ∝ N^-S, Var (Q - Q^CV) ∝ N^-D and cost ∝ N^C. Here Q is the
observable, and Q^CV its control variate; see `tbmlmc.mlmc`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .protocol import Level
from .results import Result, all_levels, sampled_levels
from .statistics import cheapest_counts, mean_square
from .support import Flags, Floats, checks

__all__ = ["Complexity", "Rate", "Rates", "fit_rates", "optimal_samples", "work_ratio"]

Window = tuple[float, float] | None
# Timings have no sample variance. This is a guess at their relative scatter.
_TIMING_ERROR = 0.1
# Even exact levels depart from a power law, so they must not take all the weight in a fit. This is
# a guess at their relative departure.
_MODEL_ERROR = 0.02
# Fewer samples than this scatter too little about their own mean to tell the error of a variance.
# The number is a guess.
_FEW_SAMPLES = 8
# A level needs this many samples to have a variance.
_MIN_COUNT = 2


class Rate(NamedTuple):
    """A fitted exponent and its standard error. Both are NaN if fewer than two levels bear on it.

    Attributes
    ----------
    value : float
        The exponent.
    stderr : float
        Its standard error.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> print(tb.analysis.Rate(value=1.5, stderr=0.1))
    1.50 ± 0.10
    """

    value: float
    stderr: float

    def __str__(self) -> str:
        return "unknown" if math.isnan(self.value) else f"{self.value:.2f} ± {self.stderr:.2f}"


class Complexity(NamedTuple):
    """The exponents x in work ∝ tolerance^-x, for three ways to reach a tolerance.

    Attributes
    ----------
    fixed_samples : float
        For a fixed number of samples, where only a larger supercell lowers the noise.
    single_level : float
        For plain Monte Carlo, with the best size and number of samples.
    multilevel : float
        For multilevel Monte Carlo, with the best sizes and numbers of samples.

    Examples
    --------
    With these exponents, half the tolerance takes the multilevel method 2^(8/3) times the work.

    >>> import tbmlmc as tb
    >>> exponents = tb.analysis.Complexity(fixed_samples=4, single_level=10 / 3, multilevel=8 / 3)
    >>> print(f"{2**exponents.multilevel:.1f}")
    6.3
    """

    fixed_samples: float
    single_level: float
    multilevel: float


@dataclass(frozen=True)
class Rates:
    """The exponents with which the bias, the variances and the cost depend on the size N.

    Parameters
    ----------
    W : Rate
        The finite-size bias falls as N^-W.
    S : Rate
        The variance of the observable Q falls as N^-S.
    D : Rate
        The variance of the correction Q - Q^CV falls as N^-D.
    C : Rate
        The cost of a sample grows as N^C.

    Examples
    --------
    These are the rates that Plecháč and von Schwerin give for MoS2.

    >>> import tbmlmc as tb
    >>> rates = tb.analysis.Rates(*(tb.analysis.Rate(x, 0.0) for x in (1.5, 2, 3, 4)))
    >>> print(rates)
    W = 1.50 ± 0.00, S = 2.00 ± 0.00, D = 3.00 ± 0.00, C = 4.00 ± 0.00
    """

    W: Rate
    S: Rate
    D: Rate
    C: Rate

    def split(self, multilevel: bool = True) -> float:
        """Return the share Θ of the tolerance that is best left to the statistical error.

        The bias gets the rest. The work is least at

            Θ = 1 / (1 + (C - D) / (2W))

        Parameters
        ----------
        multilevel : bool, default True
            If false, the share is that for plain Monte Carlo, where S takes the place of D.

        Returns
        -------
        float
            The share, which is 1 if the variance falls at least as fast as the cost grows. It is
            NaN if a rate is unknown, or if W is not positive.

        Examples
        --------
        >>> import tbmlmc as tb
        >>> rates = tb.analysis.Rates(*(tb.analysis.Rate(x, 0.0) for x in (1.5, 2, 3, 4)))
        >>> print(f"{rates.split():.2f} {rates.split(multilevel=False):.2f}")
        0.75 0.60
        """
        return 1 / (1 + self._excess(self.D if multilevel else self.S) / 2)

    def complexity(self) -> Complexity:
        """Return the exponents x in work ∝ tolerance^-x that these rates imply.

        Returns
        -------
        Complexity
            2C/S for a fixed number of samples, 2 + (C - S)/W for a single level, and 2 + (C - D)/W
            for the multilevel method. The last two are never below 2. An exponent is NaN if one of
            its rates is unknown, or if it would divide by a rate that is not positive.

        Examples
        --------
        >>> import tbmlmc as tb
        >>> rates = tb.analysis.Rates(*(tb.analysis.Rate(x, 0.0) for x in (1.5, 2, 3, 4)))
        >>> print(*(f"{exponent:.2f}" for exponent in rates.complexity()))
        4.00 3.33 2.67
        """
        fixed = 2 * self.C.value / self.S.value if self.S.value > 0 else math.nan
        return Complexity(
            fixed_samples=fixed,
            single_level=2 + self._excess(self.S),
            multilevel=2 + self._excess(self.D),
        )

    def _excess(self, decay: Rate) -> float:
        """Return (C - decay)/W, or 0 if that is negative."""
        if not self.W.value > 0:
            return math.nan
        return float(np.maximum(self.C.value - decay.value, 0)) / self.W.value

    def __str__(self) -> str:
        return f"W = {self.W}, S = {self.S}, D = {self.D}, C = {self.C}"


class _Point(NamedTuple):
    """One level's point in the fit of a power law."""

    size: int
    value: float
    relative_error: float


def fit_rates(result: Result, window: Window = None, min_size: int = 1) -> Rates:
    """Fit the exponents of the bias, the variances and the cost to the levels of a result.

    Each is a weighted least-squares line through the logarithms of a quantity and of the size. W
    comes from the RMS of the levels' means, less their sampling noise. The errors combine the
    sampling error of each point with the scatter about the fitted line.

    Parameters
    ----------
    result : Result
        A result of `mlmc` or `estimate`. For `estimate`, the fit includes the sizes that it used
        only to judge the bias.
    window : pair of float, optional
        The range (low, high) of energies, in eV, over which the statistics are averaged. By
        default it holds all the result's energies.
    min_size : int, default 1
        Levels of a smaller size are left out.

    Returns
    -------
    Rates
        The exponents W, S, D and C with their standard errors. S and C need two levels, and W and
        D two corrections, or they are NaN.

    Raises
    ------
    ValueError
        If `window` is not a pair, or holds none of the energies.

    Examples
    --------
    The number of states per cell averages over N² independent cells, so its variance falls as N^-2.

    >>> import tbmlmc as tb
    >>> problem = tb.Problem(tb.graphene(), tb.Vacancies(0.5), tb.IDoS([20.0]))
    >>> result = tb.mlmc(problem, [1, 2, 4], [200, 200, 200], controls=False, seed=1)
    >>> print(f"{tb.analysis.fit_rates(result).S.value:.0f}")
    2
    """
    inside = _energies_in(result, window)
    levels = [level for level in all_levels(result) if level.size >= min_size]
    corrections = [level for level in levels if level is not all_levels(result)[0]]
    # Samples per second fall with the exponent with which the cost grows.
    speeds = [
        _Point(level.size, level.samples / level.fine_seconds, _TIMING_ERROR)
        for level in levels
        if not level.exact
    ]
    return Rates(
        W=_decay([_mean_norm(lv, inside) for lv in corrections]),
        S=_decay([_variance(lv, lv.fine_variance, lv.fine_deviations, inside) for lv in levels]),
        D=_decay([_variance(lv, lv.variance, lv.deviations, inside) for lv in corrections]),
        C=_decay(speeds),
    )


def optimal_samples(
    result: Result,
    tolerance: float,
    confidence: float = 0.95,
    split: float = 1.0,
    window: Window = None,
    costs: Sequence[float] | None = None,
) -> list[int | str]:
    """Return the cheapest sample counts that keep the statistical error within a tolerance.

    For levels with the variances V_l and the costs W_l per sample, the counts are

        M_l = (C_α / (Θ·TOL))² · √(V_l / W_l) · Σ_k √(V_k W_k)

    where TOL is `tolerance`, Θ is `split`, and C_α is the two-sided normal quantile for
    `confidence`, such as 1.96.

    Parameters
    ----------
    result : Result
        A trial run on the same sizes, which gives the variances and the costs.
    tolerance : float
        The allowed error, in the observable's unit.
    confidence : float, default 0.95
        The probability with which the statistical error stays within its share.
    split : float, default 1
        The share of the tolerance for the statistical error, above 0 and at most 1. `Rates.split`
        gives the best one.
    window : pair of float, optional
        The range (low, high) of energies, in eV, over which the statistics are averaged. By
        default it holds all the result's energies.
    costs : sequence of float, optional
        The cost of one sample on each level, in any unit. By default, the measured seconds.

    Returns
    -------
    list of int or "all"
        A count of at least 2 for each level, to pass to `mlmc`. Enumerated levels stay "all".

    Raises
    ------
    ValueError
        If an argument is invalid, or if the variance of a level is unknown.

    Examples
    --------
    In 2 × 2 cells with p = 1/2, the number of states per cell has the variance 2p(1 - p)/4 = 1/8.
    An error of 0.04 therefore takes (1.96 / 0.04)² / 8 = 300 samples.

    >>> import tbmlmc as tb
    >>> problem = tb.Problem(tb.graphene(), tb.Vacancies(0.5), tb.IDoS([20.0]))
    >>> trial = tb.monte_carlo(problem, 2, 2000, controls=False, seed=1)
    >>> [round(count, -2) for count in tb.analysis.optimal_samples(trial, 0.04)]
    [300]
    """
    if not 0 < checks.number("split", split) <= 1:
        raise ValueError(f"split must lie in (0, 1], but it is {split}.")
    quantile = ndtri((1 + checks.fraction("confidence", confidence)) / 2)
    target = (split * checks.positive("tolerance", tolerance) / quantile) ** 2
    inside, work = _energies_in(result, window), _costs(result, costs)
    variances = np.array(
        [0 if lv.exact else lv.variance[inside].mean() for lv in sampled_levels(result)]
    )
    _require_known(variances)
    counts = cheapest_counts(variances, work, floors=np.full(len(work), _MIN_COUNT), target=target)
    return [
        "all" if level.exact else int(count)
        for level, count in zip(result.levels, counts, strict=True)
    ]


def work_ratio(
    result: Result, window: Window = None, costs: Sequence[float] | None = None
) -> float:
    """Return the work of a run, divided by that of plain Monte Carlo at the same variance.

    The plain samples are those of the run's largest size L. For M_l samples on each level, with
    the variances V_l and the costs W_l, the ratio is

        R = (Σ_l M_l W_l) · (Σ_l V_l / M_l) / (W_plain · Var Q_L)

    Parameters
    ----------
    result : Result
        A multilevel run.
    window : pair of float, optional
        The range (low, high) of energies, in eV, over which the statistics are averaged. By
        default it holds all the result's energies.
    costs : sequence of float, optional
        The cost of one sample on each level, in any unit. Its last entry then stands for a plain
        sample too, as in the paper of Plecháč and von Schwerin. By default, the measured seconds.

    Returns
    -------
    float
        The ratio R, which is below 1 if the coarser levels have paid.

    Raises
    ------
    ValueError
        If an argument is invalid, if the variance of a level is unknown, or if the samples do not
        vary in the window.

    Examples
    --------
    The number of states is the same in a supercell as in its blocks, so its correction has no
    variance, and the cheap level does all the work.

    >>> import tbmlmc as tb
    >>> problem = tb.Problem(tb.graphene(), tb.Vacancies(0.5), tb.IDoS([20.0]))
    >>> result = tb.mlmc(problem, [1, 2], [2000, 50], controls=False, seed=1)
    >>> print(tb.analysis.work_ratio(result, costs=[1, 64]) < 0.5)
    True
    """
    inside, finest = _energies_in(result, window), sampled_levels(result)[-1]
    sampled = [level for level in result.levels if not level.exact]
    variance_of_mean = sum(level.variance[inside].mean() / level.samples for level in sampled)
    plain_variance = finest.fine_variance[inside].mean()
    _require_known(np.array([variance_of_mean, plain_variance]))
    if plain_variance == 0:
        raise ValueError("the samples do not vary in this window, so there is no work to compare.")
    work = _costs(result, costs)
    plain_cost = finest.fine_seconds / finest.samples if costs is None else work[-1]
    total_work = work @ [level.samples for level in result.levels]
    return float(total_work * variance_of_mean / (plain_cost * plain_variance))


def _energies_in(result: Result, window: Window) -> Flags:
    """Check both arguments, and flag the result's energies that lie in the window."""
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
    """Return the cost of one sample on each level, as given or else as measured."""
    if costs is None:
        return np.array([level.seconds / level.samples for level in result.levels])
    work = checks.array("costs", costs)
    if work.shape != (len(result.levels),) or np.any(work <= 0):
        raise ValueError(f"costs must be {len(result.levels)} positive numbers, one per level.")
    return work


def _require_known(variances: Floats) -> None:
    if np.isnan(variances).any():
        raise ValueError("the variance of a level is unknown; it needs at least two samples.")


def _variance(level: Level, variance: Floats, deviations: Floats, inside: Flags) -> _Point:
    """Return the mean of a variance over the window, with its relative error."""
    mean_variance = variance[inside].mean()
    squares = np.mean(deviations[:, inside] ** 2, axis=1)
    if level.exact or not squares.mean() > 0:
        return _Point(level.size, mean_variance, relative_error=0.0)
    error = squares.std(ddof=1) / squares.mean() / math.sqrt(len(squares))
    if len(squares) < _FEW_SAMPLES:
        # The error is then at least that of a Gaussian distribution.
        error = max(error, math.sqrt(2 / (len(squares) - 1)))
    return _Point(level.size, mean_variance, relative_error=error)


def _mean_norm(level: Level, inside: Flags) -> _Point:
    """Return the RMS of the level's true mean over the window, or NaN if noise hides it."""
    square, stderr = mean_square(level.mean[inside], level.deviations[:, inside])
    if not square > 0:
        return _Point(level.size, math.nan, relative_error=math.nan)
    return _Point(level.size, math.sqrt(square), relative_error=stderr / (2 * square))


def _decay(points: Sequence[_Point]) -> Rate:
    """Fit the x in value ∝ size^-x, by weighted least squares on the logarithms."""
    usable = [point for point in points if point.value > 0]
    if len(usable) < 2:
        return Rate(math.nan, math.nan)
    sizes, values, errors = np.array(usable).T
    weights = 1 / (errors**2 + _MODEL_ERROR**2)
    x, y = np.log(sizes), np.log(values)
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    slope = np.sum(weights * x * y) / np.sum(weights * x**2)
    # If the points scatter more than their errors allow, the slope's error grows with them.
    reduced_chi_squared = np.sum(weights * (y - slope * x) ** 2) / max(len(x) - 2, 1)
    return Rate(float(-slope), math.sqrt(max(reduced_chi_squared, 1) / np.sum(weights * x**2)))
