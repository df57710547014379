"""The shapes into which a state is smoothed. Distances are in units of the smoothing."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ..support import Floats


class Kernel(NamedTuple):
    """K is the density, and the step g is its integral."""

    peak: float
    square: float
    """The integral of K²."""
    slope_square: float
    """The integral of K'², apart from jumps."""
    count_beyond: Callable[[Floats], Floats]
    """The largest |g| at this distance or farther."""
    density_beyond: Callable[[Floats], Floats]
    node_spacings: tuple[float, float]
    """The widest at which a quadrature follows g, and K."""
    has_jumps: bool = False
    has_tails: bool = False


KERNELS = {
    "cubic": Kernel(
        9 / 8,
        9 / 8,
        75 / 8,
        lambda x: np.where(x < 1, 1.0, 0),
        lambda x: np.where(x < 1.001, 9 / 8, 0),
        node_spacings=(1, 0.5),
        has_jumps=True,
    ),
    "gaussian": Kernel(
        1 / math.sqrt(2 * math.pi),
        1 / (2 * math.sqrt(math.pi)),
        1 / (4 * math.sqrt(math.pi)),
        lambda x: ndtr(-x) * (x < 8),
        lambda x: np.exp(-(np.minimum(x, 8) ** 2) / 2) / math.sqrt(2 * math.pi) * (x < 8),
        node_spacings=(1.5, 1),
    ),
    "lorentzian": Kernel(
        1 / math.pi,
        1 / (2 * math.pi),
        1 / (4 * math.pi),
        lambda x: np.arctan2(1, x) / math.pi,
        lambda x: (1 / np.hypot(1, x)) ** 2 / math.pi,
        node_spacings=(1, 1),
        has_tails=True,
    ),
}
