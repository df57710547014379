"""The energies at which the green solver counts eigenvalues, and the rule that smooths the counts.

The page "Solvers" of the manual describes the two rules: a quadrature with randomly offset nodes,
which has no bias, and a histogram. The numbers below are empirical unless they say otherwise, and
`tests/solvers/test_green.py` checks the errors that follow against exact diagonalisation.
"""

import math
from functools import cached_property

import numpy as np

from ... import _core
from ...observables import KERNELS, Smoothed
from ...support import reproducible
from ..setup import Setup, Workload
from .matrix_sizes import row_moments

# The spacing is this share of what the formula for independent eigenvalues allows.
_SAFETY = 0.9
# The measured noise of the quadrature over that of the histogram, at equal spacing.
_QUADRATURE_NOISE = 1.1
# The RMS error from a flat band, in units of the spacing, is about 1/√12.
_FLAT_BAND_NOISE = 0.3
# That error falls as the number of k-points to this power, since their offsets are spread evenly.
_EVENING_POWER = 0.75
# A histogram's bins stay below this share of the smoothing, and below this many times the
# smoothing × cells × accuracy, which bounds the error from a narrow band of weight 1/cells.
_MAX_BIN_SHARE = 0.75
_NARROW_BAND_LIMIT = 80
# In fewer cells the bands are so flat that a histogram would be biased.
_MIN_HISTOGRAM_CELLS = 50
# With a random k, the count may bend away from a straight line by this mean square, in states².
_MAX_BENDING = 0.05
# Halving the coarse intervals lets the nodes lie this much farther apart. It pays in large cells.
_HALVING_GAIN = 1.35
_MIN_HALVED_CELLS = 400
# Level repulsion allows wider bins, by this power of the number of levels in a bin. It was measured
# up to this share of defects, and with this many rows of defects for each level that counts.
_REPULSION_POWER = 0.28
_MAX_DILUTE_SHARE = 0.15
_ROWS_PER_REPELLED_LEVEL = 10
# The DoS near an energy is estimated over at least this share of the bandwidth to each side.
_DENSITY_WINDOW = 0.01
# Defects put states into gaps, so the DoS is taken to be at least this share of its mean.
_MIN_DENSITY_SHARE = 0.5


class EnergyNodes:
    """Chooses the spacing of the nodes, so that a sample has the RMS error `accuracy`."""

    def __init__(
        self, setup: Setup, primitive: Smoothed, accuracy: float, bandwidth: float
    ) -> None:
        self._setup, self._primitive, self._accuracy = setup, primitive, accuracy
        self._kernel, self._width = KERNELS[primitive.kernel], primitive.width
        self._bandwidth = bandwidth

    def spacing(self, load: Workload) -> float:
        """Return the distance h between nodes, in eV.

        Moving each eigenvalue to the centre of its bin adds errors with a variance of
        DoS·(h²/12)·∫f'² / (cells · k-points) to the sum of f, if the eigenvalues are independent.
        """
        setup, kernel, cells = self._setup, self._kernel, self._setup.cells(load)
        if load.is_twisted:
            return self._for_random_k(cells)[0]
        # For a count f' is the kernel, and for a density it is the kernel's slope.
        steepness = 1.0
        if self._primitive.is_density:
            steepness = kernel.slope_square / kernel.square / self._width**2
        sensitivity = self._density * kernel.square * steepness / self._width
        independent = cells * setup.merged_kpoints(load)
        spacing = _SAFETY * self._accuracy * math.sqrt(12 * independent / sensitivity)
        if self._needs_quadrature(load):
            return self._for_quadrature(load, spacing, steepness)
        # The histogram widens the kernel by (h²/24)·DoS'. We take DoS' as that of one step of the
        # DoS's own height per band, and allow it a quarter of the accuracy.
        by_widening = math.sqrt(6 * self._accuracy / (self._density * math.sqrt(sensitivity)))
        by_narrow_bands = min(_MAX_BIN_SHARE, _NARROW_BAND_LIMIT * cells * self._accuracy)
        by_noise = spacing * self._repulsion_gain(load, spacing)
        return reproducible(min(by_noise, by_widening, self._width * by_narrow_bands), digits=3)

    def rule(self, load: Workload) -> _core.NodeRule:
        if load.is_twisted and self._for_random_k(self._setup.cells(load))[1]:
            return _core.NodeRule.unbiased_halved
        return _core.NodeRule.unbiased if self._needs_quadrature(load) else _core.NodeRule.histogram

    def _for_quadrature(self, load: Workload, spacing: float, steepness: float) -> float:
        """Narrow the spacing that independent eigenvalues would allow on a k-grid."""
        if flat_bands := self._setup.flat_weight:
            # All states of a flat band err together, and only the nodes' offsets even that out.
            per_state = math.sqrt(2 * steepness / self._width / self._bandwidth)
            evening = self._setup.merged_kpoints(load) ** _EVENING_POWER
            flat_noise = _FLAT_BAND_NOISE * flat_bands * per_state
            spacing = min(spacing, self._accuracy * evening / flat_noise)
        # With a whole number of nodes across the kernel, the cubic kernel's two edges cancel.
        nodes = math.ceil(2 * self._width * _QUADRATURE_NOISE / min(spacing, self._width))
        return 2 * self._width / nodes

    def _for_random_k(self, cells: float) -> tuple[float, bool]:
        """Return the spacing, and whether the coarse intervals are halved.

        The nodes' noise is kept near that of the random k itself, which is about one state.
        """
        widest = self._width * self._kernel.node_spacings[self._primitive.is_density]
        by_bending = (_MAX_BENDING * widest**2 / (cells * self._density**2)) ** 0.25
        is_halved = by_bending < widest and cells >= _MIN_HALVED_CELLS
        limit = min(by_bending * (_HALVING_GAIN if is_halved else 1), widest)
        return 2 * widest / math.ceil(2 * widest / limit), is_halved

    def _needs_quadrature(self, load: Workload) -> bool:
        if self._primitive.is_density or self._kernel.has_tails or load.is_twisted:
            return True
        # Vacancies cut a chain into pieces, so all its bands are flat.
        return self._setup.lattice.dimension == 1 or self._setup.cells(load) < _MIN_HISTOGRAM_CELLS

    def _repulsion_gain(self, load: Workload, spacing: float) -> float:
        """Return how much wider the bins may be, since levels that defects mix repel each other."""
        if load.concentrations.rank.max() > _MAX_DILUTE_SHARE:
            return 1.0
        rows = row_moments(self._setup, load)[0]
        levels_per_bin = self._setup.cells(load) * self._density * spacing / len(rows)
        repelled = min(levels_per_bin, rows.min() / _ROWS_PER_REPELLED_LEVEL)
        return float(1 + repelled) ** _REPULSION_POWER

    @cached_property
    def _density(self) -> float:
        """Roughly the DoS per cell, in the mean over the requested energies."""
        levels, energies = self._setup.pristine_levels, self._primitive.energies
        half = max(_DENSITY_WINDOW * self._bandwidth, self._width)
        near = np.searchsorted(levels, energies + half) - np.searchsorted(levels, energies - half)
        typical = np.average(near, weights=self._primitive.repeats)
        per_orbital = max(typical / (2 * half * len(levels)), _MIN_DENSITY_SHARE / self._bandwidth)
        return self._setup.host.orbitals * float(per_orbital)
