"""The observable of the crystal without defects."""

import math
import warnings

import numpy as np

from ..disorder import Rule
from ..models import MOST_KPOINTS, Grid, Model, RandomK, UniformGrid, pristine_grid, spread_points
from ..observables import Observable
from ..protocol import Reductions
from ..solvers import Solvers, Workload
from ..support import Flags, Floats

_SHIFTS = 4
# In modelled core-seconds.
_LONGEST_ROUND = 20.0


def no_vacancy(model: Model) -> Flags:
    return np.zeros((*(1,) * model.dimension, len(model.sites)), bool)


def pristine_values(
    model: Model,
    observable: Observable,
    kpoints: RandomK | UniformGrid,
    threads: int | None,
    accuracy: float = math.inf,
) -> Floats:
    """On the given grid, or else over the whole zone, with an RMS error below `accuracy`."""
    rule, lattice, d = Rule((), model), model.lattice, model.dimension
    solvers = Solvers(rule, observable, "dense", 1.0, Reductions())
    crystal, allowed = rule.checked(no_vacancy(model)), accuracy * solvers.request.scale
    grid = Grid(kpoints, lattice) if isinstance(kpoints, UniformGrid) else pristine_grid(lattice)
    values = solvers.evaluate(crystal, grid.points(1), threads)
    if isinstance(kpoints, UniformGrid) or allowed == math.inf:
        return values

    def on_shifted_grids(nk: int, count: int) -> Floats:
        """Their errors are independent, with mean zero."""
        points, shifts = Grid(UniformGrid(nk), lattice).points(1), spread_points(count + 1, d)[1:]
        return np.array([solvers.evaluate(crystal, points + s / nk, threads) for s in shifts])

    def is_affordable(nk: int) -> bool:
        load = Workload(1, 2 * _SHIFTS * nk**d, rule.density)
        return nk**d <= MOST_KPOINTS and solvers.pick(load).seconds(load) < _LONGEST_ROUND

    nk = grid.nk
    error = _rms(on_shifted_grids(math.ceil(nk / 8 ** (1 / d)), 2) - values)
    while error > allowed and is_affordable(nk):
        curves = on_shifted_grids(nk, _SHIFTS)
        values = curves.mean(axis=0)
        error = 2 * _rms(curves - values) / math.sqrt(_SHIFTS - 1)
        nk = math.ceil(nk * 4 ** (1 / d))
    if error > allowed:
        warnings.warn(
            f"the pristine values may be off by {error:.1e} (RMS), which misses the accuracy of "
            f"{allowed:.1e}. Widen the smoothing, or run estimate on Problem(model, None, ...).",
            stacklevel=3,
        )
    return values


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
