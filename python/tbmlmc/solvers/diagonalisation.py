"""The solvers that find every eigenvalue."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from .. import _core
from ..observables import Counts, Densities, Primitive, Smoothed, Trace, VelocityTrace
from ..protocol import Report
from ..support import Floats, in_3d
from .base import Accuracy, Solver, core_smoothing
from .setup import Setup, Workload

Sum = Callable[..., Floats]
"""A sum over the eigenstates in the core, which still lacks the arguments of one call."""

# For eigenvalues alone, and with eigenvectors and their use: the relative time, the matrices that
# are held, and the most rows, since LAPACK indexes with 32-bit integers.
_NEEDS = {False: (1, 2, 46_000), True: (5, 6, 32_000)}


def _eigenvalue_seconds(rows: Floats) -> float:
    return float(np.sum(1.5e-6 + 4e-7 * rows + 9e-8 * rows**2 + 1.7e-10 * rows**3))


def _levels(setup: Setup, primitive: Smoothed) -> Sum:
    return partial(_core.idos_by_diagonalisation, smoothing=core_smoothing(primitive))


def _trace(setup: Setup, trace: Trace) -> Sum:
    return partial(_core.projected_dos, smoothing=core_smoothing(trace), channels=trace.channels)


def _velocity_trace(setup: Setup, trace: VelocityTrace) -> Sum:
    lattice, shape = setup.lattice, getattr(_core.LineShape, trace.kernel)
    # Velocities need positions. This raises if a file left them open.
    lattice.select(None)
    geometry = _core.Geometry(in_3d(lattice.vectors.T).T, lattice.positions[setup.site_of])
    energies = trace.photon_energies, trace.chemical_potentials, trace.thermal_energy
    settings = _core.ConductivitySettings(*energies, trace.broadening, shape, trace.axes)
    return partial(_core.conductivity, geometry=geometry, settings=settings)


_SUMS: dict[type[Primitive], Callable[[Setup, Any], Sum]] = {
    Counts: _levels,
    Densities: _levels,
    Trace: _trace,
    VelocityTrace: _velocity_trace,
}


class Zhegvd(Solver[Primitive]):
    name = "zhegvd"
    offers = tuple(_SUMS)
    is_automatic = False

    def __init__(self, setup: Setup, primitive: Primitive, accuracy: Accuracy) -> None:
        super().__init__(setup, primitive, accuracy)
        self._sum = _SUMS[type(primitive)](setup, primitive)
        self._effort, self._matrices, self._most_rows = _NEEDS[primitive.needs_vectors]

    def seconds(self, load: Workload) -> float:
        return 3 * self._effort * load.kpoints * _eigenvalue_seconds(self._rows(load))

    def longest_step(self, load: Workload) -> float:
        return self.seconds(load) / self._setup.merged_kpoints(load)

    def memory(self, load: Workload) -> float:
        # Vacancies are not counted on, since a sample may have none.
        rows = self._orbitals().max() * self._setup.cells(load)
        sparse = 200 * self._setup.elements * self._setup.cells(load)
        return self._matrices * 16 * rows**2 + sparse if rows <= self._most_rows else float("inf")

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        model, method = self._setup.core_model, getattr(_core.Diagonaliser, self.name)
        return self._sum(model, batch=batch, method=method, threads=threads, progress=report)

    def _orbitals(self, per_orbital: Floats | None = None) -> Floats:
        return self._setup.per_component(per_orbital).sum(keepdims=True)

    def _rows(self, load: Workload) -> Floats:
        return self._orbitals(1 - load.density.removed) * self._setup.cells(load)


class Dense(Zhegvd):
    name = "dense"
    is_automatic = True

    def seconds(self, load: Workload) -> float:
        overlap = 2 if self._setup.has_overlap and self._row_share == 1 else 1
        per_point = overlap * self._effort * _eigenvalue_seconds(self._row_share * self._rows(load))
        assembly = 2e-7 * self._setup.elements * self._setup.cells(load)
        return assembly + self._setup.merged_kpoints(load) * per_point

    def _orbitals(self, per_orbital: Floats | None = None) -> Floats:
        return self._setup.per_component(per_orbital)

    @cached_property
    def _row_share(self) -> float:
        # Two cells show a lattice to be bipartite even if one does not; skip that on huge models.
        return self._setup.row_share(2 if self._setup.elements < 100_000 else 1)
