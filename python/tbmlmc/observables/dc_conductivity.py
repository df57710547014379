"""The DC conductivity against the Fermi energy, by the Kubo–Bastin formula.

Bastin et al., J. Phys. Chem. Solids 32, 1811 (1971). Each state is broadened, as in the kernel
polynomial method (KPM) of J. H. García, L. Covaci and T. G. Rappoport, Phys. Rev. Lett. 114, 116602
(2015).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..models import (
    STEPS_OF_GENERIC_K,
    Lattice,
    has_spin_in_pairs,
    onsite_block,
    spin_basis,
    spin_matrix,
)
from ..protocol import Quantity
from ..support import Complexes, Floats, checks, units
from .fermi_window import (
    FermiWindowRequest,
    FermiWindows,
    Temperature,
    checked_broadening,
    checked_temperature,
)
from .orbital_order import checked_order, user_indices, warn_if_regrouped
from .request import Observable, axis
from .transport import COMPONENTS

_SPINS = ("sx", "sy", "sz")
_KERNELS = ("lorentzian", "gaussian")
# Elements below this share of an operator's largest are taken for rounding errors.
_OPERATOR_ROUNDING = 1e-10


@dataclass(init=False, eq=False)
class DCConductivity(Observable):
    """One component of the DC conductivity against the Fermi energy, with no spin factor.

    It is given by the Kubo–Bastin formula, in which each state is broadened by a kernel K:

        σ_xx(E) = (e²/h) (2π²/A) · mean over k of Tr[v K(E - H) v K(E - H)]
        v = ∂H/∂k - E ∂S/∂k

    The Hall part, as in "xy", includes the Fermi sea. The sign and the units are those of
    `Conductivity`: e²/h·Å in 1D, e²/h in 2D and e²/(h·Å) in 3D.

    Parameters
    ----------
    fermi_energies : float or array_like
        The Fermi energies E, in eV.
    broadening : float, default 0.02
        The width of K in eV: a Lorentzian's half width, or a Gaussian's standard deviation. Only
        `effective_medium` takes 0.
    temperature : float or array_like, default 0
        The temperature in K, at which the curve is convolved with -∂f/∂E. A list gives one of
        `result.channels` for each temperature.
    component : str, default "xx"
        Two Cartesian axes, such as "xx", or "xy" for the Hall conductivity.
    kernel : {"lorentzian", "gaussian"}, default "lorentzian"
        The shape of K.
    operator : str or array_like of shape (orbitals, orbitals), optional
        A Hermitian matrix O that acts within each site, and makes the first current (Ov + vO)/2,
        for the spin or orbital Hall effect. "sx", "sy" and "sz" stand for `Model.spin_matrix`. The
        value is then also in the unit of O. It is a charge current weighted by O, so its sign is
        opposite to that of the spin Hall conductivities in the literature.
    orbital_order : {"model", "file"}, optional
        Whether the rows of `operator` follow the model, or the file that it was read from. The
        default is the model, with a warning where the two orders differ.
    unit : {"S/cm", "S", "S·cm"}, optional
        Gives the value and the tolerance in siemens: per cm in 3D, as it is in 2D, and times cm in
        1D. There is still no spin factor.
    antisymmetric : bool, default False
        Gives the Hall part (σ_ab - σ_ba)/2 alone, with both terms from the same samples. In a metal
        the symmetric part is far noisier, even where its average is zero. With an `operator`, the
        first current of both terms carries it.

    References
    ----------
    Bastin et al., J. Phys. Chem. Solids 32, 1811 (1971).

    J. H. García, L. Covaci and T. G. Rappoport, Phys. Rev. Lett. 114, 116602 (2015).

    Examples
    --------
    At its neutrality point, clean graphene has 2/π = 0.637 e²/h for each spin:

    >>> import tbmlmc as tb
    >>> dc = tb.DCConductivity([0.0], broadening=0.2)
    >>> problem = tb.Problem(tb.graphene(s=0), None, dc, tb.UniformGrid(130))
    >>> print(f"{problem.pristine()[0]:.2f}")
    0.64
    """

    fermi_energies: Floats
    broadening: float
    temperature: Temperature
    component: str
    kernel: str
    operator: str | Complexes | None
    orbital_order: str | None
    unit: str | None
    antisymmetric: bool

    def __init__(
        self,
        fermi_energies: ArrayLike,
        broadening: float = 0.02,
        temperature: ArrayLike = 0,
        component: str = "xx",
        kernel: str = "lorentzian",
        operator: str | ArrayLike | None = None,
        orbital_order: str | None = None,
        *,
        unit: str | None = None,
        antisymmetric: bool = False,
    ) -> None:
        self.fermi_energies = axis("fermi_energies", fermi_energies)
        self.broadening = checked_broadening(broadening)
        self.temperature = checked_temperature(temperature, len(self.fermi_energies))
        self.component = checks.choice("component", component, COMPONENTS)
        self.kernel = checks.choice("kernel", kernel, _KERNELS)
        if isinstance(operator, str):
            self.operator = checks.choice("operator", operator, _SPINS)
        else:
            self.operator = None if operator is None else _checked_matrix(operator)
        self.orbital_order = checked_order(orbital_order)
        self.unit = units.checked_conductivity_unit(unit)
        self.antisymmetric = checks.flag("antisymmetric", antisymmetric)
        if self.antisymmetric and self.component[0] == self.component[1]:
            raise ValueError(
                f"the antisymmetric part of σ_{self.component} is zero. Give a component with two "
                'different axes, such as "xy".'
            )


class DCConductivityRequest(FermiWindowRequest):
    """Asks the solvers for σ at zero temperature, and convolves it for each temperature."""

    input_class = DCConductivity
    forms = {"fermi_energies": "range", "temperature": "range", "operator": "operator"}

    def __init__(self, observable: DCConductivity, disorder_model: DisorderModel) -> None:
        super().__init__(
            disorder_model, observable.component, observable.broadening, observable.temperature
        )
        lattice, name = disorder_model.lattice, f"σ_{observable.component}"
        self.kernel, self._energies = observable.kernel, observable.fermi_energies
        self.is_antisymmetric = observable.antisymmetric
        if observable.antisymmetric:
            name = f"({name} - σ_{observable.component[::-1]})/2"
        if observable.operator is not None:
            carrying_axes = self.axes if observable.antisymmetric else self.axes[:1]
            self.operator = _operator(observable, disorder_model, carrying_axes)
            if isinstance(observable.operator, str):
                name += f" of {observable.operator}"
            else:
                name += " of the operator"
        if isinstance(observable.operator, str):
            self.resolved = None if has_spin_in_pairs(lattice) else self.operator
        elif observable.orbital_order == "file" and lattice.origin.is_regrouped:
            self.resolved = self.operator
        unit, self.scale = units.conductivity_unit(observable.unit, lattice.dimension)
        self.quantity = Quantity(
            name,
            unit,
            energies=np.tile(self._energies, len(self._temperatures)),
            axis="Fermi energy",
            channels=self._channels,
        )

    def fermi_windows(self, accuracy: float = math.inf) -> FermiWindows:
        return self._windows_at(self._energies, self.scale)


def _checked_matrix(operator: ArrayLike) -> Complexes:
    """Check that the operator is Hermitian, as an on-site block must be."""
    try:
        return onsite_block("operator", operator)
    except ValueError as error:
        raise ValueError(str(error).replace("the model is", "operator is")) from None


def _in_model_order(matrix: Complexes, lattice: Lattice, orbital_order: str | None) -> Complexes:
    """Reorder a user's operator to the model's orbitals, and warn if its order is in doubt."""
    if orbital_order is None and lattice.origin.is_regrouped:
        places = lattice.source_orbitals
        is_invariant = np.allclose(matrix, matrix[np.ix_(places, places)])
        has_spin = lattice.origin.spinors is not None and lattice.orbitals % 2 == 0
        spins = map(spin_basis(lattice).matrix, "xyz" if has_spin else "")
        if not is_invariant and not any(np.allclose(matrix, spin) for spin in spins):
            warn_if_regrouped(lattice, orbital_order, "operator")
    rows = user_indices(lattice, orbital_order)
    return matrix[np.ix_(rows, rows)]


def _operator(
    observable: DCConductivity, disorder_model: DisorderModel, axes: list[int]
) -> Complexes:
    """Return the checked operator as a matrix over all orbitals, including the added ones.

    The user may leave out the added sites if no current along these `axes` flows through them.
    """
    with_added, operator = disorder_model.additions.lattice, observable.operator
    assert operator is not None
    covers_added = not isinstance(operator, str) and len(operator) == with_added.orbitals
    needs_added = covers_added or disorder_model.additions.carry_current(axes)
    lattice = with_added if needs_added else disorder_model.lattice
    matrix = spin_matrix(lattice, operator[1]) if isinstance(operator, str) else operator
    if len(matrix) != lattice.orbitals:
        raise ValueError(
            f"operator must have a row for each of the cell's {lattice.orbitals} orbitals, "
            f"but it has {len(matrix)}."
        )
    if not isinstance(operator, str):
        matrix = _in_model_order(matrix, lattice, observable.orbital_order)
    site_of, small = lattice.site_of_orbital, _OPERATOR_ROUNDING * np.abs(matrix).max()
    is_between_sites = site_of[:, None] != site_of
    joined = np.argwhere(is_between_sites & (np.abs(matrix) > small))
    if joined.size:
        first, second = (lattice.sites[site].name for site in site_of[joined[0]])
        raise ValueError(f"operator must act within sites, but it joins {first!r} and {second!r}.")
    # A commutator that vanishes at a generic k vanishes for every cell R.
    overlap = lattice.elements[1].bloch_matrix(STEPS_OF_GENERIC_K[: lattice.dimension])
    if lattice.has_overlap and np.abs(matrix @ overlap - overlap @ matrix).max() > small:
        raise ValueError(
            "operator does not commute with the model's overlap, so its current is not defined. "
            "Use an orthogonal basis."
        )
    return np.pad(np.where(is_between_sites, 0, matrix), (0, with_added.orbitals - len(matrix)))
