"""The effective medium as a control variate for the twist's noise in a DC conductivity.

A supercell that is shorter than the mean free path has few states at the Fermi energy, and which
ones it has depends on its twist. The medium's conductivity P on the same k-points depends on it in
nearly the same way. P is computed once on a uniform grid of twists, and its Fourier series without
the constant term is subtracted from each sample. That series has the mean zero exactly, however
rough the medium and the grid are, so it causes no bias.

This scheme is our own. For control variates, see S. S. Lavenberg and P. D. Welch, Management
Science 27, 322 (1981).
"""

import math
from functools import cached_property

import numpy as np

from ..observables import BastinTrace
from ..protocol import Report
from ..solvers import RoughMedium, Solvers, Workload
from ..support import Complexes, Floats, machine
from .crystal_control import ControlSettings
from .sampler import draw_variables
from .streams import Address

# The numbers in this file affect the variance and the time, but never the mean.
#
# A path that winds around the supercell has the weight exp(-its length / ℓ), where
# ℓ = ħv/(η + Γ). The series holds paths up to this many ℓ, and is not used for longer supercells.
_FREE_PATHS = 5
# If that takes too long, it holds fewer, but at least this many.
_MIN_FREE_PATHS = 1.5
# The grid may take as long as this many samples, or else this many seconds, and may hold this many
# values. Summing the series takes this many seconds for each of them.
_SAMPLES_FOR_GRID, _SECONDS_FOR_GRID = 8, 0.5
_MAX_GRID_VALUES = 2e5
_SECONDS_PER_TERM = 2e-9
# Let r be the width from the disorder over the broadening. The control is not used above this r.
_MAX_WIDTH_RATIO = 3
# A sample follows the medium with the coefficient 1 / (1 + _DAMPING·r). In units of the variance
# from the twist, _DISORDER_VARIANCE·r + _MIN_VARIANCE is left. All three fit graphene and MoS2.
_DAMPING, _DISORDER_VARIANCE, _MIN_VARIANCE = 0.9, 1.5, 0.05
# The medium is fitted to a trial supercell of about this many cells, or fewer if they would hold
# more than this many changed elements or entries of a Bloch matrix. Beyond this many energies, each
# of which has its own fit, that second limit falls in proportion.
_TRIAL_CELLS, _TRIAL_ELEMENTS, _TRIAL_ENERGIES = 16_384, 1e6, 8


