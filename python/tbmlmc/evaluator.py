"""How a sampler turns marks into values: at random k, on a grid, or by a user's function."""

from abc import ABC, abstractmethod
from typing import Protocol

from .arrays import Floats
from .disorder.rule import Marks, Rule
from .model import Model
from .protocol import Quantity, Report
from .solvers.base import Workload
from .solvers.selection import Solvers


class Evaluator(Protocol):
    batch_seconds: float
    """The modelled work per thread that a batch should hold."""
    shift_gain: float
    """By how much a second partition divides the variance of Q - Q^CV, from N = 8 up."""

    @property
    def quantity(self) -> Quantity: ...

    def check(self, size: int) -> None: ...

    def solver(self, size: int) -> str: ...

    def bias(self, size: int) -> float: ...

    def cost(self, size: int) -> float: ...

    def blocks_cost(self, size: int, blocks: int) -> float: ...

    def computed(self, size: int, blocks: int) -> float:
        """How many values are computed for a sample and its blocks, in a long run."""

    def canonical(self, marks: Marks) -> Marks:
        """Patterns that are equal where values must be. Raises unless outcomes can be listed."""

    def values(self, marks: Marks, start: int, report: Report) -> Floats:
        """A row for each of the samples from number `start` on."""

    def block_means(self, blocks: Marks, start: int, report: Report) -> Floats:
        """The mean over the second axis, which holds the blocks of each sample."""


class SolverEvaluator(ABC):
    """The part that the evaluators with a solver share."""

    def __init__(self, model: Model, rule: Rule, solvers: Solvers, threads: int) -> None:
        self._model = model
        self._rule = rule
        self._solvers = solvers
        self._threads = threads
        self._density = solvers.density(rule.vacancy_rates, rule.substitution_rates)

    @abstractmethod
    def load(self, size: int) -> Workload: ...

    @property
    def quantity(self) -> Quantity:
        return self._solvers.quantity

    def check(self, size: int) -> None:
        self._solvers.threads(self.load(size), self._threads)

    def solver(self, size: int) -> str:
        return self._solvers.pick(self.load(size)).name

    def bias(self, size: int) -> float:
        return self._solvers.bias(self.load(size))
