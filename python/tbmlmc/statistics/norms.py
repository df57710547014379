"""Confidence bounds on the error of a whole curve, in the RMS or the maximum norm over energies.

The RMS norm matches the mean and the variance of the squared error to a scaled χ² distribution,
which is the Welch-Satterthwaite approximation: Satterthwaite, Biometrics Bulletin 2, 110 (1946).
The maximum norm uses Bonferroni's inequality with Student's t.
`docs/explanation/how-estimate-works.md` has the formulas.

The variance of a mean has two parts here. The "scatter" is measured from the samples, and is known
with some number of degrees of freedom. The "hidden" variance is the allowance for rare events of
`rare.py`, and counts as exactly known. Noise is correlated between nearby energies, and its "modes"
are the effective number of independent values in it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from scipy.special import fdtri, ndtr, stdtr, stdtrit

from ..protocol import Level
from ..support import Floats
from .rare import PSEUDO_EVENTS, event_sizes

TINY = 1e-300
"""A number that keeps a denominator from zero, and is too small to change any other."""
# This many degrees of freedom stand for infinitely many, that is, for an exactly known variance.
_MAX_FREEDOM = 1e6
# The correlations between energies are estimated from at most this many rows, since the work grows
# with the square of their number. It is a compromise chosen by judgement.
_SHAPE_ROWS = 32
# The next two are floors that only prevent a division by zero, on numbers of order one.
_MIN_TRACE_OF_SQUARE = 1e-9
_MIN_RELATIVE_STDERR = 1e-12
# The relative accuracy to which Bonferroni's bound is solved for, far below its own uncertainty.
_BOUND_ACCURACY = 1e-4
# The ratio of a solver's largest error to its RMS error. It is a cautious guess.
_PEAK_TO_RMS = 10


class Norm(ABC):
    """A norm over the energies, with the statistics of an error that is measured in it."""

    solver_factor: float
    """The factor that turns the RMS error of a solver into its error in this norm."""
    is_pointwise: bool
    """Whether a single energy sets the norm."""

    def __init__(self, confidence: float, event_reach: float = 1.0) -> None:
        """`event_reach` is the largest share of the values that one rare event moves."""
        self._confidence = confidence
        self._event_reach = event_reach

    @abstractmethod
    def squared_norm(self, squares: Floats) -> Any:
        """Return the square of the norm, given the squared values along the last axis."""

    @abstractmethod
    def row_contributions(self, squares: Floats) -> Floats:
        """Return what each row of squares contributes to the `squared_norm` of their sum."""

    @abstractmethod
    def modes(self, deviations: Sequence[Floats]) -> float:
        """Return the effective number of independent values in the noise of a sum of levels."""

    @abstractmethod
    def bound(self, scatter: Any, hidden: Any, modes: float, freedom: Any, bias: float) -> Any:
        """Return the bound on noise and bias together that holds with the chosen confidence.

        `scatter` and `hidden` are squared norms, and `freedom` is the degrees of freedom of
        `scatter`. All three may be arrays, to try several sample allocations at once.
        """

    def with_solver_bias(self, bias: float, solver_bias: float, energies: int) -> float:
        """Return the norm of a bias and of the solver's bias together."""
        return bias + solver_bias

    def values_per_sample(self, modes: float) -> float:
        """Return how many independent values each sample adds to the estimate of the scatter."""
        return 1

    def expected_modes(self, deviations: Floats) -> float:
        """Predict what `modes` will give for one level once it has more samples."""
        return self.modes([deviations])

    def squared_event_norm(self, squares: Floats) -> float:
        """Return the squared norm of a few rare events, each of which moves only some values."""
        return float(self.squared_norm(squares))

    def of(self, values: Floats) -> float:
        """Return the norm of a curve."""
        return math.sqrt(self.squared_norm(values**2))

    def error(self, levels: Sequence[Level], bias: float) -> float:
        """Return the bound on the error of the sum of `levels`, with the chosen confidence."""
        scatters = np.array([np.sum(level.deviations**2, axis=0) for level in levels])
        hidden = PSEUDO_EVENTS * np.sum([event_sizes(level) ** 2 for level in levels], axis=0)
        if not math.isfinite(scatters.sum() + hidden.sum() + bias):
            return math.inf
        if not (scatters.any() or hidden.any()):
            return bias
        rows = np.array([len(level.deviations) for level in levels])
        freedom = welch_satterthwaite(scatters.sum(axis=1), rows)
        return self._error(levels, scatters.sum(axis=0), hidden, freedom, bias)

    def _error(
        self, levels: Sequence[Level], scatter: Floats, hidden: Floats, freedom: float, bias: float
    ) -> float:
        """Return the bound on the error, given the two variances at each energy."""
        bound = self.bound(
            scatter=self.squared_norm(scatter),
            hidden=self.squared_event_norm(hidden),
            modes=self.modes([level.deviations for level in levels]),
            freedom=freedom,
            bias=bias,
        )
        return float(bound)


