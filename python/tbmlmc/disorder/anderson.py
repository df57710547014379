"""Anderson disorder: an independent random energy on every site."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..models import Lattice
from ..support import Flags, Floats
from .component import (
    Alteration,
    CellVariable,
    Disorder,
    DisorderComponent,
    RandomVariables,
    Selection,
    selection,
)
from .configuration import Configuration
from .distribution import Distribution
from .matrix_elements import MatrixEdit, MatrixElements


@dataclass(init=False, eq=False)
class Anderson(Disorder):
    """Add an independent random energy to each of the chosen sites.

    One draw ε_i serves all orbitals and spins of the site i:

        H = H_0 + Σ_i ε_i Σ_o |i, o⟩⟨i, o|

    Parameters
    ----------
    distribution : SciPy distribution
        The distribution of ε in eV, such as `scipy.stats.uniform(-0.5, 1.0)`,
        `scipy.stats.Normal(sigma=0.1)` or `scipy.stats.rv_discrete(values=...)`.
    sites : str or sequence of str, optional
        Names, elements or labels of the sites. The default is every site.

    References
    ----------
    P. W. Anderson, Phys. Rev. 109, 1492 (1958).

    Examples
    --------
    A box distribution of width W = 6 eV has the variance W²/12:

    >>> import scipy.stats
    >>> import tbmlmc as tb
    >>> box = tb.Anderson(scipy.stats.uniform(-3, 6))
    >>> configuration = tb.Problem(tb.graphene(), box, tb.DoS([0.0])).configuration(100, seed=1)
    >>> print(f"{configuration.onsite.var():.0f}")
    3
    """

    distribution: Any
    sites: tuple[str, ...] | None

    def __init__(self, distribution: Any, sites: Selection = None) -> None:
        Distribution(distribution)
        self.distribution, self.sites = distribution, selection(sites)


class OnsiteEnergies(Alteration):
    """A component that adds one energy to all orbitals of a site. Several of them add up."""

    array = "onsite"
    is_isotropic = True

    def may_change(self, elements: MatrixElements) -> Flags:
        return elements.is_diagonal & self.is_chosen[elements.sources]

    def apply(self, configuration: Configuration, edit: MatrixEdit) -> None:
        # The array holds the sum over all such components, so only the first one applies it.
        if not self.peers:
            edit.added.real += edit.at_sources(configuration.onsite) * edit.elements.is_diagonal


class AndersonComponent(OnsiteEnergies):
    """One uniform variable per chosen site, which the inverse CDF turns into its energy."""

    input_class = Anderson
    forms = {"distribution": "distribution"}
    bytes_per_element = 80
    """Less than the default, since a real diagonal term needs few temporary arrays."""

    def __init__(
        self, disorder: Anderson, lattice: Lattice, earlier: Sequence[DisorderComponent]
    ) -> None:
        super().__init__(disorder, lattice, earlier)
        self.cell_variables = [CellVariable(site) for site in self.sites]
        self.distribution = Distribution(disorder.distribution)

    def centred(self, variables: RandomVariables) -> Floats | None:
        """Return the energies less their mean, or None if the tails are too heavy for that."""
        return None if self._mean is None else self.distribution.quantiles(variables) - self._mean

    @cached_property
    def _mean(self) -> float | None:
        return self.distribution.mean_for_control()

    def fill(self, variables: RandomVariables, configuration: Configuration) -> None:
        configuration.onsite[..., self.sites] += self.distribution.quantiles(variables)

    def change_sizes(self, elements: MatrixElements, cells: float) -> Floats:
        low, high = self.distribution.extremes(cells)
        return elements.is_diagonal * (high - low) / 2

    def mean_shifts(self, elements: MatrixElements, cap: float) -> Floats:
        values = self.distribution.representative_values()
        is_kept = np.abs(values - np.median(values)) < cap
        return self.may_change(elements) * np.mean(values * is_kept)

    def change_bounds(self, elements: MatrixElements) -> tuple[float, float]:
        return self.distribution.largest(), 0.0
