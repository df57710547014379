"""How a sampler turns marks into values: at random k, on a grid, or by a user's function."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from ..disorder import Marks, Rule
from ..protocol import Method, Quantity, Report
from ..solvers import Draws, Solvers, Workload
from ..support import Floats
from .blocks import block_origins
from .streams import Address, Purpose


class Evaluator(ABC):
    """Its attributes and `least_size` are as in `Sampler`."""

    quantity: Quantity
    has_kgrid = False
    is_twisted = False
    largest_effect = math.inf
    window = 0
    """As in `Request`."""
    shift_gain = 1.6
    """By how much a second partition divides the variance of Q - Q^CV, from N = 8 up."""
    batch_seconds = 2.0
    """The modelled work per thread in a batch: little, since an interruption loses it."""

    def __init__(self, rule: Rule) -> None:
        self.rule, self._dimension = rule, rule.lattice.dimension
        is_large = rule.lattice.orbitals * 8**self._dimension > 4000
        self.first_size = 1 if is_large else 4 if self._dimension == 1 else 2

    @abstractmethod
    def method(self, size: int) -> Method: ...

    @abstractmethod
    def block_means(self, blocks: Marks, address: Address, report: Report) -> Floats:
        """The mean over the second axis, which holds the blocks of each sample."""

    def values(self, marks: Marks, address: Address, report: Report) -> Floats:
        """A row for each sample."""
        return self.block_means(marks[:, None], address, report)

    def zone_means(self, marks: Marks, address: Address, report: Report) -> Floats:
        """Values whose mean has no bias from a k-grid."""
        return self.values(marks, address, report)

    def twist_matters(self, size: int) -> bool:
        return False

    def controlled(self, method: Method, size: int) -> Method:
        """With the cost and the gain of `control_curves`."""
        return method

    def control_curves(self, address: Address, report: Report) -> Floats | None:
        """For each sample, values of mean zero that lower its variance when they are added."""
        return None

    def mark_changing(self, observable: dict[str, Any]) -> None:
        """As in `Sampler`, for the description of the observable."""
        return

    def least_size(self) -> int:
        return 1

    def memory(self, size: int) -> float:
        """Bytes. Raises a ValueError if the size cannot be computed."""
        return 0.0

    def scratch(self, size: int) -> float:
        """Further bytes for each configuration of a batch."""
        return 0.0

    def blocks_cost(self, size: int, blocks: int) -> float:
        return blocks * self.method(size // 2).cost

    def computed(self, size: int, blocks: int) -> float:
        """How many values are computed for a sample and its blocks, in a long run."""
        return 1 + blocks

    def canonical(self, marks: Marks) -> Marks:
        """Patterns that are equal where values must be. Raises unless outcomes can be listed."""
        return marks


class SolverEvaluator(Evaluator):
    def __init__(self, solvers: Solvers, threads: int) -> None:
        super().__init__(solvers.rule)
        self._solvers, self._threads, request = solvers, threads, solvers.request
        self.quantity = replace(request.quantity, event=request.event())
        self.window, is_linear = request.window, request.primitive.is_linear
        is_crystal = is_linear and not (self.rule.density.rows.any() or self.rule.is_pinned)
        self.largest_effect = 0.0 if is_crystal else request.largest_effect
        if not is_linear:
            # A sample shares the sites that it draws with one partition only.
            self.shift_gain = 1

    @abstractmethod
    def load(self, size: int) -> Workload: ...

    def least_size(self) -> int:
        return self._solvers.request.least_size()

    def method(self, size: int) -> Method:
        solver = self._solvers.pick(load := self.load(size))
        bias = solver.bias(load) * self._solvers.request.scale
        given = solver.name, solver.setting(), solver.seconds(load), bias, solver.noise(load)
        return Method(*given, longest_step=solver.longest_step(load))

    def memory(self, size: int) -> float:
        load = self.load(size)
        return self._solvers.threads(load, self._threads) * self._solvers.pick(load).memory(load)

    def scratch(self, size: int) -> float:
        return self._solvers.pick(load := self.load(size)).scratch(load)

    def _is_random(self, size: int) -> bool:
        return self._solvers.pick(load := self.load(size)).is_random(load)

    def _probes(self, address: Address, blocks: int = 0) -> Draws:
        """For samples, or else for their blocks, which share their probes."""
        seeds = (address.uniforms(Purpose.PROBES, 1)[:, 0] * 2**52).astype(np.int64)
        origins = block_origins(address.size, self._dimension, max(blocks, 1))
        return Draws(None, seeds, np.tile(origins, (len(seeds), 1, 1)), address.size)

    def _twists(self, address: Address, blocks: int = 0) -> tuple[Floats, Draws]:
        twists, offsets = address.twists(self._dimension)
        return twists[:, None], self._probes(address, blocks)._replace(node_offsets=offsets)

    def _means(self, marks: Marks, kpoints: Floats, draws: Draws, report: Report) -> Floats:
        """Over the second axis, whose configurations share their k-points."""
        defects, load = self.rule.defects(marks), self.load(marks.shape[2])
        values = self._solvers.solve(defects, kpoints, load, self._threads, report, draws)
        return values[:, 0] if values.shape[1] == 1 else values.mean(axis=1)
