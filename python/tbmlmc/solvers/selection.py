"""Picks a solver from modelled costs, and runs it."""

from typing import Any

import numpy as np

from ..disorder import Configuration, Defects, Rule
from ..observables import OBSERVABLES
from ..protocol import Reductions, Report
from ..support import Floats, machine, row_of
from .base import Accuracy, Solver
from .setup import Draws, Setup, Workload
from .spots import watch
from .table import SOLVERS

# In modelled core-seconds.
_VERY_LONG = 100


class Solvers:
    """Those that can serve an observable."""

    def __init__(
        self, rule: Rule, observable: object, name: str, accuracy: float, wishes: Reductions
    ) -> None:
        row = row_of(OBSERVABLES, observable, "observable", "tb.IDoS(energies)")
        self.rule, self.request, self.setup = rule, row(observable, rule), Setup(rule)
        self.observable = observable
        self._picks: dict[Workload, Solver[Any]] = {}
        self._kept = dict(wishes.solvers)
        primitive, truncation = self.request.primitive, accuracy
        # In halvings, so that similar tolerances can share their samples.
        while truncation * self.request.scale > wishes.largest_bias:
            truncation /= 2
        named = [s for s in SOLVERS if (s.is_automatic if name == "auto" else s.name == name)]
        self._given = given = self.setup, primitive, Accuracy(accuracy, truncation)
        offering = [solver(*given) for solver in named if type(primitive) in solver.offers]
        self._candidates = [solver for solver in offering if not solver.refusal()]
        self._refused = [solver for solver in offering if solver not in self._candidates]
        if not self._candidates:
            refusal = offering[0].refusal() if offering else f"it gives no {primitive.label}"
            raise ValueError(
                f'the {name} solver cannot do this problem: {refusal}. Use solver="auto".'
            )

    def slowness(self, size: int) -> str | None:
        """Why a sample of that size takes very long, if a refusal is the cause."""
        load = Workload(size, 1, self.rule.density, is_twisted=True, has_error_bar=True)
        refused = [solver for solver in self._refused if solver.name == "chebyshev"]
        if not refused or (seconds := self.pick(load).seconds(load)) < _VERY_LONG:
            return None
        return (
            f"one sample of size {size} takes about {seconds / 60:.0f} minutes. The chebyshev "
            f"solver would be far quicker, but {refused[0].refusal()}."
        )

    def pick(self, load: Workload) -> Solver[Any]:
        """Nothing is timed and the machine is not asked, so every run picks the same."""
        if len(self._candidates) == 1:
            return self._candidates[0]
        if load not in self._picks:
            able = [s for s in self._candidates if s.serves(load)]
            kept = [s for s in able if s.name == self._kept.get(load.size)]
            self._picks[load] = min(kept or able, key=lambda s: s.seconds(load) * s.noise(load))
        return self._picks[load]

    def least_seconds(self, load: Workload) -> float:
        """Of any automatic solver, whichever was asked for."""
        kind = type(self.request.primitive)
        solvers = (s(*self._given) for s in SOLVERS if s.is_automatic and kind in s.offers)
        return min(s.seconds(load) for s in solvers if not s.refusal() and s.serves(load))

    def threads(self, load: Workload, wanted: int) -> int:
        """As many threads as memory allows. Raises a ValueError if not even one fits."""
        solver, changes = self.pick(load), self.rule.changes
        what = f"a supercell of size {load.size} with the {solver.name} solver"
        defects = self.setup.cells(load) * (changes.bytes_per_cell if changes else 0)
        return machine.threads_that_fit(wanted, solver.memory(load), what, defects)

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
        if not self.request.primitive.needs_positions:
            defects = defects._replace(displacements=None)
        threads, solver = self.threads(load, threads), self.pick(load)
        batch = self.setup.batch(defects, kpoints, draws)
        batch.cells_are_alike = load.cells_are_alike
        drawn = draws if solver.is_random(load) else None
        reduce = watch(batch, self.request.primitive, self.setup, load, defects.vacant, drawn)
        values = reduce(solver.run(batch, load, threads, report))
        return self.request.finish(values).reshape(*defects.vacant.shape[:2], -1)

    def evaluate(
        self,
        configuration: Configuration,
        kpoints: Floats,
        threads: int | None,
        report: Report | None = None,
        load: Workload | None = None,
    ) -> Floats:
        load = load or Workload(
            configuration.size, len(kpoints), self.rule.density_in(configuration)
        )
        # This refuses a cell that is too large before its changes are listed.
        threads = self.threads(load, machine.thread_count(threads))
        defects = self.rule.defects_of(configuration)
        defects = defects._replace(vacant=defects.vacant[None, None])
        values = self.solve(defects, kpoints[None], load, threads, report)[0, 0]
        return np.exp(np.split(values, 2)[0]) if self.request.quantity.is_logarithmic else values
