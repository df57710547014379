"""Takes control variates of mean zero out of a mean, without bias."""

import numpy as np

from .arrays import Floats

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
    # others[g, j] is row j, centred on the mean of all rows but g.
    others = x - ((x.sum(axis=0) - x) / (count - 1))[:, None]
    others[np.arange(count), np.arange(count)] = 0
    spreads, axes = np.linalg.eigh(others.swapaxes(1, 2) @ others)
    inverse = np.divide(1, spreads, out=np.zeros_like(spreads), where=spreads > 1e-9 * count)
    directions = np.einsum("gab,gb,gcb,gc->ga", axes, inverse, axes, x)
    return np.einsum("gja,ga->gj", others, directions) @ values


def variance_factor(controls: int, groups: int) -> float:
    """The rows share their fits, which makes their mean vary more than their scatter shows."""
    return 1 + controls / (groups - controls - 2)
