"""The rate at which defects scatter each Bloch state, from the disorder-averaged self-energy.

The averaged Green's function is G = G_0 + G_0 T G_0, where T is the averaged T-matrix of all the
defects. Dyson's equation then gives Σ = T (1 + G_0 T)⁻¹. See R. J. Elliott, J. A. Krumhansl and P.
L. Leath, Rev. Mod. Phys. 46, 465 (1974).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..models import STEPS_OF_GENERIC_K, KPath, Lattice
from ..protocol import LevelWidths, Quantity
from ..support import Complexes, Flags, Floats, checks, machine
from .fermi_window import checked_broadening
from .primitives import BandTMatrices
from .request import MAX_MAP_VALUES, NeedsEffectiveMedium, Observable, Request, require_width
from .resolution import EnergyWindows
from .spectral_function import checked_wavevectors, wavevector_rows

# Levels within this many eV count as degenerate. It is above the rounding of a Wannier90 file.
_DEGENERATE = 2e-5
# The eigenvectors at each k are complex, and exist twice while they are being computed.
_BYTES_PER_ELEMENT = 32


@dataclass(init=False, eq=False)
class ScatteringRate(Observable):
    """The rate ħ/τ at which the defects scatter each Bloch state, in eV.

    With Σ the disorder-averaged self-energy, and E_n(k) the clean crystal's band, it is

        ħ/τ = -2 Im ⟨n, k|Σ(E_n(k) + i·broadening)|n, k⟩

    This is the quantum rate, and not the transport rate: the full width of the state's line,
    without the broadening itself. ħ/τ = 1 meV means τ = 658 fs. The rate is averaged over
    degenerate bands. A result's `mean` reshapes to (nk, bands), and so do its `energies`, which are
    those of the bands.

    Parameters
    ----------
    k : KPath or array_like of shape (nk, dimension)
        Reduced wave vectors of the primitive cell.
    bands : int or sequence of int, optional
        The bands, counted from 0 in ascending order at each k. The default is all of them.
    broadening : float, default 0
        The half width in eV that each state has from other causes than the defects. Sampling
        needs one above 0.

    Examples
    --------
    By Fermi's golden rule, weak impurities in a chain give 2π p V² · DoS, which is p V²/|t| at the
    centre of the band:

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> problem = tb.Problem(chain, tb.Substitution(1e-4, shift=0.1), tb.ScatteringRate([[0.25]]))
    >>> print(f"{tb.effective_medium(problem).mean[0]:.1e}")
    1.0e-06
    """

    k: Floats | KPath
    bands: tuple[int, ...] | None
    broadening: float

    def __init__(
        self,
        k: ArrayLike | KPath,
        *,
        bands: int | Sequence[int] | None = None,
        broadening: float = 0,
    ) -> None:
        self.k = k if isinstance(k, KPath) else checked_wavevectors(k)
        self.bands = None if bands is None else _checked_bands(bands)
        self.broadening = checked_broadening(broadening)


class ScatteringRateRequest(Request):
    """Asks the solvers for the T-matrix between the bands, at each state's own k and energy."""

    input_class = ScatteringRate
    forms = {"k": "wavevectors"}
    is_band_resolved = True
    primitive: BandTMatrices

    def __init__(self, observable: ScatteringRate, disorder_model: DisorderModel) -> None:
        self._disorder_model, lattice = disorder_model, disorder_model.lattice
        if disorder_model.field.tesla:
            raise ValueError("in a magnetic field there are no Bloch states to have a rate.")
        if np.max(disorder_model.vacancy_rates, initial=0) == 1:
            raise ValueError(
                "a site that is always vacant gives the Bloch states an infinite rate."
            )
        lattice.require_small_cell(
            "a scattering rate", "The widths of the lines of a tb.SpectralFunction give the same."
        )
        k, orbitals = wavevector_rows(observable.k, lattice), lattice.orbitals
        bands = list(observable.bands or range(orbitals))
        if max(bands) >= orbitals:
            raise ValueError(f"there is no band {max(bands)}: the model has 0 to {orbitals - 1}.")
        need = _BYTES_PER_ELEMENT * len(k) * orbitals * (orbitals + len(bands))
        machine.require_memory(need, f"a rate at {len(k):,} k-points", "Take fewer of them.")
        states = [_eigenstates(lattice, point) for point in k]
        levels = np.array([energies for energies, _, _ in states])
        partners = np.array([are_degenerate[bands] for _, _, are_degenerate in states])
        self.shares: Floats = partners / partners.sum(axis=2, keepdims=True)
        """For each k and chosen band, the share of each of the model's bands in its rate."""
        self.primitive = BandTMatrices(
            k=k,
            energies=np.einsum("kbn,kn->kb", self.shares, levels),
            broadening=observable.broadening,
            vectors=np.array([vectors for _, vectors, _ in states]),
        )
        energies = self.primitive.energies
        distances = (energies[:, :, None] - levels[:, None]).reshape(-1, orbitals)
        self.quantity = Quantity(
            "scattering rate",
            "eV",
            energies.ravel(),
            axis="band energy",
            points=k,
            point_axis="k",
            function=LevelWidths(
                distances, observable.broadening, self.shares.reshape(-1, orbitals)
            ),
        )

    def require_sampling(self) -> None:
        require_width("broadening", self.primitive.broadening)
        if self.quantity.width > MAX_MAP_VALUES:
            raise NeedsEffectiveMedium(
                f"sampling these rates takes the averages of {self.quantity.width:,} numbers, and "
                f"at most {MAX_MAP_VALUES:,} are allowed. Choose fewer k-points or bands, or use "
                "tb.effective_medium."
            )

    def finish(self, values: Floats) -> Floats:
        return values

    def event(self) -> float | None:
        """Return 0 without disorder, and otherwise leave the size to be found from the samples."""
        return None if self._disorder_model.rarity.any() else 0.0

    def windows(self) -> EnergyWindows:
        return EnergyWindows(self.quantity.energies[None], self.primitive.broadening, "lorentzian")

    def unresolved_error(self, size: int, curve: Floats) -> Floats | float:
        """Give no bound: all of a rate is due to the final states, which a small cell lacks."""
        return np.inf


def _checked_bands(bands: int | Sequence[int]) -> tuple[int, ...]:
    listed = [bands] if np.isscalar(bands) else checks.sequence("bands", bands)
    if not listed:
        raise ValueError("bands is empty; name a band, or leave it out for all of them.")
    return tuple(checks.integer("a band", band, minimum=0) for band in listed)


def _eigenstates(lattice: Lattice, k: Floats) -> tuple[Floats, Complexes, Flags]:
    """Return the levels, the eigenvectors, and for each pair of levels whether it is degenerate.

    LAPACK leaves the phases and the basis of a degenerate level open, but the samples of different
    machines must agree in them. So a fixed matrix picks the basis, and a fixed vector the phases.
    """
    (h,), (s,) = lattice.blocks.at(k[None])
    levels, vectors = scipy.linalg.eigh(h, s)
    groups = np.cumsum(np.diff(levels, prepend=levels[0]) > _DEGENERATE)
    generic = np.exp(1j * STEPS_OF_GENERIC_K[0] * np.arange(1, len(levels) + 1) ** 2)
    for group in np.flatnonzero(np.bincount(groups) > 1):
        span = vectors[:, groups == group]
        vectors[:, groups == group] = span @ np.linalg.eigh(span.conj().T * generic.real @ span)[1]
    return levels, vectors * np.exp(-1j * np.angle(generic @ vectors)), groups[:, None] == groups
