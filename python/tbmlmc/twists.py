"""Evaluates each sample at one random k, so that the mean is the exact integral over the zone."""

import dataclasses
import itertools

import numpy as np

from .arrays import Floats
from .disorder.rule import Marks, Rule
from .evaluator import SolverEvaluator
from .model import Model
from .patterns import PatternEvaluator
from .protocol import Report
from .solvers.base import Workload
from .solvers.selection import Solvers
from .streams import Purpose, uniforms

# Python's share of the time for one sample.
_OVERHEAD_SECONDS = 4e-5


class TwistEvaluator(SolverEvaluator):
    # Samples share nothing, so short batches cost nothing and lose little when interrupted.
    batch_seconds = 2.0
    # Much of the variance is the twist's, which a second partition leaves alone.
    shift_gain = 1.2

    def __init__(self, model: Model, rule: Rule, solvers: Solvers, threads: int, seed: int) -> None:
        super().__init__(model, rule, solvers, threads)
        self._seed = seed

    def load(self, size: int) -> Workload:
        return Workload(size, 1, self._density, is_random=True)

    def canonical(self, marks: Marks) -> Marks:
        raise ValueError(
            '"all" needs a fixed k-grid, since RandomK has no finite list of outcomes. '
            "Give the problem kpoints=UniformGrid(nk) or RhombusGrid(nk)."
        )

    def cost(self, size: int) -> float:
        load = self.load(size)
        return _OVERHEAD_SECONDS + self._solvers.pick(load).seconds(load)

    def blocks_cost(self, size: int, blocks: int) -> float:
        load = self.load(size // 2)
        shared = dataclasses.replace(load, sharing=blocks)
        return blocks * 2**self._model.dimension * self._solvers.pick(load).seconds(shared)

    def computed(self, size: int, blocks: int) -> float:
        return 1 + blocks

    def values(self, marks: Marks, start: int, report: Report) -> Floats:
        twists, offsets = self._draw(marks.shape[1], start, len(marks))
        return self._solve(marks[:, None], twists, offsets, self.load(marks.shape[1]), report)

    def block_means(self, blocks: Marks, start: int, report: Report) -> Floats:
        """The 2^d twists of the half size that unfold to the same points as the sample's own.

        The pristine part of a sample and of its control variate then cancels exactly.
        """
        half = blocks.shape[2]
        twists, offsets = self._draw(2 * half, start, len(blocks))
        corners = np.array(list(itertools.product((0, 1), repeat=self._model.dimension)))
        return self._solve(blocks, (twists + corners) / 2, offsets, self.load(half), report)

    def on_shifted_grid(
        self, marks: Marks, grid: PatternEvaluator, start: int, report: Report
    ) -> Floats:
        """A randomly shifted grid has the exact integral as its mean too."""
        size = marks.shape[1]
        twists, offsets = self._draw(size, start, len(marks))
        return self._solve(
            marks[:, None], twists + grid.kpoints(size), offsets, grid.load(size), report
        )

    def _draw(self, size: int, start: int, count: int) -> tuple[Floats, Floats]:
        numbers = uniforms(self._seed, Purpose.TWISTS, size, start, start + count, 5)
        return numbers[:, None, : self._model.dimension], numbers[:, 3:]

    def _solve(
        self, marks: Marks, kpoints: Floats, offsets: Floats, load: Workload, report: Report
    ) -> Floats:
        defects = self._rule.defects(marks)
        return self._solvers.solve(defects, kpoints, load, self._threads, report, offsets).mean(
            axis=1
        )
