"""How a sampler turns marks into values: at random k, on a grid, or by a user's function."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from ..disorder.rule import Marks, Rule
from ..models.model import Model
from ..protocol import Quantity, Report
from ..solvers.base import Draws, Workload
from ..solvers.selection import Solvers
from ..support.arrays import Floats
from .blocks import block_origins
from .streams import Purpose, uniforms


class Evaluator(Protocol):
    shift_gain: float
    """By how much a second partition divides the variance of Q - Q^CV, from N = 8 up."""

    @property
    def quantity(self) -> Quantity: ...

    @property
    def least_size(self) -> int: ...

    def check(self, size: int) -> None: ...

    def batch_seconds(self, size: int) -> float:
        """The modelled work per thread that a batch should hold."""

    def least_batch(self, size: int) -> int: ...

    def memory(self, size: int) -> float: ...

    def setting(self, size: int) -> str: ...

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

    def __init__(self, model: Model, rule: Rule, solvers: Solvers, threads: int, seed: int) -> None:
        self._seed = seed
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

    @property
    def least_size(self) -> int:
        return self._solvers.setup.least_size

    def batch_seconds(self, size: int) -> float:
        """Short, so that little is lost in an interruption, unless the samples share work."""
        return 120.0 if self.least_batch(size) > 1 else 2.0

    def least_batch(self, size: int) -> int:
        return 1

    def memory(self, size: int) -> float:
        load = self.load(size)
        return self._solvers.threads(load, self._threads) * self._solvers.pick(load).memory(load)

    def setting(self, size: int) -> str:
        return self._solvers.pick(self.load(size)).setting

    def solver(self, size: int) -> str:
        return self._solvers.pick(self.load(size)).name

    def bias(self, size: int) -> float:
        return self._solvers.bias(self.load(size))

    def _draws(self, size: int, start: int, count: int, blocks: int = 0) -> Draws:
        """For samples of this size, or else for their blocks, which share their probes."""
        d = self._model.dimension
        numbers = uniforms(self._seed, Purpose.PROBES, size, start, start + count, 1)[:, 0]
        origins = block_origins(size, d, blocks) if blocks else np.zeros((1, d), int)
        seeds = (numbers * 2**52).astype(np.int64)
        return Draws(None, seeds, np.tile(origins, (count, 1, 1)), size)
