"""What the solvers share for conductivities: the currents and the formulas, in the core's terms."""

import math
from functools import cached_property

import numpy as np

from .. import _core
from ..models import forbids_tensor_component
from ..observables import BastinTrace, TwoCurrents, VelocityTrace
from ..support import in_3d
from .fermi_sea import NO_PATH, sea_path
from .setup import Setup, Workload

# The exact solvers integrate over the Fermi sea to this relative error.
_EXACT_TOLERANCE = 1e-10
# No level lies farther out than the largest change in this many cells, which exact solvers can do.
_MAX_CELLS = 1e4


def core_geometry(setup: Setup) -> _core.Geometry:
    lattice = setup.lattice
    return _core.Geometry(in_3d(lattice.vectors.T).T, lattice.positions[setup.site_of])


def core_currents(setup: Setup, trace: TwoCurrents) -> _core.Currents:
    carried = [] if trace.operator is None else trace.operator.ravel().tolist()
    return _core.Currents(core_geometry(setup), trace.axes, carried)


def core_settings(trace: VelocityTrace) -> _core.ConductivitySettings:
    energies = trace.photon_energies, trace.chemical_potentials, trace.thermal_energy
    shape = getattr(_core.LineShape, trace.kernel)
    return _core.ConductivitySettings(*energies, trace.broadening, shape, trace.axes)


def has_hall_part(setup: Setup, trace: TwoCurrents) -> bool:
    """Return whether the conductivity has an antisymmetric part in the mean over k and -k."""
    is_real = setup.is_real and (trace.operator is None or not trace.operator.imag.any())
    return not (trace.are_equal or is_real)


class BastinQuadrature:
    """The complex energies and weights with which a solver sums the Kubo–Bastin formula."""

    def __init__(
        self, setup: Setup, trace: BastinTrace, needs_sea: bool, tolerance: float = _EXACT_TOLERANCE
    ) -> None:
        self._setup, self._trace, self.path = setup, trace, NO_PATH
        if needs_sea:
            farthest = np.ptp(np.append(setup.pristine_levels, trace.energies)) + trace.broadening
            farthest += setup.largest_change(_MAX_CELLS)
            # A power of two with a little room, so that the last bits of a LAPACK cannot change it.
            farthest = 2 ** math.ceil(math.log2(farthest) + 0.1)
            self.path = sea_path(
                trace.energies, trace.broadening, trace.kernel, farthest, tolerance
            )

    def has_symmetric_part(self, load: Workload) -> bool:
        """Return False if that part is not wanted, or is only noise since symmetry forbids it."""
        return not (self._trace.is_antisymmetric or (load.is_twisted and self._is_forbidden))

    def is_zero(self, load: Workload) -> bool:
        """Return whether symmetry leaves no part at all, so that the core has nothing to sum."""
        return not len(self.path.energies) and not self.has_symmetric_part(load)

    def core_rule(self, load: Workload) -> _core.BastinRule:
        trace, path = self._trace, self.path
        given = trace.energies.tolist(), trace.broadening, getattr(_core.LineShape, trace.kernel)
        nodes = np.column_stack([path.energies, path.weights])
        return _core.BastinRule(*given, nodes, path.ranges, self.has_symmetric_part(load))

    @cached_property
    def _is_forbidden(self) -> bool:
        """Whether the crystal and the disorder's distribution forbid a symmetric σ_ab."""
        setup, trace = self._setup, self._trace
        is_plain = trace.operator is None and not trace.are_equal
        # A mirror turns the field, and only time reversal then turns it back.
        is_symmetric = setup.is_isotropic and (setup.is_real_without_field or not setup.field.tesla)
        return is_plain and is_symmetric and forbids_tensor_component(setup.host, *trace.axes)
