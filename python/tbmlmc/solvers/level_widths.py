"""A rough model of the width that the disorder gives to the states, for the solvers' costs."""

import math

import numpy as np

from ..support import Floats
from .setup import Setup

# The crystal's levels are only a sample, so they are counted in a window of at least this share of
# the bandwidth. The width and the states in its window are iterated this often. Both are guesses.
_MIN_WINDOW = 1 / 60
_STEPS = 3


def level_widths(setup: Setup, energies: Floats, broadening: float) -> tuple[Floats, Floats]:
    """Return the half width in eV at each energy, and the crystal's states per cell and eV there.

    The width is that of the Born approximation, but no more than the unitary limit.
    """
    levels, disorder_model = setup.pristine_levels, setup.disorder_model
    bandwidth = float(np.ptp(levels)) + 2 * broadening
    shift, mean_square = disorder_model.scattering_moments(bandwidth / math.pi)
    widths = np.zeros(len(energies))
    for _ in range(_STEPS):
        window = _MIN_WINDOW * bandwidth + broadening + widths
        ends = np.searchsorted(levels, [energies - shift - window, energies - shift + window])
        # In a gap, only the tails of the Lorentzians are left.
        shares = (ends[1] - ends[0]) / len(levels) / (2 * window) + broadening / bandwidth**2
        density = setup.host.orbitals * shares
        widths = np.minimum(disorder_model.level_half_width(density, mean_square), bandwidth)
    return widths, density
