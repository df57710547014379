"""How many curves, vectors and twists a spectral function or a local DoS takes, in any solver."""

import numpy as np

from .. import _core
from ..observables import (
    LocalDensities,
    LocalLogarithms,
    Smoothed,
    SpectralWeights,
    UnfoldedWeights,
)
from ..support import Floats, in_3d
from .orbital_ranges import all_sites, distinct_sites
from .setup import Setup, Workload

# The value of a site at an energy passes through about three arrays on its way to the mean.
_BYTES_PER_SITE_VALUE = 3 * 8


class DiagonalElements:
    """The work for diagonal elements of a kernel of H. `k` is None if they are those of sites."""

    def __init__(self, setup: Setup, primitive: Smoothed) -> None:
        self._setup, self._primitive = setup, primitive
        self.k = in_3d(primitive.k).tolist() if isinstance(primitive, SpectralWeights) else None
        self.waves = setup.host.orbitals if self.k else 0
        """The number of plane waves at each k."""
        if isinstance(primitive, UnfoldedWeights):
            self.waves = len(primitive.unfolding.copies)
        self._twists: dict[int, int] = {}
        # The share of the crystal's orbitals that each component holds.
        self._shares = setup.bands / setup.bands.sum()

    def curves(self, load: Workload) -> int:
        """Return the number of distinct sites or plane waves."""
        if isinstance(self._primitive, LocalDensities):
            return len(distinct_sites(self._primitive, self._setup, load)[0])
        return len(self.k) if self.k else all_sites(self._setup, load)

    def vectors(self, curves: float) -> Floats:
        """Return the orbitals that those curves sum over, for each set of coupled orbitals."""
        host = self._setup.host
        return self._shares * curves * (self.waves or host.orbitals / len(host.sites))

    def twists(self, load: Workload) -> float:
        """Return the number of twisted boundary conditions at which the supercell is solved."""
        if not self.k:
            return self._setup.merged_kpoints(load)
        if load.size not in self._twists:
            self._twists[load.size] = _core.count_twists(self.k, load.size, self._setup.is_real)
        return self._twists[load.size]

    def scratch(self, curves: float) -> float:
        """Return the bytes of one configuration's values before the mean over its sites."""
        if not isinstance(self._primitive, LocalLogarithms):
            return 0.0
        return float(_BYTES_PER_SITE_VALUE * curves * len(self._primitive.energies))

    def fixed_rows(self) -> Floats:
        """Return roughly the rank of the fixed defect, for each set of coupled orbitals."""
        return np.ceil(self._shares * self._setup.fixed_rows)
