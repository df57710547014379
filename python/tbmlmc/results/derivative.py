"""Central differences on energies in any order."""

from collections.abc import Callable

import numpy as np

from ..support import Floats, checks


def derivative(energies: Floats, step: float | None) -> Callable[[Floats], Floats]:
    """A linear map along the last axis. At the ends of the range it is one-sided."""
    grid, first, place = np.unique(energies, return_index=True, return_inverse=True)
    if len(grid) < 2:
        raise ValueError("the DoS is a derivative, and needs at least two different energies.")
    if step is None:
        low, high = grid[np.maximum(place - 1, 0)], grid[np.minimum(place + 1, len(grid) - 1)]
    else:
        # Within one interval the slope is constant, so a still smaller step only adds rounding.
        half = max(checks.positive("step", step), np.diff(grid).min()) / 2
        low, high = np.maximum(energies - half, grid[0]), np.minimum(energies + half, grid[-1])

    def interpolate(values: Floats, at: Floats) -> Floats:
        left = np.clip(np.searchsorted(grid, at) - 1, 0, len(grid) - 2)
        share = (at - grid[left]) / (grid[left + 1] - grid[left])
        return (1 - share) * values[..., first[left]] + share * values[..., first[left + 1]]

    return lambda values: (interpolate(values, high) - interpolate(values, low)) / (high - low)
