"""What is lost between the energies of an IDoS, judged by a spline through them."""

from typing import Any

import numpy as np
import scipy

from ..support import Floats, warn

# Rounding must not make a spacing equal to the smoothing too wide.
_SLACK = 1.001


def spline(grid: Floats, values: Floats) -> Any:
    return scipy.interpolate.CubicSpline(grid, values, axis=-1)


def is_coarse(grid: Floats, smoothing: float) -> Any:
    """For each interval, whether the IDoS could bend in it without a trace at its ends."""
    return np.diff(grid) > _SLACK * smoothing


def warn_of_spacing(what: str, spacing: float, smoothing: float, way_out: str = "") -> None:
    warn(
        f"the energies are too coarse for {what}: they lie up to {spacing:.3g} eV apart, and the "
        f"smoothing is {smoothing:.3g} eV. Its error only holds a guess at what lies between them. "
        f"Use closer energies{way_out}."
    )
