"""The error that smoothing the poles leaves beside a van Hove singularity of a sheet.

A sheet's density of states has steps and logarithmic peaks. A smoothing that reaches over one of
them gives nearly the same wrong value on several meshes in a row, so the change between two meshes
does not show the error. The singularities of a crystal in three dimensions are much weaker, and
the meshes of a chain need hardly any smoothing.
"""

import numpy as np

from ..models import Lattice, all_bands
from ..support import Floats
from .self_energy import Medium, Solution

# The six neighbours of a point in a triangulated grid, in the order in which they surround it.
_RING = (1, 0), (1, 1), (0, 1), (-1, 0), (-1, -1), (0, -1)
# The grid is shifted by these fractions of its spacing, so that symmetry makes no levels equal.
_OFFSETS = 0.31, 0.17
# The grid has this many times the points of a stage's own in each direction, up to this many.
_GRID_FACTOR, _MAX_GRID = 3, 256
# The relative error right at a singularity, and its range in widths of the smoothing. Both are
# fitted to the densities of states of random models with three bands.
_LARGEST_ERROR, _RANGE = 0.1, 0.7


class VanHoveErrors:
    """Estimates that error, from the distance to the nearest singularity of the clean crystal."""

    def __init__(self, lattice: Lattice, medium: Medium) -> None:
        self._lattice, self._medium = lattice, medium
        self._singularities: dict[int, Floats] = {}

    def relative_errors(self, solution: Solution) -> Floats:
        """Return the relative error of a value at each of the solution's energies."""
        smoothing = np.array([mesh.smoothing for mesh in solution.meshes])
        if self._lattice.dimension != 2 or not smoothing.any():
            return np.zeros(len(smoothing))
        points = min(_GRID_FACTOR * self._medium.zone.stages.grid(solution.stage), _MAX_GRID)
        if points not in self._singularities:
            self._singularities[points] = van_hove_energies(self._lattice, points)
        # The self-energy moves the singularities, and rounds them off as a broadening does.
        self_energy = self._medium.environment(solution).self_energy
        z = solution.z - np.trace(self_energy, axis1=1, axis2=2) / self._lattice.orbitals
        distances = np.abs(self._singularities[points] - z.real[:, None]).min(axis=1) + 2 * z.imag
        ratios = distances / (_RANGE * smoothing + np.finfo(float).eps)
        return np.asarray(_LARGEST_ERROR * np.exp(-(ratios**2) / 2))


def van_hove_energies(lattice: Lattice, points: int) -> Floats:
    """Return the energies of the bands' extrema and saddles, on a grid of `points` × `points`."""
    k = (np.moveaxis(np.indices((points, points)), 0, 2) + _OFFSETS) / points
    levels = all_bands(lattice, k.reshape(-1, 2)).reshape(points, points, -1)
    is_higher = np.array([np.roll(levels, step, axis=(0, 1)) > levels for step in _RING])
    # Around an ordinary point, the band crosses its level exactly twice.
    crossings = np.sum(is_higher != np.roll(is_higher, 1, axis=0), axis=0)
    return np.unique(levels[crossings != 2])
