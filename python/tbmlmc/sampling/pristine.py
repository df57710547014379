"""The observable of the clean crystal, integrated over the Brillouin zone with an error estimate.

The integral is the mean over a few uniform k-grids with different shifts. Their scatter gives the
error, and the grids are refined until it is small enough. This follows the randomly shifted lattice
rules of R. Cranley and T. N. L. Patterson, SIAM J. Numer. Anal. 13, 904 (1976), with fixed shifts.
"""

import contextlib
import math
from typing import Any, NamedTuple

import numpy as np

from ..disorder import DISORDERS, DisorderModel, Placement
from ..models import (
    MAX_KPOINTS,
    Grid,
    Lattice,
    RandomK,
    UniformGrid,
    fitted_field,
    pristine_grid,
    quasi_random_k,
)
from ..observables import Observable, lattice_of_k
from ..protocol import SamplerOptions
from ..solvers import Solvers, Workload
from ..support import Flags, Floats, Progress
from .description import rebuild

# The numbers in this file are chosen by judgement. Each round of refinement compares this many
# shifted grids, and has _GROWTH times the k-points of the round before.
_SHIFTED_GRIDS = 4
_GROWTH = 3
# Each grid of the first round has this share of the points of `pristine_grid`, for an integral and
# for a plot's sketch.
_FIRST_SHARE = 1 / 8
_SKETCH_SHARE = 1 / 200
# No further round is begun that would take more than these modelled core-seconds.
_INTEGRAL_SECONDS = 10.0
_SKETCH_SECONDS = 3.0
# In a magnetic field or a large cell, a sketch is left out if even its first round would take
# longer than this.
_MAX_SKETCH_SECONDS = 15.0
# The error is the standard error times _SAFETY + _FEW_VALUES_SAFETY / √(number of values). The
# second term is there because a few values show the scatter of the grids only roughly.
_SAFETY = 1.2
_FEW_VALUES_SAFETY = 2
# A solver needs a positive accuracy, so it gets this one where no error is allowed.
_FINEST_ACCURACY = 1e-12
# An unfolded spectral function is computed to this accuracy in 1/eV, far below any default.
_UNFOLDED_ACCURACY = 1e-8
# The chebyshev solver may use up this share of the allowed error, and leaves the rest to the grids.
_SOLVER_ERROR_SHARE = 1 / 2
# The green solver unfolds a clean supercell, and so takes many primitive k-points at once. It gets
# supercells of these sizes in one, two and three dimensions, which have 512 to 1,024 cells.
BLOCK_SIZES = (1024, 32, 8)
# A plot may round the magnetic field by this share, which is invisible and keeps the cell small.
_INVISIBLE_MISFIT = 1e-3


class Integral(NamedTuple):
    """The values of an integral over the Brillouin zone, and their error."""

    values: Floats
    error: float
    """A cautious estimate of the RMS error of the values."""


class _SolverChoice(NamedTuple):
    """A solver, and the size of the clean supercell that it is given."""

    solvers: Solvers
    size: int


def no_vacancy(lattice: Lattice, size: int) -> Flags:
    """Return the pattern of vacancies of a supercell that has none."""
    cells = (size,) * lattice.dimension
    return np.zeros((*cells, len(lattice.sites)), bool)


