"""The smallest supercell whose finite-size error can be extrapolated, for any observable.

A supercell of N cells a side transfers only the momenta 2πm/N. Cells that are too small to have the
final states of a scattering event or a transition can agree with each other, and all be wrong. A
size is trusted for a value once its grid of momenta resolves the states that the value depends on,
and it holds the hoppings and the defects.

The criterion is our own, and docs/explanation/how-estimate-works.md derives it. It builds on the
usual comparison of the level spacing with the level width, which comes from Fermi's golden rule
(the Born approximation).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..disorder import DisorderModel
from ..support import Floats
from .band_sample import BandSample
from .kernels import KERNELS

# The states that a cell must have within the width of a level. It was chosen on the random
# problems of bench/random_problems.py.
MIN_STATES = 4
# The golden rule is rough, and a rate that is too high would make too small a cell look safe.
_RATE_SAFETY = 0.5
# The rate and the density of states in its window depend on each other, and are iterated this
# often. It is a guess, which suffices since the rate is rough anyway.
_SELF_CONSISTENT_STEPS = 3
# Lengths are rounded to this many decimals, so that the last bits of a LAPACK cannot change a plan.
_DECIMALS = 2
# The share of the range of a transition's initial states that counts as its window. With all of the
# range, cells pass in which doped graphene still lacks a third of its absorption.
_SPAN_SHARE = 0.5


class EnergyWindows(NamedTuple):
    """The energies of the crystal's states that each value depends on, in eV."""

    centres: Floats
    """The centres of each value's windows, of shape (windows, values)."""
    broadening: float
    kernel: str
    half_spans: Floats | float = 0.0
    """How far the states reach to each side of a centre, before they are broadened."""
    is_diffusive: bool = False
    """Whether the values depend on a product of two Green's functions. That decays only over the
    diffusion length, and not over the mean free path."""


