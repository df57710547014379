"""Evaluates samples on a fixed k-grid, and solves symmetry-equivalent configurations only once.

Small supercells with discrete defects repeat the same few patterns. Each pattern is reduced to a
canonical form under the translations and the point operations that the model and the grid share,
and the values of that form are cached (memoisation).
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import comb, xlog1py, xlogy

from .. import _core
from ..disorder import Defects, RandomVariables
from ..models import Grid, PointOperation, identity, point_operations, preserves_grid
from ..protocol import Method, Report
from ..solvers import Operations, Solvers, Workload, operations
from ..support import Flags, Floats, in_3d
from .cache import ValueCache, group_means
from .evaluator import TYPICAL_SAMPLES, SolverEvaluator
from .streams import Address

# Patterns with more vacancies than this practically never recur, and are slow to canonicalise.
_MAX_VACANCIES = 24
# With a mean of at most _MAX_VACANCIES, the binomial distribution is negligible beyond this count.
_MAX_COUNT = 4 * _MAX_VACANCIES
# The cost model guesses that the point group has this order, and that a long run has this many
# samples.
_TYPICAL_POINT_GROUP = 4
_LONG_RUN_SAMPLES = 1000
# These caps only keep the arithmetic finite. No run exhausts so many patterns or orbits.
_MAX_PATTERNS = 1e300
_MAX_ORBITS = 1e9


@lru_cache(maxsize=256)
def _expected_distinct(places: int, mean: float, cells: int, samples: int) -> float:
    """Return roughly how many of the samples differ from each other, up to symmetry.

    A supercell of `cells` cells has `places` places for a defect, and `mean` defects on average.
    """
    if places == 0:
        return 1
    if mean > _MAX_VACANCIES:
        return samples
    counts = np.arange(min(places, _MAX_COUNT) + 1)
    patterns = comb(places, counts)
    binomial = np.exp(
        np.log(np.minimum(patterns, _MAX_PATTERNS))
        + xlogy(counts, mean / places)
        + xlog1py(places - counts, -mean / places)
    )
    # The patterns of each count fall into orbits of equivalent ones, taken as equally likely.
    orbits = np.clip(patterns / (_TYPICAL_POINT_GROUP * cells), 1, _MAX_ORBITS)
    share_met = -np.expm1(-samples * binomial / orbits)
    return max(1.0, float(np.sum(orbits * share_met)))


def _first_size(nk: int) -> int:
    """Return a small size from which doubling gives sizes that divide the grid's `nk`."""
    power_of_two = nk & -nk
    odd_factor = nk // power_of_two
    if odd_factor in (3, 5):
        return odd_factor
    # Size 1 is skipped only if that leaves three levels, of the sizes 2, 4 and 8.
    return 2 if power_of_two >= 8 else 1


