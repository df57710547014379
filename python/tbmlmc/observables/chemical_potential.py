"""The chemical potential at which the clean crystal has a given number of carriers.

Electrons are counted in the bands above the neutral filling and holes in those below it, so a tiny
density is never the difference of two large numbers. The k-mesh is refined around the chemical
potential, or around the band edge if that lies in a gap.
"""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from .. import _core
from ..models import Lattice, ZoneMeshes, time_reversal
from ..support import Floats, activity, machine
from .band_edges import BandEdges
from .band_sample import BandSample

DENSITY_ACCURACY = 5e-4
"""The relative error of the carrier density, unless a tolerance asks for less. It is well below the
error of any model."""
# The search starts at this stage of `ZoneMeshes`, the first that resolves a Boltzmann distribution.
# It gives up after the last, which would take minutes.
_FIRST_STAGE, _LAST_STAGE = 2, 11
# The mesh follows the chemical potential at most this often at one stage. Three usually suffice.
_MAX_MOVES = 12
# A mesh resolves a pole at the first Matsubara frequency, πkT. At zero temperature it takes this,
# in eV.
_MIN_WIDTH = 1e-12
# A smoothed Fermi function is tabulated with this many points to a width of the smoothing, and up
# to this many widths and this many kT from its centre.
_TABLE_POINTS, _SMOOTHING_REACH, _THERMAL_REACH = 20, 7, 20
# The root is bracketed within this many kT of the bands, where the Fermi function underflows.
_MAX_DISTANCE = 750


class Occupations:
    """The carriers per cell on one mesh, against the chemical potential."""

    def __init__(self, mesh: _core.ZoneMesh, filling: float, kt: float) -> None:
        self._levels, self._weights = mesh.levels(), mesh.weights()[:, 0]
        full_bands = math.floor(filling)
        self._partial_filling = filling - full_bands
        self._signs = np.where(np.arange(self._levels.shape[1]) < full_bands, -1.0, 1.0)
        self._lowest, self._highest = self._levels.min(axis=0), self._levels.max(axis=0)
        width = mesh.smoothing
        self._kt = kt = max(kt, width / _TABLE_POINTS, _MIN_WIDTH)
        self._reach = _SMOOTHING_REACH * width + _THERMAL_REACH * kt
        self._table: tuple[Floats, Floats] | None = None
        if width:
            count = _SMOOTHING_REACH * _TABLE_POINTS
            x = np.arange(-count, count + 1) / _TABLE_POINTS
            kernel = mesh.kernel.at(x) / _TABLE_POINTS
            distances = np.linspace(-self._reach, self._reach, 8 * count + 1)
            self._table = distances, expit(-(distances[:, None] + width * x) / kt) @ kernel

    def carriers(self, potential: float) -> float:
        """Return the electrons less the holes."""
        # Bands that are much farther away than the nearest add nothing.
        gaps = np.maximum(self._signs * (self._lowest - potential), 0)
        gaps = np.minimum(gaps, np.maximum(self._signs * (self._highest - potential), 0))
        matter = gaps <= gaps.min() + 2 * self._reach
        distances = self._signs[matter] * (self._levels[:, matter] - potential)
        occupations = expit(-distances / self._kt)
        if self._table:
            is_near = np.abs(distances) < self._reach
            occupations[is_near] = np.interp(distances[is_near], *self._table)
        return float(self._weights @ occupations @ self._signs[matter]) - self._partial_filling

    def potential(self, carriers: float) -> float:
        """Return the chemical potential that gives so many carriers."""
        margin = self._reach + _MAX_DISTANCE * self._kt
        low, high = self._lowest.min() - margin, self._highest.max() + margin
        return float(brentq(lambda x: self.carriers(x) - carriers, low, high, xtol=1e-13))


class ChemicalPotentials:
    """Finds chemical potentials for a crystal that is neutral with `filling` states per cell."""

    def __init__(
        self, lattice: Lattice, edges: BandEdges, sample: BandSample, filling: float
    ) -> None:
        self._edges, self._sample, self._filling = edges, sample, filling
        self._meshes, self._halves_zone = ZoneMeshes(lattice), time_reversal(lattice) is not None
        self._integrators: dict[int, _core.ZoneIntegrator] = {}

    @activity("finding the chemical potential")
    def at(self, carriers: float, kt: float, accuracy: float) -> float:
        """Return the chemical potential in eV, for so many carriers per cell and kT in eV."""
        levels = self._sample.levels
        index = (self._filling + carriers) * len(self._sample.k)
        index = math.floor(index) if carriers > 0 else math.ceil(index) - 1
        potential = float(levels[np.clip(index, 0, len(levels) - 1)])
        try:
            for stage in range(_FIRST_STAGE, _LAST_STAGE + 1):
                mesh = self._mesh(stage, self._centre(potential, carriers), kt)
                occupations = Occupations(mesh, self._filling, kt)
                error = abs(occupations.carriers(potential) / carriers - 1)
                if stage > _FIRST_STAGE and error < accuracy:
                    return occupations.potential(carriers)
                potential = self._followed(stage, mesh, potential, carriers, kt)
        except _core.SolverLimit:
            pass
        raise ValueError(
            f"the chemical potential for {carriers:.3g} carriers per cell was not found to a share "
            f"of {accuracy:.0e} of them, on any k-mesh that fits into memory. It may lie in a flat "
            "band. Take a higher temperature, or give Fermi energies to tb.Resistivity."
        )

    def _followed(
        self, stage: int, mesh: _core.ZoneMesh, potential: float, carriers: float, kt: float
    ) -> float:
        """Solve for the chemical potential, and move the mesh to it until it stays in place."""
        for _ in range(_MAX_MOVES):
            centre = self._centre(potential, carriers)
            potential = Occupations(mesh, self._filling, kt).potential(carriers)
            if abs(self._centre(potential, carriers) - centre) <= mesh.slack:
                break
            mesh = self._mesh(stage, self._centre(potential, carriers), kt)
        return potential

    def _centre(self, potential: float, carriers: float) -> float:
        """Return the energy near which the majority carriers are."""
        if carriers > 0:
            return max(potential, self._edges.bottom(math.floor(self._filling)))
        return min(potential, self._edges.top(math.ceil(self._filling) - 1))

    def _mesh(self, stage: int, centre: float, kt: float) -> _core.ZoneMesh:
        if stage not in self._integrators:
            self._integrators[stage] = self._meshes.integrator(stage, self._halves_zone)
        energy = [centre + 1j * max(math.pi * kt, _MIN_WIDTH)]
        rule, threads = self._meshes.rule(stage), machine.thread_count(None)
        return self._integrators[stage].meshes(energy, np.zeros((1, 0, 0)), rule, threads, None)[0]
