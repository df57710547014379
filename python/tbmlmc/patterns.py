"""Computes each vacancy pattern once on a fixed k-grid, up to symmetry."""

from collections import OrderedDict
from functools import cached_property

import numpy as np
from scipy.special import comb, xlog1py, xlogy

from . import _core
from .arrays import Flags, Floats
from .disorder import Rule
from .kpoints import UniformGrid
from .model import Model
from .protocol import Report
from .solvers.base import Workload
from .solvers.selection import Solvers
from .symmetry import PointOperation, point_operations, preserves_grid

_CACHE_BYTES = 32 * 2**20
_ENTRY_OVERHEAD_BYTES = 400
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


class PatternEvaluator:
    """Values of marks of shape (count, *cells, slots) on a grid, with a bounded cache.

    A value is always that of the pattern's canonical form, so the cache never changes a result.
    """

    batch_seconds = 120.0
    """Long, because a batch shares the green solver's tables."""

    def __init__(
        self, model: Model, rule: Rule, solvers: Solvers, grid: UniformGrid, threads: int
    ) -> None:
        self._model = model
        self._rule = rule
        self._solvers = solvers
        self._grid = grid
        self._threads = threads
        self._operations: dict[int, list[_core.PointOperation]] = {}
        self._cache: OrderedDict[tuple[int, bytes], Floats] = OrderedDict()
        self._cached_bytes = 0

    def kpoints(self, size: int) -> Floats:
        return self._grid._points(self._model, size)

    def load(self, size: int) -> Workload:
        count, sharing = (
            self._grid._count(self._model, size),
            self._distinct(size, _TYPICAL_SAMPLES),
        )
        return Workload(size, count, self._rule.vacancy_rates, sharing)

    def cost(self, size: int) -> float:
        load = self.load(size)
        return self._solvers.pick(load).seconds(load) * self.computed(size, 0) + _OVERHEAD_SECONDS

    def blocks_cost(self, size: int, blocks: int) -> float:
        return blocks * self.cost(size // 2)

    def computed(self, size: int, blocks: int) -> float:
        """How many values are computed for a sample and its blocks, in a long run."""
        return (self._distinct(size, 1000) + blocks * self._distinct(size // 2, 1000)) / 1000

    def values(self, marks: Flags, start: int, report: Report) -> Floats:
        return np.array(self._shared_values(marks, report))

    def block_means(self, blocks: Flags, start: int, report: Report) -> Floats:
        values, count = self._shared_values(np.concatenate(blocks), report), blocks.shape[1]
        means = np.zeros((len(blocks), len(values[0])))
        for index, value in enumerate(values):
            means[index // count] += value / count
        return means

    def canonical(self, vacant: Flags) -> Flags:
        size = vacant.shape[1]
        flat = vacant.reshape(len(vacant), -1).copy()
        few = flat.sum(axis=1) <= _MOST_VACANCIES
        flat[few] = _core.canonical_patterns(
            flat[few], self._model.dimension, size, self._grid_operations(size)
        )
        return flat.reshape(vacant.shape)

    def _distinct(self, size: int, samples: int) -> float:
        return _expected_distinct(self._rule.vacancy_rates, size**self._model.dimension, samples)

    def _shared_values(self, marks: Flags, report: Report) -> list[Floats]:
        """Equal patterns share one array."""
        size = marks.shape[1]
        patterns = self.canonical(self._rule.vacant(marks))
        packed = np.packbits(patterns.reshape(len(patterns), -1), axis=1)
        keys = [(size, row.tobytes()) for row in packed]
        known = {key: self._cache[key] for key in keys if key in self._cache}
        # Sorted, since the green solver reuses the work on the vacancies that neighbours share.
        missing = dict(sorted((key, row) for row, key in enumerate(keys) if key not in known))
        if missing:
            kpoints, load = self.kpoints(size)[None], self.load(size)
            wanted = patterns[None, list(missing.values())]
            computed = self._solvers.solve(wanted, kpoints, load, self._threads, report)[0]
            known.update(zip(missing, map(np.copy, computed), strict=True))
        for key, value in known.items():
            self._remember(key, value)
        return [known[key] for key in keys]

    def _remember(self, key: tuple[int, bytes], value: Floats) -> None:
        if key not in self._cache:
            self._cache[key] = value
            self._cached_bytes += len(key[1]) + value.nbytes + _ENTRY_OVERHEAD_BYTES
        self._cache.move_to_end(key)
        while self._cached_bytes > _CACHE_BYTES:
            (_, pattern), dropped = self._cache.popitem(last=False)
            self._cached_bytes -= len(pattern) + dropped.nbytes + _ENTRY_OVERHEAD_BYTES

    @cached_property
    def _model_operations(self) -> list[PointOperation]:
        return point_operations(self._model)

    def _grid_operations(self, size: int) -> list[_core.PointOperation]:
        if size not in self._operations:
            kpoints = self.kpoints(size)
            is_real = self._model._blocks().is_real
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
