"""The green solver's DC conductivity: exact traces from the T-matrix of dilute defects."""

import math

import numpy as np

from .. import _core
from ..observables import BastinTrace
from ..protocol import Report
from ..support import Floats
from .base import Accuracy, Solver
from .currents import Bastin, core_currents, has_hall_part
from .dilute import crystal_refusal, fourier_passes, largest_rows, row_moments, touched_orbitals
from .setup import Setup, Workload

_NODES_PER_TASK = 32
# At the Fermi surface with equal currents, with others, and in the sea: the chains in the table,
# the products for each k-point, and those of the defects' matrices with their inversion.
_CHAINS = np.array([4, 5, 8])
_BAND_PRODUCTS = np.array([2, 4, 8])
_DEFECT_PRODUCTS = np.array([4.2, 5.2, 9.7])


class TMatrix(Solver[BastinTrace]):
    name = "green"
    offers = (BastinTrace,)
    shares_tables = True
    unfolds_crystals = True

    def __init__(self, setup: Setup, primitive: BastinTrace, accuracy: Accuracy) -> None:
        super().__init__(setup, primitive, accuracy)
        self._has_hall_part = has_hall_part(setup, primitive)
        self._bastin = Bastin(setup, primitive, self._has_hall_part)

    def refusal(self) -> str | None:
        if self._primitive.kernel != "lorentzian":
            return 'its traces are those of a Green\'s function, which needs kernel="lorentzian"'
        if self._setup.changes and not self._setup.changes.stay_on_site:
            return "this disorder changes hoppings or positions, and with them the velocities"
        if self._setup.additions.carry(self._primitive.axes):
            return "the bonds of the added sites carry current"
        return crystal_refusal(self._setup)

    def seconds(self, load: Workload) -> float:
        setup, cells, nodes = self._setup, self._setup.cells(load), self._nodes()
        bands, touched = setup.bands, touched_orbitals(setup, load)
        rows, cubes = row_moments(setup, load)
        chains, lanes = nodes @ _CHAINS, 1 + (bands > 24) * 4
        states = cells * (3e-7 + 1.5e-8 * lanes * bands**3) + 3 * setup.fourier_seconds(cells)
        sums = nodes.sum() * (3e-8 + 2e-9 * bands**2)
        tables = 4e-10 * bands * touched * (nodes @ _BAND_PRODUCTS * bands + 1.5 * chains * touched)
        tables += 3e-10 * chains * touched**2 * (fourier_passes(setup, load) + 8)
        # Only samples with defects need them, and they slow down as they leave the caches.
        tables *= -np.expm1(-load.sharing * rows / np.maximum(touched, 1))
        tables *= 1 + 0.5 * np.minimum(cells * touched**2 / 1e5, 1)
        shared = math.ceil(nodes.sum() / _NODES_PER_TASK) * (states + 2e-5)
        shared = shared + cells * (sums + tables)
        own = nodes @ _DEFECT_PRODUCTS * (1e-6 * np.minimum(rows, 1) + 1.8e-10 * cubes)
        own += 2e-8 * chains * cubes ** (2 / 3)
        return self._points(load) * float(np.sum(shared / load.sharing + own))

    def longest_step(self, load: Workload) -> float:
        return self.seconds(load) / self._points(load) / float(self._nodes().sum())

    def memory(self, load: Workload) -> float:
        setup, bands = self._setup, self._setup.bands
        touched, rows = touched_orbitals(setup, load), largest_rows(setup, load)
        slopes = (2 - self._primitive.are_equal) * (1 + setup.has_overlap)
        chains = float(_CHAINS[self._nodes() > 0].max())
        per_cell = bands * (1 + touched + (1 + slopes) * bands) + chains * touched**2 + 8
        matrices = (chains + 4) * rows**2 + 400 * bands**2
        return 16 * float(np.max(setup.cells(load) * per_cell + matrices)) + 3e7

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        setup, rule = self._setup, self._bastin.core_rule(load)
        currents = core_currents(setup, self._primitive)
        return _core.dc_conductivity_by_t_matrix(
            setup.core_model, currents, batch, rule, threads, report
        )

    def _nodes(self) -> Floats:
        """How many there are of each kind."""
        trace, count = self._primitive, len(self._primitive.energies)
        unequal = 0 if trace.are_equal else count * (2 - self._has_hall_part)
        return np.array([count * trace.are_equal, unequal, len(self._bastin.path.energies)])

    def _points(self, load: Workload) -> float:
        return load.kpoints if self._has_hall_part else self._setup.merged_kpoints(load)