class PatternEvaluator(SolverEvaluator):
    """The evaluator for `UniformGrid` and `RhombusGrid`.

    A pattern consists of the vacant sites if the disorder only removes sites, and otherwise of the
    random variables. It is always the canonical form that is solved, so no result depends on what
    the cache holds.
    """

    has_kgrid = True

    def __init__(self, solvers: Solvers, threads: int, grid: Grid) -> None:
        super().__init__(solvers, threads)
        self._grid, self._cache = grid, ValueCache()
        self._operations: dict[int, list[_core.PointOperation]] = {}
        self.first_size = _first_size(grid.nk)

    def load(self, size: int) -> Workload:
        return Workload(
            size=size,
            kpoints=self._grid.count(size),
            concentrations=self.concentrations(size),
            sharing=self._distinct(size, TYPICAL_SAMPLES),
            has_error_bar=True,
        )

    def operations(self, size: int) -> Operations:
        solved = super().operations(size) * self.evaluations_per_sample(size, blocks=0)
        return solved + operations(python_configuration_on_grid=1)

    def method(self, size: int) -> Method:
        return replace(super().method(size), min_batch=self._min_batch(size))

    def evaluations_per_sample(self, size: int, blocks: int) -> float:
        if self._uses_random_vectors(size):
            return 1 + blocks
        supercells = self._distinct(size, _LONG_RUN_SAMPLES)
        of_blocks = blocks * self._distinct(size // 2, _LONG_RUN_SAMPLES)
        return (supercells + of_blocks) / _LONG_RUN_SAMPLES

    def block_means(self, blocks: RandomVariables, address: Address, report: Report) -> Floats:
        samples, per_sample, size = blocks.shape[:3]
        if self._uses_random_vectors(size):
            # Equal patterns get different random vectors, so their values cannot be shared.
            kpoints = np.tile(self._grid.points(size), (samples, 1, 1))
            draws = self._draws(address, per_sample)
            return self._solve_and_average(blocks, kpoints, draws, report)
        variables = blocks.reshape(-1, *blocks.shape[2:])
        return group_means(self._shared_values(variables, report), per_sample)

    def zone_means(self, variables: RandomVariables, address: Address, report: Report) -> Floats:
        """Solve each sample on a randomly shifted grid, whose mean is the exact integral over k."""
        shifts, draws = self._twists_and_draws(address)
        kpoints = shifts + self._grid.points(address.size)
        return self._solve_and_average(variables[:, None], kpoints, draws, report)

    def canonical(self, variables: RandomVariables) -> Flags:
        disorder_model, size = self.disorder_model, variables.shape[1]
        if self._uses_random_vectors(size):
            raise ValueError(
                f'"all" cannot list the random vectors that the solver uses at size {size}. '
                "Give this level a number of samples."
            )
        patterns = disorder_model.vacant(variables) if disorder_model.only_removes else variables
        flat = patterns.reshape(len(patterns), -1).copy()
        # A translation would move a fixed defect, and in a magnetic field it shifts the k-points.
        can_translate = not (disorder_model.field.flux_per_cell or disorder_model.has_fixed_defect)
        is_reduced = (flat.sum(axis=1) <= _MAX_VACANCIES) & can_translate
        flat[is_reduced] = _core.canonical_patterns(
            flat[is_reduced], self._dimension, size, self._grid_operations(size)
        )
        return flat.reshape(patterns.shape)

    def _distinct(self, size: int, samples: int) -> float:
        """Return roughly how many configurations must be solved for this many samples."""
        if self.disorder_model.is_continuous.any():
            return samples
        cells, rates = size**self._dimension, self.disorder_model.rarity
        places, mean = cells * int(np.count_nonzero(rates)), cells * float(rates.sum())
        return _expected_distinct(places, mean, cells, samples)

    def _shared_values(self, variables: RandomVariables, report: Report) -> list[Floats]:
        """Return the values of each configuration. Equivalent ones share one array."""
        disorder_model, size = self.disorder_model, variables.shape[1]
        kpoints, load = self._grid.points(size)[None], self.load(size)

        def solve(patterns: RandomVariables) -> Floats:
            group = patterns[None]
            are_vacancies = disorder_model.only_removes
            defects = (
                Defects(vacant=group)
                if are_vacancies
                else disorder_model.defects(group, wide_as_flags=True)
            )
            return self._solvers.solve(defects, kpoints, load, self._threads, report)[0]

        if disorder_model.is_continuous.any():
            return list(solve(variables))
        patterns = self.canonical(variables)
        return self._cache.values(patterns, lambda rows: solve(patterns[rows]))

    @cached_property
    def _model_operations(self) -> list[PointOperation]:
        """The model's point operations that are known to leave the values of a pattern the same.

        We use them only for vacancies without a field, and for observables of the spectrum alone.
        """
        disorder_model, lattice = self.disorder_model, self.disorder_model.lattice
        if not disorder_model.only_removes:
            return [identity(self._dimension, len(disorder_model.cell_variables))]
        if disorder_model.field.tesla or self._solvers.request.primitive.needs_vectors:
            return [identity(self._dimension, len(lattice.sites))]
        return point_operations(lattice)

    def _grid_operations(self, size: int) -> list[_core.PointOperation]:
        """Return those of the model's operations that map the k-grid of this size onto itself."""
        if size not in self._operations:
            kpoints, is_real = self._grid.points(size), self.disorder_model.lattice.is_real
            self._operations[size] = [
                _for_core(operation)
                for operation in self._model_operations
                if preserves_grid(operation, kpoints, is_real)
            ]
        return self._operations[size]


def _for_core(operation: PointOperation) -> _core.PointOperation:
    """Pad a point operation to three dimensions, in which the core always works."""
    rotation = in_3d(in_3d(operation.rotation).T).T
    return _core.PointOperation(rotation, operation.sites, in_3d(operation.shifts))
