"""The cutoff for on-site energies with heavy tails, such as those of Lloyd's model.

One site with a huge energy would widen the spectrum, and so lengthen a Chebyshev series, without
bound. Beyond the cutoff, the core treats such a site as a state by itself.
"""

import math
from collections.abc import Callable

import numpy as np

from ...support import Floats, reproducible
from ..setup import Setup

# No run sees more cells than this.
_MAX_CELLS_OF_A_RUN = 1e12
# The cutoff lies this many times farther out than the rough estimate of the energies asks for.
_SAFETY = 2


class OnsiteOutliers:
    """The outliers that occur once in 2, 4, 8, ... cells, with how far out each one lies."""

    def __init__(self, setup: Setup, width: float) -> None:
        self._rates = 2.0 ** -np.arange(1, math.log2(_MAX_CELLS_OF_A_RUN))
        self._distances = np.array([setup.largest_change(1 / rate) for rate in self._rates]) + width
        # A site at a distance x shifts the levels of its neighbours by their hoppings² / x.
        self._shifts = (np.ptp(setup.pristine_levels) / 2 + width) ** 2 / self._distances
        self.farthest = float(self._distances[-1])

    def outlier_cutoff(self, effects: Callable[[Floats], Floats], allowed: float) -> float:
        """Return the energy beyond which cutting sites off moves the mean by less than `allowed`.

        `effects` turns the shift that is lost with one such site in each cell into that move.
        """
        moves = np.cumsum((self._rates * effects(self._shifts))[::-1])[::-1]
        return reproducible(_SAFETY * self._distances[moves < allowed].min(initial=math.inf))
