"""The DoS, the spectral function and the scattering rate at few energies, from iterative solves."""

import math
from functools import cached_property

import numpy as np

from ... import _core
from ...observables import BandTMatrices, SpectralWeights, TotalDensities
from ...protocol import Report
from ...support import Complexes, Floats, adjoint, in_3d
from ..base import core_smoothing
from ..setup import Workload
from .solves import Iterative, Work

# The variance of a DoS from the random vector, over that from the disorder and the twist. It is a
# rough figure from graphene.
_TRACE_VARIANCE = 15
# The vectors of the formula and of the start.
_VECTORS = 5


class IterativeDoS(Iterative[TotalDensities]):
    """The Lorentzian DoS, with one solve on a random vector for each energy."""

    offers = (TotalDensities,)
    _trace_variance = _TRACE_VARIANCE

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        smoothing, settings = core_smoothing(self._primitive), self._settings(load)
        model = self._setup.core_model
        return _core.dos_by_iteration(model, batch, smoothing, settings, threads, report)

    @cached_property
    def _work(self) -> Work:
        energies = np.asarray(self._primitive.energies + 1j * self._primitive.width)
        return Work(energies, solves=1, products=2, tables=0, vectors=_VECTORS)

    def _largest_value(self) -> float:
        return self._setup.lattice.orbitals / (math.pi * self._primitive.width)


class IterativeSpectralFunction(Iterative[SpectralWeights]):
    """The Lorentzian spectral function, with one solve for each k, energy and orbital."""

    offers = (SpectralWeights,)
    _is_trace = False

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        points = _points(self._primitive.k, self._work.energies)
        return _core.spectral_function_by_iteration(
            self._setup.core_model, batch, points, self._settings(load), threads, report
        )

    @cached_property
    def _work(self) -> Work:
        k, energies = self._primitive.k, self._primitive.energies + 1j * self._primitive.width
        solves = self._setup.bands * (2 if self._setup.has_overlap else 1)
        return _work_on_waves(np.tile(energies, (len(k), 1)), float(solves.max()))

    def _largest_value(self) -> float:
        return self._setup.host.orbitals / (math.pi * self._primitive.width)


class IterativeTMatrices(Iterative[BandTMatrices]):
    """The T-matrix between the bands, with one solve for each state and orbital."""

    offers = (BandTMatrices,)
    _is_trace = False

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        primitive, orbitals = self._primitive, self._setup.host.orbitals
        points = _points(primitive.k, self._work.energies)
        values = _core.t_matrices_by_iteration(
            self._setup.core_model, batch, points, self._settings(load), threads, report
        )
        t = values.view(complex).reshape(len(values), *primitive.energies.shape, orbitals, orbitals)
        vectors = primitive.vectors[:, None]
        between_bands = adjoint(vectors) @ t @ vectors
        return between_bands.reshape(len(values), -1).view(float)

    @cached_property
    def _work(self) -> Work:
        energies = np.asarray(self._primitive.energies + 1j * self._primitive.broadening)
        return _work_on_waves(energies, float(self._setup.bands.max()))

    def _largest_value(self) -> float:
        return float(np.ptp(self._setup.pristine_levels)) + self._primitive.broadening


def _work_on_waves(energies: Complexes, solves: float) -> Work:
    """Return the work for energies that come in a row for each k."""
    tasks = len(energies) * math.ceil(energies.shape[1] / _core.tuning.iterative_nodes_per_task)
    return Work(energies.ravel(), solves, products=solves, tables=0, vectors=_VECTORS, tasks=tasks)


def _points(k: Floats, energies: Complexes) -> list[tuple[list[float], complex]]:
    """Pair each energy with its k. The energies of one k follow each other."""
    repeated = np.repeat(in_3d(k), len(energies) // len(k), axis=0)
    return list(zip(repeated.tolist(), energies.tolist(), strict=True))