class Crystal:
    """Computes an observable of the clean crystal without a magnetic field.

    `allowed` is always an RMS error in the observable's unit, and `nk` the number of k-points along
    each axis of the primitive Brillouin zone.
    """

    # A shifted grid has no pairs of k and -k, so it costs twice what the solvers model.
    _KPOINT_COST = 2

    def __init__(
        self,
        disorder_model: DisorderModel,
        observable: Observable,
        kpoints: RandomK | UniformGrid,
        threads: int | None,
    ) -> None:
        self._disorder_model, self._observable, self._threads = disorder_model, observable, threads
        self._lattice = lattice = disorder_model.lattice
        self._fixed_grid = Grid(kpoints, lattice) if isinstance(kpoints, UniformGrid) else None
        self._density = disorder_model.concentrations_in(
            disorder_model.checked(no_vacancy(lattice, 1))
        )
        # The dense solver cannot unfold a spectral function.
        is_unfolded = lattice_of_k(observable, lattice) is not lattice
        self._dense = (
            self._choice("chebyshev", _UNFOLDED_ACCURACY) if is_unfolded else self._choice("dense")
        )
        self.scale = self._dense.solvers.request.scale
        """The factor that turns a problem's `accuracy` into the observable's unit."""

    def on_grid(self, allowed: float = 0) -> Floats:
        """Return the values on the problem's k-grid, or else on one that takes a few seconds."""
        grid = self._fixed_grid or pristine_grid(self._lattice)
        choice = self._grid_choice(allowed)
        return self._on_grids(choice, [grid.points(choice.size)])[0]

    def integral(self, allowed: float) -> Integral:
        """Integrate to the allowed error if time permits. A problem's own grid counts as exact."""
        if self._fixed_grid:
            return Integral(self.on_grid(allowed), error=0.0)
        refined = self._refined(self._choices(allowed), _FIRST_SHARE, allowed, _INTEGRAL_SECONDS)
        return self._preferred(refined, allowed)

    def sketch(self, visible: float) -> Floats | None:
        """Return values for a plot, with an error too small to be `visible`, or None if slow."""
        if self._fixed_grid:
            return self.on_grid()
        if self._is_slow(choices := self._choices(visible)):
            return None
        if not self._lattice.is_large:
            return self._refined(choices, _SKETCH_SHARE, visible, _SKETCH_SECONDS).values
        # A large cell affords few k-points, whose ripples would be mistaken for structure.
        sketch = self._refined(choices, _SKETCH_SHARE, visible, _MAX_SKETCH_SECONDS)
        return sketch.values if sketch.error <= visible else None

    def is_too_large(self) -> bool:
        """Return whether the cell has so many orbitals that a few k-points take long."""
        return self._lattice.is_large and self._seconds(self._dense, 1) > _MAX_SKETCH_SECONDS

    def _choice(self, name: str, accuracy: float = 1.0) -> _SolverChoice:
        """Return the solver of this name, on the smallest supercell that the field allows."""
        accuracy = max(accuracy, _FINEST_ACCURACY)
        solvers = Solvers(self._disorder_model, self._observable, name, accuracy, SamplerOptions())
        return _SolverChoice(solvers, size=self._disorder_model.field.min_size)

    def _grid_choice(self, allowed: float) -> _SolverChoice:
        """Return the solver for `on_grid`."""
        return self._dense

    def _choices(self, allowed: float) -> list[_SolverChoice]:
        """Return the dense solver, and its alternative unless that refuses the problem."""
        with contextlib.suppress(ValueError):
            return [self._dense, self._alternative(allowed)]
        return [self._dense]

    def _alternative(self, allowed: float) -> _SolverChoice:
        """Return a solver that may be quicker than the dense one."""
        green = self._choice("green")
        if not green.solvers.pick(self._load(green, 1)).unfolds_crystals:
            return self._dense
        return green._replace(size=BLOCK_SIZES[self._lattice.dimension - 1])

    def _preferred(self, refined: Integral, allowed: float) -> Integral:
        """Return the values of `on_grid` if `refined` shows them to be accurate, or else that."""
        unshifted = self.on_grid()
        error = refined.error + _rms(unshifted - refined.values)
        return Integral(unshifted, error) if error <= allowed else refined

    def _is_slow(self, choices: list[_SolverChoice]) -> bool:
        """Return whether even the first round of a sketch would take too long."""
        return False

    def _first_nk(self, share: float) -> int:
        """Return the nk of a grid that has this share of the points of `pristine_grid`."""
        return math.ceil(pristine_grid(self._lattice).nk * share ** (1 / self._lattice.dimension))

    def _refined(
        self, choices: list[_SolverChoice], first_share: float, allowed: float, max_seconds: float
    ) -> Integral:
        """Refine the grids until the error is allowed, or the next round would take too long."""

        def quickest(nk: int) -> _SolverChoice:
            return min(choices, key=lambda choice: self._seconds(choice, nk))

        d, nk = self._lattice.dimension, self._first_nk(first_share)
        # The shifts are spread evenly, so that the leading errors of the grids differ, and cancel
        # in their mean. A common irrational offset avoids the points of high symmetry.
        offset = quasi_random_k(2, d)[1]
        shifts = offset + np.outer(range(_SHIFTED_GRIDS), range(1, d + 1)) / _SHIFTED_GRIDS
        choice = quickest(nk)
        while True:
            side = math.ceil(nk / choice.size)
            points = Grid(UniformGrid(side), self._lattice).points(1)
            curves = self._on_grids(choice, [points + shift / side for shift in shifts])
            mean = curves.mean(axis=0)
            safety = _SAFETY + _FEW_VALUES_SAFETY / math.sqrt(len(mean))
            error = safety * _rms(curves - mean) / math.sqrt(_SHIFTED_GRIDS - 1)

            nk = math.ceil(side * choice.size * _GROWTH ** (1 / d))
            choice = quickest(nk)
            is_too_large = (nk / choice.size) ** d > MAX_KPOINTS
            if error <= allowed or is_too_large or self._seconds(choice, nk) > max_seconds:
                return Integral(mean, error)

    def _on_grids(self, choice: _SolverChoice, grids: list[Floats]) -> Floats:
        """Return a row of values for each of these sets of k-points."""
        load = self._load(choice, len(grids[0]))
        # This refuses a supercell that is too large for memory, before the supercell is built.
        choice.solvers.threads(load, 1)
        supercell = self._disorder_model.checked(no_vacancy(self._lattice, choice.size))
        progress = Progress()
        progress.expect(len(grids))
        rows = []
        for points in grids:
            with progress.step("computing the pristine curve", 1) as report:
                rows.append(choice.solvers.evaluate(supercell, points, self._threads, report, load))
        return np.array(rows)

    def _load(self, choice: _SolverChoice, points: int) -> Workload:
        is_integral = not self._fixed_grid
        return Workload(
            size=choice.size,
            kpoints=points,
            concentrations=self._density,
            is_twisted=is_integral,
            cells_are_alike=is_integral,
        )

    def _seconds(self, choice: _SolverChoice, nk: int) -> float:
        """Return the modelled core-seconds for one round of shifted grids."""
        per_grid = math.ceil(nk / choice.size) ** self._lattice.dimension
        load = self._load(choice, self._KPOINT_COST * _SHIFTED_GRIDS * per_grid)
        return choice.solvers.pick(load).seconds(load)


