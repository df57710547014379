"""Bond (off-diagonal) disorder: an independent random factor on every bond."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..models import Lattice, SparseBlocks
from ..support import Flags, Floats, Integers, checks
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

# The bonds of one site are seldom all extreme at once, so the estimate of the largest change takes
# the extreme of no more draws than this. It is a guess.
_MAX_DRAWS_FOR_SIZE = 20


@dataclass(init=False, eq=False)
class RandomHoppings(Disorder):
    """Multiply the hoppings of each bond by an independent random factor.

    A bond is the whole block of H between two sites. Overlaps stay as they are.

    Parameters
    ----------
    factor : SciPy distribution
        The distribution of the factor, such as `scipy.stats.uniform(0.5, 1.0)`.
    between : str or pair, optional
        Restricts the disorder to some bonds. A pair such as `("A", "B")` chooses the two ends, each
        by one or several names, elements or labels. One name stands for both ends. The default is
        every bond.

    Examples
    --------
    >>> import scipy.stats
    >>> import tbmlmc as tb
    >>> bonds = tb.RandomHoppings(scipy.stats.uniform(0.5, 1.0))  # from 0.5 to 1.5
    >>> problem = tb.Problem(tb.graphene(t=-2.0, s=0), bonds, tb.DoS([0.0]))
    >>> hoppings = problem.configuration(30, seed=1).hamiltonian().data
    >>> print(f"{hoppings.min():.1f} to {hoppings.max():.1f}")
    -3.0 to -1.0
    """

    factor: Any
    between: tuple[tuple[str, ...] | None, ...] | None

    def __init__(self, factor: Any, between: str | Sequence[Selection] | None = None) -> None:
        Distribution(factor, "factor")
        ends = (
            [between] * 2
            if between is None or isinstance(between, str)
            else checks.sequence("between", between)
        )
        if len(ends) != 2:
            raise ValueError(f'between must be a pair such as ("A", "B"), not {between!r:.80}.')
        self.factor = factor
        self.between = None if between is None else tuple(map(selection, ends))


class RandomHoppingComponent(Alteration):
    """One uniform variable for each chosen bond that starts in a cell.

    The configuration's array holds the factor less one, for each of the crystal's bonds.
    """

    input_class = RandomHoppings
    forms = {"factor": "distribution"}
    array = "hopping_factors"
    is_isotropic = True

    def __init__(
        self, disorder: RandomHoppings, lattice: Lattice, earlier: Sequence[DisorderComponent]
    ) -> None:
        self.peers = [
            component for component in earlier if isinstance(component, RandomHoppingComponent)
        ]
        self._distribution = Distribution(disorder.factor)
        self.only_stretches = not lattice.has_overlap
        hamiltonian, site_of = lattice.elements[0], lattice.site_of_orbital
        bonds = SparseBlocks.from_terms(
            len(lattice.sites),
            hamiltonian.offsets,
            site_of[hamiltonian.rows],
            site_of[hamiltonian.columns],
            np.abs(hamiltonian.values).astype(complex) ** 2,
        )
        # The lattice lists each bond in both directions. The one is kept whose cell, or else whose
        # step from site to site, is positive.
        steps = np.column_stack([bonds.offsets, bonds.columns - bonds.rows])
        bonds = bonds.where(steps[np.arange(len(steps)), np.argmax(steps != 0, axis=1)] > 0)
        order = np.lexsort((bonds.cell_indices, bonds.columns, bonds.rows))
        self._numbers = replace(bonds, values=(np.argsort(order) + 1).astype(complex))
        """The number of each bond, counted from 1 in the order of its sites and then its cell."""
        a, b = bonds.rows[order], bonds.columns[order]
        one, other = (lattice.select_sites(end) for end in disorder.between or (None, None))
        self.is_chosen = (np.isin(a, one) & np.isin(b, other)) | (
            np.isin(b, one) & np.isin(a, other)
        )
        if not self.is_chosen.any():
            where = " between these sites" if disorder.between else ""
            raise ValueError(f"RandomHoppings finds no bond{where}.")
        self.cell_variables = [CellVariable(site) for site in a[self.is_chosen].tolist()]
        squares = bonds.values.real[order][self.is_chosen]
        self._weights = squares / squares.max()

    def centred(self, variables: RandomVariables) -> Floats:
        """Return the factors less their mean, weighted by |hopping|² as their effect is."""
        if self._mean is None:
            return (variables - 0.5) * self._weights
        return (self._distribution.quantiles(variables) - self._mean) * self._weights

    @cached_property
    def _mean(self) -> float | None:
        return self._distribution.mean_for_control()

    def fill(self, variables: RandomVariables, configuration: Configuration) -> None:
        excess = configuration.extras[self.array]
        earlier_factors = 1 + excess[..., self.is_chosen]
        excess[..., self.is_chosen] = earlier_factors * self._distribution.quantiles(variables) - 1

    def may_change(self, elements: MatrixElements) -> Flags:
        numbers, _ = self._bonds_of(elements)
        return (numbers >= 0) & self.is_chosen[numbers] & (elements.h != 0)

    def apply(self, configuration: Configuration, edit: MatrixEdit) -> None:
        # The array holds the product over all such components, so only the first one applies it.
        if self.peers:
            return
        numbers, is_forward = self._bonds_of(edit.elements)
        excess = configuration.extras[self.array]
        # A bond's factor is stored in the cell where the bond starts.
        of_elements = np.where(
            is_forward, edit.at_sources(excess, numbers), edit.at_targets(excess, numbers)
        )
        edit.scale *= 1 + np.where(numbers >= 0, of_elements, 0)

    def change_sizes(self, elements: MatrixElements, cells: float) -> Floats:
        deviation = np.abs(self._distribution.extremes(min(cells, _MAX_DRAWS_FOR_SIZE)) - 1).max()
        return np.abs(elements.h) * self.may_change(elements) * deviation

    def change_bounds(self, elements: MatrixElements) -> tuple[float, float]:
        deviation = self._distribution.largest(1)
        return (0.0, deviation) if np.isfinite(deviation) else (np.inf, 0.0)

    def _bonds_of(self, elements: MatrixElements) -> tuple[Integers, Flags]:
        """Return each element's bond number, or -1, and whether the bond starts at its row."""
        cells, indices = elements.pattern.cells, elements.pattern.cell_indices
        forward = self._numbers.at(cells, indices, elements.sources, elements.targets).real
        backward = self._numbers.at(-cells, indices, elements.targets, elements.sources).real
        return np.maximum(forward, backward).astype(int) - 1, forward > 0
