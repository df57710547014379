"""The resistivity in laboratory units: the inverse of the disorder-averaged DC conductivity."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..protocol import Quantity, Reciprocal
from ..support import Floats, checks, units
from . import request
from .fermi_window import (
    FermiWindowRequest,
    FermiWindows,
    Temperature,
    checked_broadening,
    checked_temperature,
)

# By the number of periodic directions: the unit, and the inverse of 1 S·cm, 1 S or 1 S/cm in it.
_UNITS = {1: ("Ω/µm", 1e-4), 2: ("Ω", 1.0), 3: ("µΩ·cm", 1e6)}


@dataclass(init=False, eq=False)
class Resistivity(request.Observable):
    """The resistivity from the defects alone: in µΩ·cm in 3D, Ω in 2D and Ω/µm in 1D.

    With σ the disorder average of the Lorentzian `DCConductivity` along `axis`, it is

        ρ = 1 / (degeneracy · σ)

    That is the element of the resistivity tensor if `axis` is a principal axis and there is no Hall
    effect, so a magnetic field is refused. The tolerance and the error bars are for ρ itself. Where
    nothing conducts, ρ is infinite.

    Parameters
    ----------
    fermi_energies : float or array_like
        The Fermi energies, in eV.
    degeneracy : int
        2 for a model without spin, and 1 for one that has it.
    temperature : float or array_like, default 0
        The temperature in K. It widens the Fermi edge, and adds no phonons. A list gives one of
        `result.channels` for each temperature.
    broadening : float, default 0
        The half width in eV that each state has from other causes than the defects. Sampling
        needs one above 0.
    axis : {"x", "y", "z"}, default "x"
        The direction of the current.

    Examples
    --------
    In a chain with a hopping of 1 eV, an impurity of 0.2 eV reflects 1 electron for each 100 that
    it transmits. One in every µm then adds a hundredth of h/2e² = 12.9 kΩ to each µm:

    >>> import warnings
    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> impurities = tb.Substitution(1e-4, shift=0.2)
    >>> problem = tb.Problem(chain, impurities, tb.Resistivity(0.0, degeneracy=2))
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore")  # A long chain would be localised.
    ...     result = tb.effective_medium(problem)
    >>> print(f"{result.mean[0]:.0f} {result.unit}")
    128 Ω/µm
    """

    fermi_energies: Floats
    degeneracy: int
    temperature: Temperature
    broadening: float
    axis: str

    def __init__(
        self,
        fermi_energies: ArrayLike,
        *,
        degeneracy: int,
        temperature: ArrayLike = 0,
        broadening: float = 0,
        axis: str = "x",
    ) -> None:
        self.fermi_energies = request.axis("fermi_energies", fermi_energies)
        self.degeneracy = checks.integer("degeneracy", degeneracy)
        self.temperature = checked_temperature(temperature, len(self.fermi_energies))
        self.broadening = checked_broadening(broadening)
        self.axis = checks.choice("axis", axis, ("x", "y", "z"))


class ResistivityRequest(FermiWindowRequest):
    """Averages the conductivity, and inverts the average."""

    input_class = Resistivity
    forms = {"fermi_energies": "range", "temperature": "range"}

    def __init__(self, observable: Resistivity, disorder_model: DisorderModel) -> None:
        super().__init__(
            disorder_model, 2 * observable.axis, observable.broadening, observable.temperature
        )
        self._require_longitudinal_transport("resistivity")
        self._warn_of_double_spin(observable.degeneracy)
        self._energies, d = observable.fermi_energies, disorder_model.lattice.dimension
        energies, (unit, factor) = np.tile(self._energies, len(self._temperatures)), _UNITS[d]
        self.quantity = Quantity(
            "resistivity",
            unit,
            energies,
            axis="Fermi energy",
            channels=self._channels,
            function=Reciprocal(
                len(energies), factor / observable.degeneracy / units.in_siemens(d)
            ),
        )

    def fermi_windows(self, accuracy: float = math.inf) -> FermiWindows:
        return self._windows_at(self._energies, factor=1.0)
