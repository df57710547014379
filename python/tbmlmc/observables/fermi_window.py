"""The base of the observables that follow from the DC conductivity σ(E) at zero temperature.

Each is made of the transport integrals of Onsager, with x = (E - μ)/kT:

    L_n = ∫ σ(E) xⁿ (-∂f/∂E) dE

See G. V. Chester and A. Thellung, Proc. Phys. Soc. 77, 1005 (1961), for elastic scattering.
"""

import math
from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..models import GEOMETRY, band_degeneracy
from ..support import Complexes, Floats, checks, warn
from .band_edges import BandEdges
from .kernels import KERNELS
from .primitives import BastinTrace
from .request import MAX_ENERGIES, Request, axis, require_width
from .resolution import EnergyWindows
from .thermal import BOLTZMANN, thermal_quadrature
from .transport import bond_sums

Temperature = float | tuple[float, ...]

# In eV. Below the first, energies cannot be told apart; the second is far beyond any spectrum.
_MIN_BROADENING, _MAX_BROADENING = 1e-9, 1e9
# A Cartesian axis that has less than this share along the lattice vectors lies across them.
_MIN_PERIODIC_SHARE = 1e-6


class FermiWindows(NamedTuple):
    """The transport integrals of a request. Its columns are each L_0, and then any L_1."""

    potentials: Floats
    """The chemical potentials in eV, with a row for each temperature."""
    temperatures: Floats
    """In K."""
    factors: Floats
    """The factor on each window's integrals, in the shape of `potentials`."""
    orders: int = 1
    """1 for L_0 alone, and 2 for L_0 and L_1."""

    @property
    def thermal_energies(self) -> Floats:
        """kT of each window in eV, as a flat array."""
        return np.repeat(BOLTZMANN * self.temperatures, self.potentials.shape[1])


