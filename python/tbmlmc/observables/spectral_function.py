"""The spectral function A(k, E), which angle-resolved photoemission (ARPES) measures.

Projecting a supercell's states on the primitive cell's plane waves is known as band unfolding: W.
Ku, T. Berlijn and C.-C. Lee, Phys. Rev. Lett. 104, 216401 (2010).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..models import KPath, Lattice, Route
from ..protocol import Quantity
from ..support import Floats, checks
from .primitives import SpectralWeights
from .resolved import ResolvedRequest
from .smoothed import ResolvedObservable


@dataclass(init=False, eq=False)
class SpectralFunction(ResolvedObservable):
    """The spectral function in 1/eV, with no spin factor and no matrix elements of the light.

    With |k, o⟩ the crystal's plane wave on its orbital o, less the sites that are vacant, it is

        A(k, E) = Σ_o ⟨k, o|K(E - H)|k, o⟩

    Without disorder this is Σ_n K(E - E_n(k)). An overlap enters as in `ProjectedDoS`. A result's
    `mean` reshapes to (nk, energies), and `result.k` has the wave vectors.

    Parameters
    ----------
    k : KPath or array_like of shape (nk, dimension)
        Reduced wave vectors of the primitive cell, with any values.
    energies : float or array_like
        The energies E in eV. Wave vectors times energies may be at most a million.
    smoothing : float, default 0.05
        The width of the kernel K in eV, as for `DoS`.
    kernel : {"lorentzian", "gaussian", "cubic"}, default "lorentzian"
        The shape of K.

    References
    ----------
    W. Ku, T. Berlijn and C.-C. Lee, Phys. Rev. Lett. 104, 216401 (2010).

    Examples
    --------
    At k = 0 a clean chain has one line at -2|t|, of height 1/(π·smoothing):

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> line = tb.SpectralFunction([[0.0]], energies=[-2.1, -2.0, -1.9], smoothing=0.1)
    >>> print(tb.Problem(chain, None, line).pristine().round(2))
    [1.59 3.18 1.59]
    """

    k: Floats | KPath

    def __init__(
        self,
        k: ArrayLike | KPath,
        energies: ArrayLike,
        smoothing: float = 0.05,
        kernel: str = "lorentzian",
    ) -> None:
        super().__init__(energies, smoothing, kernel)
        self.k = k if isinstance(k, KPath) else checked_wavevectors(k)


class SpectralRequest(ResolvedRequest):
    """Asks the solvers for the densities on the crystal's plane waves."""

    input_class = SpectralFunction
    forms = {"energies": "range", "k": "wavevectors"}

    def __init__(self, observable: SpectralFunction, disorder_model: DisorderModel) -> None:
        super().__init__(observable, disorder_model)
        if disorder_model.field.flux_per_cell:
            raise ValueError(
                "in a field a sheet has no plane waves, and so no spectral function. Use a ribbon."
            )
        k = wavevector_rows(observable.k, disorder_model.lattice)
        energies = self._map_energies(observable.energies, len(k), "k-points")
        self.quantity = Quantity("spectral function", "1/eV", energies, points=k, point_axis="k")
        self.primitive = SpectralWeights(**self._smoothing, k=k)


def checked_wavevectors(wavevectors: ArrayLike) -> Floats:
    """Check a user's k as far as that is possible without the model."""
    k = np.atleast_1d(checks.array("k", wavevectors))
    if k.ndim > 2 or k.size == 0:
        raise ValueError(f"k must have the shape (nk, dimension), not {k.shape}.")
    k.flags.writeable = False
    return k


def wavevector_rows(k: Floats | KPath, lattice: Lattice) -> Floats:
    """Return k in the shape (nk, dimension). A flat list is one k, or on a chain one per number."""
    if isinstance(k, KPath):
        return Route(k, lattice).k
    d = lattice.dimension
    points = k.reshape(-1, 1) if k.ndim == d == 1 else np.atleast_2d(k)
    if points.shape[1] != d:
        raise ValueError(f"k must have the shape (nk, {d}) for this model, not {k.shape}.")
    return points
