"""The green solver's work for defects that it reduces to their rank, as `LowRankDefects` does.

Those are defects that change many connected orbitals, or the overlap, or for a conductivity the
velocities. Their matrices are dense, and go to LAPACK one energy at a time.
"""

from functools import cached_property

import numpy as np

from ... import _core
from ...disorder import range_of
from ...support import Floats
from ..operations import Operations, operations
from ..setup import Setup, Workload

# A rank is not measured beyond this, and then counts as full.
_MAX_RANK = 200
# The memory is planned for a sample that has this many standard deviations more defects.
_SIGMAS = 4


class LowRankWork:
    """Counts the touched orbitals and the reduced states. It is false if there are none such.

    With `currents`, the states must also span the changes of that many velocities.
    """

    def __init__(self, setup: Setup, currents: int = 0) -> None:
        self._setup, self._currents = setup, currents

    def __bool__(self) -> bool:
        setup = self._setup
        if self._currents or setup.changes_overlap or setup.additions.have_overlap:
            return True
        return self._widest[0] >= _core.tuning.min_orbitals_of_wide_defect

    def at_energy(self, load: Workload, gathers: float, products: float) -> Operations:
        """Count so many matrices between the orbitals, and so many products of reduced ones."""
        orbitals, states = self._sizes(load)
        per_defect, share = self._widest
        # The number of defects is Poisson distributed, and each adds `per_defect` orbitals.
        squares, rank = orbitals * (orbitals + per_defect), share * per_defect
        return operations(
            low_rank_per_entry=gathers * squares,
            low_rank_per_entry_and_rank=gathers * squares * rank * (share < 1),
            low_rank_per_state_cubed=products * states * (states**2 + 3 * states * rank + rank**2),
            low_rank_per_cluster_cubed=states * rank**2,
        )

    def memory(self, load: Workload, matrices: float) -> Floats:
        """Return the bytes of so many matrices between the orbitals, in nearly any sample."""
        orbitals = self._sizes(load)[0]
        largest = orbitals + _SIGMAS * np.sqrt(orbitals * self._widest[0]) + self._widest[0]
        every = self._setup.cells(load) * self._setup.per_component()
        return np.asarray(16 * matrices * np.minimum(largest, every) ** 2)

    def _sizes(self, load: Workload) -> tuple[Floats, Floats]:
        """Return the mean numbers of touched orbitals and of reduced states in each component."""
        setup, rates = self._setup, load.concentrations
        # A changed row counts twice in the rank, unless only its diagonal element changes.
        changed = np.minimum(rates.changed_rank / 2, 1)
        others, cells = rates.rank - rates.changed_rank, setup.cells(load)
        shares = 1, self._widest[1]
        orbitals, states = (cells * setup.per_component(others + s * changed) for s in shares)
        return orbitals, states

    @cached_property
    def _widest(self) -> tuple[int, float]:
        """The orbitals of the defect that changes the most, and the share that its rank has."""
        setup, widest = self._setup, (1, 1.0)
        if not setup.changes or setup.changes.are_diagonal or setup.lattice.is_large:
            return widest
        disorder_model = setup.disorder_model
        for component in filter(None, (*disorder_model.components, disorder_model.fixed)):
            for defect in disorder_model.isolated_defects(component) or ():
                if len(changed := defect.changed) > widest[0]:
                    rank = range_of(defect.matrices(changed), _MAX_RANK).shape[1]
                    rank = len(changed) if rank > _MAX_RANK else rank * (1 + self._currents)
                    widest = len(changed), min(rank / len(changed), 1)
        return widest
