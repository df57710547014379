"""The mobility of electrons or holes that defects scatter, against their density."""

import math
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..models import Lattice
from ..protocol import Quantity
from ..support import Floats, checks, units, warn
from . import request
from .chemical_potential import DENSITY_ACCURACY, ChemicalPotentials
from .fermi_window import (
    FermiWindowRequest,
    FermiWindows,
    Temperature,
    checked_broadening,
    checked_temperature,
)
from .thermal import BOLTZMANN

# Fewer carriers per cell than this are taken for a density that was given in another unit.
_MIN_CARRIERS = 1e-14
# A filling at which the bands hold this many times the carriers asked for is taken for a mistake.
_MAX_INTRINSIC = 3
# A problem builds its request for every run, so the chemical potentials are kept with its lattice.
_POTENTIALS: weakref.WeakKeyDictionary[Lattice, dict[Any, Floats]] = weakref.WeakKeyDictionary()


@dataclass(init=False, eq=False)
class Mobility(request.Observable):
    """The mobility that the defects alone allow, in cm²/Vs, against the carrier density n.

    With σ the disorder average of the Lorentzian `DCConductivity` along `axis`, it is

        mobility = degeneracy · σ / (e |n|)

    The clean crystal's bands set the chemical potential, so the defects neither donate nor trap
    carriers, and must shift the bands by far less than kT or the Fermi energy. `result.energies`
    holds the densities. A magnetic field is refused.

    Parameters
    ----------
    carrier_densities : float or array_like
        The densities n per cm, cm² or cm³: positive for electrons, and negative for holes.
    filling : float
        The model's states per cell below its gap or its neutrality point, from which n counts: 1
        for graphene, 7 for MoS2 without spin, and 14 with it.
    degeneracy : int
        2 for a model without spin, and 1 for one that has it.
    temperature : float or array_like, default 300
        The temperature in K. It widens the Fermi edge, and adds no phonons. A list gives one of
        `result.channels` for each temperature.
    broadening : float, default 0
        The half width in eV that each state has from other causes than the defects. Sampling
        needs one above 0. The tails of the broadened states conduct too, so a chemical
        potential in the gap needs a broadening far below kT.
    axis : {"x", "y", "z"}, default "x"
        The direction of the current.

    Examples
    --------
    Holes in MoS2 with 10¹² missing pairs of sulphur atoms per cm²:

    >>> import tbmlmc as tb
    >>> mos2 = tb.tmd("MoS2")
    >>> vacancies = tb.Vacancies(mos2.concentration(1e12, "X"), "X")
    >>> mobility = tb.Mobility(-1e13, filling=7, degeneracy=2, temperature=0)
    >>> result = tb.effective_medium(tb.Problem(mos2, vacancies, mobility), 0.05)
    >>> print(f"{result.mean[0]:.1e} {result.unit}")
    1.2e+03 cm²/Vs
    """

    carrier_densities: Floats
    filling: float
    degeneracy: int
    temperature: Temperature
    broadening: float
    axis: str

    def __init__(
        self,
        carrier_densities: ArrayLike,
        *,
        filling: float,
        degeneracy: int,
        temperature: ArrayLike = 300,
        broadening: float = 0,
        axis: str = "x",
    ) -> None:
        self.carrier_densities = request.axis("carrier_densities", carrier_densities)
        if not self.carrier_densities.all():
            raise ValueError("carrier_densities must not hold 0, where there is no mobility.")
        self.filling = checks.non_negative("filling", filling)
        self.degeneracy = checks.integer("degeneracy", degeneracy)
        self.temperature = checked_temperature(temperature, len(self.carrier_densities))
        self.broadening = checked_broadening(broadening)
        self.axis = checks.choice("axis", axis, ("x", "y", "z"))