class MediumControl:
    """Decides for each size whether the control variate pays, and computes it."""

    def __init__(self, solvers: Solvers, trace: BastinTrace, threads: int) -> None:
        self._solvers, self._trace, self._threads = solvers, trace, threads
        self._medium = RoughMedium(solvers.setup, trace, threads)
        self._dimension = solvers.disorder_model.lattice.dimension
        self._loads: dict[int, Workload] = {}
        self._settings: dict[int, ControlSettings | None] = {}
        self._series: dict[int, Complexes] = {}
        self._coefficients: Floats | None = None

    def settings(self, load: Workload) -> ControlSettings | None:
        """Return the settings for these samples, or None if the control would not pay."""
        if load.size not in self._settings:
            self._loads[load.size], self._settings[load.size] = load, self._best_settings(load)
        return self._settings[load.size]

    def values(
        self, settings: ControlSettings, size: int, twists: Floats, report: Report
    ) -> Floats:
        """Return the values of mean zero that are to be added to the samples with these twists."""
        side = settings.points // size
        if size not in self._series:
            self._series[size] = self._fourier_series(self._loads[size], side, report)
        waves = np.exp(2j * np.pi * twists[..., None] * np.fft.fftfreq(side, 1 / side))
        sums = np.empty((len(twists), len(self._trace.energies)))
        # Each sample is summed by itself, so that its rounding does not depend on the batch.
        for row, of_sample in zip(sums, waves, strict=True):
            terms = self._series[size]
            for of_axis in of_sample:
                terms = np.einsum("m,m...->...", of_axis, terms)
            row[:] = terms.real
        return -self._solvers.request.finish(sums)

    def _best_settings(self, load: Workload) -> ControlSettings | None:
        medium, energies = self._medium, len(self._trace.energies)
        setup = self._solvers.setup
        if setup.field.flux_per_cell or setup.host.is_large or medium.is_zero(load):
            return None
        ratio = float(np.median(medium.guessed_widths)) / self._trace.broadening
        if ratio > _MAX_WIDTH_RATIO or load.size > _FREE_PATHS * self._free_path:
            return None
        # This is the time of the quickest solver, whichever is used, so that all solvers get the
        # same control variate and give the same result for one seed.
        quickest = self._solvers.quickest(load)
        allowed = max(_SAMPLES_FOR_GRID * quickest.seconds(load), _SECONDS_FOR_GRID)
        max_twists = min(allowed / medium.seconds(load), _MAX_GRID_VALUES / energies)
        wanted = math.ceil(_FREE_PATHS * self._free_path / load.size)
        windings = min(wanted, int(max_twists ** (1 / self._dimension) - 1) // 2)
        if windings * load.size < _MIN_FREE_PATHS * self._free_path:
            return None
        if self._threads * medium.memory(load) > machine.usable_memory():
            return None
        side = 2 * windings + 1
        of_twist = math.exp(-load.size / self._free_path)
        left = _DISORDER_VARIANCE * ratio + _MIN_VARIANCE
        return ControlSettings(
            # The true coefficients, one for each energy, are part of the series.
            coefficient=1.0,
            points=side * load.size,
            cost=_SECONDS_PER_TERM * energies * side**self._dimension,
            gain=1 + of_twist / left,
        )

    @cached_property
    def _free_path(self) -> float:
        """The cells over which a wave's amplitude falls by e, for the median Fermi energy."""
        widths = self._trace.broadening + self._medium.guessed_widths
        speeds = self._solvers.request.bands.speeds(self._trace.energies, widths).max(axis=1)
        # It is rounded, so that it does not depend on the last bits that a LAPACK returns.
        return max(round(float(np.median(speeds / widths)), 1), 1.0)

    def _fourier_series(self, load: Workload, side: int, report: Report) -> Complexes:
        """Return the coefficients, with an axis for each direction and one for the energies."""
        if self._coefficients is None:
            self._coefficients = self._fitted_coefficients(load)
        shape = (side,) * self._dimension
        if not self._coefficients.any():
            return np.zeros((*shape, len(self._coefficients)), complex)
        twists = np.indices(shape).reshape(self._dimension, -1).T / side
        values = self._medium.values(load, twists, report).reshape(*shape, -1)
        series = np.fft.fftn(values, axes=range(self._dimension), norm="forward")
        series[(0,) * self._dimension] = 0
        return np.asarray(self._coefficients * series)

    def _fitted_coefficients(self, load: Workload) -> Floats:
        """Fit the medium, and return how closely the samples follow it at each energy.

        The trial supercell has a fixed seed, so that every run gets the same medium.
        """
        disorder_model, setup = self._solvers.disorder_model, self._solvers.setup
        per_cell = setup.varying_elements + setup.lattice.orbitals**2
        repeats = max(len(self._trace.energies) / _TRIAL_ENERGIES, 1)
        cells = min(max(_TRIAL_ELEMENTS / per_cell / repeats, 1), _TRIAL_CELLS)
        size = max(math.ceil(cells ** (1 / self._dimension)), 1)
        variables = draw_variables(disorder_model, Address(seed=0, size=size, start=0, stop=1))
        widths = self._medium.fit(
            disorder_model.defects(variables[:, None], wide_as_flags=True), load
        )
        ratios = widths / self._trace.broadening
        # It is rounded, so that it does not depend on the last bits of the fit.
        return np.where(ratios < _MAX_WIDTH_RATIO, np.round(1 / (1 + _DAMPING * ratios), 2), 0)
