"""The projected density of states (PDOS), on sets of orbitals.

An overlap is shared between orbitals by Mulliken's population analysis: R. S. Mulliken, J. Chem.
Phys. 23, 1833 (1955).
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..models import Lattice
from ..protocol import Quantity
from ..support import checks
from .orbital_order import checked_order, user_indices, warn_if_regrouped
from .primitives import ProjectedDensities
from .request import MAX_ENERGIES
from .smoothed import StatesObservable, StatesRequest

# A channel for each site of a larger cell is never meant, and would take hours. Ribbons stay below.
_MAX_AUTOMATIC_CHANNELS = 5000

Onto = str | Mapping[str, tuple[str | int, ...]]


@dataclass(init=False, eq=False)
class ProjectedDoS(StatesObservable):
    """The density of states on each of several sets of orbitals, with no spin factor.

    Each set c is a channel, in states/(eV·cell). The eigenvectors u_n enter by Mulliken's weights,
    so channels that cover each orbital once add up to the `DoS`:

        DoS_c(ε) = (1 / cells) · mean over k of Σ_n Σ_(i in c) Re(u_in* (S u_n)_i) · K(E_n(k) - ε)

    A result holds the channels one after the other, and `result.channels` has them by label.

    Parameters
    ----------
    energies : float or array_like
        The energies ε in eV. Channels times energies may be at most 100,000.
    smoothing : float, default 0.05
        The width of the kernel K in eV, as for `DoS`.
    onto : {"sites", "orbitals"} or dict, default "sites"
        One channel for each site or orbital, or a dictionary from labels to one or several members.
        A member is a site's name, element or label, or the index of an orbital in the cell, from 0.
        The sites that defects add follow the model's, and adatoms have the label "adatom".
    per : {"cell", "area"}, default "cell"
        "area" divides by the primitive cell's length, area or volume, in Å, Å² or Å³.
    kernel : {"gaussian", "lorentzian", "cubic"}, default "gaussian"
        The shape of K.
    orbital_order : {"model", "file"}, optional
        Whether indices count the orbitals of the model, or of the file that it was read from. The
        default is the model, with a warning where the two orders differ.

    References
    ----------
    R. S. Mulliken, J. Chem. Phys. 23, 1833 (1955).

    Examples
    --------
    Vacancies on graphene's sublattice A create zero modes, which live on B:

    >>> import tbmlmc as tb
    >>> pdos = tb.ProjectedDoS([0.0], smoothing=0.05, onto="sites")
    >>> problem = tb.Problem(tb.graphene(), tb.Vacancies(0.2, "A"), pdos, tb.UniformGrid(4))
    >>> channels = tb.monte_carlo(problem, 4, 10, seed=1).channels
    >>> print(channels["A"].mean[0] < 0.01, channels["B"].mean[0] > 0.5)
    True True
    """

    onto: Onto
    orbital_order: str | None

    def __init__(
        self,
        energies: ArrayLike,
        smoothing: float = 0.05,
        onto: str | Mapping[str, str | int | Sequence[str | int]] = "sites",
        per: str = "cell",
        kernel: str = "gaussian",
        orbital_order: str | None = None,
    ) -> None:
        super().__init__(energies, smoothing, per, kernel)
        self.orbital_order = checked_order(orbital_order)
        if isinstance(onto, Mapping) and onto:
            self.onto = {checks.text("a label in onto", k): _members(k, onto[k]) for k in onto}
        else:
            checks.instance("onto", onto, str, '"sites", "orbitals" or {"metal": "M", "d_z2": 2}')
            self.onto = checks.choice("value of onto", onto, ("sites", "orbitals"))


class ProjectedDoSRequest(StatesRequest):
    """Asks the solvers for the density of states on each channel's orbitals."""

    input_class = ProjectedDoS

    def __init__(self, observable: ProjectedDoS, disorder_model: DisorderModel) -> None:
        super().__init__(observable, disorder_model)
        channels = _channels(
            observable.onto, disorder_model.additions.lattice, observable.orbital_order
        )
        if isinstance(observable.onto, str) and len(channels) > _MAX_AUTOMATIC_CHANNELS:
            raise ValueError(
                f"onto={observable.onto!r} would give {len(channels):,} channels in this large "
                'cell. Name the ones that you want, as in onto={"upper": "layer2"}.'
            )
        if observable.orbital_order == "file" and disorder_model.lattice.origin.is_regrouped:
            self.resolved = disorder_model.lattice.origin.source_orbitals
        if len(channels) * len(observable.energies) > MAX_ENERGIES:
            raise ValueError(
                f"{len(channels)} channels of {len(observable.energies):,} energies are too many; "
                f"their product must be at most {MAX_ENERGIES:,}."
            )
        unit, energies = f"states/(eV·{self._measure})", np.tile(observable.energies, len(channels))
        self.quantity = Quantity("projected DoS", unit, energies, channels=list(channels))
        self.primitive = ProjectedDensities(**self._smoothing, channels=list(channels.values()))
        self._repeat(len(channels))


def smallest_channel(observable: ProjectedDoS, disorder_model: DisorderModel) -> int:
    """Return the number of orbitals in the channel that has the fewest."""
    with warnings.catch_warnings():
        # The request gives these warnings too.
        warnings.simplefilter("ignore")
        lattice = disorder_model.additions.lattice
        return min(map(len, _channels(observable.onto, lattice, observable.orbital_order).values()))


def _channels(onto: Onto, lattice: Lattice, orbital_order: str | None) -> dict[str, list[int]]:
    """Return the orbitals of each channel, by its label."""
    rows = [list(range(part.start, part.stop)) for part in lattice.site_slices]
    of_sites: dict[str, list[int]] = {}
    # Several defects may add sites of one name.
    for site, site_rows in zip(lattice.sites, rows, strict=True):
        of_sites.setdefault(site.name, []).extend(site_rows)
    if onto == "sites":
        return of_sites
    indices = user_indices(lattice, orbital_order).tolist()
    if isinstance(onto, str):
        warn_if_regrouped(lattice, orbital_order, "the index in each channel's label")
        return {f"{name} {indices[row]}": [row] for name in of_sites for row in of_sites[name]}
    if any(isinstance(member, int) for members in onto.values() for member in members):
        warn_if_regrouped(lattice, orbital_order, "an index in onto")

    def orbitals(member: str | int) -> list[int]:
        if isinstance(member, str):
            return [row for site in lattice.select_sites([member]) for row in rows[site]]
        return [indices.index(checks.integer("an orbital in onto", member, 0, len(indices) - 1))]

    return {label: sorted({row for m in onto[label] for row in orbitals(m)}) for label in onto}


def _members(label: str, value: Any) -> tuple[str | int, ...]:
    """Check the member or members of one channel, and return them as a tuple."""
    name = f"the channel {label!r} in onto"
    members = [value] if np.isscalar(value) else checks.sequence(name, value)
    if not members:
        raise ValueError(f"{name} is empty.")
    return tuple(m if isinstance(m, str) else checks.integer(name, m, 0) for m in members)