class Resolution:
    """The length scales of the states that an observable depends on, in cells.

    Its public arrays have an entry for each value of the observable, and its private ones for each
    distinct window.
    """

    def __init__(
        self, disorder_model: DisorderModel, bands: BandSample, windows: EnergyWindows
    ) -> None:
        self._disorder_model, self._bands, self._windows = disorder_model, bands, windows
        kernel, self._shape = KERNELS[windows.kernel], windows.centres.shape
        spans = np.broadcast_to(windows.half_spans, self._shape).ravel()
        # A map has the same energies at each of its points. Complex numbers let np.unique find the
        # distinct pairs of a centre and a span.
        pairs, self._index = np.unique(windows.centres.ravel() + 1j * spans, return_inverse=True)
        energies, half_spans = pairs.real, pairs.imag
        shift, self._mean_square = disorder_model.scattering_moments(bands.vacancy_potential)
        centres = energies - shift
        self._distances = np.maximum(bands.distance(energies) - half_spans, 0)

        # A box of this half width has the kernel's height and area. A state in a gap is built
        # from the band states within about its own distance from the band edge.
        self._box = box = windows.broadening / (2 * kernel.peak)
        clean = np.maximum(_SPAN_SHARE * half_spans + box, 2 * bands.distance(centres))
        self._half_widths = self._clean_widths = clean
        for _ in range(_SELF_CONSISTENT_STEPS):
            self._half_widths = clean + self._scattering_rate(centres)
        self._states = bands.states(centres, self._half_widths)
        speeds = bands.speeds(centres, self._half_widths)
        self._paths = self._path_lengths(centres, speeds, self._half_widths)
        self._clean_paths = self._path_lengths(centres, speeds, clean)

    @cached_property
    def min_sizes(self) -> Floats:
        """The size that has MIN_STATES states in the window, or exceeds every free path.

        A supercell of size N has f·Π_i min(N, path_i) distinct states in a window with f per cell.
        """
        paths, d = np.sort(self._paths, axis=1), self._paths.shape[1]
        # Solve for N once for each number of directions whose paths are shorter than N.
        solutions = [
            (MIN_STATES / (self._states * paths[:, :short].prod(axis=1))) ** (1 / (d - short))
            for short in range(d)
        ]
        sizes = self._per_value(np.minimum(np.max(solutions, axis=0), paths[:, -1]))
        return np.maximum(np.ceil(sizes.round(_DECIMALS)), self.ranges)

    @cached_property
    def ranges(self) -> Floats:
        """The size that is twice the range of the defects, and of the hoppings that matter.

        The longest hoppings are ignored while their root sum of squares is below the half width.
        """
        lattice = self._disorder_model.lattice
        listed = lattice.couplings
        squares = np.abs(listed.h) ** 2 / lattice.orbitals
        by_range = np.bincount(np.abs(listed.offsets).max(axis=1), squares)
        tail_norms = np.sqrt(np.cumsum(by_range[::-1]))
        reach = len(by_range) - 1 - np.searchsorted(tail_norms, self._half_widths)
        return np.maximum(self._per_value(2.0 * reach), self._disorder_model.extent)

    @cached_property
    def decay_length(self) -> float:
        """The median mean free path in cells, or the diffusion length for a diffusive quantity."""
        lengths = self._paths.max(axis=1)
        if self._windows.is_diffusive:
            lengths = np.sqrt(lengths * self._clean_paths.max(axis=1))
        return round(float(np.median(self._per_value(lengths))), _DECIMALS)

    @cached_property
    def crystal_event_share(self) -> Floats:
        """The kernel at the clean crystal's nearest level, as a share of its peak."""
        kernel = KERNELS[self._windows.kernel]
        with np.errstate(over="ignore"):
            shares = kernel.density_beyond(self._distances / self._windows.broadening) / kernel.peak
        return self._per_value(shares)

    @cached_property
    def defect_share(self) -> Floats:
        """The levels that defects can move, over the crystal's levels within a Lorentzian."""
        width, rows = (
            self._windows.broadening,
            float(self._disorder_model.concentrations.rank.sum()),
        )
        centres = np.zeros(len(self._states))
        centres[self._index] = self._windows.centres.ravel()
        states = self._bands.states(centres, np.full(len(centres), math.pi * width / 2))
        tails = 1 / (1 + (self._distances / width) ** 2)
        return self._per_value(rows / (states * tails))

    def misplaced_states(self, size: int, is_density: bool) -> Floats:
        """Estimate the error of a count per cell, or of a density per cell and eV, at a small size.

        A supercell misplaces about half of one of its states, of which the scattered share counts.
        In a gap, all states are those of the defects, and are as narrow as the broadening.
        """
        held = self._states * np.minimum(self._paths, size).prod(axis=1)
        rates, is_in_gap = self._half_widths - self._clean_widths, self._distances > 0
        scattered = np.where(is_in_gap, 1, np.minimum(rates / _RATE_SAFETY / self._half_widths, 1))
        misplaced = scattered * self._states / np.maximum(2 * held, 1)
        widths = 2 * (self._box + rates)
        return self._per_value(misplaced / widths if is_density else misplaced)

    def _scattering_rate(self, centres: Floats) -> Floats:
        """Return a level's half width in eV: the Born rate, capped at the unitary limit."""
        density = self._bands.states(centres, self._half_widths) / (2 * self._half_widths)
        return _RATE_SAFETY * self._disorder_model.level_half_width(density, self._mean_square)

    def _path_lengths(self, centres: Floats, speeds: Floats, half_widths: Floats) -> Floats:
        """Return how many cells a state travels in its lifetime, along each lattice direction.

        Only that many momenta along the direction can be told apart by their energies.
        """
        paths = 1 + math.pi * speeds / (2 * half_widths[:, None])
        if flux := abs(float(self._disorder_model.field.flux_per_cell)):
            # A state gets no farther than across its cyclotron orbit. An orbit that encloses the
            # share s of the Brillouin zone covers s/flux² cells in real space.
            below = np.searchsorted(self._bands.levels, centres) / len(self._bands.k) % 1
            enclosed = np.minimum(below, 1 - below) + self._states + 2 * flux
            paths = np.minimum(paths, 2 * np.sqrt(enclosed[:, None] / math.pi) / flux)
        return paths

    def _per_value(self, of_distinct: Floats) -> Floats:
        """Convert an array over the distinct windows to the maximum over each value's windows."""
        return of_distinct[self._index].reshape(self._shape).max(axis=0)
