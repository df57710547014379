"""The clean crystal's levels and group velocities at many k, for counting states near an energy.

The results only steer the choice of sizes and solvers, so rough values are enough.
"""

import math

import numpy as np

from ..models import Lattice, all_bands, quasi_random_k
from ..support import Floats, Integers

# The limits in 1D, 2D and 3D. With these, a window of 1% of the bandwidth holds some tens of
# levels.
_MAX_KPOINTS = (512, 4000, 4000)
# One k-point alone would show no width of a band.
_MIN_KPOINTS = 2
# These limits keep the work near 0.1 s. They are on the number of k-points times the orbitals
# cubed, and on that number times the hopping matrices.
_MAX_DIAGONALISATION_WORK = 1.5e6
_MAX_FOURIER_WORK = 4e5
# A window with fewer levels than this is widened, and its count is scaled back. The number is a
# guess at the smallest count that gives a usable density.
_MIN_LEVELS = 8
# The step in reduced k for the velocities: far below a band's features, and far above rounding.
_FINITE_DIFFERENCE = 1e-6
# A widened window is wider by this share, so that rounding cannot drop the level at its edge.
_EDGE_MARGIN = 1e-9


class BandSample:
    """The bands of a lattice at k-points that are spread evenly over the Brillouin zone.

    Energies are in eV. Speeds are ħ|v| in eV times cells, along each lattice direction. `levels` is
    sorted, and `bottoms` and `tops` are the sorted band edges. A large cell has no `levels_by_k`.
    """

    levels: Floats
    bottoms: Floats
    tops: Floats

    def __init__(self, lattice: Lattice) -> None:
        if lattice.is_large:
            self._estimate(lattice)
        else:
            self._diagonalise(lattice)

    def _estimate(self, lattice: Lattice) -> None:
        """Take the rough spectrum of a large cell, and one mean speed for all its states."""
        self.levels, self.bottoms, self.tops = lattice.rough_spectrum
        self._count = len(self.levels) // lattice.orbitals
        self.k = quasi_random_k(self._count + 1, lattice.dimension)[1:]
        listed = lattice.couplings
        places = (lattice.positions @ np.linalg.pinv(lattice.vectors))[lattice.site_of_orbital]
        bonds = listed.offsets + places[listed.columns] - places[listed.rows]
        # This is Tr v² for each orbital. It includes the elements between bands, so it is too high.
        squares = np.abs(listed.h) ** 2 @ bonds**2 / lattice.orbitals
        self._summed_squares = np.outer(np.arange(len(self.levels) + 1), squares)

    def _diagonalise(self, lattice: Lattice) -> None:
        d = lattice.dimension
        affordable = min(
            _MAX_DIAGONALISATION_WORK / lattice.orbitals**3,
            _MAX_FOURIER_WORK / len(lattice.couplings.cells),
        )
        min_count = max(_MIN_KPOINTS, math.ceil(_MIN_LEVELS / lattice.orbitals))
        self._count = int(np.clip(affordable, min_count, _MAX_KPOINTS[d - 1]))
        self.k = quasi_random_k(self._count + 1, d)[1:]
        self.levels_by_k = levels = all_bands(lattice, self.k)
        steps = [
            all_bands(lattice, self.k + _FINITE_DIFFERENCE * axis) - levels for axis in np.eye(d)
        ]
        speeds = np.abs(np.stack(steps, axis=-1)) / (2 * np.pi * _FINITE_DIFFERENCE)
        order = np.argsort(levels, axis=None)
        self.levels = levels.ravel()[order]
        squares = speeds.reshape(-1, d)[order] ** 2
        self._summed_squares = np.vstack([np.zeros(d), np.cumsum(squares, axis=0)])
        # The true band edges lie between the k-points, so each level is extended by its slope times
        # half their spacing.
        margins = np.pi * np.linalg.norm(speeds, axis=-1) * self._count ** (-1 / d)
        self.bottoms = np.sort((levels - margins).min(axis=0))
        self.tops = np.sort((levels + margins).max(axis=0))

    @property
    def vacancy_potential(self) -> float:
        """The potential that scatters about as strongly as a vacancy: the bandwidth over π."""
        return float(np.ptp(self.levels)) / math.pi

    def states(self, centres: Floats, half_widths: Floats) -> Floats:
        """Return the number of states per cell in each window of energies."""
        first, stop, widened = self._windows(centres, half_widths)
        return (stop - first) / self._count * half_widths / widened

    def speeds(self, centres: Floats, half_widths: Floats) -> Floats:
        """Return the RMS speed of the states in each window, of shape (windows, dimension)."""
        first, stop, _ = self._windows(centres, half_widths)
        squares = self._summed_squares[stop] - self._summed_squares[first]
        return np.sqrt(np.maximum(squares, 0) / np.maximum(stop - first, 1)[:, None])

    def band_edges(self, energies: Floats) -> tuple[Floats, Floats]:
        """Return the nearest energies below and above that lie in a band, or else infinities."""
        begun, ended = (np.searchsorted(edges, energies) for edges in (self.bottoms, self.tops))
        below, above = np.append(-np.inf, self.tops)[ended], np.append(self.bottoms, np.inf)[begun]
        is_in_band = begun > ended
        return np.where(is_in_band, energies, below), np.where(is_in_band, energies, above)

    def distance(self, energies: Floats) -> Floats:
        """Return the distance from each energy to the nearest band."""
        below, above = self.band_edges(energies)
        return np.minimum(energies - below, above - energies)

    def _windows(self, centres: Floats, half_widths: Floats) -> tuple[Integers, Integers, Floats]:
        """Return each window's range in `levels`, and its half width once it has enough levels."""
        nearest = np.searchsorted(self.levels, centres)
        needed = np.full(len(centres), np.inf)
        for below in range(_MIN_LEVELS + 1):
            first = np.clip(nearest - below, 0, len(self.levels) - _MIN_LEVELS)
            ends = self.levels[first], self.levels[first + _MIN_LEVELS - 1]
            needed = np.minimum(needed, np.maximum(centres - ends[0], ends[1] - centres))
        widened = np.maximum(half_widths, needed * (1 + _EDGE_MARGIN))
        first, stop = (np.searchsorted(self.levels, centres + sign * widened) for sign in (-1, 1))
        return first, stop, widened
