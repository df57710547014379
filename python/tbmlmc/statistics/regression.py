"""Takes control variates of mean zero out of a mean, without bias."""

import numpy as np

from ..support import Floats

_GROUPS_PER_CONTROL = 4
# A control that counts something rare only gets a coefficient once a run should hold this many.
_LEAST_EVENTS = 12


def usable_controls(rates: Floats, samples: int, groups: int) -> list[int]:
    """Which controls to fit. The samples have no say in this, or the choice would be a bias."""
    common = np.flatnonzero(rates * samples >= _LEAST_EVENTS).tolist()
    return common[: max((groups - 1) // _GROUPS_PER_CONTROL, 0)]


def predictions(controls: Floats, values: Floats) -> Floats:
    """For each row g, controls[g] @ coefficients, fitted by least squares to all the other rows.

    The coefficients are then independent of the row that they correct, so each prediction has mean
    zero, as the controls have.
    """
    count = len(controls)
    scale = np.sqrt(np.mean(controls**2, axis=0))
    x = controls / np.where(scale > 0, scale, 1)
    centred = x - x.mean(axis=0)
    # Leaving out row g shifts the mean by -centred[g] / (count - 1), and changes sums by rank one.
    inflation = count / (count - 1)
    scatters = centred.T @ centred - inflation * centred[:, :, None] * centred[:, None, :]
    directions = _solve_in_order(scatters, x, 1e-9 * count)
    residuals = values - values.mean(axis=0)
    own_share = inflation * np.sum(directions * centred, axis=1, keepdims=True)
    # einsum keeps to one thread and one order of summation, unlike BLAS.
    covariances = np.einsum("ga,ge->ae", centred, residuals)
    return np.einsum("ga,ae->ge", directions, covariances) - own_share * residuals


def _solve_in_order(matrices: Floats, sides: Floats, least_pivot: float) -> Floats:
    """Gauss-Jordan on each system. A control that repeats the earlier ones gets no coefficient.

    That happens to a count of pairs when the other rows hold none. A pseudo-inverse would give it
    a share of the coefficient for single defects, and so a large error on the row that has a pair.
    """
    systems = np.concatenate([matrices, sides[..., None]], axis=2)
    for j in range(sides.shape[1]):
        pivots = systems[:, j, j, None]
        row = systems[:, j] / np.where(pivots > least_pivot, pivots, np.inf)
        systems -= systems[:, :, j, None] * row[:, None]
        systems[:, j] = row
    return systems[..., -1]


def variance_factor(controls: int, groups: int) -> float:
    """The rows share their fits, which makes their mean vary more than their scatter shows."""
    return 1 + controls / (groups - controls - 2)
