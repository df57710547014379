"""Evaluates each sample at one random k, so that the mean is the exact integral over the zone."""

import dataclasses
import itertools

import numpy as np

from ..disorder.rule import Marks
from ..protocol import Report
from ..solvers.base import Draws, Workload
from ..support.arrays import Floats
from .evaluator import SolverEvaluator
from .patterns import PatternEvaluator
from .streams import Purpose, uniforms

# Python's share of the time for one sample.
_OVERHEAD_SECONDS = 4e-5


class TwistEvaluator(SolverEvaluator):
    # Much of the variance is the twist's, which a second partition leaves alone.
    shift_gain = 1.2

    def load(self, size: int) -> Workload:
        return Workload(size, 1, self._density, is_twisted=True, has_error_bar=True)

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
        solver = self._solvers.pick(load)
        if solver.is_random(load):
            return blocks * solver.seconds(load)
        shared = dataclasses.replace(load, sharing=blocks)
        return blocks * 2**self._model.dimension * solver.seconds(shared)

    def computed(self, size: int, blocks: int) -> float:
        return 1 + blocks

    def values(self, marks: Marks, start: int, report: Report) -> Floats:
        twists, draws = self._draw(marks.shape[1], start, len(marks))
        return self._solve(marks[:, None], twists, draws, self.load(marks.shape[1]), report)[:, 0]

    def block_means(self, blocks: Marks, start: int, report: Report) -> Floats:
        """The 2^d twists of the half size that unfold to the same points as the sample's own.

        The pristine part of a sample and of its control variate then cancels exactly.
        """
        samples, count, half = blocks.shape[:3]
        twists, draws = self._draw(2 * half, start, samples, count)
        corners = np.array(list(itertools.product((0, 1), repeat=self._model.dimension)))
        kpoints, load = (twists + corners) / 2, self.load(half)
        if not self._solvers.pick(load).is_random(load):
            return self._solve(blocks, kpoints, draws, load, report).mean(axis=1)
        # Probes leave more noise than the twist does, so each block takes just one of the twists.
        own = np.concatenate(np.tile(kpoints, (1, count // len(corners), 1)))[:, None]
        origins = np.concatenate(draws.origins)[:, None]
        draws = Draws(None, np.repeat(draws.probe_seeds, count), origins, draws.whole_size)
        values = self._solve(np.concatenate(blocks)[:, None], own, draws, load, report)
        return values.reshape(samples, count, -1).mean(axis=1)

    def on_shifted_grid(
        self, marks: Marks, grid: PatternEvaluator, start: int, report: Report
    ) -> Floats:
        """A randomly shifted grid has the exact integral as its mean too."""
        size = marks.shape[1]
        twists, draws = self._draw(size, start, len(marks))
        kpoints = twists + grid.kpoints(size)
        return self._solve(marks[:, None], kpoints, draws, grid.load(size), report)[:, 0]

    def _draw(self, size: int, start: int, count: int, blocks: int = 0) -> tuple[Floats, Draws]:
        numbers = uniforms(self._seed, Purpose.TWISTS, size, start, start + count, 5)
        draws = self._draws(size, start, count, blocks)._replace(node_offsets=numbers[:, 3:])
        return numbers[:, None, : self._model.dimension], draws

    def _solve(
        self, marks: Marks, kpoints: Floats, draws: Draws, load: Workload, report: Report
    ) -> Floats:
        defects = self._rule.defects(marks)
        return self._solvers.solve(defects, kpoints, load, self._threads, report, draws)
