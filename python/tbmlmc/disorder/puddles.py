"""Charge puddles: a smooth random potential, made of Gaussians around random centres."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..models import GEOMETRY, Lattice
from ..support import Flags, Floats, checks
from .anderson import OnsiteEnergies
from .component import (
    CellVariable,
    Disorder,
    DisorderComponent,
    RandomVariables,
    Selection,
    selection,
)
from .configuration import Configuration
from .distribution import Distribution
from .gaussian_sum import GaussianSum
from .matrix_elements import MatrixElements

# The allowed widths in Å, from far inside an atom to a millimetre.
_MIN_WIDTH, _MAX_WIDTH = 1e-3, 1e7
# The smallest supercell, in widths. The potential's correlation with its own periodic image is then
# exp(-5²/4) = 0.2%.
_MIN_LENGTH = 5
# The quadratic control variate needs one potential for each chosen site of the cell, so it is left
# out beyond this many. The limit is a guess.
_MAX_SITES_FOR_SQUARES = 16
# The height of a strong puddle is taken as the extreme of this many draws. It is a guess.
_STRONG_PUDDLE_DRAWS = 20
# In eV. It only prevents 0/0 for a model with neither hoppings nor a potential.
_TINY_ENERGY = 1e-30


@dataclass(init=False, eq=False)
class Puddles(Disorder):
    """Add a smooth potential of Gaussians, centred on each chosen site with probability `p`.

    Every site of the crystal, at the position r, gets the energy

        V(r) = Σ_j h_j exp(-|r - r_j|² / (2 width²))

    where j runs over the centres. A puddle may be wider than a supercell, whose periodic images add
    up. The mean of the potential is not subtracted.

    Parameters
    ----------
    p : float
        The probability that a chosen site is a centre.
    height : float or SciPy distribution
        The height h in eV. With a distribution, each centre has its own draw.
    width : float
        The standard deviation of the Gaussians in Å, from 0.001 to 1e7.
    sites : str or sequence of str, optional
        Names, elements or labels of the sites that may be centres. The default is every site.

    Examples
    --------
    With a centre on every site of a chain of spacing a, the potential is h·√(2π)·width/a:

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> problem = tb.Problem(chain, tb.Puddles(1, height=0.1, width=10.0), tb.DoS([0.0]))
    >>> print(f"{problem.configuration(64, seed=1).onsite.mean():.3f}")
    2.507
    """

    p: float
    height: Any
    width: float
    sites: tuple[str, ...] | None

    def __init__(self, p: float, height: Any, width: float, sites: Selection = None) -> None:
        self.p, self.sites = checks.probability("p", p), selection(sites)
        self.height = (
            checks.number("height", height) if isinstance(height, numbers.Real) else height
        )
        _distribution_of(self.height)
        self.width = checks.positive("width", width)
        if not _MIN_WIDTH <= self.width <= _MAX_WIDTH:
            raise ValueError(f"width must lie between 0.001 and 1e7 Å, not at {width}.")


class PuddleComponent(OnsiteEnergies):
    """One variable per chosen site: zero for no centre, or else the quantile of its height."""

    input_class = Puddles
    forms = {"height": "distribution"}

    def __init__(
        self, disorder: Puddles, lattice: Lattice, earlier: Sequence[DisorderComponent]
    ) -> None:
        super().__init__(disorder, lattice, earlier)
        lattice.require(*GEOMETRY)
        self._lattice, self._p, self._width = lattice, disorder.p, disorder.width
        self._distribution = _distribution_of(disorder.height)
        self._gaussian_sum = GaussianSum(lattice, disorder.width)
        # The potential reaches every site, whichever sites may be centres.
        self.is_chosen: Flags = np.ones(len(lattice.sites), bool)
        self.cell_variables = [
            CellVariable(site, disorder.p, has_value=True) for site in self.sites
        ]
        self._squared_sums: dict[int, float] = {}

    def min_size(self) -> int:
        planes_per_length = np.linalg.norm(np.linalg.pinv(self._lattice.vectors), axis=0).max()
        # The rounding keeps the last bits of the inverse from changing the size.
        return math.ceil(round(_MIN_LENGTH * self._width * planes_per_length, 6))

    def min_size_cause(self) -> str:
        return f"the width of the Puddles, {self._width:g} Å"

    def levels_moved(self, window: float) -> float:
        """Estimate them as the orbitals under one puddle, times the shifted share of the band."""
        height = np.abs(self._distribution.extremes(_STRONG_PUDDLE_DRAWS)).max()
        bandwidth = 2 * self._lattice.largest_row_sum
        share = min(height, window) / max(bandwidth, height, _TINY_ENERGY)
        orbitals = self._gaussian_total * self._lattice.orbitals / len(self.sites)
        return max(float(orbitals * share), 1.0)

    def centred(self, variables: RandomVariables) -> Floats:
        """Return the heights less their mean, or for heavy tails the count of centres less p."""
        if self._moments is None:
            return (variables > 0).astype(float) - self._p
        return self._heights(variables) - self._p * self._moments[0]

    def centred_squares(self, variables: RandomVariables) -> Floats | None:
        """Return the squared fluctuation of the potential in each cell, less its mean."""
        if len(self.sites) > _MAX_SITES_FOR_SQUARES or self._lattice.is_large:
            return None
        mean, mean_square = self._moments or (1, 1)
        size = variables.shape[-2]
        expected = self._squared_sum(size) * self._p * (mean_square - self._p * mean**2)
        squares = np.sum(self._potential(self.centred(variables)) ** 2, axis=-1, keepdims=True)
        return np.broadcast_to(squares - expected, variables.shape)

    def fill(self, variables: RandomVariables, configuration: Configuration) -> None:
        configuration.onsite[...] += self._potential(self._heights(variables))

    def change_sizes(self, elements: MatrixElements, cells: float) -> Floats:
        """Add to the mean potential its largest fluctuation, or the highest single puddle."""
        heights, total = self._distribution.representative_values(), self._gaussian_total
        mean = self._p * total * abs(heights.mean())
        # A squared Gaussian has 2^(-d/2) of the integral. Campbell's theorem then gives the
        # variance, and the largest of n normal values is about √(2 ln n) standard deviations.
        squares = max(total / 2 ** (self._lattice.dimension / 2), 1)
        fluctuation = math.sqrt(2 * math.log(cells + 1) * self._p * squares * np.mean(heights**2))
        centres = self._p * cells * len(self.sites)
        highest = np.abs(self._distribution.extremes(centres + 1)).max()
        return elements.is_diagonal * (mean + max(fluctuation, highest))

    def change_bounds(self, elements: MatrixElements) -> tuple[float, float]:
        if self._lattice.is_large:
            return math.inf, 0.0
        return self._distribution.largest() * self._gaussian_total, 0.0

    def _heights(self, variables: RandomVariables) -> Floats:
        """Return the height on each chosen site, which is zero where there is no centre."""
        heights, is_centre = np.zeros(variables.shape), variables > 0
        heights[is_centre] = self._distribution.quantiles(variables[is_centre])
        return heights

    def _potential(self, at_centres: Floats) -> Floats:
        """Return the potential on all sites, given the heights on the chosen sites."""
        heights = np.zeros((*at_centres.shape[:-1], len(self._lattice.sites)))
        heights[..., self.sites] = at_centres
        return self._gaussian_sum(heights)

    def _squared_sum(self, size: int) -> float:
        """Return Σ V² over a supercell for one centre of height 1, summed over chosen sites."""
        if size not in self._squared_sums:
            count, d = len(self.sites), self._lattice.dimension
            single = np.zeros((count, size**d, count))
            single[:, 0] = np.eye(count)
            potential = self._potential(single.reshape(count, *[size] * d, count))
            self._squared_sums[size] = float(np.sum(potential**2))
        return self._squared_sums[size]

    @cached_property
    def _moments(self) -> tuple[float, float] | None:
        """The mean and the mean square of a height, or None if its tails are too heavy."""
        if (mean := self._distribution.mean_for_control()) is None:
            return None
        return mean, self._distribution.variance() + mean**2

    @cached_property
    def _gaussian_total(self) -> float:
        """The largest potential on any site if every chosen site is a centre of height 1.

        In a large cell it is only estimated, from the integral of a Gaussian.
        """
        if self._lattice.is_large:
            return max(self._gaussian_sum.cells * len(self.sites), 1.0)
        one_cell = (1,) * self._lattice.dimension
        return float(self._potential(np.ones((*one_cell, len(self.sites)))).max())


def _distribution_of(height: Any) -> Distribution:
    """Return the distribution of the heights, also if they are one fixed number."""
    is_fixed = isinstance(height, float)
    return Distribution(_Fixed(height) if is_fixed else height, "height")


@dataclass(frozen=True)
class _Fixed:
    """A distribution with only one value, with the SciPy methods that `Distribution` calls."""

    value: float

    def ppf(self, probabilities: Any) -> Any:
        return np.full(np.shape(probabilities), self.value)

    def stats(self, moments: str) -> tuple[float, float]:
        return self.value, 0.0

    def var(self) -> float:
        return 0.0
