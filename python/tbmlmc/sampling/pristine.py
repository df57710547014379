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
_GROWTH = 3
# In modelled core-seconds.
_LONGEST_ROUND = 10.0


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

    def is_affordable(nk: int) -> bool:
        load = Workload(1, 2 * _SHIFTS * nk**d, rule.density)
        return nk**d <= MOST_KPOINTS and solvers.pick(load).seconds(load) < _LONGEST_ROUND

    # The errors of shifted grids are independent, with mean zero. Few energies show them roughly.
    nk, shifts = math.ceil(grid.nk / 8 ** (1 / d)), spread_points(_SHIFTS + 1, d)[1:]
    safety = 1.2 + 2 / math.sqrt(len(values))
    while True:
        points = Grid(UniformGrid(nk), lattice).points(1)
        curves = np.array([solvers.evaluate(crystal, points + s / nk, threads) for s in shifts])
        mean, nk = curves.mean(axis=0), math.ceil(nk * _GROWTH ** (1 / d))
        error = safety * _rms(curves - mean) / math.sqrt(_SHIFTS - 1)
        if error <= allowed or not is_affordable(nk):
            break
    if error + _rms(values - mean) <= allowed:
        return values
    if error > allowed:
        warnings.warn(
            f"the pristine values may be off by {error:.1e} (RMS), which misses the accuracy of "
            f"{allowed:.1e}. Widen the smoothing, or run estimate on Problem(model, None, ...).",
            stacklevel=3,
        )
    return mean


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
