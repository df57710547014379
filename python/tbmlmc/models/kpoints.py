"""The k-points of a supercell, in its reduced coordinates: a random one, or a grid.

The k of a supercell is a twisted boundary condition, or "twist". A random k for each sample gives
twist averaging: C. Lin, F. H. Zong and D. M. Ceperley, Phys. Rev. E 64, 016702 (2001).
"""

import math
from dataclasses import dataclass

import numpy as np

from ..support import Floats, Input, checks
from .lattice import Lattice
from .sparse_blocks import STEPS_OF_GENERIC_K

# A cautious limit for memory: the coordinates of this many points take about 100 MB in 3D.
MAX_KPOINTS = 4_000_000
# The smallest N·K for a single configuration, by dimension. It is a guess that gives a few thousand
# points in the primitive zone.
_MIN_EVALUATION_NK = {1: 2048, 2: 64, 3: 16}
# The grid for the clean crystal has at most this many points, and takes at most this many
# operations, where a k-point with n orbitals counts as n³ + 30 n². These are rough guesses for a
# few seconds of work.
_MAX_PRISTINE_POINTS = 2e5
_MAX_PRISTINE_OPERATIONS = 1e9
_OPERATIONS_PER_ELEMENT = 30
# The metric of a hexagonal lattice may be off by this share, as for vectors with few digits.
_HEXAGONAL_TOLERANCE = 1e-3


@dataclass(frozen=True)
class RandomK:
    """One random k-point for each sample, so that the mean has no bias from a k-grid.

    The k of a supercell is a twisted boundary condition. It is drawn uniformly from the supercell's
    Brillouin zone, so the average over samples also integrates over k. This is the default of
    `Problem`.

    A single configuration in `Problem.evaluate` is integrated on a uniform grid instead. On a
    supercell of size N that grid has K points along each direction, with N·K at least 2048, 64 or
    16 in one, two or three dimensions.

    References
    ----------
    C. Lin, F. H. Zong and D. M. Ceperley, Phys. Rev. E 64, 016702 (2001).

    Examples
    --------
    A chain with the hopping -1 eV has a third of its states below -1 eV. Random twists find that
    even on a supercell of four cells.

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> problem = tb.Problem(chain, None, tb.IDoS([-1.0]), kpoints=tb.RandomK())
    >>> result = tb.monte_carlo(problem, size=4, samples=2000, seed=1)
    >>> print(f"{result.mean[0]:.1f}")
    0.3
    """


@dataclass(init=False, unsafe_hash=True)
class UniformGrid(Input):
    """A Γ-centred grid of k-points, which gets coarser as the supercell grows.

    A supercell of size N gets K = `nk` / N points along each direction. Every size then unfolds to
    the same points of the primitive Brillouin zone. The mean has the bias of that grid.

    Parameters
    ----------
    nk : int
        The number N·K of points along each direction of the primitive zone. It must be a multiple
        of every size that is used.

    Examples
    --------
    The four k of a chain have the energies -2, 0, 0 and 2 eV, so a quarter lie below -1 eV.

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> problem = tb.Problem(chain, None, tb.IDoS([-1.0]), kpoints=tb.UniformGrid(4))
    >>> print(f"{problem.pristine()[0]:.2f}")
    0.25
    """

    nk: int

    def __init__(self, nk: int) -> None:
        self.nk = checks.integer("nk", nk, maximum=MAX_KPOINTS)


class RhombusGrid(UniformGrid):
    """A grid that covers the hexagonal Brillouin zone with three rhombi of K × K points each.

    A supercell of size N gets K = `nk` / N. With shared corners counted once, there are 3K² points
    of equal weight. For lattice vectors at 120° their reduced coordinates are

        ((i + s/3) / K, (j + s/3) / K),    i, j = 0, ..., K - 1,    s = 0, 1, 2.

    The model must have two lattice vectors of equal length, at 60° or 120°.

    Parameters
    ----------
    nk : int
        The product N·K. It must be a multiple of every size that is used.

    References
    ----------
    P. Plecháč and E. von Schwerin, "Multi-level Monte Carlo acceleration of computations on
    multi-layer materials with random defects".

    Examples
    --------
    The coarsest grid is Γ, K and K′. Of graphene's levels there, only one at Γ lies below -1 eV.

    >>> import tbmlmc as tb
    >>> problem = tb.Problem(tb.graphene(), None, tb.IDoS([-1.0]), kpoints=tb.RhombusGrid(1))
    >>> print(f"{problem.pristine()[0]:.3f}")
    0.333
    """