class Rms(Norm):
    """The root mean square over the energies. The squared error is nearly a multiple of χ²."""

    solver_factor = 1
    is_pointwise = False

    def squared_norm(self, squares: Floats) -> Any:
        return squares.mean(axis=-1)

    def row_contributions(self, squares: Floats) -> Floats:
        return self.squared_norm(squares)

    def values_per_sample(self, modes: float) -> float:
        return modes

    def expected_modes(self, deviations: Floats) -> float:
        # Among few samples, the largest would pass for a dominant mode, so the rows are normalised.
        lengths = np.linalg.norm(deviations, axis=1, keepdims=True)
        return self.modes([deviations / np.where(lengths > 0, lengths, 1)])

    def squared_event_norm(self, squares: Floats) -> float:
        # Had events been common at many energies, some would have been seen. So they count only at
        # as many energies as they can reach, and at those where they are largest.
        reached = math.ceil(self._event_reach * len(squares))
        return float(np.partition(squares, -reached)[-reached:].sum() / len(squares))

    def with_solver_bias(self, bias: float, solver_bias: float, energies: int) -> float:
        if not solver_bias:
            return bias
        # The solver's error changes sign between energies, so the cross term mostly averages out.
        return math.sqrt(bias**2 + solver_bias**2 + 2 * bias * solver_bias / math.sqrt(energies))

    def modes(self, deviations: Sequence[Floats]) -> float:
        """Return the participation ratio (tr Σ)² / tr Σ² of the covariance Σ between energies."""
        by_level = [folded(rows) for rows in deviations]
        all_rows = np.vstack(by_level)
        scale = np.abs(all_rows).max()
        if not scale:
            return 1.0
        trace, trace_of_square = all_traces = _traces(all_rows / scale)
        # Few samples span few directions, whatever the noise does. That inflates tr Σ², so the
        # excess is taken out for each level.
        for rows in by_level:
            level_trace, level_square = _traces(rows / scale) if len(by_level) > 1 else all_traces
            trace_of_square -= (level_trace**2 - level_square) / max(len(rows) - 1, 2)
        return min(trace**2 / max(trace_of_square, _MIN_TRACE_OF_SQUARE), all_rows.shape[1])

    def bound(self, scatter: Any, hidden: Any, modes: float, freedom: Any, bias: float) -> Any:
        mean_square = scatter + hidden + bias**2 + TINY
        # Unseen events may move all energies at once, so they do not average over the modes.
        fluctuation = (scatter / math.sqrt(modes) + hidden) / mean_square
        cross_term = fluctuation**2 * bias**2 / (scatter + hidden + TINY)
        error_freedom = _capped_freedom(fluctuation**2 + 2 * cross_term)
        # The scatter is itself estimated, which turns the χ² distribution into an F distribution.
        estimate_freedom = _capped_freedom((scatter / mean_square) ** 2 / (modes * freedom))
        return np.sqrt(mean_square * fdtri(error_freedom, estimate_freedom, self._confidence))


