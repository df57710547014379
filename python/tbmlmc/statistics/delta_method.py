"""Error propagation through a function of averages, by the delta method.

See Casella and Berger, Statistical Inference, 2nd edition, section 5.5.4. Every level is multiplied
by the same Jacobian, which is taken at the sum of the levels, so the multilevel sum still
telescopes. The function's curvature widens the error bars and the bound on the bias.

A "column" of a sample is one of the numbers that are averaged. The `deviations` D of a level are
rows such that DᵀD estimates the covariance of its mean. Its `event` is how far one rare arrangement
of defects, which the samples may have missed, would move that mean.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse

from ..protocol import FunctionOfAverages, Level
from ..support import Floats
from .rare import rare_event_variance

# The curvature is measured this many standard errors away, where a 95% interval ends.
_STANDARD_ERRORS = 2


class DeltaMethod:
    """The tangent of a function, at the averages that the sum of some levels gives."""

    def __init__(self, function: FunctionOfAverages, levels: Sequence[Level]) -> None:
        self._function = function
        self._averages = np.sum([level.mean for level in levels], axis=0)
        self._values = function.value(self._averages)
        self._jacobian = scipy.sparse.csr_array(function.jacobian(self._averages))
        self._absolute_jacobian = abs(self._jacobian)
        self._squared_jacobian = self._jacobian.power(2)

    def level(self, level: Level, is_correction: bool) -> Level:
        """Turn a level of the averages into a level of the function's values."""
        intercept = self._values - self._jacobian @ self._averages
        # The allowance for unseen events has no covariance, and is propagated column by column.
        unseen = rare_event_variance(level.deviations, level.event, is_correction)
        unseen = np.fmin(unseen, level.stderr**2)
        scatter = self.variance(level.stderr**2 - unseen, level.deviations)
        return replace(
            level,
            mean=self._jacobian @ level.mean + (0 if is_correction else intercept),
            variance=self.variance(level.variance, level.deviations),
            stderr=np.sqrt(scatter + self._squared_jacobian @ unseen),
            deviations=self._propagated(level.deviations),
            fine_mean=self._jacobian @ level.fine_mean + intercept,
            fine_variance=self.variance(level.fine_variance, level.fine_deviations),
            fine_deviations=self._propagated(level.fine_deviations),
            event=self._absolute_jacobian @ level.event,
        )

    def variance(self, variances: Floats, deviations: Floats) -> Floats:
        """Propagate the variances σ² of the columns, with the correlations that `deviations` show.

        The result is Σ J² σ², times the variance of the deviations with their correlations over
        that without.
        """
        correlated = np.sum(self._propagated(deviations) ** 2, axis=0)
        independent = self._squared_jacobian @ np.sum(deviations**2, axis=0)
        return self._squared_jacobian @ variances * _ratio(correlated, independent)

    def bias_factor(self) -> float:
        """Return `FunctionOfAverages.bias_factor` at these averages."""
        return self._function.bias_factor(self._averages)

    def curvature_factor(self, shifts: Floats) -> Floats:
        """Return how much farther than its tangent each value moves if the averages shift so far.

        It is 1 for a linear function, and infinite if the shift leaves the function's domain.
        """
        # Each average shifts in the direction that raises the values, and then in the other.
        step = np.copysign(shifts, self._jacobian.sum(axis=0).ravel())
        linear_change = self._jacobian @ step
        with np.errstate(all="ignore"):
            remainders = [
                self._function.value(self._averages + sign * step)
                - (self._values + sign * linear_change)
                for sign in (1, -1)
            ]
        remainder = np.nan_to_num(np.abs(remainders), nan=np.inf, posinf=np.inf).max(axis=0)
        return 1 + _ratio(remainder, self._absolute_jacobian @ shifts, otherwise=0)

    def biases(self, correction: Level, factor: float) -> tuple[Floats, Floats]:
        """Return the bias of each value along the tangent, and along the function itself.

        The bias of each average is bounded first, as `factor` times its last correction, where
        `factor` sums the geometric series of all further corrections. A value that is wrongly tiny
        then does not make its own bias look small.
        """
        shifts = factor * (np.abs(correction.mean) + np.nan_to_num(correction.stderr))
        linear = self._absolute_jacobian @ shifts
        return linear, linear * self.curvature_factor(shifts)

    def _propagated(self, deviations: Floats) -> Floats:
        """Turn rows of deviations of the averages into rows of deviations of the values."""
        return (self._jacobian @ deviations.T).T


def levels_of_values(function: FunctionOfAverages | None, levels: Sequence[Level]) -> list[Level]:
    """Return levels whose means add up to the function of the sum of the given ones.

    Without a function, the averages are the values, and the levels are returned as they are.
    """
    if function is None:
        return list(levels)
    tangent = DeltaMethod(function, levels)
    stderr = np.sqrt(np.sum([level.stderr**2 for level in levels], axis=0))
    widening = tangent.curvature_factor(_STANDARD_ERRORS * np.nan_to_num(stderr))
    on_tangent = (
        tangent.level(level, is_correction=index > 0) for index, level in enumerate(levels)
    )
    return [_widened(level, widening) for level in on_tangent]


def _widened(level: Level, factor: Floats) -> Level:
    """Multiply a level's errors by `factor`. Where that is infinite, they become unknown."""
    known = np.where(np.isfinite(factor), factor, np.nan)
    return replace(
        level,
        stderr=known * level.stderr,
        deviations=np.nan_to_num(known, nan=1) * level.deviations,
        event=known * level.event,
    )


def _ratio(numerator: Floats, denominator: Floats, otherwise: float = 1) -> Floats:
    """Divide element by element, and give `otherwise` where the denominator is not positive."""
    result = np.full_like(denominator, otherwise)
    return np.divide(numerator, denominator, out=result, where=denominator > 0)
