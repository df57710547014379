"""The observable of the crystal without defects."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from ..disorder import Rule
from ..models import MOST_KPOINTS, Grid, Model, RandomK, UniformGrid, pristine_grid, spread_points
from ..observables import Observable
from ..protocol import Reductions
from ..solvers import Solvers, Workload
from ..support import Flags, Floats, Progress

_SHIFTS = 4
_GROWTH = 3
# Of the points of `pristine_grid`, in each of the first grids.
_FIRST_SHARE = 1 / 8
_SKETCH_SHARE = 1 / 200
# Modelled, for the last round of k-grids.
_INTEGRAL_SECONDS = 10.0
_SKETCH_SECONDS = 3.0
# By dimension: the supercell in which a solver that unfolds it takes many k-points at once.
_BLOCK_SIZES = (1024, 32, 8)


class Integral(NamedTuple):
    values: Floats
    error: float
    """What its RMS error is judged to stay below."""


class _Way(NamedTuple):
    solvers: Solvers
    size: int


def no_vacancy(model: Model, size: int = 1) -> Flags:
    return np.zeros((*(size,) * model.dimension, len(model.sites)), bool)


class Crystal:
    def __init__(
        self,
        model: Model,
        observable: Observable,
        kpoints: RandomK | UniformGrid,
        threads: int | None,
        progress: bool | None = None,
    ) -> None:
        self._rule, self._lattice, self._threads = Rule((), model), model.lattice, threads
        self._shows_progress = progress
        self._given = Grid(kpoints, self._lattice) if isinstance(kpoints, UniformGrid) else None
        self._dense = _Way(Solvers(self._rule, observable, "dense", 1.0, Reductions()), 1)
        self._model, self.scale = model, self._dense.solvers.request.scale
        self._ways = [self._dense]
        with contextlib.suppress(ValueError):
            green = Solvers(self._rule, observable, "green", 1.0, Reductions())
            if green.pick(Workload(1, 1, self._rule.density)).unfolds_crystals:
                self._ways.append(_Way(green, _BLOCK_SIZES[self._lattice.dimension - 1]))

    def on_grid(self) -> Floats:
        """For `RandomK`, on one that takes a few seconds at most."""
        return self._at(self._dense, [(self._given or pristine_grid(self._lattice)).points(1)])[0]

    def integral(self, allowed: float) -> Integral:
        """The values of `on_grid` if their error is allowed, and finer ones otherwise."""
        centred = self.on_grid()
        if self._given:
            return Integral(centred, 0.0)
        fine = self._refined(_FIRST_SHARE, allowed, _INTEGRAL_SECONDS)
        of_centred = fine.error + _rms(centred - fine.values)
        return Integral(centred, of_centred) if of_centred <= allowed else fine

    def sketch(self, visible: float) -> Floats:
        """For a plot, with as few k-points as hide their noise."""
        if self._given:
            return self.on_grid()
        return self._refined(_SKETCH_SHARE, visible, _SKETCH_SECONDS).values

    def _refined(self, share: float, allowed: float, seconds: float) -> Integral:
        """On ever finer grids, until the error is allowed or a round would take those core-seconds.

        The errors of shifted grids are independent, with mean zero, so their scatter shows them.
        """
        d = self._lattice.dimension
        nk = math.ceil(pristine_grid(self._lattice).nk * share ** (1 / d))
        shifts = spread_points(_SHIFTS + 1, d)[1:]
        way = self._quickest(nk)
        while True:
            side = math.ceil(nk / way.size)
            points = Grid(UniformGrid(side), self._lattice).points(1)
            curves = self._at(way, [points + shift / side for shift in shifts])
            mean, nk = curves.mean(axis=0), math.ceil(side * way.size * _GROWTH ** (1 / d))
            way = self._quickest(nk)
            # Few energies show the scatter only roughly.
            safety = 1.2 + 2 / math.sqrt(len(mean))
            error = safety * _rms(curves - mean) / math.sqrt(_SHIFTS - 1)
            is_too_fine = (nk / way.size) ** d > MOST_KPOINTS or self._seconds(way, nk) > seconds
            if error <= allowed or is_too_fine:
                return Integral(mean, error)

    def _at(self, way: _Way, grids: list[Floats]) -> Floats:
        """A row for each."""
        rows, cell = [], self._rule.checked(no_vacancy(self._model, way.size))
        with contextlib.closing(Progress(self._shows_progress)) as progress:
            progress.expect(len(grids))
            for points in grids:
                with progress.step("the pristine curve", 1) as report:
                    given = cell, points, self._threads, report
                    rows.append(way.solvers.evaluate(*given, averages_zone=not self._given))
        return np.array(rows)

    def _quickest(self, nk: int) -> _Way:
        return min(self._ways, key=lambda way: self._seconds(way, nk))

    def _seconds(self, way: _Way, nk: int) -> float:
        points = math.ceil(nk / way.size) ** self._lattice.dimension
        # A shifted grid has no pairs of k and -k.
        load = Workload(way.size, 2 * _SHIFTS * points, self._rule.density)
        return way.solvers.pick(load).seconds(load)


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
