"""Computes each pattern of defects once on a fixed k-grid, up to symmetry."""

from functools import cached_property

import numpy as np
from scipy.special import comb, xlog1py, xlogy

from .. import _core
from ..disorder.rule import Defects, Marks, Rule
from ..models.kpoints import UniformGrid
from ..models.model import Model
from ..models.symmetry import PointOperation, identity, point_operations, preserves_grid
from ..protocol import Report
from ..solvers.base import Draws, Workload
from ..solvers.selection import Solvers
from ..support.arrays import Flags, Floats
from .cache import ValueCache, means_of_runs
from .evaluator import SolverEvaluator

# Patterns with more vacancies than this practically never recur, and are slow to canonicalise.
_MOST_VACANCIES = 24
_TYPICAL_POINT_GROUP = 4
# Solvers are compared for a batch of this size whatever the run, so that more samples of a level
# never change the earlier ones.
_TYPICAL_SAMPLES = 20
# Python's share of the time for one configuration.
_OVERHEAD_SECONDS = 2e-5


def _expected_distinct(rates: Floats, cells: int, samples: int) -> float:
    """Roughly how many of `samples` random patterns differ, up to symmetry."""
    places = cells * int(np.count_nonzero(rates))
    mean = cells * float(rates.sum())
    if mean > _MOST_VACANCIES or places == 0:
        return samples if places else 1
    counts = np.arange(min(places, 4 * _MOST_VACANCIES) + 1)
    ways = comb(places, counts)
    chances = np.exp(
        np.log(np.minimum(ways, 1e300))
        + xlogy(counts, mean / places)
        + xlog1py(places - counts, -mean / places)
    )
    orbits = np.clip(ways / (_TYPICAL_POINT_GROUP * cells), 1, 1e9)
    return max(1.0, float(np.sum(orbits * -np.expm1(-samples * chances / orbits))))


class PatternEvaluator(SolverEvaluator):
    """A value is always that of the pattern's canonical form, so the cache changes no result.

    The pattern is that of the vacancies if there is nothing else, and otherwise the marks.
    """

    shift_gain = 1.6

    def __init__(
        self, model: Model, rule: Rule, solvers: Solvers, threads: int, seed: int, grid: UniformGrid
    ) -> None:
        super().__init__(model, rule, solvers, threads, seed)
        self._grid = grid
        self._operations: dict[int, list[_core.PointOperation]] = {}
        self._cache = ValueCache()
        self._distinct_counts: dict[tuple[int, int], float] = {}

    def kpoints(self, size: int) -> Floats:
        return self._grid._points(self._model, size)

    def load(self, size: int) -> Workload:
        count = self._grid._count(self._model, size)
        return Workload(
            size, count, self._density, self._distinct(size, _TYPICAL_SAMPLES), has_error_bar=True
        )

    def cost(self, size: int) -> float:
        load = self.load(size)
        return self._solvers.pick(load).seconds(load) * self.computed(size, 0) + _OVERHEAD_SECONDS

    def least_batch(self, size: int) -> int:
        """A batch shares the green solver's tables."""
        return _TYPICAL_SAMPLES if self.solver(size) == "green" else 1

    def blocks_cost(self, size: int, blocks: int) -> float:
        return blocks * self.cost(size // 2)

    def computed(self, size: int, blocks: int) -> float:
        if self._is_random(size):
            return 1 + blocks
        return (self._distinct(size, 1000) + blocks * self._distinct(size // 2, 1000)) / 1000

    def values(self, marks: Marks, start: int, report: Report) -> Floats:
        if self._is_random(marks.shape[1]):
            return self._with_probes(
                marks[:, None], self._draws(marks.shape[1], start, len(marks)), report
            )
        return np.array(self._shared_values(marks, report))

    def block_means(self, blocks: Marks, start: int, report: Report) -> Floats:
        samples, count, half = blocks.shape[:3]
        if self._is_random(half):
            return self._with_probes(blocks, self._draws(2 * half, start, samples, count), report)
        return means_of_runs(self._shared_values(np.concatenate(blocks), report), blocks.shape[1])

    def canonical(self, marks: Marks) -> Flags:
        size, patterns = marks.shape[1], marks if self._rule.changes else self._rule.vacant(marks)
        if self._is_random(size):
            raise ValueError(f'"all" cannot list the random probes at size {size}. Give a number.')
        flat = patterns.reshape(len(patterns), -1).copy()
        few = flat.sum(axis=1) <= _MOST_VACANCIES
        flat[few] = _core.canonical_patterns(
            flat[few], self._model.dimension, size, self._grid_operations(size)
        )
        return flat.reshape(patterns.shape)

    def _is_random(self, size: int) -> bool:
        load = self.load(size)
        return self._solvers.pick(load).is_random(load)

    def _with_probes(self, marks: Marks, draws: Draws, report: Report) -> Floats:
        """Equal patterns have different probes, so nothing is shared."""
        size, defects = marks.shape[2], self._rule.defects(marks)
        kpoints = np.tile(self.kpoints(size), (len(marks), 1, 1))
        values = self._solvers.solve(
            defects, kpoints, self.load(size), self._threads, report, draws
        )
        return values.mean(axis=1)

    def _distinct(self, size: int, samples: int) -> float:
        if self._rule.is_continuous.any():
            return samples
        if (size, samples) not in self._distinct_counts:
            cells = size**self._model.dimension
            self._distinct_counts[size, samples] = _expected_distinct(
                self._rule.rarity, cells, samples
            )
        return self._distinct_counts[size, samples]

    def _shared_values(self, marks: Marks, report: Report) -> list[Floats]:
        """Equal patterns share one array."""
        kpoints, load = self.kpoints(marks.shape[1])[None], self.load(marks.shape[1])

        def solve(patterns: Marks) -> Floats:
            rule, group = self._rule, patterns[None]
            defects = rule.defects(group) if rule.changes else Defects(group, None)
            return self._solvers.solve(defects, kpoints, load, self._threads, report)[0]

        if self._rule.is_continuous.any():
            return list(solve(marks))
        patterns = self.canonical(marks)
        return self._cache.values(patterns, lambda rows: solve(patterns[rows]))

    @cached_property
    def _model_operations(self) -> list[PointOperation]:
        if self._rule.changes:
            return [identity(self._model.dimension, len(self._rule.slots))]
        if self._solvers.setup.needs_vectors:
            return [identity(self._model.dimension, len(self._model.sites))]
        return point_operations(self._model.lattice)

    def _grid_operations(self, size: int) -> list[_core.PointOperation]:
        if size not in self._operations:
            kpoints = self.kpoints(size)
            is_real = self._model.lattice.blocks.is_real
            extra = 3 - self._model.dimension
            self._operations[size] = [
                _core.PointOperation(
                    np.pad(op.rotation, (0, extra)).tolist(),
                    op.sites.tolist(),
                    np.pad(op.shifts, ((0, 0), (0, extra))).tolist(),
                )
                for op in self._model_operations
                if preserves_grid(op, kpoints, is_real)
            ]
        return self._operations[size]
