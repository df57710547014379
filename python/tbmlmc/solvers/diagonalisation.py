"""The solvers that find every eigenvalue."""

from functools import cached_property

import numpy as np

from .. import _core
from ..protocol import Report
from ..support.arrays import Floats
from .base import Setup, Workload

# LAPACK indexes a matrix with 32-bit integers.
_MOST_ROWS = 46_000
_MOST_ROWS_WITH_VECTORS = 32_000
# Eigenvectors and their use, over the time for eigenvalues alone.
_VECTOR_EFFORT = 5


def _eigenvalue_seconds(rows: Floats) -> float:
    return float(np.sum(1.5e-6 + 4e-7 * rows + 9e-8 * rows**2 + 1.7e-10 * rows**3))


class Zhegvd:
    name = setting = "zhegvd"
    refusal = None

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._effort = _VECTOR_EFFORT if setup.needs_vectors else 1

    def seconds(self, load: Workload) -> float:
        return 3 * self._effort * load.kpoints * _eigenvalue_seconds(self._rows(load))

    def is_random(self, load: Workload) -> bool:
        return False

    def bias(self, load: Workload) -> float:
        return 0.0

    def noise(self, load: Workload) -> float:
        return 1.0

    def memory(self, load: Workload) -> float:
        # Vacancies are not counted on, since a sample may have none.
        rows = self._orbitals().max() * self._setup.cells(load)
        sparse = 200 * self._setup.elements * self._setup.cells(load)
        matrices, most = (
            (6, _MOST_ROWS_WITH_VECTORS) if self._setup.needs_vectors else (2, _MOST_ROWS)
        )
        return matrices * 16 * rows**2 + sparse if rows <= most else float("inf")

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        return self._setup.diagonalise(
            batch, getattr(_core.Diagonaliser, self.name), threads, report
        )

    def _orbitals(self, per_orbital: Floats | None = None) -> Floats:
        return self._setup.per_component(per_orbital).sum(keepdims=True)

    def _rows(self, load: Workload) -> Floats:
        return self._orbitals(1 - load.density.removed) * self._setup.cells(load)


class Dense(Zhegvd):
    name = setting = "dense"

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
