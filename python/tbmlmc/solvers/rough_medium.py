"""The conductivity of a rough effective medium on the k-points of one supercell."""

from functools import cached_property

import numpy as np

from .. import _core
from ..disorder import Defects
from ..observables import BastinTrace
from ..protocol import Report
from ..support import Floats, in_3d
from .currents import BastinQuadrature, core_currents
from .fft_products import fft_bytes, table_inversion, table_making
from .level_widths import level_widths
from .operations import operations
from .setup import Setup, Workload

# The medium is fitted at this twist, which has no symmetry.
_GENERIC_TWIST = (0.137, 0.291, 0.419)
# The traces at one energy take as long as this many inversions, for each order of the currents.
_INVERSIONS_PER_TRACE = 2
# The tables of H, S, their derivatives and G, and the vectors of the fit.
_TABLES, _VECTORS = 5, 10


class RoughMedium:
    """A diagonal self-energy at each Fermi energy, and the symmetric part of σ that it gives.

    A Hall part is left out, since its noise at the Fermi surface largely cancels that of the sea.
    """

    def __init__(self, setup: Setup, trace: BastinTrace, threads: int) -> None:
        self._setup, self._trace, self._threads = setup, trace, threads
        self._fitted: _core.RoughMedium | None = None

    @cached_property
    def guessed_widths(self) -> Floats:
        """The half width in eV that the disorder adds at each energy, without any fit."""
        return level_widths(self._setup, self._trace.energies, self._trace.broadening)[0]

    def is_zero(self, load: Workload) -> bool:
        """Return whether the samples have no symmetric part."""
        return not BastinQuadrature(self._setup, self._trace, False).has_symmetric_part(load)

    def seconds(self, load: Workload) -> float:
        """Return the modelled time for one twist."""
        orders, setup = 1 if self._trace.are_equal else 2, self._setup
        per_energy = (1 + orders * _INVERSIONS_PER_TRACE) * table_inversion(setup, load)
        tables = 1 + orders * (len(self._trace.energies) if setup.has_overlap else 1)
        total = len(self._trace.energies) * per_energy + tables * table_making(setup, load)
        return (total + operations(fft_per_task=1)).seconds

    def memory(self, load: Workload) -> float:
        """Return the bytes that each thread needs."""
        return fft_bytes(self._setup, load, _TABLES, _VECTORS)

    def fit(self, defects: Defects, load: Workload) -> Floats:
        """Fit the medium to one configuration, and return its half widths in eV."""
        twist = np.array([[_GENERIC_TWIST[: self._setup.lattice.dimension]]])
        batch = self._setup.batch(defects, twist)
        rule = BastinQuadrature(self._setup, self._trace, needs_sea=False).core_rule(load)
        self._fitted = _core.rough_medium(self._setup.core_model, batch, rule, self._threads)
        return np.array(self._fitted.half_widths)

    def values(self, load: Workload, twists: Floats, report: Report) -> Floats:
        """Return the primitive of the fitted medium, with a row for each twist."""
        assert self._fitted is not None
        setup, trace = self._setup, self._trace
        return _core.medium_conductivity_at_twists(
            model=setup.core_model,
            currents=core_currents(setup, trace),
            rule=BastinQuadrature(setup, trace, needs_sea=False).core_rule(load),
            medium=self._fitted,
            size=load.size,
            twists=in_3d(twists).tolist(),
            threads=self._threads,
            progress=report,
        )
