"""The spectral function A(k, E), which angle-resolved photoemission (ARPES) measures.

Projecting a supercell's states on the primitive cell's plane waves is known as band unfolding: W.
Ku, T. Berlijn and C.-C. Lee, Phys. Rev. Lett. 104, 216401 (2010).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..models import KPath, Lattice, Route, unfolding_onto
from ..protocol import Quantity
from ..support import Floats, checks
from .primitives import SpectralWeights, UnfoldedWeights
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
    layer : str, optional
        The label of one layer, such as "layer2", of a model from `twisted_bilayer`, `stack` or
        `supercell`. The plane waves and their orbitals o are then those of that layer's own
        primitive cell, and `k` refers to its Brillouin zone. This is called band unfolding.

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
    layer: str | None

    def __init__(
        self,
        k: ArrayLike | KPath,
        energies: ArrayLike,
        smoothing: float = 0.05,
        kernel: str = "lorentzian",
        layer: str | None = None,
    ) -> None:
        super().__init__(energies, smoothing, kernel)
        self.k = k if isinstance(k, KPath) else checked_wavevectors(k)
        self.layer = None if layer is None else checks.text("layer", layer)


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
        lattice = disorder_model.lattice
        k = wavevector_rows(observable.k, lattice_of_k(observable, lattice))
        energies = self._map_energies(observable.energies, len(k), "k-points")
        self.quantity = Quantity("spectral function", "1/eV", energies, points=k, point_axis="k")
        if observable.layer is None:
            self.primitive = SpectralWeights(**self._smoothing, k=k)
            return
        unfolding = unfolding_onto(lattice, observable.layer)
        self.primitive = UnfoldedWeights(
            **self._smoothing, k=k @ unfolding.basis.T, unfolding=unfolding
        )
        self.resolved = unfolding.origins[unfolding.copies]

    def event(self) -> Floats:
        """A bound state's weight in a layer's plane wave is shared among that layer's cells."""
        cells = 1
        if isinstance(self.primitive, UnfoldedWeights):
            cells = self.primitive.unfolding.copies.shape[1]
        return self._level_event(self.quantity.energies) / cells


def lattice_of_k(observable: object, lattice: Lattice) -> Lattice:
    """Return the lattice to whose Brillouin zone the k of an observable refer."""
    if isinstance(observable, SpectralFunction) and observable.layer is not None:
        return unfolding_onto(lattice, observable.layer).primitive_lattice(lattice)
    return lattice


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
