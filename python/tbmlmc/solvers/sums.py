"""A solver for a primitive that is a sum of several others."""

from collections.abc import Sequence
from typing import Any

from ..observables import Primitive
from ..protocol import Report
from ..support import Floats
from .base import Accuracy, Solver
from .batch_parts import BatchPart
from .operations import Operations
from .setup import Setup, Workload


def solver_for(
    kind: type[Solver[Any]], setup: Setup, primitive: Primitive, accuracy: Accuracy
) -> Solver[Any]:
    """Return the solver of this kind for a primitive, whether that has one term or several."""
    terms = [(factor, kind(setup, term, accuracy)) for factor, term in primitive.terms()]
    return terms[0][1] if len(terms) == 1 else SumOfSolvers(terms)


class SumOfSolvers(Solver[Primitive]):
    """It gives each term the same configurations and random vectors.

    The terms must be alike in their cost, and the sizes of their factors must add up to 1.
    """

    def __init__(self, terms: Sequence[tuple[float, Solver[Any]]]) -> None:
        self._terms, self._first, self._operations = terms, terms[0][1], {}
        self.name = self._first.name  # type: ignore[misc]
        self.shares_tables = self._first.shares_tables
        self.unfolds_crystals = self._first.unfolds_crystals
        self.takes_wide_defects = self._first.takes_wide_defects

    def solve(self, part: BatchPart, load: Workload, threads: int, report: Report | None) -> Floats:
        total: Any = 0.0
        for done, (factor, solver) in enumerate(self._terms):
            own = None if report is None else _report_of_part(report, done, len(self._terms))
            total = total + factor * solver.solve(part, load, threads, own)
        return total

    def operations(self, load: Workload) -> Operations:
        return len(self._terms) * self._first.operations(load)

    def memory(self, load: Workload) -> float:
        return self._first.memory(load)

    def longest_step(self, load: Workload) -> float:
        return self._first.longest_step(load)

    def setting(self) -> str:
        return self._first.setting()

    def refusal(self) -> str | None:
        return self._first.refusal()

    def serves(self, load: Workload) -> bool:
        return self._first.serves(load)

    def is_random(self, load: Workload) -> bool:
        return self._first.is_random(load)

    def bias(self, load: Workload) -> float:
        return max(solver.bias(load) for _, solver in self._terms)

    def noise(self, load: Workload) -> float:
        return self._first.noise(load)


def _report_of_part(report: Report, done: int, parts: int) -> Report:
    return lambda fraction: report((done + fraction) / parts)
