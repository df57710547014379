"""The integrated density of states."""

from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..protocol import Quantity
from .primitives import StateCounts
from .smoothed import StatesObservable, StatesRequest

# A bound on the height of any smoothed step. The cubic one overshoots, and spans 1.16.
_MAX_STEP_HEIGHT = 1.2


class IDoS(StatesObservable):
    """The integrated density of states: the smoothed number of states below each energy.

    It is in states per primitive cell, with no spin factor. With the levels E_n(k) of a supercell
    and a smoothed step g that falls from 1 to 0, it is

        IDoS(ε) = (1 / cells) · mean over k of Σ_n g((E_n(k) - ε) / smoothing)

    Parameters
    ----------
    energies : float or array_like
        Up to 100,000 energies ε in eV, in any order.
    smoothing : float, default 0.01
        The width of the step, in eV. Only `effective_medium` takes 0.
    per : {"cell", "area"}, default "cell"
        "area" divides by the primitive cell's length, area or volume, in Å, Å² or Å³.
    kernel : {"cubic", "gaussian", "lorentzian"}, default "cubic"
        The cubic step is g(x) = 1/2 + (5x³ - 9x)/8 for |x| ≤ 1. It overshoots, so the DoS can dip
        below zero next to a gap. The other two are monotone, with `smoothing` as the Gaussian's
        standard deviation or the Lorentzian's half width.

    Examples
    --------
    A chain has arccos(-ε/2|t|)/π states per site below ε:

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> idos = tb.IDoS([-1.0, 0.0, 3.0], smoothing=0.1)
    >>> print(tb.Problem(chain, None, idos, tb.UniformGrid(400)).pristine().round(2))
    [0.33 0.5  1.  ]
    """

    def __init__(
        self, energies: ArrayLike, smoothing: float = 0.01, per: str = "cell", kernel: str = "cubic"
    ) -> None:
        super().__init__(energies, smoothing, per, kernel)


class IDoSRequest(StatesRequest):
    """Asks the solvers for the smoothed counts of states."""

    input_class = IDoS
    is_cumulative = True

    def __init__(self, observable: IDoS, disorder_model: DisorderModel) -> None:
        super().__init__(observable, disorder_model)
        self.quantity = Quantity("IDoS", f"states/{self._measure}", observable.energies)
        self.primitive = StateCounts(**self._smoothing)
        # Eigenvalues interlace, so a perturbation of rank r changes a sharp count by at most r.
        self.largest_effect = (
            _MAX_STEP_HEIGHT * float(disorder_model.concentrations.rank.sum()) * self.scale
        )
