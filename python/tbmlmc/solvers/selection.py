"""Picks a solver from modelled costs, and runs it."""

from .. import machine
from ..arrays import Floats
from ..disorder.changes import Changes
from ..disorder.rule import Defects
from ..model import Model
from ..observables import IDoS
from ..protocol import Report
from .base import Density, Setup, Solver, Workload
from .diagonalisation import Dense, Zhegvd
from .green import Green

SOLVERS = ("auto", "zhegvd", "dense", "green")


class Solvers:
    """Computes one observable of one model."""

    def __init__(
        self,
        model: Model,
        observable: IDoS,
        changes: Changes | None,
        requested: str,
        accuracy: float,
    ) -> None:
        self._setup = setup = Setup(model, observable, changes)
        self.quantity = observable._quantity(model)
        every: list[Solver] = [Zhegvd(setup), Dense(setup), Green(setup, accuracy)]
        if changes and changes.alter_overlap:
            every.pop()
        self._candidates = [s for s in every if s.name == requested] or every[1:]

    def density(self, vacancy_rates: Floats, substitution_rates: Floats) -> Density:
        removed, changes = vacancy_rates[self._setup.site_of], self._setup.changes
        return Density(removed, changes.green_rows(substitution_rates) if changes else 0 * removed)

    def pick(self, load: Workload) -> Solver:
        """Nothing is timed and the machine is not asked, so every run picks the same."""
        if len(self._candidates) == 1:
            return self._candidates[0]
        return min(self._candidates, key=lambda solver: solver.seconds(load) * solver.noise(load))

    def bias(self, load: Workload) -> float:
        return self.pick(load).bias(load) * self._setup.observable._scale(self._setup.model)

    def threads(self, load: Workload, wanted: int) -> int:
        """As many threads as memory allows. Raises a ValueError if not even one fits."""
        solver = self.pick(load)
        what = f"a supercell of size {load.size} with the {solver.name} solver"
        return machine.threads_that_fit(wanted, solver.memory(load), what)

    def solve(
        self,
        defects: Defects,
        kpoints: Floats,
        load: Workload,
        threads: int,
        report: Report | None,
        offsets: Floats | None = None,
    ) -> Floats:
        """Values of shape (groups, configurations, energies). See `Setup.batch`."""
        setup, threads = self._setup, self.threads(load, threads)
        values = self.pick(load).run(setup.batch(defects, kpoints, offsets), load, threads, report)
        values *= setup.observable._scale(setup.model)
        return values[:, setup.order].reshape(*defects.vacant.shape[:2], -1)
