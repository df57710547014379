"""Bounds on the spectrum of every possible supercell, by Gershgorin's circle theorem.

S. Gershgorin, Izv. Akad. Nauk SSSR, no. 6, 749 (1931). At energies outside the bounds no rare
arrangement of defects can put a level, so the error bars need no allowance for one.
"""

from typing import NamedTuple

import numpy as np

from ..support import Floats
from .disorder_model import DisorderModel

# The steps of the fixed-point iteration with an overlap. The number is a generous guess, and the
# remaining error is added to the bounds, so they hold for any number.
_ITERATIONS = 40


class LevelIntervals(NamedTuple):
    """An energy interval for each orbital, in eV. Every level lies in at least one of them."""

    lows: Floats
    highs: Floats
    lowest_removable: float
    """The lowest bound of any orbital that may be absent. Above it, counts of states can vary."""

    def distance(self, energies: Floats) -> Floats:
        """Return the distance from each energy to the nearest interval, or 0 inside one."""
        order = np.argsort(self.lows)
        starts = np.append(self.lows[order], np.inf)
        ends = np.append(-np.inf, np.maximum.accumulate(self.highs[order]))
        begun = np.searchsorted(starts, energies, "right")
        return np.maximum(np.minimum(energies - ends[begun], starts[begun] - energies), 0)


def possible_levels(disorder_model: DisorderModel) -> LevelIntervals:
    """Return intervals that hold all levels of all configurations, at any size and k.

    At a level E, some row i has |H_ii - E S_ii| <= Σ_(j≠i) |H_ij - E S_ij|. Each right-hand side is
    widened by the most that the disorder can change in that row.
    """
    lattice = disorder_model.additions.lattice
    listed, centres = lattice.couplings, lattice.onsite_energies
    is_hopping = ~listed.is_diagonal
    rows, h, s = listed.rows[is_hopping], listed.h[is_hopping], listed.s[is_hopping]
    norms = np.bincount(listed.rows, listed.s.real * listed.is_diagonal, lattice.orbitals)
    changes = np.zeros(lattice.orbitals)
    if disorder_model.changes:
        changes[: disorder_model.lattice.orbitals] = disorder_model.changes.largest_sums()
    # With an overlap the radius depends on E, so an edge is the fixed point of a map with this
    # Lipschitz constant.
    contraction = np.bincount(rows, np.abs(s), lattice.orbitals).max() / norms.min()

    def edges(sign: int) -> Floats:
        if contraction >= 1 or not np.isfinite(changes).all():
            return np.full(lattice.orbitals, sign * np.inf)
        energies = centres
        for _ in range(_ITERATIONS if contraction else 1):
            radii = np.bincount(rows, np.abs(h - energies[rows] * s), lattice.orbitals) + changes
            before, energies = energies, (centres + sign * radii) / norms
        # Banach's fixed-point theorem bounds the distance that is left.
        return energies + sign * np.abs(energies - before) * contraction / (1 - contraction)

    lows, highs = edges(-1), edges(1)
    is_removable = disorder_model.concentrations.removed > 0
    return LevelIntervals(lows, highs, float(lows.min(where=is_removable, initial=np.inf)))
