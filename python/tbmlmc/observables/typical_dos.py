"""The typical density of states, which is an order parameter of Anderson localisation.

It is the geometric mean of the local DoS. See A. Weiße, G. Wellein, A. Alvermann and H. Fehske,
Rev. Mod. Phys. 78, 275 (2006).
"""

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..protocol import GeometricMean, Quantity
from ..support import Floats, checks
from .kernels import KERNELS
from .primitives import LocalLogarithms
from .resolved import ResolvedRequest
from .smoothed import ResolvedObservable


class TypicalDoS(ResolvedObservable):
    """The geometric mean of the local DoS, in states/(eV·site), with no spin factor.

    With the local DoS as in `LocalDoS`, and vacant sites left out, it is

        exp(mean over sites and disorder of log LDOS_i(ε))

    Where states are localised it vanishes with the smoothing, while the ordinary DoS does not. A
    local value below 1e-10 of the kernel's peak counts as that. The tolerance and the error bars
    are for the value itself, and not for its logarithm. `result.dos()` is the ordinary DoS of the
    same samples, per site.

    Parameters
    ----------
    energies : float or array_like
        Up to 100,000 energies ε, in eV.
    smoothing : float, default 0.01
        The Lorentzian's half width or the Gaussian's standard deviation, in eV.
    kernel : {"lorentzian", "gaussian"}, default "lorentzian"
        The shape of the kernel. The cubic one is refused, since it is negative in places.

    References
    ----------
    A. Weiße, G. Wellein, A. Alvermann and H. Fehske, Rev. Mod. Phys. 78, 275 (2006).

    Examples
    --------
    In a strongly disordered chain, the typical DoS lies far below the ordinary one:

    >>> import scipy.stats
    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> strong = tb.Anderson(scipy.stats.uniform(-5, 10))
    >>> problem = tb.Problem(chain, strong, tb.TypicalDoS([0.0], smoothing=0.02))
    >>> result = tb.monte_carlo(problem, 32, 200, seed=1)
    >>> print(result.mean[0] < 0.3 * result.dos().mean[0])
    True
    """

    def __init__(
        self, energies: ArrayLike, smoothing: float = 0.01, kernel: str = "lorentzian"
    ) -> None:
        super().__init__(energies, checks.positive("smoothing", smoothing), kernel)
        if self.kernel == "cubic":
            raise ValueError(
                'the cubic kernel is negative in places, so it has no logarithm. Use "lorentzian" '
                'or "gaussian".'
            )


class TypicalDoSRequest(ResolvedRequest):
    """Asks the solvers for the means of the local DoS and of its logarithm, as two curves."""

    input_class = TypicalDoS

    def __init__(self, observable: TypicalDoS, disorder_model: DisorderModel) -> None:
        super().__init__(observable, disorder_model)
        disorder_model.lattice.require("sites")
        if np.all(disorder_model.vacancy_rates == 1):
            raise ValueError("every site is vacant, so there is no typical DoS.")
        self.quantity = Quantity(
            "typical DoS",
            "states/(eV·site)",
            observable.energies,
            max_cells=LocalLogarithms.DRAWN_SITES / len(disorder_model.lattice.sites),
            function=GeometricMean(len(observable.energies)),
        )
        self.primitive = LocalLogarithms(**self._smoothing)
        self._repeat(2)

    def event(self) -> Floats:
        """Return the change of both curves if one site goes from the kernel's tail to its peak."""
        lattice, width = self._disorder_model.lattice, self.primitive.width
        kernel, sites = KERNELS[self.primitive.kernel], len(lattice.sites)
        highest = self._level_event(self.quantity.energies)
        span = np.array(lattice.largest_row_sum / width)
        lowest = (
            np.maximum(kernel.density_beyond(span), LocalLogarithms.FLOOR * kernel.peak) / width
        )
        return np.append(np.log(2 + highest / lowest), highest) / sites
