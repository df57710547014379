"""Rules for the k-points of a supercell, in its reduced coordinates."""

import math
from dataclasses import dataclass

import numpy as np

from ..support import checks
from ..support.arrays import Floats
from .model import Model

MOST_KPOINTS = 4_000_000


@dataclass(frozen=True)
class RandomK:
    """One random k for each sample, so that the mean has no bias from a k-grid.

    A single configuration in `Problem.evaluate` is integrated on a uniform grid instead, with N·K
    at least 2048, 64 or 16 in one, two or three dimensions.
    """

    def _grid(self, model: Model, size: int) -> "UniformGrid":
        least = (2048, 64, 16)[model.dimension - 1]
        return UniformGrid(size * math.ceil(least / size))

    def _pristine_grid(self, model: Model) -> "UniformGrid":
        """As fine as a few seconds allow."""
        points = min(2e5, 1e9 / (model.orbitals**3 + 30 * model.orbitals**2))
        return UniformGrid(max(2, round(points ** (1 / model.dimension))))

    def _first_size(self, model: Model) -> int:
        is_large = model.orbitals * 8**model.dimension > 4000
        return 1 if is_large else 4 if model.dimension == 1 else 2


@dataclass(frozen=True)
class UniformGrid:
    """K points along each direction, Γ among them, with N·K = `nk` on a supercell of size N.

    Every size then unfolds to the same points of the primitive zone.
    """

    nk: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "nk", checks.integer("nk", self.nk, most=MOST_KPOINTS))

    def _grid(self, model: Model, size: int) -> "UniformGrid":
        return self

    def _pristine_grid(self, model: Model) -> "UniformGrid":
        return self

    def _first_size(self, model: Model) -> int:
        odd_part = self.nk // (self.nk & -self.nk)
        return odd_part if odd_part in (3, 5) else 2 if self.nk % 8 == 0 else 1

    def _offsets(self, model: Model) -> Floats:
        """The copies of the grid, in units of its spacing."""
        return np.zeros((1, model.dimension))

    def _count(self, model: Model, size: int) -> int:
        if self.nk % size:
            raise ValueError(
                f"the grid's NK = {self.nk} is not divisible by the size N = {size}. "
                f"Choose a multiple of every size, such as {-(-self.nk // size) * size}."
            )
        count = len(self._offsets(model)) * (self.nk // size) ** model.dimension
        if count > MOST_KPOINTS:
            raise ValueError(
                f"NK = {self.nk} gives {count:,} k-points at size {size}, too many for memory; "
                f"the limit is {MOST_KPOINTS:,}."
            )
        return count

    def _points(self, model: Model, size: int) -> Floats:
        count, per_axis = self._count(model, size), self.nk // size
        mesh = np.indices((per_axis,) * model.dimension).reshape(model.dimension, -1).T
        return ((mesh + self._offsets(model)[:, None]) / per_axis).reshape(count, -1)


@dataclass(frozen=True)
class RhombusGrid(UniformGrid):
    """The paper's grid for hexagonal lattices: three rhombi of K x K points, with N·K = `nk`."""

    def _offsets(self, model: Model) -> Floats:
        corner = hexagonal_corner(model)
        if corner is None:
            raise ValueError(
                "RhombusGrid needs two lattice vectors of equal length at 60° or 120°. "
                "Use UniformGrid for this lattice."
            )
        return np.outer(np.arange(3), corner)


def hexagonal_corner(model: Model) -> Floats | None:
    """The zone corner K next to M = (1/2, 0), or None unless the lattice is hexagonal."""
    metric = model.vectors @ model.vectors.T
    shape = np.abs(metric) / metric[0, 0]
    if model.dimension != 2 or not np.allclose(shape, [[1, 0.5], [0.5, 1]], atol=1e-3):
        return None
    return np.array([1, -np.sign(metric[0, 1])]) / 3


def spread_points(count: int, dimension: int) -> Floats:
    """Γ and further points at steps of irrational length, which fill the zone evenly."""
    return np.outer(np.arange(count), np.sqrt([2.0, 3.0, 5.0][:dimension])).astype(float) % 1