class FermiWindowRequest(Request):
    """Asks the solvers for σ(E) at zero temperature, and integrates it over Fermi windows."""

    kernel = "lorentzian"
    operator: Complexes | None = None
    """The matrix of what the first current carries, or None for the charge."""
    is_antisymmetric = False

    def __init__(
        self, disorder_model: DisorderModel, component: str, width: float, temperature: Temperature
    ) -> None:
        disorder_model.lattice.require(*GEOMETRY)
        self._disorder_model, self.broadening = disorder_model, width
        self.axes = ["xyz".index(letter) for letter in component]
        """The Cartesian axes of the two currents."""
        self._temperatures = np.atleast_1d(temperature).astype(float)
        self._channels = [_label(t) for t in self._temperatures] if np.ndim(temperature) else []

    @abstractmethod
    def fermi_windows(self, accuracy: float = math.inf) -> FermiWindows:
        """Return the integrals. A chemical potential may err by `accuracy` times the density."""

    def filling_scales(self, energies: Floats) -> Floats:
        """Return the shift of the states at each energy that would double a given density."""
        return np.full(len(energies), np.inf)

    @cached_property
    def edges(self) -> BandEdges:
        """The band edges of the clean crystal."""
        return BandEdges(self._disorder_model.lattice, self.bands)

    @cached_property
    def primitive(self) -> BastinTrace:  # type: ignore[override]
        return BastinTrace(
            broadening=self.broadening,
            kernel=self.kernel,
            axes=self.axes,
            operator=self.operator,
            energies=self._quadrature[0],
            is_antisymmetric=self.is_antisymmetric,
        )

    def require_sampling(self) -> None:
        """Build the quadrature, which refuses a broadening that is too narrow."""
        _ = self._quadrature

    def finish(self, values: Floats) -> Floats:
        return np.ascontiguousarray((self._quadrature[1] @ values.T).T) / self._area

    def event(self) -> Floats | float:
        """Return σ of two bound levels a broadening apart, with a dipole of a bond's length."""
        lattice, trace, windows = self._disorder_model.lattice, self.primitive, self.fermi_windows()
        total, moment = bond_sums(lattice, trace.axes)
        pair = 4 * (math.pi * KERNELS[trace.kernel].peak) ** 2 * moment / (total or 1)
        size = pair * trace.operator_norm * band_degeneracy(lattice) / self._area
        factors = np.tile(windows.factors.ravel(), windows.orders)
        return size * (factors if np.ptp(factors) else float(factors[0]))

    def windows(self) -> EnergyWindows:
        """Return the windows of zero temperature, since each energy needs its own states."""
        centres = self.fermi_windows().potentials.reshape(1, -1)
        return EnergyWindows(centres, self.broadening, self.kernel, is_diffusive=True)

    @property
    def _area(self) -> float:
        return self._disorder_model.lattice.cell_area

    def _windows_at(self, energies: Floats, factor: float, orders: int = 1) -> FermiWindows:
        """Return windows at the same chemical potentials for every temperature."""
        potentials = np.tile(energies, (len(self._temperatures), 1))
        return FermiWindows(
            potentials, self._temperatures, np.full_like(potentials, factor), orders
        )

    def _require_longitudinal_transport(self, name: str) -> None:
        """Refuse a problem in which the conductivity along the axis does not give `name`."""
        if self._disorder_model.field.tesla:
            raise ValueError(
                f"in a magnetic field the {name} needs the whole conductivity tensor. Compute the "
                'components "xx" and "xy" of a tb.DCConductivity, and invert that tensor.'
            )
        vectors = self._disorder_model.lattice.vectors
        if np.abs(vectors[:, self.axes[0]]).max() < _MIN_PERIODIC_SHARE * np.abs(vectors).max():
            raise ValueError(
                f"the model is not periodic along {'xyz'[self.axes[0]]}, so it has no {name} "
                f'there. Give axis="{"xyz"[np.abs(vectors).max(axis=0).argmax()]}".'
            )

    def _warn_of_double_spin(self, degeneracy: int) -> None:
        lattice = self._disorder_model.lattice
        is_doubled = not lattice.is_large and band_degeneracy(lattice) > 1
        if degeneracy > 1 and (lattice.origin.spinors is not None or is_doubled):
            warn(
                f"degeneracy is {degeneracy}, but the model seems to have its spin already. If so, "
                "give degeneracy=1."
            )

    @cached_property
    def _quadrature(self) -> tuple[Floats, scipy.sparse.csr_array]:
        """The energies at which σ is sampled, and their weights in a row for each column."""
        require_width("broadening", self.broadening)
        windows = self.fermi_windows()
        nodes, weights = thermal_quadrature(
            windows.potentials, windows.temperatures.tolist(), self.broadening, self.kernel
        )
        rows = np.repeat(np.arange(weights.shape[0]), np.diff(weights.indptr))
        weights.data *= windows.factors.ravel()[rows]
        if windows.orders == 1:
            return nodes, weights
        moments = weights.copy()
        distances = nodes[weights.indices] - windows.potentials.ravel()[rows]
        moments.data *= distances / windows.thermal_energies[rows]
        return nodes, scipy.sparse.csr_array(scipy.sparse.vstack([weights, moments]))


def checked_broadening(broadening: float) -> float:
    """Check the width of the states in a conductivity, which may be 0."""
    value = checks.non_negative("broadening", broadening)
    if value and not _MIN_BROADENING <= value <= _MAX_BROADENING:
        raise ValueError(f"broadening must be 0, or lie between 1e-9 and 1e9 eV, not at {value}.")
    return value


def checked_temperature(temperature: ArrayLike, values: int) -> Temperature:
    """Check one temperature or a list of them, for a curve of so many values."""
    temperatures = axis("temperature", temperature).tolist()
    if min(temperatures) < 0:
        raise ValueError(f"temperature must not be negative, but there is {min(temperatures)}.")
    if len(set(map(_label, temperatures))) < len(temperatures):
        raise ValueError("temperature lists a value twice.")
    if len(temperatures) * values > MAX_ENERGIES:
        raise ValueError(
            f"temperatures times Fermi energies must be at most {MAX_ENERGIES:,} in number."
        )
    return tuple(temperatures) if np.ndim(temperature) else temperatures[0]


def _label(temperature: float) -> str:
    """Return the name of a temperature's channel."""
    return f"{abs(temperature):.10g} K"
