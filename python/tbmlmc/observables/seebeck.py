"""The Seebeck coefficient of electrons that defects scatter elastically."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..protocol import Quantity, Quotient
from ..support import Floats, checks
from . import request
from .fermi_window import (
    FermiWindowRequest,
    FermiWindows,
    Temperature,
    checked_broadening,
    checked_temperature,
)
from .thermal import BOLTZMANN


@dataclass(init=False, eq=False)
class Seebeck(request.Observable):
    """The Seebeck coefficient, or thermopower, in µV/K. It is negative for electrons.

    With σ(E) the disorder average of the Lorentzian `DCConductivity` at zero temperature, it is

        S = -L_1 / (e T L_0),    L_n = ∫ σ(E) (E - μ)ⁿ (-∂f/∂E) dE

    The tolerance and the error bars are for S itself. Where nothing conducts, S is NaN. A magnetic
    field is refused.

    Parameters
    ----------
    fermi_energies : float or array_like
        The chemical potentials μ, in eV.
    temperature : float or array_like, default 300
        The temperature in K, above 0. It adds no phonons. A list gives one of `result.channels` for
        each temperature.
    broadening : float, default 0
        The half width in eV that each state has from other causes than the defects. Sampling
        needs one above 0.
    axis : {"x", "y", "z"}, default "x"
        The direction of the gradient and of the voltage.

    Examples
    --------
    Near the bottom of a sheet's band, weak impurities give σ ∝ E. If μ lies 0.2 eV above that
    bottom, Mott's formula then gives -(π²/3) (k/e) kT / 0.2 eV = -12 µV/K at 100 K:

    >>> import tbmlmc as tb
    >>> sheet = tb.Model([[1.0, 0], [0, 1.0]]).add_site("A", (0, 0))
    >>> sheet = sheet.add_hopping("A", "A", (1, 0), -5.0).add_hopping("A", "A", (0, 1), -5.0)
    >>> seebeck = tb.Seebeck(-19.8, temperature=100)
    >>> result = tb.effective_medium(tb.Problem(sheet, tb.Substitution(1e-4, shift=0.1), seebeck))
    >>> print(f"{result.mean[0]:.0f} {result.unit}")
    -12 µV/K
    """

    fermi_energies: Floats
    temperature: Temperature
    broadening: float
    axis: str

    def __init__(
        self,
        fermi_energies: ArrayLike,
        *,
        temperature: ArrayLike = 300,
        broadening: float = 0,
        axis: str = "x",
    ) -> None:
        self.fermi_energies = request.axis("fermi_energies", fermi_energies)
        self.temperature = checked_temperature(temperature, len(self.fermi_energies))
        if np.min(self.temperature) == 0:
            raise ValueError("the Seebeck coefficient needs a temperature above 0.")
        self.broadening = checked_broadening(broadening)
        self.axis = checks.choice("axis", axis, ("x", "y", "z"))


class SeebeckRequest(FermiWindowRequest):
    """Averages the two transport integrals, and divides the averages."""

    input_class = Seebeck
    is_signed = True
    forms = {"fermi_energies": "range", "temperature": "range"}

    def __init__(self, observable: Seebeck, disorder_model: DisorderModel) -> None:
        super().__init__(
            disorder_model, 2 * observable.axis, observable.broadening, observable.temperature
        )
        self._require_longitudinal_transport("Seebeck coefficient")
        self._energies = observable.fermi_energies
        energies = np.tile(self._energies, len(self._temperatures))
        self.quantity = Quantity(
            "Seebeck coefficient",
            "µV/K",
            energies,
            axis="Fermi energy",
            channels=self._channels,
            function=Quotient(len(energies), factor=-1e6 * BOLTZMANN),
        )

    def fermi_windows(self, accuracy: float = math.inf) -> FermiWindows:
        return self._windows_at(self._energies, factor=1.0, orders=2)

    def unresolved_error(self, size: int, curve: Floats) -> Floats | float:
        """Allow for a change of σ by a share of itself, which moves S by that share of k/e too."""
        return super().unresolved_error(size, np.abs(curve) + 1e6 * BOLTZMANN)
