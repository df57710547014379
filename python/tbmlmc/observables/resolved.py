"""What the densities on single sites and waves share."""

import math

import numpy as np

from ..support import Floats
from .request import MOST_MAP_VALUES
from .smoothed import StatesRequest


class ResolvedRequest(StatesRequest):
    def least_size(self) -> int:
        """In smaller cells, the levels lie farther apart than their lines are wide."""
        lattice = self._rule.lattice
        # Rounded, so that the last bits of a LAPACK cannot change it.
        span = round(float(np.ptp(self._rule.pristine_levels)), 3)
        cells = span / (math.pi * self.primitive.width * lattice.orbitals)
        return max(math.ceil(cells ** (1 / lattice.dimension)), self.window, 1)

    def _map_energies(self, energies: Floats, curves: int, name: str) -> Floats:
        """For a map with that many curves."""
        require_room(curves, len(energies), name)
        self._repeat(curves)
        return np.tile(energies, curves)


def require_room(curves: float, energies: int, name: str) -> None:
    if curves * energies > MOST_MAP_VALUES:
        raise ValueError(
            f"{curves:,.0f} {name} with {energies:,} energies are too many; their product must be "
            f"at most {MOST_MAP_VALUES:,}."
        )
