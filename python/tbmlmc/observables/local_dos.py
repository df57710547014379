"""The local density of states (LDOS) around one defect.

It is what a scanning tunnelling microscope images, in the approximation of J. Tersoff and D. R.
Hamann, Phys. Rev. B 31, 805 (1985).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import Defect, DisorderModel, Placement
from ..models import GEOMETRY, Lattice
from ..protocol import Quantity
from ..support import Floats, Integers, checks
from .primitives import LocalDensities
from .resolved import ResolvedRequest, require_room
from .smoothed import ResolvedObservable

# In Å. Distances that agree to this, far below any physical scale, belong to the same shell.
_SAME_DISTANCE = 1e-6


@dataclass(init=False, eq=False)
class LocalDoS(ResolvedObservable):
    """The DoS of each site near one fixed defect, in states/(eV·site), with no spin factor.

    For the site i with the orbitals o, it is

        LDOS_i(ε) = mean over k of Σ_o ⟨i, o|K(ε - H)|i, o⟩

    The problem's disorder is averaged around the defect, and a site counts as zero in the samples
    that lack it. An overlap enters as in `ProjectedDoS`.

    There is one curve for each remaining or added site within the radius, nearest first, so a
    result's `mean` reshapes to (sites, energies). `result.positions` are relative to the mean
    position of the sites that the defect removes, or else adds, or else changes.

    Parameters
    ----------
    energies : float or array_like
        The energies ε in eV. Sites times energies may be at most a million.
    around : str or Defect, default "A"
        A site's name puts a vacancy on that site in cell 0. A `Defect` is put there as it is,
        whatever its `p`.
    radius : float, default 15
        The radius of the map, in Å.
    smoothing : float, default 0.05
        The width of the kernel K in eV, as for `DoS`.
    kernel : {"lorentzian", "gaussian", "cubic"}, default "lorentzian"
        The shape of K.

    Examples
    --------
    A vacancy cuts a chain. At the band's centre the first site on each side then has about twice
    the bulk value of 0.16, and the second has a node:

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> image = tb.LocalDoS([0.0], around="A", radius=2, smoothing=0.1)
    >>> result = tb.monte_carlo(tb.Problem(chain, None, image), 128, 2, seed=1)
    >>> print(result.positions[:, 0], result.mean.round(1))
    [-1.  1. -2.  2.] [0.3 0.3 0.  0. ]
    """

    around: str | Defect
    radius: float

    def __init__(
        self,
        energies: ArrayLike,
        around: str | Defect = "A",
        radius: float = 15.0,
        smoothing: float = 0.05,
        kernel: str = "lorentzian",
    ) -> None:
        super().__init__(energies, checks.positive("smoothing", smoothing), kernel)
        checks.instance("around", around, str | Defect, "the name of a site, or a tb.Defect")
        self.around, self.radius = around, checks.positive("radius", radius)


class LocalDoSRequest(ResolvedRequest):
    """Asks the solvers for the densities on the sites near the fixed defect."""

    input_class = LocalDoS
    forms = {"energies": "range", "around": "defect"}

    @classmethod
    def fixed_defect(cls, observable: LocalDoS, lattice: Lattice) -> Defect:
        lattice.require(*GEOMETRY)
        if isinstance(observable.around, Defect):
            return observable.around
        names = [
            lattice.sites[site].name for site in lattice.select_without_aliases(observable.around)
        ]
        if len(names) > 1 and observable.around not in names:
            raise ValueError(
                f"around = {observable.around!r} fits several sites. "
                f"Name one of {checks.listing(names)}."
            )
        return Defect(0, remove=[names[0] if len(names) == 1 else observable.around])

    def __init__(self, observable: LocalDoS, disorder_model: DisorderModel) -> None:
        super().__init__(observable, disorder_model)
        assert disorder_model.fixed
        cells, sites, positions = _sites_near(disorder_model, disorder_model.fixed, observable)
        energies = self._map_energies(observable.energies, len(sites), "sites")
        self.quantity = Quantity(
            "local DoS",
            "states/(eV·site)",
            energies,
            points=positions,
            point_axis="position",
            max_cells=1,
        )
        self.primitive = LocalDensities(**self._smoothing, cells=cells, sites=sites)
        self.map_size = 2 * int(np.abs(cells).max()) + 1

    def event(self) -> float | None:
        """Return None, so that the samples set the size, or 0 if nothing is random."""
        return None if self._disorder_model.rarity.any() else 0.0


def _sites_near(
    disorder_model: DisorderModel, defect: Placement, observable: LocalDoS
) -> tuple[Integers, Integers, Floats]:
    """Return the cells, site indices and relative positions of the map's sites, nearest first."""
    host, with_added = disorder_model.lattice, disorder_model.additions.lattice
    centre, radius = defect.centre(), observable.radius
    d, duals = host.dimension, np.linalg.pinv(host.vectors)
    # An underestimate of the count refuses a hopeless radius before its sites are listed.
    require_room(len(host.sites) * radius**d / host.cell_area, len(observable.energies), "sites")
    middles, reach = (centre - host.positions) @ duals, radius * np.linalg.norm(duals, axis=0)
    ends = zip(middles.min(axis=0) - reach, middles.max(axis=0) + reach, strict=True)
    axes = [range(math.floor(low), math.ceil(high) + 1) for low, high in ends]
    # Each row of `places` holds a cell's coordinates and then a site's index.
    grids = np.meshgrid(*axes, range(len(host.sites)), indexing="ij")
    places = np.stack(grids, axis=-1).reshape(-1, d + 1)
    for _, site, cell in defect.removals:
        places = places[np.any(places != (*cell, site), axis=1)]
    # The fixed defect is the last component, so its added sites are the lattice's last.
    added = range(len(with_added.sites) - len(defect.added), len(with_added.sites))
    added_places = [[0] * d + [site] for site in added]
    places = np.vstack([places, *added_places])
    positions = places[:, :d] @ host.vectors + with_added.positions[places[:, d]] - centre
    distances = np.linalg.norm(positions, axis=1)
    # The rounding keeps the last bits from changing the order within a shell.
    order = np.argsort(np.round(distances / _SAME_DISTANCE), kind="stable")
    order = order[distances[order] <= observable.radius + _SAME_DISTANCE]
    if len(order) == 0:
        raise ValueError(
            f"no site lies within radius = {observable.radius:g} Å; the nearest is "
            f"{distances.min():.3g} Å from the defect."
        )
    return places[order, :d], places[order, d], positions[order]
