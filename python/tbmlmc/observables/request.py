"""The interface between an observable and the solvers and estimators."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import Defect, DisorderModel
from ..models import Lattice
from ..protocol import Quantity
from ..support import Floats, Input, Row, checks
from .band_sample import BandSample
from .primitives import Primitive
from .resolution import EnergyWindows, Resolution

# Generous limits on the values of a curve and of a map. They refuse a mistyped input before the
# statistics, which keep many copies of each value, fill the memory.
MAX_ENERGIES = 100_000
MAX_MAP_VALUES = 1_000_000
# If defects move the share x of the states, a value changes by at most about x/(1 - x) of itself.
# That is below 2x while x is below this, and beyond it we claim no bound.
_MAX_DEFECT_SHARE = 0.5


class NeedsEffectiveMedium(ValueError):
    """The refusal to sample an observable that `effective_medium` may still compute."""


class Observable(Input):
    """The base of the public classes for the quantities that a solver computes."""


class Request(Row, ABC):
    """An observable, applied to one lattice with its disorder.

    `primitive` is what a solver must compute, and `finish` turns that into the `quantity` that the
    user sees. The other members tell the estimators how large unseen errors can be.
    """

    is_cumulative: ClassVar[bool] = False
    """Whether it counts states, so that its result has a DoS, a Fermi level and a band energy."""
    is_band_resolved: ClassVar[bool] = False
    """Whether it has a value for each k and band, whose abscissa is that state's own energy."""
    is_signed: ClassVar[bool] = False
    """Whether it can be negative. An off-diagonal component of a tensor can be in any case."""
    _disorder_model: DisorderModel
    quantity: Quantity
    primitive: Primitive
    scale = 1.0
    """The value of one state per cell, in the quantity's unit."""
    largest_effect = math.inf
    """A bound on how far the disorder can move the mean away from the clean crystal's value."""
    map_size = 0
    """For an observable that looks only at the cells around cell 0, the size that holds them."""
    resolved: Any = None
    """An array with the meaning of an argument, where that depends on how the model was read.

    A spin matrix is one. A checkpoint's samples are used only if they have the same array.
    """

    @abstractmethod
    def __init__(self, observable: Any, disorder_model: DisorderModel) -> None: ...

    @classmethod
    def fixed_defect(cls, observable: Any, lattice: Lattice) -> Defect | None:
        """Return the defect that the observable puts into every supercell, if there is one."""
        return None

    @property
    def disorder_model(self) -> DisorderModel:
        return self._disorder_model

    def require_sampling(self) -> None:
        """Raise NeedsEffectiveMedium if no supercell could give this observable."""

    @abstractmethod
    def finish(self, values: Floats) -> Floats:
        """Convert rows of the primitive's values, which may be overwritten, to the quantity's."""

    def event(self) -> Floats | float | None:
        """Return how far one rare arrangement of defects moves a value, times the number of cells.

        The error bars allow for such events before any sample has shown one. None means that the
        size is unknown, and is then estimated from the samples.
        """
        return None

    def event_reach(self) -> float:
        """Return the largest share of the values that one rare arrangement moves."""
        return 1.0

    @abstractmethod
    def windows(self) -> EnergyWindows:
        """Return the energies of the crystal's states that each value depends on."""

    @cached_property
    def bands(self) -> BandSample:
        """A sample of the clean crystal's bands."""
        return BandSample(self._disorder_model.lattice)

    @cached_property
    def resolution(self) -> Resolution:
        """The supercell sizes that resolve the states in `windows`."""
        return Resolution(self._disorder_model, self.bands, self.windows())

    def unresolved_error(self, size: int, curve: Floats) -> Floats | float:
        """Bound the error of each value of `curve`, at a size too small to resolve its states.

        With Lorentzian tails, the crystal's states reach every value, so rare defects can change it
        only by a share of itself. With other kernels, a value may be missing altogether. A fixed
        defect is in every supercell, and so is not rare.
        """
        if self.windows().kernel != "lorentzian" or self._disorder_model.has_fixed_defect:
            return math.inf
        share = self.resolution.defect_share
        return np.where(share < _MAX_DEFECT_SHARE, 2 * share * np.abs(curve), math.inf)


def require_width(name: str, width: float) -> None:
    """Refuse to sample with a smoothing or a broadening of 0."""
    if not width:
        raise NeedsEffectiveMedium(
            f"a supercell has discrete levels, so {name} must be positive to sample or to evaluate "
            f"one. Give such a {name}, or use tb.effective_medium for the limit in which only the "
            "defects scatter."
        )


def axis(name: str, numbers: ArrayLike) -> Floats:
    """Check a number or a list of numbers, and return a read-only one-dimensional array."""
    values = np.atleast_1d(checks.array(name, numbers))
    if values.ndim != 1 or not 1 <= len(values) <= MAX_ENERGIES:
        raise ValueError(
            f"{name} must be a list of 1 to {MAX_ENERGIES:,} numbers, "
            f"but their shape is {values.shape}."
        )
    values.flags.writeable = False
    return values
