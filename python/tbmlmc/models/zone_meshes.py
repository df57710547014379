"""The sequence of ever finer meshes on which sharp functions of the bands are integrated over k.

The core refines a uniform grid around the Fermi surface; see `cpp/src/medium`. This file says how
finely, for each "stage" 0, 1, 2, ... A stage has about twice the k-points of the one before, and
the change of a result between two stages estimates its error.

The numbers here were chosen on the analytic results of `tests/medium` and on `bench/medium.py`.
"""

import math

import numpy as np

from .. import _core
from ..support import in_3d, machine
from .lattice import Lattice

# At stage 0, in one, two and three dimensions: the points along each direction of the uniform grid,
# and how many times as many points a refined grid may have.
_FIRST_GRID = (32, 12, 8)
_POINTS_PER_REFINEMENT = (16, 12, 27)
# The fields of `_core.MeshRule` at stage 0 in each dimension, and their growth from stage to stage.
# A "step" is the change of a band between neighbouring k-points. A grid is refined within "reach"
# steps of a pole. Unresolved poles are smoothed over "smoothing" steps, out to "cutoff" widths.
# Each of them leaves an error of its own, which must fall to half or less at every stage, or the
# change between two stages would understate it. Those of the reach and of the cutoff fall as their
# fourth and seventh power. With more dimensions, the errors of more k-points average out.
_REACH, _REACH_FACTOR = (1.5, 0.7, 0.7), (1.5, 1.27, 1.2)
_SMOOTHING, _SMOOTHING_STEP = (0.8, 0.4, 0.3), (0.06, 0.06, 0.05)
_CUTOFF, _CUTOFF_FACTOR = (5.0, 4.2, 4.2), (1.2, 1.1, 1.1)
_REFINEMENTS, _REFINEMENTS_STEP = 10, 1
# The odd part of the smoothing kernel has this size. It changes its sign from stage to stage, so
# that two stages differ at a band edge, where an even kernel would always give half of the step.
_SKEW = 0.02
# The first grid has this many points for each cell that the hoppings span. Those with less than
# this share of Σ |H(R)|² R², which measures the velocity, do not count.
_POINTS_PER_RANGE = 3
_NEGLIGIBLE_HOPPINGS = 1e-2
# The bands of one stage may take this share of the memory, so that those of all stages fit.
_MEMORY_SHARE = 0.3

NO_SCATTERERS = _core.ScattererStates(np.zeros((0, 5), int), np.zeros(0, complex), [])


class ZoneMeshes:
    """The stages of one lattice. `extent` is the number of cells that a defect spans."""

    def __init__(self, lattice: Lattice, extent: int = 0) -> None:
        blocks, self._dimension = lattice.blocks, lattice.dimension
        rows, columns, cells = np.nonzero(np.moveaxis(blocks.is_used, 0, 2))
        used = cells, rows, columns
        self._model = _core.Model(
            lattice.dimension,
            lattice.orbitals,
            np.column_stack([in_3d(blocks.cells)[cells], rows, columns]),
            np.column_stack([blocks.hamiltonian[used], blocks.overlap[used]]),
        )
        ranges = np.abs(blocks.cells).max(axis=1)
        squares = np.sum(np.abs(blocks.hamiltonian) ** 2, axis=(1, 2)) * ranges**2
        tails = np.cumsum(np.bincount(ranges, squares)[::-1])[::-1]
        hopping_range = int(np.sum(tails > _NEGLIGIBLE_HOPPINGS * tails[0])) - 1
        self._first_grid = max(
            _FIRST_GRID[self._dimension - 1], _POINTS_PER_RANGE * max(hopping_range, extent)
        )

    def grid(self, stage: int) -> int:
        """Return the even number of points along each direction of a stage's uniform grid."""
        return 2 * round(self._first_grid * 2 ** (stage / self._dimension) / 2)

    def max_points(self, stage: int) -> float:
        """Return the largest number of points on one of a stage's grids."""
        d = self._dimension
        enlargement = (self._first_grid / _FIRST_GRID[d - 1]) ** d
        return max(_POINTS_PER_REFINEMENT[d - 1] / enlargement, 1) * float(self.grid(stage)) ** d

    def rule(self, stage: int) -> _core.MeshRule:
        index = self._dimension - 1
        return _core.MeshRule(
            reach=_REACH[index] * _REACH_FACTOR[index] ** stage,
            smoothing=_SMOOTHING[index] + _SMOOTHING_STEP[index] * stage,
            kernel=_core.SmoothingKernel(
                skew=math.copysign(_SKEW, (-1) ** stage),
                cutoff=_CUTOFF[index] * _CUTOFF_FACTOR[index] ** stage,
            ),
            max_points=self.max_points(stage),
            max_refinements=_REFINEMENTS + _REFINEMENTS_STEP * stage,
        )

    def integrator(
        self,
        stage: int,
        halves_zone: bool,
        states: _core.ScattererStates = NO_SCATTERERS,
        resolves_orbitals: bool = False,
        current: _core.CurrentAxis | None = None,
    ) -> _core.ZoneIntegrator:
        """Return a new integrator, which keeps the bands at every k that it has met."""
        settings = _core.ZoneSettings(
            grid=self.grid(stage),
            halves_zone=halves_zone,
            resolves_orbitals=resolves_orbitals,
            current=current,
            max_bytes=_MEMORY_SHARE * machine.usable_memory(),
        )
        return _core.ZoneIntegrator(self._model, states, settings)
