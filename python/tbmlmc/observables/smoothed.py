"""The base classes of the smoothed counts and densities of states."""

from dataclasses import dataclass
from typing import ClassVar, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel, possible_levels
from ..models import band_degeneracy
from ..support import Floats, Forms, Integers, checks
from .kernels import KERNELS
from .primitives import Smoothed
from .request import Observable, Request, axis, require_width
from .resolution import EnergyWindows

# In eV. Rounding moves the levels by nearly this much.
_MIN_SMOOTHING = 1e-12
# The full width of a kernel in units of the smoothing. It is a rough value for all three shapes.
_KERNEL_FULL_WIDTH = 3
# A close pair of defects has about this many levels that a single defect lacks.
_LEVELS_OF_AN_EVENT = 4


class _Smoothing(TypedDict):
    """The arguments that every `Smoothed` primitive takes."""

    energies: Floats
    repeats: Integers
    width: float
    kernel: str


@dataclass(init=False, eq=False)
class StatesObservable(Observable):
    """The input of a count or density of states that is averaged over the whole supercell."""

    energies: Floats
    smoothing: float
    per: str
    kernel: str

    def __init__(self, energies: ArrayLike, smoothing: float, per: str, kernel: str) -> None:
        self.energies = axis("energies", energies)
        self.smoothing = checks.non_negative("smoothing", smoothing)
        self.per = checks.choice("normalisation per", per, ("cell", "area"))
        self.kernel = checks.choice("kernel", kernel, KERNELS)


@dataclass(init=False, eq=False)
class ResolvedObservable(Observable):
    """The input of a density of states on single sites or plane waves."""

    energies: Floats
    smoothing: float
    kernel: str

    def __init__(self, energies: ArrayLike, smoothing: float, kernel: str) -> None:
        self.energies = axis("energies", energies)
        self.smoothing = checks.non_negative("smoothing", smoothing)
        if 0 < self.smoothing < _MIN_SMOOTHING:
            raise ValueError(
                f"smoothing must be at least {_MIN_SMOOTHING:g} eV, since rounding moves the "
                f"levels by nearly that much, but it is {smoothing}."
            )
        self.kernel = checks.choice("kernel", kernel, KERNELS)


class StatesRequest(Request):
    """A request for a smoothed count or density of states.

    The solvers get the energies sorted and without repeats, and `finish` restores the user's order.
    """

    forms: ClassVar[Forms] = {"energies": "range"}
    primitive: Smoothed

    def __init__(
        self, observable: StatesObservable | ResolvedObservable, disorder_model: DisorderModel
    ) -> None:
        self._disorder_model, lattice = disorder_model, disorder_model.lattice
        is_per_cell = not isinstance(observable, StatesObservable) or observable.per == "cell"
        self.scale = 1.0 if is_per_cell else 1 / lattice.cell_area
        self._measure = "cell" if is_per_cell else ("Å", "Å²", "Å³")[lattice.dimension - 1]
        self._energies, self._order = np.unique(observable.energies, return_inverse=True)
        self._smoothing = _Smoothing(
            energies=self._energies,
            repeats=np.bincount(self._order),
            width=observable.smoothing,
            kernel=observable.kernel,
        )

    def require_sampling(self) -> None:
        require_width("smoothing", self.primitive.width)

    def finish(self, values: Floats) -> Floats:
        values *= self.scale
        return values[:, self._order]

    def _repeat(self, curves: int) -> None:
        """Extend the order of the energies to a primitive with this many curves in a row."""
        self._order = (len(self._energies) * np.arange(curves)[:, None] + self._order).ravel()

    def windows(self) -> EnergyWindows:
        primitive, energies = self.primitive, self.quantity.energies[None]
        return EnergyWindows(
            energies, primitive.width, primitive.kernel, is_diffusive=not primitive.is_linear
        )

    def unresolved_error(self, size: int, curve: Floats) -> Floats | float:
        return self.scale * self.resolution.misplaced_states(size, self.primitive.is_density)

    def event(self) -> Floats | float | None:
        return self._level_event(self.quantity.energies)

    def event_reach(self) -> float:
        """Return the share of the energies that lie within the widths of a few levels."""
        if not (self.primitive.is_density and self.primitive.is_linear):
            return 1.0
        energies = np.sort(self.quantity.energies)
        span = self.primitive.width / KERNELS[self.primitive.kernel].peak
        max_in_span = np.max(np.searchsorted(energies, energies + span) - np.arange(len(energies)))
        levels = _LEVELS_OF_AN_EVENT * self._disorder_model.levels_moved(np.inf)
        return min(levels * max(max_in_span, 1) / len(energies), 1.0)

    def _level_event(self, energies: Floats) -> Floats:
        """Return the effect of one level and its degenerate partners, as near as a level can be."""
        primitive, kernel = self.primitive, KERNELS[self.primitive.kernel]
        levels = possible_levels(self._disorder_model)
        with np.errstate(over="ignore"):
            distances = levels.distance(energies) / primitive.width
        if primitive.is_density:
            sizes = kernel.density_beyond(distances) / primitive.width
        else:
            can_change = (distances == 0) | (energies > levels.lowest_removable)
            sizes = np.where(can_change, 1, kernel.count_beyond(distances))
        window = _KERNEL_FULL_WIDTH * primitive.width if primitive.is_density else np.inf
        moved = self._disorder_model.levels_moved(window)
        return sizes * self.scale * band_degeneracy(self._disorder_model.lattice) * moved
