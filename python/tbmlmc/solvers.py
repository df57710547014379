"""The bridge to the core: which solver a size gets, what it costs, and the call itself."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from . import _core, machine
from .arrays import Flags, Floats
from .model import Model
from .observables import IDoS
from .protocol import Report

SOLVERS = ("auto", "zhegvd", "dense")
# LAPACK indexes a matrix with 32-bit integers.
_MOST_ROWS = 46_000


def core_model(model: Model) -> _core.Model:
    blocks = model._blocks()
    used = np.nonzero((blocks.hamiltonian != 0) | (blocks.overlap != 0))
    cells = np.pad(blocks.cells, ((0, 0), (0, 3 - model.dimension)))
    indices = np.column_stack([cells[used[0]], used[1], used[2]])
    values = np.column_stack([blocks.hamiltonian[used], blocks.overlap[used]])
    return _core.Model(model.dimension, model.orbitals, indices, values)


class Solvers:
    """Computes one observable of one model."""

    def __init__(self, model: Model, observable: IDoS, requested: str) -> None:
        self._model = model
        self._requested = requested
        self._scale = observable._scale(model)
        self._site_of = model._site_of_orbital()
        self._core_model = core_model(model)
        ascending, self._order = np.unique(observable.energies, return_inverse=True)
        kernel = getattr(_core.Kernel, observable.kernel)
        self._smoothing = _core.Smoothing(ascending.tolist(), observable.smoothing, kernel)
        blocks = model._blocks()
        coupled = np.any((blocks.hamiltonian != 0) | (blocks.overlap != 0), axis=0)
        self._component_orbitals = np.bincount(connected_components(coupled)[1])

    def name(self, size: int) -> str:
        return "dense" if self._requested == "auto" else self._requested

    def seconds(self, size: int, kpoints: int) -> float:
        """Modelled core-seconds for one configuration."""
        rows = self._matrix_rows(size)
        return kpoints * float(np.sum(2e-6 + 5e-8 * rows**2 + 4e-10 * rows**3))

    def threads(self, size: int, wanted: int) -> int:
        """As many threads as memory allows. Raises a ValueError if the cell is too large."""
        rows = self._matrix_rows(size).max()
        what = f"a supercell of size {size}, with matrices of {rows:,.0f} rows,"
        threads = machine.threads_that_fit(wanted, 2 * 16 * rows**2, what)
        if rows > _MOST_ROWS:
            raise ValueError(f"{what} is too large for LAPACK, whose limit is {_MOST_ROWS:,}.")
        return threads

    def solve(self, vacant: Flags, kpoints: Floats, threads: int, report: Report | None) -> Floats:
        """Values of shape (groups, configurations, energies).

        `vacant` is (groups, configurations, *cells, sites) and `kpoints` (groups, nk, dimension).
        """
        groups, configurations, size = vacant.shape[:3]
        threads = self.threads(size, threads)
        removed = vacant[..., self._site_of].reshape(groups, configurations, -1)
        padded = np.pad(kpoints, ((0, 0), (0, 0), (0, 3 - self._model.dimension)))
        method = getattr(_core.Diagonaliser, self.name(size))
        batch = _core.Batch(size, removed, padded)
        values = _core.idos_by_diagonalisation(
            self._core_model, batch, self._smoothing, method, threads, report
        )
        return (self._scale * values[:, self._order]).reshape(groups, configurations, -1)

    def _matrix_rows(self, size: int) -> Floats:
        whole = self.name(size) == "zhegvd"
        orbitals = np.array([self._model.orbitals]) if whole else self._component_orbitals
        return orbitals.astype(float) * float(size) ** self._model.dimension
