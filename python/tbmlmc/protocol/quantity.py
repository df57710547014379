"""The description of an observable that the statistics and the results need."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..support import Floats
from .functions_of_averages import FunctionOfAverages


@dataclass(frozen=True)
class Quantity:
    """The meaning of the numbers in a sample. Usually there is one value for each energy.

    Checkpoints store these fields by name.
    """

    name: str
    unit: str
    energies: Floats
    """The abscissa of each value."""
    axis: str = "energy"
    """The name of the abscissa."""
    channels: Sequence[str] = ()
    """If there are several curves, their names. The values of one curve follow those of another."""
    event: Floats | float | None = None
    """How far one rare arrangement of defects moves a value, times the number of cells.

    It is zero where the value is provably the same in every sample, and None if it is unknown, as
    for a user's function. `statistics/rare.py` widens the error bars with it.
    """
    dimension: int = 0
    """The number of periodic directions of the lattice."""
    field: float = 0.0
    """The magnetic field that the supercells hold, in tesla."""
    points: Floats | None = None
    """For a map, the k-points or positions as rows. Each has a curve, one after the other."""
    point_axis: str = ""
    """The kind of `points`, which is "k" or "position"."""
    max_cells: float = math.inf
    """The largest number of cells that a sample averages over, however large its supercell is."""
    event_reach: float = 1.0
    """The largest share of the values that one rare arrangement moves."""
    function: FunctionOfAverages | None = None
    """The function from the averages of the columns to the values. None if they are the same."""
    axis_unit: str = "eV"
    """The unit of the abscissa."""

    @property
    def width(self) -> int:
        """The number of columns of a sample."""
        return self.function.width if self.function else len(self.energies)

    @property
    def ordinary_columns(self) -> slice | None:
        """The columns that bypass `function`; see `FunctionOfAverages.ordinary_columns`."""
        return self.function.ordinary_columns if self.function else None

    def values_of(self, averages: Floats) -> Floats:
        """Return the values that the user sees, for these averages of the columns."""
        return self.function.value(averages) if self.function else averages

    def cells(self, size: int) -> float:
        """Return the number of cells that one sample of this size averages over."""
        return min(float(size) ** self.dimension, self.max_cells)

    def with_width(self, width: int) -> "Quantity":
        """Return this quantity with `width` values, numbered from 0 if it has another number.

        A user's function shows how many values it has only once it has been called.
        """
        if width == len(self.energies):
            return self
        return dataclasses.replace(self, energies=np.arange(float(width)))
