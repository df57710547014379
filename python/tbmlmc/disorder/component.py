"""The interface between one kind of disorder and the `DisorderModel` that joins several."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..models import Cell, Lattice, SparseBlocks
from ..support import Flags, Floats, Input, Row, checks
from .configuration import Configuration, arrays_of
from .matrix_elements import MatrixEdit, MatrixElements

RandomVariables = NDArray[Any]
"""The random variables of some supercells, of shape (samples, *cells, cell variables).

They are booleans, or numbers in [0, 1] if any cell variable is continuous.
"""
Selection = str | Sequence[str] | None
"""Sites chosen by a name, element or label, or by several. None means every site."""


class Disorder(Input):
    """The base of the public disorder classes. Several in a list act together."""


class CellVariable(NamedTuple):
    """A random variable of which each cell has its own independent copy."""

    site: int
    """The site to which the variable belongs, by which control variates are grouped."""
    probability: float = math.nan
    """The probability that the variable is not zero, or NaN if it is always uniform in (0, 1)."""
    axis: int = 0
    """The Cartesian axis, if the variable is a displacement."""
    has_value: bool = False
    """Whether a variable that is not zero is uniform in (0, 1), instead of being 1."""


class Orbital(NamedTuple):
    """An orbital of the infinite lattice."""

    cell: Cell
    number: int
    """Its index within the cell."""


ElementChanges = dict[tuple[Orbital, Orbital], tuple[complex, complex]]
"""For a row and a column, what is added to H and to S there. Hermitian partners are listed too."""


class DisorderComponent(Row):
    """One kind of disorder, applied to one lattice.

    The constructor takes the user's input, the lattice, and the components that come earlier in the
    problem's list. The methods receive only the component's own random variables.
    """

    cell_variables: list[CellVariable]
    removals: Sequence[tuple[int, int, Cell]] = ()
    """Triples (index of a cell variable, site, cell offset): the variable removes that site."""
    is_isotropic = False
    """Whether the distribution is invariant under every symmetry that keeps the sublattices."""

    def __init__(
        self, disorder: Any, lattice: Lattice, earlier: Sequence[DisorderComponent]
    ) -> None: ...

    def centred(self, variables: RandomVariables) -> Floats | None:
        """Return zero-mean functions of the variables, for use as control variates.

        The observable should be more nearly linear in them than in the variables. None selects the
        default, which is each variable less its mean.
        """
        return None

    def centred_squares(self, variables: RandomVariables) -> Floats | None:
        """Return zero-mean quadratic control variates, or None for the default ones."""
        return None

    def mean_count(self, variable: CellVariable) -> float:
        """Return how many defects one of its yes-or-no variables puts into a cell on average."""
        return variable.probability

    def min_size(self) -> int:
        """Return the smallest supercell size in which a defect does not wrap onto itself."""
        return 1

    def extent(self) -> int:
        """Return the smallest supercell size whose averages are those of separate defects."""
        return self.min_size()

    def min_size_cause(self) -> str:
        """Name the input that sets `min_size`, for use in a message."""
        return f"the extent of the {self.input_class.__name__}"

    def levels_moved(self, window: float) -> float:
        """Estimate how many levels one defect can move into an energy window of this width."""
        return 1.0


class Alteration(DisorderComponent, ABC):
    """A disorder component that changes elements of H and S.

    It works in two steps. `fill` turns the random variables into one array of the `Configuration`,
    which a user may read or replace, and `apply` turns that array into changed matrix elements.
    """

    array: ClassVar[str]
    """The name of the array. It has a value for each site or bond, and zero changes nothing."""
    value_shape: tuple[int, ...] = ()
    """The shape of each value, if the array is one of `Configuration.extras`."""
    is_rare = False
    """Whether the component is made of discrete defects, and leaves the other sites alone."""
    rates: Floats
    """If `is_rare`, the probability that each site is changed."""
    is_chosen: Flags
    """The sites or bonds of a cell on which the component may set its array."""
    new_elements: tuple[str | None, ...] | None = None
    """For a substitution, the chemical element that it puts on each site."""
    only_stretches = False
    """Whether the component only multiplies bonds, and by the same factor in H and in S."""
    bytes_per_element = 200
    """A cautious guess at the memory per changed element, in Python and in the core together."""

    def __init__(
        self, disorder: Any, lattice: Lattice, earlier: Sequence[DisorderComponent]
    ) -> None:
        self.sites = lattice.select_sites(disorder.sites)
        self.is_chosen = np.isin(np.arange(len(lattice.sites)), self.sites)
        self.peers: list[Any] = [p for p in earlier if getattr(p, "array", "") == self.array]
        """The earlier components that fill the same array."""

    def bytes_for_defects(self) -> int:
        """Return the further memory per cell that grows with the number of defects."""
        return 0

    def alters(self) -> bool:
        """Return False if these parameters happen to change no element of the crystal."""
        return True

    def delta(self) -> SparseBlocks | None:
        """Return elements that are not zero wherever the component can add to H or S, or None.

        They have an imaginary part wherever the element may become complex.
        """
        return None

    def isolated_changes(self, variable: int, lattice: Lattice) -> ElementChanges | None:
        """Return what this cell variable changes if it alone is set, in cell 0.

        `lattice` includes the added sites. None means that the variable is no discrete defect.
        """
        return None

    def changes_overlap(self, elements: MatrixElements) -> bool:
        """Return whether the component can change S."""
        return False

    @abstractmethod
    def fill(self, variables: RandomVariables, configuration: Configuration) -> None:
        """Write the effect of the random variables into the configuration's array."""

    def fill_stretch(
        self, variables: RandomVariables, configuration: Configuration, is_inside: Flags
    ) -> None:
        """Do as `fill` does, for wires of which only the flagged periods have disorder.

        The variables are zero elsewhere, unless they are always uniform.
        """
        if not any(math.isnan(variable.probability) for variable in self.cell_variables):
            self.fill(variables, configuration)
            return
        array = arrays_of(configuration)[self.array]
        outside = array[:, ~is_inside]
        self.fill(variables, configuration)
        array[:, ~is_inside] = outside

    @abstractmethod
    def may_change(self, elements: MatrixElements) -> Flags:
        """Flag the elements that the component may change."""

    @abstractmethod
    def apply(self, configuration: Configuration, edit: MatrixEdit) -> None:
        """Record in `edit` how the configuration's array changes the matrix elements."""

    @abstractmethod
    def change_sizes(self, elements: MatrixElements, cells: float) -> Floats:
        """Estimate the largest change of each element among this many cells, in eV."""

    def mean_shifts(self, elements: MatrixElements, cap: float) -> Floats | float:
        """Return the mean shift of each diagonal element in eV, without outliers beyond `cap`."""
        return 0.0

    def change_bounds(self, elements: MatrixElements) -> tuple[Floats | float, Floats | float]:
        """Return strict bounds for each element: on |added term| in eV, and on |factor - 1|."""
        return math.inf, 0.0


def selection(sites: Selection) -> tuple[str, ...] | None:
    """Check a user's choice of sites, and return it as a tuple, or None for every site."""
    return checks.names("sites", sites)
