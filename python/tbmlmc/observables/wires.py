"""The Landauer conductance and the localisation length of a disordered wire.

See R. Landauer, IBM J. Res. Dev. 1, 223 (1957), and C. W. J. Beenakker, Rev. Mod. Phys. 69, 731
(1997).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import DisorderModel
from ..protocol import ConductanceMoments, Quantity
from ..support import Floats, checks
from .primitives import Primitive
from .request import Observable, Request, axis
from .resolution import EnergyWindows

MAX_LENGTH = 10**7
"""In periods. It is the largest size that the estimators take."""


@dataclass(init=False, eq=False)
class Conductance(Observable):
    """The mean Landauer conductance of a disordered wire between two clean leads, in e²/h.

    It is G = Tr t†t at zero temperature, where t is the transmission matrix. There is no spin
    factor. The model must have one periodic direction, and the leads are that model without any
    disorder. A magnetic field acts on them too.

    The tolerance of `estimate` is for the mean. `result.channels` has it under "mean", beside
    "typical", which is exp⟨ln G⟩, and "fluctuation", which is the standard deviation of G among the
    wires. Each has its own error. For `monte_carlo`, the size is the length.

    Parameters
    ----------
    energies : float or array_like
        The Fermi energies in eV. One at which a channel opens is raised a little, with a warning.
    length : int
        The number of periods that hold defects. A defect near an end may reach into the lead.

    Examples
    --------
    A chain transmits 4/5 of a wave at the band's centre past one impurity of 1 eV:

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> problem = tb.Problem(chain, tb.Substitution(0.5, shift=1.0), tb.Conductance([0.0], 1))
    >>> result = tb.estimate(problem, 0.004, seed=1)
    >>> print(f"{result.mean[0]:.2f} {result.channels['fluctuation'].mean[0]:.2f}")
    0.90 0.10
    """

    energies: Floats
    length: int

    def __init__(self, energies: ArrayLike, length: int) -> None:
        self.energies = axis("energies", energies)
        self.length = checks.integer("length", length, maximum=MAX_LENGTH)


@dataclass(init=False, eq=False)
class LocalizationLength(Observable):
    """The localisation length ξ of an infinite disordered wire, in Å.

    The transmission of a long wire falls as ⟨ln T⟩ = -2L/ξ, so 1/ξ is the smallest Lyapunov
    exponent of its transfer matrix. The model must have one periodic direction. The tolerance and
    the error bars are for ξ itself. A sample of size N discards N periods, in which the solutions
    depend on their start, and measures their decay over N more.

    Where ξ is too long to measure, as for a protected edge state, the value is a lower bound and
    its `stderr` is NaN. The run then warns, and does not count as converged.

    Parameters
    ----------
    energies : float or array_like
        The energies in eV.

    Examples
    --------
    In Lloyd's model with a hopping of 1 eV and a half width γ, ξ = 1/arsinh(γ/2) at E = 0.

    >>> import scipy.stats
    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> lloyd = tb.Anderson(scipy.stats.cauchy(0, 0.2))
    >>> problem = tb.Problem(chain, lloyd, tb.LocalizationLength([0.0]))
    >>> print(f"{tb.estimate(problem, 0.02, relative=True, seed=1).mean[0]:.0f}")
    10
    """

    energies: Floats

    def __init__(self, energies: ArrayLike) -> None:
        self.energies = axis("energies", energies)


WIRE_OBSERVABLES = (Conductance, LocalizationLength)


class Transmission(Primitive):
    """The transmission through a wire, which only the transfer-matrix method gives."""

    label = "transmission through a wire"


class WireRequest(Request):
    """An observable of an open wire. It has a sampler of its own, and no periodic supercell."""

    forms = {"energies": "range"}
    length: int | None = None
    """The number of disordered periods, or None for an infinite wire."""

    def __init__(
        self, observable: Conductance | LocalizationLength, disorder_model: DisorderModel
    ) -> None:
        if (dimension := disorder_model.lattice.dimension) != 1:
            raise ValueError(
                f"{self.input_class.__name__} needs a model with one periodic direction, and this "
                f"one has {dimension}. Cut one from it with "
                f"tb.{'ribbon' if dimension == 2 else 'wire'}."
            )
        self._disorder_model, self.primitive = disorder_model, Transmission()

    def finish(self, values: Floats) -> Floats:
        return values

    def windows(self) -> EnergyWindows:
        raise NotImplementedError("a wire has no supercell whose size must resolve its states.")


class ConductanceRequest(WireRequest):
    """The solver returns ln G, and the columns of a sample are G, G² and ln G."""

    input_class = Conductance

    def __init__(self, observable: Conductance, disorder_model: DisorderModel) -> None:
        super().__init__(observable, disorder_model)
        self.length, function = observable.length, ConductanceMoments(len(observable.energies))
        self.quantity = Quantity(
            "conductance", "e²/h", observable.energies, max_cells=1, function=function
        )

    def finish(self, values: Floats) -> Floats:
        logarithms = np.maximum(values, ConductanceMoments.MIN_LOGARITHM)
        return np.hstack([np.exp(values), np.exp(2 * values), logarithms])


class LocalizationLengthRequest(WireRequest):
    """Its columns are the decay rates 1/ξ. The sampler adds the function that inverts them."""

    input_class = LocalizationLength

    def __init__(self, observable: LocalizationLength, disorder_model: DisorderModel) -> None:
        super().__init__(observable, disorder_model)
        disorder_model.lattice.require("vectors")
        self.quantity = Quantity("localisation length", "Å", observable.energies)
