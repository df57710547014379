"""The DC conductivity by the Kubo–Bastin formula, from iterative solves on a random vector."""

import math
from functools import cached_property

import numpy as np

from ... import _core
from ...observables import BastinTrace, bond_sums
from ...protocol import Report
from ...support import Floats
from ..base import Accuracy
from ..currents import BastinQuadrature, core_currents, has_hall_part
from ..operations import Operations, operations
from ..sample_variance import weak_scattering_factor
from ..setup import Setup, Workload
from .solves import Iterative, Work

# The quadrature over the Fermi sea gets this share of the accuracy, within these relative limits.
_QUADRATURE_SHARE = 0.1
_MIN_TOLERANCE, _MAX_TOLERANCE = 1e-12, 1e-3
# The variance from the random vectors, over that from the disorder and the twist. It is a rough
# figure from graphene, iron and Haldane's model.
_TRACE_VARIANCE = 10
# The vectors of the formula, of a current that carries an operator, and of the random start.
_VECTORS = 13


class IterativeDC(Iterative[BastinTrace]):
    """The longitudinal, the Hall and the spin Hall conductivity with a Lorentzian broadening."""

    offers = (BastinTrace,)

    def __init__(self, setup: Setup, primitive: BastinTrace, accuracy: Accuracy) -> None:
        super().__init__(setup, primitive, accuracy)
        self._has_hall_part = has_hall_part(setup, primitive)
        weakness = 1 if self._has_hall_part else weak_scattering_factor(setup, primitive)
        self._trace_variance = _TRACE_VARIANCE * weakness

    def operations(self, load: Workload) -> Operations:
        if self._quadrature.is_zero(load):
            return operations(iterative_per_task=1)
        return super().operations(load)

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        setup, rule = self._setup, self._quadrature.core_rule(load)
        currents, settings = core_currents(setup, self._primitive), self._settings(load)
        return _core.dc_conductivity_by_iteration(
            setup.core_model, currents, batch, rule, settings, threads, report
        )

    @cached_property
    def _quadrature(self) -> BastinQuadrature:
        """The quadrature for the Fermi-sea term.

        Its tolerance is relative to a rough bound on that term, 2π × orbitals × (bond length)².
        """
        lattice, trace = self._setup.lattice, self._primitive
        total, moment = bond_sums(lattice, trace.axes)
        largest = 2 * math.pi * lattice.orbitals * trace.operator_norm * moment / (total or 1)
        share = _QUADRATURE_SHARE * self._accuracy.truncation * self._unit / (largest or 1)
        # A power of two, so that the last bits of a sum cannot change it.
        tolerance = np.clip(2.0 ** math.floor(math.log2(share)), _MIN_TOLERANCE, _MAX_TOLERANCE)
        return BastinQuadrature(self._setup, trace, self._has_hall_part, float(tolerance))

    @cached_property
    def _work(self) -> Work:
        trace, sea = self._primitive, self._quadrature.path.energies
        at_surface = 4 if self._setup.has_overlap else 2 if trace.are_equal else 3
        counts = len(trace.energies), len(sea)
        per_current = (2 if self._setup.has_overlap else 1) * (1 if trace.operator is None else 1.5)
        energies = np.asarray(np.append(trace.energies, sea) + 1j * trace.broadening)
        most = _core.tuning.hall_vectors if self._has_hall_part else 1
        return Work(
            energies=energies,
            solves=np.repeat([at_surface, 4.0], counts),
            products=1 + per_current * np.repeat([at_surface - 1, 4.0], counts),
            tables=1 if trace.are_equal else 2,
            vectors=_VECTORS + most,
            random_vectors=np.maximum(most * trace.broadening / energies.imag, 1),
        )

    @property
    def _unit(self) -> float:
        return self._setup.lattice.cell_area

    def _kpoints(self, load: Workload) -> float:
        return load.kpoints if self._has_hall_part else super()._kpoints(load)

    def _largest_value(self) -> float:
        return self._ballistic_value

    @cached_property
    def _ballistic_value(self) -> float:
        """The conductivity of states that move freely for the time of the broadening."""
        setup, trace = self._setup, self._primitive
        squared_speed = bond_sums(setup.lattice, trace.axes, 2)[1] * trace.operator_norm
        bandwidth = float(np.ptp(setup.pristine_levels)) + trace.broadening
        return math.pi * setup.lattice.orbitals * squared_speed / (bandwidth * trace.broadening)
