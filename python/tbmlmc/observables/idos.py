"""The quantities that can be averaged over disorder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..models.model import Model
from ..protocol import Quantity
from ..support import checks
from ..support.arrays import Floats

MOST_ENERGIES = 100_000
_BOLTZMANN = 8.617333262e-5  # eV/K
_COMPONENTS = tuple(a + b for a in "xyz" for b in "xyz")


@dataclass(frozen=True, eq=False, init=False)
class _Smoothed:
    """What the counts of states share."""

    energies: Floats
    smoothing: float
    per: str
    kernel: str

    def __init__(self, energies: ArrayLike, smoothing: float, per: str, kernel: str) -> None:
        vars(self).update(
            energies=_axis("energies", energies),
            smoothing=checks.positive("smoothing", smoothing),
            per=checks.choice("normalisation per", per, ("cell", "area")),
            kernel=checks.choice("kernel", kernel, ("cubic", "gaussian")),
        )

    def _scale(self, model: Model) -> float:
        return 1 / model.cell_area if self.per == "area" else 1.0

    def _measure(self, model: Model) -> str:
        return "cell" if self.per == "cell" else ("Å", "Å²", "Å³")[model.dimension - 1]


@dataclass(frozen=True, eq=False, init=False)
class IDoS(_Smoothed):
    """The smoothed number of states below each energy, with no spin factor.

        IDoS(ε) = (1 / cells) · mean over k of Σ_n g((E_n(k) - ε) / smoothing)

    `energies` and `smoothing` are in eV. The "cubic" kernel is g(x) = 1/2 + (5x³ - 9x)/8 on
    [-1, 1]. It overshoots, so the DoS can dip below zero next to a gap. The "gaussian" kernel is
    monotone, with `smoothing` as its standard deviation. `per="area"` divides by the primitive
    cell's area (its length in 1D, its volume in 3D).
    """

    def __init__(
        self, energies: ArrayLike, smoothing: float = 0.01, per: str = "cell", kernel: str = "cubic"
    ) -> None:
        super().__init__(energies, smoothing, per, kernel)

    def _quantity(self, model: Model) -> Quantity:
        return Quantity("IDoS", f"states/{self._measure(model)}", self.energies)


@dataclass(frozen=True, eq=False, init=False)
class ProjectedDoS(_Smoothed):
    """The density of states on each of several sets of orbitals, with no spin factor.

        DoS_c(ε) = (1 / cells) · mean over k of Σ_n Σ_(i in c) Re(u_in* (S u_n)_i) · K(E_n(k) - ε)

    K is the derivative of the step of `IDoS`, whose other arguments these are. `onto` is "sites" or
    "orbitals" for one channel each, or maps labels to members. A member is a site's name, element
    or label, or the index of an orbital in the cell, from 0. A result holds the channels one after
    the other, and `result.channels` has them by label.
    """

    onto: str | Mapping[str, tuple[str | int, ...]]

    def __init__(
        self,
        energies: ArrayLike,
        smoothing: float = 0.05,
        onto: str | Mapping[str, str | int | Sequence[str | int]] = "sites",
        per: str = "cell",
        kernel: str = "gaussian",
    ) -> None:
        super().__init__(energies, smoothing, per, kernel)
        if isinstance(onto, Mapping) and onto:
            vars(self)["onto"] = {
                checks.text("a label in onto", label): _members(label, given)
                for label, given in onto.items()
            }
        else:
            checks.instance("onto", onto, str, '"sites", "orbitals" or {"metal": "M", "d_z2": 2}')
            vars(self)["onto"] = checks.choice("value of onto", onto, ("sites", "orbitals"))

    def _channels(self, model: Model) -> dict[str, list[int]]:
        rows = [list(range(part.start, part.stop)) for part in model.lattice.site_slices]
        of_sites = {site.name: own for site, own in zip(model.sites, rows, strict=True)}
        if self.onto == "sites":
            return of_sites
        if isinstance(self.onto, str):
            return {f"{name} {row}": [row] for name, own in of_sites.items() for row in own}

        def orbitals(member: str | int) -> list[int]:
            if isinstance(member, str):
                return [row for site in model.lattice.select([member]) for row in rows[site]]
            return [checks.integer("an orbital in onto", member, 0, model.orbitals - 1)]

        return {
            label: sorted({row for member in members for row in orbitals(member)})
            for label, members in self.onto.items()
        }

    def _quantity(self, model: Model) -> Quantity:
        labels = list(self._channels(model))
        if len(labels) * len(self.energies) > MOST_ENERGIES:
            raise ValueError(
                f"{len(labels)} channels of {len(self.energies):,} energies are too many; "
                f"their product must be at most {MOST_ENERGIES:,}."
            )
        unit, energies = f"states/(eV·{self._measure(model)})", np.tile(self.energies, len(labels))
        return Quantity("projected DoS", unit, energies, channels=labels)


@dataclass(frozen=True, eq=False, init=False)
class Conductivity:
    """The real part of one component of the Kubo–Greenwood conductivity, with no spin factor.

        σ_ab(ω) = (e²/h) (2π/A) · mean over k of
                  Re Σ_nm i (f_n - f_m)/(E_m - E_n) · v^a_nm v^b_mn / (ħω + E_n - E_m + i0)
        v_nm = <n|∂H/∂k - (E_n + E_m)/2 · ∂S/∂k|m>

    A is the supercell's area, so the unit is e²/h in 2D, e²/h·Å in 1D and e²/(h·Å) in 3D. Double
    the result for a model without spin. `component` is Cartesian, like "xx", or "xy" for Hall.

    Either `photon_energies` or `chemical_potential` may be a list, in eV; photon energy 0 is DC.
    `temperature` is in K. A Fermi surface needs some width, so 0 stands for kT = broadening/10.
    `broadening` is in eV: the standard deviation of the "gaussian" kernel, or the half width of the
    "lorentzian" one, for which i0 becomes i·broadening.
    """

    photon_energies: Floats
    chemical_potential: float | Floats
    temperature: float
    broadening: float
    component: str
    kernel: str

    def __init__(
        self,
        photon_energies: ArrayLike,
        chemical_potential: ArrayLike = 0.0,
        temperature: float = 300,
        broadening: float = 0.05,
        component: str = "xx",
        kernel: str = "gaussian",
    ) -> None:
        photons = _axis("photon_energies", photon_energies)
        potentials = _axis("chemical_potential", chemical_potential)
        if min(len(photons), len(potentials)) > 1:
            raise ValueError("only one of photon_energies and chemical_potential may be a list.")
        for name, least in (("photon_energies", photons.min()), ("temperature", temperature)):
            if checks.number(name, least) < 0:
                raise ValueError(f"{name} must not be negative, but there is {least}.")
        vars(self).update(
            photon_energies=photons,
            chemical_potential=potentials if len(potentials) > 1 else float(potentials[0]),
            temperature=float(temperature),
            broadening=checks.positive("broadening", broadening),
            component=checks.choice("component", component, _COMPONENTS),
            kernel=checks.choice("kernel", kernel, ("gaussian", "lorentzian")),
        )

    @property
    def _thermal_energy(self) -> float:
        return _BOLTZMANN * self.temperature or self.broadening / 10

    def _quantity(self, model: Model) -> Quantity:
        name, unit = f"σ_{self.component}", ("e²/h·Å", "e²/h", "e²/(h·Å)")[model.dimension - 1]
        if isinstance(self.chemical_potential, float):
            return Quantity(name, unit, self.photon_energies, "photon energy")
        return Quantity(name, unit, self.chemical_potential, "chemical potential")


Observable = IDoS | ProjectedDoS | Conductivity


def _axis(name: str, given: ArrayLike) -> Floats:
    values = np.atleast_1d(checks.array(name, given))
    if values.ndim != 1 or not 1 <= len(values) <= MOST_ENERGIES:
        raise ValueError(
            f"{name} must be a list of 1 to {MOST_ENERGIES:,} numbers, "
            f"but their shape is {values.shape}."
        )
    values.flags.writeable = False
    return values


def _members(label: str, given: Any) -> tuple[str | int, ...]:
    name = f"the channel {label!r} in onto"
    members = [given] if np.isscalar(given) else checks.sequence(name, given)
    if not members:
        raise ValueError(f"{name} is empty.")
    return tuple(m if isinstance(m, str) else checks.integer(name, m, 0) for m in members)