KPOINTS = {"random": RandomK, "rhombus": RhombusGrid, "uniform": UniformGrid}


class Grid:
    """A `UniformGrid` or a `RhombusGrid` on one lattice, which gives the k-points of any size."""

    def __init__(self, kpoints: UniformGrid, lattice: Lattice) -> None:
        self.nk, self._dimension = kpoints.nk, lattice.dimension
        # A rhombus grid is three shifted copies of a uniform one. The shifts are in grid spacings.
        self._offsets = np.zeros((1, lattice.dimension))
        if isinstance(kpoints, RhombusGrid):
            lattice.require("vectors")
            if (corner := hexagonal_corner(lattice.vectors)) is None:
                raise ValueError(
                    "RhombusGrid needs two lattice vectors of equal length at 60° or 120°. "
                    "Use UniformGrid for this lattice."
                )
            self._offsets = np.outer(np.arange(3), corner)

    def count(self, size: int) -> int:
        """Return the number of k-points of a supercell, or raise if the grid does not suit it."""
        if self.nk % size:
            raise ValueError(
                f"the grid's NK = {self.nk} is not divisible by the size N = {size}. "
                f"Choose a multiple of every size, such as {-(-self.nk // size) * size}."
            )
        count = len(self._offsets) * (self.nk // size) ** self._dimension
        if count > MAX_KPOINTS:
            raise ValueError(
                f"NK = {self.nk} gives {count:,} k-points at size {size}, too many for memory; "
                f"the limit is {MAX_KPOINTS:,}."
            )
        return count

    def points(self, size: int) -> Floats:
        """Return the k-points in the supercell's reduced coordinates, of shape (nk, dimension)."""
        count, per_axis = self.count(size), self.nk // size
        mesh = np.indices((per_axis,) * self._dimension).reshape(self._dimension, -1).T
        return ((mesh + self._offsets[:, None]) / per_axis).reshape(count, -1)


def evaluation_grid(lattice: Lattice, size: int) -> Grid:
    """Return the grid that replaces the random k when a single configuration is evaluated."""
    min_nk = _MIN_EVALUATION_NK[lattice.dimension]
    return Grid(UniformGrid(size * math.ceil(min_nk / size)), lattice)


def pristine_grid(lattice: Lattice) -> Grid:
    """Return the finest grid on which the clean crystal can be diagonalised in a few seconds."""
    operations_per_point = lattice.orbitals**3 + _OPERATIONS_PER_ELEMENT * lattice.orbitals**2
    points = min(_MAX_PRISTINE_POINTS, _MAX_PRISTINE_OPERATIONS / operations_per_point)
    return Grid(UniformGrid(max(2, round(points ** (1 / lattice.dimension)))), lattice)


def hexagonal_corner(vectors: Floats) -> Floats | None:
    """Return the zone corner K next to M = (½, 0), or None unless the lattice is hexagonal."""
    metric = vectors @ vectors.T
    shape = np.abs(metric) / metric[0, 0]
    if len(vectors) != 2 or not np.allclose(shape, [[1, 0.5], [0.5, 1]], atol=_HEXAGONAL_TOLERANCE):
        return None
    return np.array([1, -np.sign(metric[0, 1])]) / 3


def quasi_random_k(count: int, dimension: int) -> Floats:
    """Return Γ and the multiples of an irrational k, a Kronecker sequence that fills the zone."""
    return np.outer(np.arange(count), STEPS_OF_GENERIC_K[:dimension]).astype(float) % 1