class MobilityRequest(FermiWindowRequest):
    """Averages the conductivity at the chemical potential of each density, and divides by that."""

    input_class = Mobility
    forms = {"carrier_densities": "range", "temperature": "range"}

    def __init__(self, observable: Mobility, disorder_model: DisorderModel) -> None:
        super().__init__(
            disorder_model, 2 * observable.axis, observable.broadening, observable.temperature
        )
        self._require_longitudinal_transport("mobility")
        disorder_model.lattice.require_small_cell(
            "the chemical potential of a mobility", "Give Fermi energies to tb.Resistivity."
        )
        self._warn_of_double_spin(observable.degeneracy)
        d, densities = disorder_model.lattice.dimension, observable.carrier_densities
        self._filling = observable.filling
        self._carriers = densities * self._area / units.CENTIMETRE**d / observable.degeneracy
        self._check_carriers(densities, units.DENSITY_UNITS[d])
        charges = units.ELEMENTARY_CHARGE * np.abs(densities)
        self._factors = observable.degeneracy * units.in_siemens(d) / charges
        self.scale = float(np.sqrt(np.mean(self._factors**2)))
        self.quantity = Quantity(
            "mobility",
            "cm²/Vs",
            np.tile(densities, len(self._temperatures)),
            axis="carrier density",
            axis_unit=units.DENSITY_UNITS[d],
            channels=self._channels,
        )

    def fermi_windows(self, accuracy: float = math.inf) -> FermiWindows:
        lattice, accuracy = self._disorder_model.lattice, min(accuracy, DENSITY_ACCURACY)
        known = _POTENTIALS.setdefault(lattice, {})
        key = self._filling, accuracy, self._carriers.tobytes(), self._temperatures.tobytes()
        if key not in known:
            search = ChemicalPotentials(lattice, self.edges, self.bands, self._filling)
            known[key] = np.array(
                [
                    [search.at(n, BOLTZMANN * t, accuracy) for n in self._carriers.tolist()]
                    for t in self._temperatures.tolist()
                ]
            )
        factors = np.tile(self._factors, (len(self._temperatures), 1))
        return FermiWindows(known[key], self._temperatures, factors)

    def filling_scales(self, energies: Floats) -> Floats:
        full, orbitals = self._filling, self._disorder_model.lattice.orbitals
        edges = [self.edges.bottom(math.floor(full))] if full < orbitals else []
        edges += [self.edges.top(math.ceil(full) - 1)] if full else []
        distances = np.abs(energies[:, None] - edges).min(axis=1)
        return np.maximum(distances, BOLTZMANN * self._temperatures.min())

    def _check_carriers(self, densities: Floats, unit: str) -> None:
        """Refuse densities that the bands cannot hold, and a filling far inside the bands."""
        orbitals, states = self._disorder_model.lattice.orbitals, self._filling + self._carriers
        if self._filling > orbitals:
            raise ValueError(f"filling is {self._filling:g}, but a cell has {orbitals} states.")
        for is_wrong, fault in (
            ((states <= 0) | (states >= orbitals), "more than its bands can hold"),
            (np.abs(self._carriers) < _MIN_CARRIERS, "too few to be meant"),
        ):
            if is_wrong.any():
                first = int(is_wrong.argmax())
                raise ValueError(
                    f"a carrier density of {densities[first]:g} is {self._carriers[first]:.3g} "
                    f"states per cell in addition to the filling of {self._filling:g}, which is "
                    f"{fault}. The densities are in {unit}."
                )
        levels, full = self.bands.levels_by_k, math.floor(self._filling)
        overlaps = 0 < full < orbitals and levels[:, full - 1].max() > levels[:, full].min()
        if overlaps or full != self._filling:
            message = (
                f"the model has no gap or neutrality point at a filling of {self._filling:g}, so "
                "more carriers conduct than the density counts. The filling is the number of the "
                "model's own states per cell below the gap, with both spins if it has them."
            )
            neutral = self.bands.levels[min(round(self._filling * len(levels)), levels.size - 1)]
            intrinsic = np.sum(levels[:, full:] < neutral) / len(levels)
            if intrinsic > _MAX_INTRINSIC * np.abs(self._carriers).max():
                raise ValueError(message)
            warn(message)
