"""The clean crystal as a control variate for the noise of twisted boundary conditions.

Each sample has one random twist k in its boundary conditions. With dilute or weak disorder, nearly
all the variance of the samples is then that of the clean crystal from twist to twist. So we use

    Q - β (P - P_fine),

where P is the crystal's value at the sample's size and twist, and P_fine is its value on a finer
k-grid that the same twist shifts. Both have the integral over the Brillouin zone as their mean, so
no coefficient β causes a bias. We take β from a rough model of the disorder's self-energy.

This scheme is our own. It builds on control variates, see S. S. Lavenberg and P. D. Welch,
Management Science 27, 322 (1981), and on randomly shifted grids, see R. Cranley and
T. N. L. Patterson, SIAM J. Numer. Anal. 13, 904 (1976).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..disorder import Defects
from ..observables import Smoothed
from ..protocol import Report, SamplerOptions
from ..solvers import Solvers, Workload
from ..support import Floats
from .pristine import BLOCK_SIZES, no_vacancy
from .sampler import draw_variables
from .streams import Address

# The numbers in this file affect the variance and the time, but never the mean.
#
# The coefficient is β = 1 / (1 + _DAMPING·Σ·t), with the self-energy Σ and the time t of the paths
# that matter. The next four numbers were fitted to graphene and MoS2, from p = 0.001 to 0.06.
_DAMPING = 0.3
# In units of N over the bandwidth, t is at least _CROSSING_TIME, and for an IDoS at most
# _COUNT_TIME.
_COUNT_TIME = 45
_CROSSING_TIME = 8
# Below this β, the control variate is not used.
_MIN_COEFFICIENT = 0.45

# The remaining numbers are rough estimates. In units of the variance of P, the variance that no
# fine grid removes is modelled as _DISORDER_VARIANCE·(1 - β)² + _MIN_VARIANCE.
_DISORDER_VARIANCE = 1.5
_MIN_VARIANCE = 0.01
# P no longer depends on the twist once the k-grid has this many points along each axis, in units of
# the bandwidth over the smoothing.
_FINEST_GRID = 0.5
# The fine grid may be finer than the sample's own by one of these factors.
_REFINEMENTS = (2, 3, 4, 6, 8, 12, 16)
# The control variate must divide the product of time and variance by more than this.
_MIN_GAIN = 1.2
# It may take at most this multiple of the sample's own time, since a run that needs only the
# minimum number of samples gains nothing from it.
_MAX_COST = 1.5
# The strength of a dilute defect is taken as the largest change of H within this many cells.
_DEFECT_CELLS = 4
# The second-order part of Σ is taken as this multiple of the golden rule's for a flat DoS.
_SECOND_ORDER_FACTOR = 4
# It grows with the mean square of the DoS over its squared mean, in so many bins, once that ratio
# is above the value that graphene and MoS2 have.
_DOS_BINS, _USUAL_UNEVENNESS = 40, 1.5
# Disorder on every site is measured on one trial supercell, which has about this many cells, or
# fewer if they would hold more than this many changed matrix elements.
_TRIAL_CELLS = 4096
_TRIAL_ELEMENTS = 50_000
# This energy in eV only prevents a division by zero for a model without any bandwidth.
_TINY_ENERGY = 1e-100


class ControlSettings(NamedTuple):
    """How the control variate is computed for one size of supercell."""

    coefficient: float
    """β, the share of the crystal's variation with the twist that a sample follows."""
    points: int
    """The number of points of the fine grid along each axis of the primitive zone."""
    cost: float
    """The modelled core-seconds for each sample."""
    gain: float
    """The modelled factor by which the control variate divides the variance."""


