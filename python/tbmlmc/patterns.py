"""Computes each vacancy pattern once on a fixed k-grid, up to symmetry."""

from collections import OrderedDict
from functools import cached_property

import numpy as np
from scipy.special import comb, xlog1py, xlogy

from . import _core
from .arrays import Flags, Floats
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


def expected_distinct(rates: Floats, cells: int, samples: int) -> float:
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
    """Values of configurations of shape (count, *cells, sites), with a bounded cache.

    A value is always that of the pattern's canonical form, so the cache never changes a result.
    """

    def __init__(self, model: Model, solvers: Solvers, grid: UniformGrid, threads: int) -> None:
        self._model = model
        self._solvers = solvers
        self._grid = grid
        self._threads = threads
        self._operations: dict[int, list[_core.PointOperation]] = {}
        self._cache: OrderedDict[tuple[int, bytes], Floats] = OrderedDict()
        self._cached_bytes = 0

    def canonical(self, vacant: Flags) -> Flags:
        size = vacant.shape[1]
        flat = vacant.reshape(len(vacant), -1).copy()
        few = flat.sum(axis=1) <= _MOST_VACANCIES
        flat[few] = _core.canonical_patterns(
            flat[few], self._model.dimension, size, self._grid_operations(size)
        )
        return flat.reshape(vacant.shape)

    def values(self, vacant: Flags, load: Workload, report: Report) -> list[Floats]:
        """Equal patterns share one array."""
        size = vacant.shape[1]
        patterns = self.canonical(vacant)
        packed = np.packbits(patterns.reshape(len(patterns), -1), axis=1)
        keys = [(size, row.tobytes()) for row in packed]
        known = {key: self._cache[key] for key in keys if key in self._cache}
        missing = {key: row for row, key in enumerate(keys) if key not in known}
        if missing:
            kpoints = self._grid._points(self._model, size)[None]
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
            kpoints = self._grid._points(self._model, size)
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
