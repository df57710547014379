"""What the solvers of an IDoS share."""

from functools import cached_property

import numpy as np

from .. import _core
from ..disorder.changes import Changes
from ..models.kpoints import spread_points
from ..models.model import Model
from ..observables.idos import IDoS, ProjectedDoS
from ..protocol import Report
from ..support.arrays import Floats, Integers
from .base import Setup


def ascending_smoothing(
    observable: IDoS | ProjectedDoS,
) -> tuple[Floats, Integers, _core.Smoothing]:
    """The distinct energies, where each requested one lies among them, and the core's kernel."""
    energies, order = np.unique(observable.energies, return_inverse=True)
    kernel = getattr(_core.Kernel, observable.kernel)
    return energies, order, _core.Smoothing(energies.tolist(), observable.smoothing, kernel)


class Counting(Setup):
    def __init__(self, model: Model, observable: IDoS, changes: Changes | None = None) -> None:
        super().__init__(model, changes)
        self.observable = observable
        self.width = observable.smoothing
        self.energies, self._order, self.smoothing = ascending_smoothing(observable)

    def diagonalise(
        self, batch: _core.Batch, method: _core.Diagonaliser, threads: int, report: Report | None
    ) -> Floats:
        return self.as_requested(
            _core.idos_by_diagonalisation(
                self.core_model, batch, self.smoothing, method, threads, report
            )
        )

    def as_requested(self, counts: Floats) -> Floats:
        """From states per cell at the ascending energies to the observable's unit and order."""
        counts *= self.observable._scale(self.model)
        return counts[:, self._order]

    @cached_property
    def pristine_levels(self) -> Floats:
        """A few thousand eigenvalues from all over the zone: a rough picture of the spectrum."""
        count = max(4000 // self.model.orbitals, 2)
        return np.sort(self.model.bands(spread_points(count, self.model.dimension)), axis=None)

    @cached_property
    def bandwidth(self) -> float:
        return float(np.ptp(self.pristine_levels)) + 2 * self.width

    @cached_property
    def flat_weight(self) -> float:
        """The largest number of pristine bands that are flat at one energy."""
        levels = self.pristine_levels
        repeats = np.max(np.searchsorted(levels, levels + 1e-6) - np.arange(len(levels)))
        return float(repeats * self.model.orbitals // len(levels))
