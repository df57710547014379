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


class Integral(NamedTuple):
    values: Floats
    error: float
    """What its RMS error is judged to stay below."""


def no_vacancy(model: Model) -> Flags:
    return np.zeros((*(1,) * model.dimension, len(model.sites)), bool)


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
        self._solvers = Solvers(self._rule, observable, "dense", 1.0, Reductions())
        self._cell, self.scale = self._rule.checked(no_vacancy(model)), self._solvers.request.scale

    def on_grid(self) -> Floats:
        """For `RandomK`, on one that takes a few seconds at most."""
        return self._at([(self._given or pristine_grid(self._lattice)).points(1)])[0]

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
        while True:
            points = Grid(UniformGrid(nk), self._lattice).points(1)
            curves = self._at([points + shift / nk for shift in shifts])
            mean, nk = curves.mean(axis=0), math.ceil(nk * _GROWTH ** (1 / d))
            # Few energies show the scatter only roughly.
            safety = 1.2 + 2 / math.sqrt(len(mean))
            error = safety * _rms(curves - mean) / math.sqrt(_SHIFTS - 1)
            if error <= allowed or nk**d > MOST_KPOINTS or self._seconds(nk**d) > seconds:
                return Integral(mean, error)

    def _at(self, grids: list[Floats]) -> Floats:
        """A row for each."""
        rows = []
        with contextlib.closing(Progress(self._shows_progress)) as progress:
            progress.expect(len(grids))
            for points in grids:
                with progress.step("the pristine curve", 1) as report:
                    given = self._cell, points, self._threads, report
                    rows.append(self._solvers.evaluate(*given, is_twisted=not self._given))
        return np.array(rows)

    def _seconds(self, points: int) -> float:
        # A shifted grid has no pairs of k and -k.
        load = Workload(1, 2 * _SHIFTS * points, self._rule.density)
        return self._solvers.pick(load).seconds(load)


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
