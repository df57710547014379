"""The DoS as the finite-difference derivative of an IDoS, with its error.

The difference is linear, so the statistical error follows from the same difference of each level's
deviations, with the correlations between energies included. The discretisation error is estimated
from a cubic spline; see `energy_grid.py`, and "The energy grid" in
`docs/explanation/error-bars.md`.
"""

import numpy as np

from ..observables import KERNELS
from ..statistics import folded, rare_event_variance
from ..support import Floats
from .contents import Curve, ResultFields, deviations_of
from .derivative import FiniteDifference
from .energy_grid import is_coarse, warn_of_spacing

# The difference to a spline understates the discretisation error, since the spline too misses a
# part of a sharp peak, and still more of the jumps of the cubic kernel. So it is multiplied by
# these factors. They are cautious guesses, which the tests check on an exactly solvable chain.
_SPLINE_SAFETY = 2
_JUMP_SAFETY = 4
# An error below this share of the largest value is taken for rounding, and gets no warning.
_ROUNDING = 1e-9


def dos_from_idos(result: ResultFields, step: float | None) -> Curve:
    """Return the derivative of an IDoS, and warn if its energies are too far apart for that."""
    derivative = FiniteDifference(result.energies, step)
    mean = derivative(result.mean)
    variance = _sampling_variance(result, derivative)
    squared_grid_error = _squared_grid_error(result, derivative, step)

    grid, smoothing = np.unique(result.energies), result.details.smoothing
    # A spline through two points is their line, and then shows no error at all.
    grid_matters = len(grid) == 2 or np.any(
        squared_grid_error > variance + (_ROUNDING * np.abs(mean).max()) ** 2
    )
    resolution = max(smoothing, (step or 0) / 2)
    if is_coarse(grid, resolution).any() and grid_matters:
        warn_of_spacing("the DoS", np.diff(grid).max(), smoothing, way_out=", or tb.DoS")
    return Curve(
        name="DoS",
        unit=result.unit.replace("states/", "states/(eV·") + ")",
        energies=result.energies,
        mean=mean,
        stderr=np.sqrt(variance + squared_grid_error),
    )


def _sampling_variance(result: ResultFields, derivative: FiniteDifference) -> Floats:
    """Return the variance of the DoS, with the allowance for rare events that no sample met."""
    if result.details.approximation:
        # An error of integration may have either sign at each end of a difference.
        return (2 * derivative.largest_within(result.stderr) / derivative.widths) ** 2
    # One eigenvalue adds 1 / width to a difference quotient, but never more than the kernel's peak.
    peak = KERNELS[result.details.kernel].peak / result.details.smoothing
    dos_per_state = np.minimum(peak, 1 / derivative.widths)
    variance = np.zeros(len(result.mean))
    for level in result.levels:
        deviations = derivative(level.deviations)
        event = dos_per_state * derivative.largest_within(level.event)
        is_correction = level is not result.levels[0]
        variance += np.sum(deviations**2, axis=0) + rare_event_variance(
            deviations, event, is_correction
        )
    return variance


def _squared_grid_error(
    result: ResultFields, derivative: FiniteDifference, step: float | None
) -> Floats:
    """Return the square of the discretisation error, at each energy."""
    deviations = np.nan_to_num(folded(deviations_of(result)))
    # Noise also makes the spline differ from the straight lines. That part is subtracted, since the
    # sampling variance has it already.
    from_noise = np.sum(derivative.grid_error(deviations) ** 2, axis=0)
    squares = derivative.grid_error(result.mean) ** 2 - from_noise
    has_jumps = KERNELS[result.details.kernel].has_jumps and step is None
    safety = _JUMP_SAFETY if has_jumps else _SPLINE_SAFETY
    return safety**2 * np.maximum(derivative.mean_nearby(squares), 0)