class Maximum(Norm):
    """The maximum over the energies.

    Its bound is Bonferroni's: the chances that each energy exceeds it add up to 1 - confidence.
    """

    solver_factor = _PEAK_TO_RMS
    is_pointwise = True

    def squared_norm(self, squares: Floats) -> Any:
        return squares.max(axis=-1)

    def row_contributions(self, squares: Floats) -> Floats:
        return squares[:, squares.sum(axis=0).argmax()]

    def modes(self, deviations: Sequence[Floats]) -> float:
        """Return how many energies with the largest standard error would give the same bound."""
        stderr = np.sqrt(np.sum(np.vstack(deviations) ** 2, axis=0))
        if not stderr.any():
            return len(stderr)
        quantile = self._bonferroni_bound(stderr, np.array(_MAX_FREEDOM)) / stderr.max()
        return max((1 - self._confidence) / (2 * float(ndtr(-quantile))), 1)

    def bound(self, scatter: Any, hidden: Any, modes: float, freedom: Any, bias: float) -> Any:
        tail = (1 - self._confidence) / (2 * modes)
        quantile = -stdtrit(_freedom_of_sum(scatter, hidden, freedom), tail)
        return bias + np.sqrt(scatter + hidden) * quantile

    def _error(
        self, levels: Sequence[Level], scatter: Floats, hidden: Floats, freedom: float, bias: float
    ) -> float:
        stderr = np.sqrt(scatter + hidden)
        return bias + self._bonferroni_bound(stderr, _freedom_of_sum(scatter, hidden, freedom))

    def _bonferroni_bound(self, stderr: Floats, freedom: Floats) -> float:
        """Solve for the bound at which the tails of all energies add up to 1 - confidence."""
        relative = np.maximum(stderr / stderr.max(), _MIN_RELATIVE_STDERR)
        chance = 1 - self._confidence
        # Twice the bound for equal errors at all energies is sure to bracket the root.
        ceiling = -2 * stdtrit(freedom.min(), chance / (2 * len(stderr)))

        def excess(bound: float) -> float:
            return 2 * stdtr(freedom, -bound / relative).sum() - chance

        return float(stderr.max() * scipy.optimize.brentq(excess, 0, ceiling, rtol=_BOUND_ACCURACY))


NORMS: dict[str, type[Norm]] = {"rms": Rms, "max": Maximum}


def welch_satterthwaite(variances: Floats, rows: Floats) -> Any:
    """Return the effective degrees of freedom of a sum of variances along the last axis.

    Each variance was estimated from its number of `rows`.
    """
    shares = variances / (variances.sum(axis=-1, keepdims=True) + TINY)
    return _capped_freedom(np.sum(shares**2 / np.maximum(rows - 1, 1), axis=-1))


def folded(rows: Floats) -> Floats:
    """Reduce a large matrix of deviations to a few rows that estimate the same covariance."""
    return rows if min(rows.shape) <= _SHAPE_ROWS else interleaved_sums(rows, _SHAPE_ROWS)


def interleaved_sums(rows: Floats, count: int) -> Floats:
    """Add every `count`-th row together. If the rows are independent, DᵀD keeps its mean."""
    return np.array([rows[first::count].sum(axis=0) for first in range(count)])


def gram(rows: Floats) -> Floats:
    """Return the smaller of the Gram matrices DDᵀ and DᵀD, whose non-zero eigenvalues agree."""
    # A BLAS call would wake threads that then spin beside the solver's, so einsum does the work.
    return np.einsum("ae,be->ab" if len(rows) < rows.shape[1] else "ga,gb->ab", rows, rows)


def _traces(rows: Floats) -> tuple[float, float]:
    """Return tr Σ and tr Σ² for the covariance Σ = DᵀD."""
    matrix = gram(rows)
    return float(np.trace(matrix)), float(np.sum(matrix**2))


def _freedom_of_sum(scatter: Any, hidden: Any, freedom: Any) -> Any:
    """Return the degrees of freedom of scatter + hidden, of which only the scatter is uncertain."""
    share = scatter / (scatter + hidden + TINY)
    return _capped_freedom(share**2 / freedom)


def _capped_freedom(reciprocal: Any) -> Any:
    """Return a finite number of degrees of freedom, given its reciprocal, which may be zero."""
    return 1 / np.maximum(reciprocal, 1 / _MAX_FREEDOM)
