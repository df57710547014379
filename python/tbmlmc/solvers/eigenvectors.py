"""The observables that need eigenvectors, prepared for the core."""

import math
from functools import cached_property

import numpy as np

from .. import _core
from ..disorder.changes import Changes
from ..disorder.rule import Defects
from ..models.kpoints import spread_points
from ..models.model import Model
from ..observables.idos import Conductivity, ProjectedDoS
from ..protocol import Report
from ..support.arrays import Floats
from .base import Draws, Setup
from .counting import ascending_smoothing


class Projection(Setup):
    needs_vectors = True

    def __init__(self, model: Model, observable: ProjectedDoS, changes: Changes | None) -> None:
        super().__init__(model, changes)
        self._channels = list(observable._channels(model).values())
        self._scale = observable._scale(model)
        energies, order, self._smoothing = ascending_smoothing(observable)
        self._order = (len(energies) * np.arange(len(self._channels))[:, None] + order).ravel()

    def diagonalise(
        self, batch: _core.Batch, method: _core.Diagonaliser, threads: int, report: Report | None
    ) -> Floats:
        values = _core.projected_dos(
            self.core_model, batch, self._smoothing, self._channels, method, threads, report
        )
        return self._scale * values[:, self._order]


class Transport(Setup):
    needs_vectors = True

    def __init__(self, model: Model, observable: Conductivity, changes: Changes | None) -> None:
        super().__init__(model, changes)
        self._observable, self._area = observable, model.cell_area
        # Velocities need positions. This raises if a file left them open.
        model.lattice.select(None)
        vectors = np.pad(model.vectors, ((0, 3 - model.dimension), (0, 0)))
        self._geometry = _core.Geometry(
            vectors.tolist(), model.lattice.positions[self.site_of].tolist()
        )
        self._potentials = np.atleast_1d(observable.chemical_potential)
        self._settings = _core.ConductivitySettings(
            observable.photon_energies.tolist(),
            self._potentials.tolist(),
            observable._thermal_energy,
            observable.broadening,
            getattr(_core.LineShape, observable.kernel),
            ["xyz".index(axis) for axis in observable.component],
        )

    def batch(self, defects: Defects, kpoints: Floats, draws: Draws | None = None) -> _core.Batch:
        batch = super().batch(defects, kpoints, draws)
        if defects.displacements is not None and defects.displacements.any():
            count = math.prod(defects.vacant.shape[:2])
            batch.set_displacements(
                defects.displacements[..., self.site_of, :].reshape(count, -1, 3)
            )
        return batch

    def diagonalise(
        self, batch: _core.Batch, method: _core.Diagonaliser, threads: int, report: Report | None
    ) -> Floats:
        values = _core.conductivity(
            self.core_model, self._geometry, batch, self._settings, method, threads, report
        )
        return values / self._area

    @cached_property
    def least_size(self) -> int:
        """The cells that the fastest state at the Fermi level crosses in the time ħ/broadening.

        At a photon energy, that time is shorter: ħ/√(broadening² + (ħω)²).
        """
        model, observable, step = self.model, self._observable, 1e-6
        count = int(np.clip(2e6 / model.orbitals**3, 16, 8000))
        k = spread_points(count + 1, model.dimension)[1:]
        levels = model.bands(k)
        slopes = [np.abs(model.bands(k + step * axis) - levels) for axis in np.eye(model.dimension)]
        speeds = np.max(slopes, axis=0) / (2 * np.pi * step)
        # A level stands for all that its band reaches on the way to the next k-point.
        near = 2 * np.pi * speeds * count ** (-1 / model.dimension)
        near += 4 * observable._thermal_energy + 2 * observable.broadening
        near += self.changes.spread(4) if self.changes else 0
        is_near = (
            np.abs(levels - np.clip(levels, self._potentials.min(), self._potentials.max())) < near
        )
        rate = math.hypot(observable.broadening, observable.photon_energies.min())
        # Rounded, so that the last bits of a LAPACK cannot change it.
        return max(math.ceil(round(speeds.max(where=is_near, initial=0) / rate, 2)), 1)