class CrystalControl:
    """Decides for each size whether the control variate pays, and computes it."""

    def __init__(self, solvers: Solvers, threads: int) -> None:
        self._solvers, self._threads = solvers, threads
        self._dimension = solvers.disorder_model.lattice.dimension
        self._settings: dict[int, ControlSettings | None] = {}

    def settings(self, load: Workload) -> ControlSettings | None:
        """Return the best settings for these samples, or None if the control would not pay."""
        if load.size not in self._settings:
            self._settings[load.size] = self._best_settings(load)
        return self._settings[load.size]

    def values(
        self, settings: ControlSettings, size: int, twists: Floats, report: Report
    ) -> Floats:
        """Return β (P_fine - P), which is to be added to the samples that have these twists."""
        at_twist = self._on_grid(size, twists, lambda _: report(0))
        on_fine_grid = self._on_grid(settings.points, twists, report)
        return settings.coefficient * (on_fine_grid - at_twist)

    def _best_settings(self, load: Workload) -> ControlSettings | None:
        primitive, setup = self._solvers.request.primitive, self._solvers.setup
        # The control variate exists only for a DoS or an IDoS without a magnetic field. A large
        # cell has too many bands to be solved on a fine grid.
        if (
            not isinstance(primitive, Smoothed)
            or primitive.needs_vectors
            or setup.field.flux_per_cell
            or setup.host.is_large
        ):
            return None
        bandwidth = float(np.ptp(setup.pristine_levels)) + 2 * primitive.width
        beta = self._coefficient(primitive, load, bandwidth)
        finest = _FINEST_GRID * bandwidth / primitive.width
        if beta < _MIN_COEFFICIENT or load.size > finest or self._crystal is None:
            return None
        crystal_load = self._load(load.size)
        if not self._crystal.pick(crystal_load).serves(crystal_load):
            return None

        # The quickest solver counts, whichever is used, so that all solvers get the same control
        # variate and give the same result for one seed.
        quickest = self._solvers.quickest(load)
        sample_seconds = quickest.seconds(load)
        residual = (_DISORDER_VARIANCE * (1 - beta) ** 2 + _MIN_VARIANCE) * quickest.noise(load)
        # The variance of P_fine is modelled as falling with this power of the refinement.
        power = self._dimension if primitive.is_density else self._dimension + 1
        choices = [
            ControlSettings(
                coefficient=beta,
                points=factor * load.size,
                cost=self._seconds(load.size) + self._seconds(factor * load.size),
                gain=(residual + beta**2) / (residual + beta**2 / factor**power),
            )
            for factor in _REFINEMENTS
            if factor * load.size <= max(finest, _REFINEMENTS[0] * load.size)
        ]

        def net_gain(settings: ControlSettings) -> float:
            if settings.cost < _MAX_COST * sample_seconds:
                return settings.gain / (1 + settings.cost / sample_seconds)
            return 0.0

        best = max(choices, key=net_gain)
        return best if net_gain(best) > _MIN_GAIN else None

    def _coefficient(self, primitive: Smoothed, load: Workload, bandwidth: float) -> float:
        """Return β. The twist acts through paths around the supercell, which the disorder damps.

        A DoS is made of the longest paths that its smoothing allows, and an IDoS of the shortest.
        """
        time = max(1 / primitive.width, _CROSSING_TIME * load.size / bandwidth)
        if not primitive.is_density:
            time = min(time, _COUNT_TIME * load.size / bandwidth)
        # β is rounded, so that it does not depend on the last bits that a LAPACK returns.
        return round(1 / (1 + _DAMPING * time * self._self_energy), 3)

    @cached_property
    def _self_energy(self) -> float:
        """The rough size of the disorder's self-energy for one orbital, in eV.

        A vacancy counts as a potential of the bandwidth over π, and no defect counts as more.
        """
        disorder_model, setup = self._solvers.disorder_model, self._solvers.setup
        concentrations, changes = disorder_model.concentrations, disorder_model.changes
        vacancy_strength = float(np.ptp(setup.pristine_levels)) / math.pi
        changed = float(concentrations.changed_rank.sum())
        removed_or_added = float(concentrations.rank.sum()) - changed
        total = removed_or_added * vacancy_strength
        if changes and changes.has_discrete_defects:
            total += changed * min(changes.largest_change(_DEFECT_CELLS), vacancy_strength)
        elif changes:
            total += self._dense_self_energy(len(changes.stencil), vacancy_strength)
        return total / setup.host.orbitals

    def _dense_self_energy(self, elements_per_cell: int, vacancy_strength: float) -> float:
        """Return the self-energy per cell of disorder that is on every site, to second order.

        The changes of the matrix elements are taken from a trial supercell with a fixed seed, so
        that every run gets the same result.
        """
        disorder_model = self._solvers.disorder_model
        cells = min(max(_TRIAL_ELEMENTS / max(elements_per_cell, 1), 1), _TRIAL_CELLS)
        size = math.ceil(cells ** (1 / self._dimension))
        if size < disorder_model.min_size:
            return math.inf
        variables = draw_variables(disorder_model, Address(seed=0, size=size, start=0, stop=1))
        changes = disorder_model.defects(variables).changes
        assert changes is not None
        # The last axis holds the changes of H and of S. The latter need an energy as a factor.
        potentials = changes[0, ..., 0] + vacancy_strength * changes[0, ..., 1]
        means = potentials.mean(axis=0)
        deviations = np.minimum(np.abs(potentials - means), vacancy_strength)
        # An extended potential scatters coherently from all the cells that it covers.
        coherent_cells = disorder_model.min_size**self._dimension
        squares = float(np.mean(deviations**2, axis=0).sum()) * coherent_cells
        # States scatter most where most of them lie, as in the d bands of a metal.
        counts = np.histogram(self._solvers.setup.pristine_levels, _DOS_BINS)[0]
        squares *= max(float(np.mean(counts**2) / np.mean(counts) ** 2) / _USUAL_UNEVENNESS, 1)
        first_order = float(np.abs(means).sum())
        return first_order + _SECOND_ORDER_FACTOR * squares / max(vacancy_strength, _TINY_ENERGY)

    @cached_property
    def _crystal(self) -> Solvers | None:
        """The green solver for the clean crystal, or None if it refuses the problem."""
        clean = self._solvers.disorder_model.without_defects()
        try:
            return Solvers(
                clean, self._solvers.observable, "green", accuracy=1.0, options=SamplerOptions()
            )
        except ValueError:
            return None

    def _load(self, points: int) -> Workload:
        """Return a clean supercell whose k-points unfold to a grid of `points` along each axis."""
        assert self._crystal is not None
        max_size = 2 * BLOCK_SIZES[self._dimension - 1]
        size = max(n for n in range(1, max_size + 1) if points % n == 0)
        clean = self._crystal.disorder_model
        return Workload(
            size=size,
            kpoints=(points // size) ** self._dimension,
            concentrations=clean.concentrations_in(clean.checked(no_vacancy(clean.lattice, 1))),
            is_twisted=True,
        )

    def _seconds(self, points: int) -> float:
        """Return the modelled time of `_on_grid` for one twist."""
        assert self._crystal is not None
        load = self._load(points)
        return self._crystal.pick(load).seconds(load)

    def _on_grid(self, points: int, twists: Floats, report: Report) -> Floats:
        """Return the crystal's values on a grid of `points` a side, shifted by each twist."""
        assert self._crystal is not None
        load, clean = self._load(points), self._crystal.disorder_model
        side = points // load.size
        steps = np.indices((side,) * self._dimension).reshape(self._dimension, -1).T
        kpoints = (twists[:, None] + steps) / side
        # The sites that defects would add are vacant in the clean crystal.
        vacant = clean.defects_of(clean.checked(no_vacancy(clean.lattice, load.size))).vacant
        defects = Defects(np.broadcast_to(vacant, (len(twists), 1, *vacant.shape)))
        return self._crystal.solve(defects, kpoints, load, self._threads, report)[:, 0]