class _CrystalInField(Crystal):
    """The clean crystal in a magnetic field.

    Its period is the magnetic supercell, which holds whole flux quanta. That cell is usually large,
    so a few k-points will do, and the kernel polynomial method (KPM) may beat the dense solver.
    """

    # The field breaks time reversal, so no grid gains from pairs of k and -k.
    _KPOINT_COST = 1

    def _grid_choice(self, allowed: float) -> _SolverChoice:
        return self._choice("auto", allowed / self.scale)

    def _alternative(self, allowed: float) -> _SolverChoice:
        return self._choice("chebyshev", allowed / self.scale * _SOLVER_ERROR_SHARE)

    def _preferred(self, refined: Integral, allowed: float) -> Integral:
        return refined

    def _is_slow(self, choices: list[_SolverChoice]) -> bool:
        return min(self._seconds(choice, 1) for choice in choices) > _MAX_SKETCH_SECONDS

    def _first_nk(self, share: float) -> int:
        return 1


def crystal_of(
    disorder_model: DisorderModel,
    observable: Observable,
    kpoints: RandomK | UniformGrid,
    threads: int | None,
) -> Crystal:
    """Return the clean crystal that underlies a disorder model, in the same magnetic field."""
    kind = _CrystalInField if disorder_model.field.flux_per_cell else Crystal
    return kind(disorder_model.without_defects(), observable, kpoints, threads)


def stored_crystal(problem: dict[str, Any], tesla: float, threads: int | None) -> Crystal:
    """Return the clean crystal of a stored problem, for a plot.

    In a magnetic field the problem's k-grid is ignored, and the whole zone is integrated.
    """
    model, observable, kpoints = (rebuild(problem[k]) for k in ("model", "observable", "kpoints"))
    stored = problem["disorder"] if isinstance(problem["disorder"], list) else [problem["disorder"]]
    # Only the components that can add sites are needed, since the observable may name those sites.
    placements = [
        rebuild(component)
        for component in stored
        if component and issubclass(DISORDERS.get(component["kind"], object), Placement)
    ]
    field = fitted_field(model.lattice, tesla, misfit=_INVISIBLE_MISFIT)
    disorder_model = DisorderModel(placements, model).in_field(field)
    return crystal_of(
        disorder_model, observable, RandomK() if field.flux_per_cell else kpoints, threads
    )


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2))
