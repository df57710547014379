"""The kinds of disorder that a user can ask for. A list of them acts together.

Wherever `sites` appears, it is a site's name, element or label, or several; by default every site.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..models.model import Model, checked_copy
from ..support import checks

Selection = str | Sequence[str] | None


@dataclass(frozen=True)
class Vacancies:
    """Remove each of the chosen sites, with all its orbitals, with probability `p`.

    `p` may also map sites to their own probabilities, as in `{"A": 0.1, "B": 0.02}`.
    """

    p: float | Mapping[str, float]
    sites: Selection = None

    def __post_init__(self) -> None:
        if not isinstance(self.p, Mapping):
            vars(self).update(p=checks.probability("p", self.p), sites=_selection(self.sites))
        elif self.sites is not None or not self.p:
            raise ValueError("give either one p with sites, or a p for each of one or more sites.")
        else:
            vars(self).update(p={k: checks.probability(f"p of {k}", v) for k, v in self.p.items()})


@dataclass(frozen=True)
class Clusters:
    """Remove a group of sites together, starting in each cell with probability `p`.

    `members` lists site names, or pairs (name, cell) for sites in other cells. A divacancy in
    graphene is `["A", "B"]`; the other orientations have `("B", (-1, 0))` and `("B", (-1, -1))`.
    """

    p: float
    members: Sequence[str | tuple[str, Sequence[int]]]

    def __post_init__(self) -> None:
        members = [
            member if isinstance(member, str) else tuple(checks.sequence("a member", member))
            for member in checks.sequence("members", self.members)
        ]
        if not members or any(not isinstance(m, str) and len(m) != 2 for m in members):
            raise ValueError("members must list one or more site names or pairs (name, cell).")
        vars(self).update(p=checks.probability("p", self.p), members=tuple(members))


@dataclass(frozen=True, eq=False)
class Substitution:
    """Replace each of the chosen sites by another atom, with probability `p`.

    The new atom is given by `onsite`, its on-site energies or block, or by `shift`, which is added
    to the host's. `hopping_scale` multiplies each hopping once for each of its ends that is
    replaced. Or else it is `like` the same site of another model with the same orbitals, hoppings
    included; a bond between a host and a new atom on the chosen sites then takes the mean.

    Several substitutions on one site exclude each other. `element` names the new atom.
    """

    p: float
    sites: Selection = None
    onsite: ArrayLike | None = None
    shift: ArrayLike | None = None
    hopping_scale: float = 1.0
    like: Model | None = None
    element: str | None = None

    def __post_init__(self) -> None:
        if sum(x is not None for x in (self.onsite, self.shift, self.like)) > 1:
            raise ValueError("give only one of onsite, shift and like.")
        for name in ("onsite", "shift"):
            if getattr(self, name) is not None:
                vars(self)[name] = checks.array(name, getattr(self, name), complex)
        if self.like is not None:
            checks.instance("like", self.like, Model, 'tb.tmd("WS2")')
            vars(self).update(like=checked_copy(self.like))
        vars(self).update(
            p=checks.probability("p", self.p),
            sites=_selection(self.sites),
            hopping_scale=checks.number("hopping_scale", self.hopping_scale),
            element=None if self.element is None else checks.text("element", self.element),
        )


@dataclass(frozen=True, eq=False)
class Anderson:
    """Add a random energy in eV to each chosen site: one draw for all its orbitals and spins.

    `distribution` is a frozen SciPy distribution, such as `scipy.stats.uniform(-0.5, 1.0)`.
    """

    distribution: Any
    sites: Selection = None

    def __post_init__(self) -> None:
        try:
            quantiles = self.distribution.ppf(np.array([0.25, 0.5, 0.75]))
        except (AttributeError, TypeError, ValueError):
            quantiles = None
        if np.shape(quantiles) != (3,) or np.ndim(self.distribution.ppf(0.5)) != 0:
            raise ValueError(
                "distribution must be one frozen SciPy distribution, such as "
                f"scipy.stats.uniform(-0.5, 1.0), not {self.distribution!r:.80}."
            )
        if not np.isfinite(quantiles).all():
            raise ValueError("the distribution gives NaN; check its parameters, such as the scale.")
        vars(self).update(sites=_selection(self.sites))


@dataclass(frozen=True, eq=False)
class Displacements:
    """Move each chosen site by a Gaussian step, and let the hoppings follow the bond lengths.

    `sigma` is the standard deviation in Å: one number, or one for each of x, y and z. A bond whose
    length goes from d0 to d has its hoppings and overlaps multiplied by exp(-beta·(d/d0 - 1)).
    """

    sigma: ArrayLike
    beta: float
    sites: Selection = None

    def __post_init__(self) -> None:
        sigma = checks.array("sigma", self.sigma)
        if sigma.shape not in ((), (3,)) or np.any(sigma < 0):
            raise ValueError(f"sigma must be one or three numbers that are not negative: {sigma}.")
        vars(self).update(
            sigma=tuple(np.broadcast_to(sigma, 3).tolist()),
            beta=checks.number("beta", self.beta),
            sites=_selection(self.sites),
        )


Disorder = Vacancies | Clusters | Substitution | Anderson | Displacements


def _selection(sites: Selection) -> tuple[str, ...] | None:
    if sites is None:
        return None
    names = checks.sequence("sites", [sites] if isinstance(sites, str) else sites)
    if not names:
        raise ValueError("sites is empty; name a site, or leave it out for every site.")
    return tuple(checks.text("a site's name", name) for name in names)
