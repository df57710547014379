"""The density of states."""

from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..protocol import Quantity
from .kernels import KERNELS
from .primitives import TotalDensities
from .smoothed import StatesObservable, StatesRequest

# A bound on the total variation of any kernel K, over its peak. The cubic one has the largest,
# 14/3.
_MAX_KERNEL_VARIATION = 5


class DoS(StatesObservable):
    """The smoothed density of states, in states/(eV·cell), with no spin factor.

    With the levels E_n(k) of a supercell, it is

        DoS(ε) = (1 / cells) · mean over k of Σ_n K(E_n(k) - ε)

    K is the derivative of the smoothed step of `IDoS`. Each energy is computed by itself, so there
    may be just one, and their spacing does not matter.

    Parameters
    ----------
    energies : float or array_like
        Up to 100,000 energies ε in eV, in any order.
    smoothing : float, default 0.01
        The width of K in eV: the Gaussian's standard deviation, the Lorentzian's half width, or
        half the range of the cubic kernel. Only `effective_medium` takes 0.
    per : {"cell", "area"}, default "cell"
        "area" divides by the primitive cell's length, area or volume, in Å, Å² or Å³.
    kernel : {"gaussian", "lorentzian", "cubic"}, default "gaussian"
        The shape of K. The cubic kernel is negative near its ends.

    Examples
    --------
    At the centre of its band, a chain has 1/(2π|t|) = 0.159 states per eV and site:

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> problem = tb.Problem(chain, None, tb.DoS([0.0], smoothing=0.05), tb.UniformGrid(400))
    >>> print(f"{problem.pristine()[0]:.3f}")
    0.159
    """

    def __init__(
        self,
        energies: ArrayLike,
        smoothing: float = 0.01,
        per: str = "cell",
        kernel: str = "gaussian",
    ) -> None:
        super().__init__(energies, smoothing, per, kernel)


class DoSRequest(StatesRequest):
    """Asks the solvers for the total density of states."""

    input_class = DoS

    def __init__(self, observable: DoS, disorder_model: DisorderModel) -> None:
        super().__init__(observable, disorder_model)
        self.quantity = Quantity("DoS", f"states/(eV·{self._measure})", observable.energies)
        self.primitive = TotalDensities(**self._smoothing)
        if not observable.smoothing:
            return
        # A perturbation of rank r changes the count of states below any energy by at most r. By
        # partial integration, it changes the DoS by at most r times the total variation of K.
        variation = _MAX_KERNEL_VARIATION * KERNELS[observable.kernel].peak / observable.smoothing
        self.largest_effect = (
            variation * float(disorder_model.concentrations.rank.sum()) * self.scale
        )
