"""Picks a solver from modelled costs, and runs it."""

import math

from ..disorder.changes import Changes
from ..disorder.rule import Defects
from ..models.model import Model
from ..observables.idos import Conductivity, IDoS, Observable
from ..protocol import Report
from ..support import machine
from ..support.arrays import Floats
from .base import Density, Draws, Setup, Solver, Workload
from .chebyshev import Chebyshev
from .counting import Counting
from .diagonalisation import Dense, Zhegvd
from .eigenvectors import Projection, Transport
from .green import Green

SOLVERS = ("auto", "zhegvd", "dense", "green", "chebyshev")


class Solvers:
    """Computes one observable of one model. `largest_bias` is in the observable's unit."""

    def __init__(
        self,
        model: Model,
        observable: Observable,
        changes: Changes | None,
        requested: str,
        accuracy: float,
        largest_bias: float = math.inf,
    ) -> None:
        self._picks: dict[Workload, Solver] = {}
        self.quantity = observable._quantity(model)
        self._scale = 1.0
        self.setup: Setup
        fast: list[Solver] = []
        if isinstance(observable, IDoS):
            self.setup = counting = Counting(model, observable, changes)
            self._scale, truncation = observable._scale(model), accuracy
            # In halvings, so that similar tolerances can share their samples.
            while truncation * self._scale > largest_bias:
                truncation /= 2
            fast = [Green(counting, accuracy), Chebyshev(counting, truncation)]
        elif isinstance(observable, Conductivity):
            self.setup = Transport(model, observable, changes)
        else:
            self.setup = Projection(model, observable, changes)
        self._candidates = _candidates(requested, self.setup, fast)

    def density(self, vacancy_rates: Floats, substitution_rates: Floats) -> Density:
        removed, changes = vacancy_rates[self.setup.site_of], self.setup.changes
        return Density(removed, changes.green_rows(substitution_rates) if changes else 0 * removed)

    def pick(self, load: Workload) -> Solver:
        """Nothing is timed and the machine is not asked, so every run picks the same."""
        if len(self._candidates) == 1:
            return self._candidates[0]
        if load not in self._picks:
            self._picks[load] = min(self._candidates, key=lambda s: s.seconds(load) * s.noise(load))
        return self._picks[load]

    def bias(self, load: Workload) -> float:
        return self.pick(load).bias(load) * self._scale

    def threads(self, load: Workload, wanted: int) -> int:
        """As many threads as memory allows. Raises a ValueError if not even one fits."""
        solver = self.pick(load)
        what = f"a supercell of size {load.size} with the {solver.name} solver"
        return machine.threads_that_fit(
            wanted, solver.memory(load), what, self.setup.defect_bytes(load)
        )

    def solve(
        self,
        defects: Defects,
        kpoints: Floats,
        load: Workload,
        threads: int,
        report: Report | None,
        draws: Draws | None = None,
    ) -> Floats:
        """Values of shape (groups, configurations, values). See `Setup.batch`."""
        threads = self.threads(load, threads)
        values = self.pick(load).run(
            self.setup.batch(defects, kpoints, draws), load, threads, report
        )
        return values.reshape(*defects.vacant.shape[:2], -1)


def _candidates(requested: str, setup: Setup, fast: list[Solver]) -> list[Solver]:
    if requested == "auto":
        return [Dense(setup), *(solver for solver in fast if not solver.refusal)]
    every: list[Solver] = [Zhegvd(setup), Dense(setup), *fast]
    chosen = [solver for solver in every if solver.name == requested]
    if refusal := chosen[0].refusal if chosen else "it gives no eigenvectors":
        raise ValueError(
            f'the {requested} solver cannot do this problem: {refusal}. Use solver="auto".'
        )
    return chosen
