"""The optical conductivity, by the Kubo–Greenwood formula.

R. Kubo, J. Phys. Soc. Jpn. 12, 570 (1957); D. A. Greenwood, Proc. Phys. Soc. 71, 585 (1958).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..models import GEOMETRY, band_degeneracy
from ..protocol import Quantity
from ..support import Floats, checks, units
from .kernels import KERNELS
from .primitives import VelocityTrace
from .request import Observable, Request, axis
from .resolution import EnergyWindows
from .thermal import BOLTZMANN
from .transport import COMPONENTS, bond_sums
from .weak_lines import indirect_lines, weak_line_strengths

# A sharp Fermi surface cannot be sampled, so at zero temperature kT is the broadening over this.
# The value is part of the quantity's definition, and keeps the edge much narrower than a line.
_BROADENING_OVER_MIN_KT = 10
# The widths of a line in broadenings, and of the Fermi edge in kT. They are rough values, which
# enter only the size of a rare event.
_LINE_WIDTH = 2
_FERMI_EDGE_WIDTH = 4


@dataclass(init=False, eq=False)
class Conductivity(Observable):
    """The real part of one component of the optical conductivity, with no spin factor.

    It is given by the Kubo–Greenwood formula, in which each transition is broadened:

        σ_ab(ω) = (e²/h) (2π/A) · mean over k of
                  Re Σ_nm i (f_n - f_m)/(E_m - E_n) · v^a_nm v^b_mn / (ħω + E_n - E_m + i0)
        v_nm = ⟨n|∂H/∂k - (E_n + E_m)/2 · ∂S/∂k|m⟩

    An overlap adds -½ Im Σ_nm f_n ⟨n|∂S/∂k_a|m⟩ ⟨m|∂S/∂k_b|n⟩ to the sum, which keeps the Hall
    conductivity of a Chern band an integer.

    A is the supercell's length, area or volume, so the unit is e²/h·Å in 1D, e²/h in 2D and
    e²/(h·Å) in 3D. Double the result for a model without spin. `OpticalConductivity` is another
    name for this class.

    Parameters
    ----------
    photon_energies : float or array_like
        The energies ħω in eV, none of them negative. 0 gives a DC value.
    chemical_potential : float or array_like, default 0
        The chemical potential in eV. Either this or `photon_energies` may be a list, but not both.
    temperature : float, default 300
        The temperature in K. A Fermi surface needs some width, so 0 stands for kT = broadening/10.
    broadening : float, default 0.05
        The width of a line in eV: the standard deviation of the Gaussian kernel, or the half width
        of the Lorentzian one, for which i0 becomes i·broadening.
    component : str, default "xx"
        Two Cartesian axes, such as "xx", or "xy" for the Hall conductivity.
    kernel : {"gaussian", "lorentzian"}, default "gaussian"
        The shape of a line.
    unit : {"S/cm", "S", "S·cm"}, optional
        Gives the value and the tolerance in siemens: per cm in 3D, as it is in 2D, and times cm in
        1D. There is still no spin factor.

    References
    ----------
    R. Kubo, J. Phys. Soc. Jpn. 12, 570 (1957).

    D. A. Greenwood, Proc. Phys. Soc. 71, 585 (1958).

    Examples
    --------
    Graphene's universal conductivity is e²/8ħ for each spin, which is π/4 = 0.785 in e²/h:

    >>> import tbmlmc as tb
    >>> optical = tb.Conductivity([1.0], broadening=0.2)
    >>> problem = tb.Problem(tb.graphene(s=0), None, optical, tb.UniformGrid(100))
    >>> print(f"{problem.pristine()[0]:.1f}")
    0.8
    """

    photon_energies: Floats
    chemical_potential: float | Floats
    temperature: float
    broadening: float
    component: str
    kernel: str
    unit: str | None

    def __init__(
        self,
        photon_energies: ArrayLike,
        chemical_potential: ArrayLike = 0.0,
        temperature: float = 300,
        broadening: float = 0.05,
        component: str = "xx",
        kernel: str = "gaussian",
        *,
        unit: str | None = None,
    ) -> None:
        photons = axis("photon_energies", photon_energies)
        potentials = axis("chemical_potential", chemical_potential)
        if min(len(photons), len(potentials)) > 1:
            raise ValueError("only one of photon_energies and chemical_potential may be a list.")
        for name, lowest in (("photon_energies", photons.min()), ("temperature", temperature)):
            if checks.number(name, lowest) < 0:
                raise ValueError(f"{name} must not be negative, but there is {lowest}.")
        self.photon_energies, self.temperature = photons, float(temperature)
        self.chemical_potential = potentials if len(potentials) > 1 else float(potentials[0])
        self.broadening = checks.positive("broadening", broadening)
        self.component = checks.choice("component", component, COMPONENTS)
        self.kernel = checks.choice("kernel", kernel, ("gaussian", "lorentzian"))
        self.unit = units.checked_conductivity_unit(unit)


OpticalConductivity = Conductivity
"""A clearer name for the same class."""


class ConductivityRequest(Request):
    """Asks the solvers for the Kubo–Greenwood sum, and divides it by the cell's area."""

    input_class = Conductivity
    forms = {"photon_energies": "range", "chemical_potential": "range"}
    primitive: VelocityTrace

    def __init__(self, observable: Conductivity, disorder_model: DisorderModel) -> None:
        lattice = disorder_model.lattice
        lattice.require(*GEOMETRY)
        self._disorder_model, self._area = disorder_model, lattice.cell_area
        photons = observable.photon_energies
        potentials = np.atleast_1d(observable.chemical_potential)
        name = f"σ_{observable.component}"
        unit, self.scale = units.conductivity_unit(observable.unit, lattice.dimension)
        if len(potentials) > 1:
            self.quantity = Quantity(name, unit, potentials, axis="chemical potential")
        else:
            self.quantity = Quantity(name, unit, photons, axis="photon energy")
        thermal_energy = BOLTZMANN * observable.temperature
        if thermal_energy == 0:
            thermal_energy = observable.broadening / _BROADENING_OVER_MIN_KT
        trace = VelocityTrace(
            broadening=observable.broadening,
            kernel=observable.kernel,
            axes=["xyz".index(letter) for letter in observable.component],
            operator=None,
            photon_energies=photons,
            chemical_potentials=potentials,
            thermal_energy=thermal_energy,
        )
        self.primitive = replace(
            trace, indirect_lines=indirect_lines(disorder_model, self.bands, trace)
        )

    def finish(self, values: Floats) -> Floats:
        return values * self.scale / self._area

    def event(self) -> Floats | float:
        """Return the height of one line between two bound levels, with a dipole of a bond's length.

        Its strength is the energy times the dipole squared, and at most ½ Σ |H| d² by the f-sum
        rule. Weak on-site disorder makes only weaker lines.
        """
        lattice, trace = self._disorder_model.lattice, self.primitive
        total, moment = bond_sums(lattice, trace.axes)
        photons = np.maximum(trace.photon_energies, trace.broadening)
        width = _LINE_WIDTH * trace.broadening + _FERMI_EDGE_WIDTH * trace.thermal_energy
        squares = weak_line_strengths(
            self._disorder_model, trace.axes, photons, trace.chemical_potentials, width
        )
        strength = np.minimum(moment * np.clip(photons / (total or 1), 0, 0.5), squares / photons)
        peak = KERNELS[trace.kernel].peak / trace.broadening
        line = 2 * math.pi**2 * peak * strength * self.scale / self._area
        return np.broadcast_to(line * band_degeneracy(lattice), self.quantity.energies.shape).copy()

    def windows(self) -> EnergyWindows:
        """Return two windows per value: for the initial states of a transition, and the final."""
        trace = self.primitive
        photons, potentials = np.broadcast_arrays(trace.photon_energies, trace.chemical_potentials)
        last_full, first_empty = self.bands.band_edges(potentials)
        last_full = np.where(np.isfinite(last_full), last_full, potentials)
        first_empty = np.where(np.isfinite(first_empty), first_empty, potentials)
        lowest = first_empty - photons
        half_spans = np.maximum(last_full - lowest, 0) / 2
        centres = np.array([lowest + half_spans, last_full + photons - half_spans])
        return EnergyWindows(
            centres, trace.broadening, trace.kernel, half_spans=half_spans, is_diffusive=True
        )
