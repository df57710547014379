"""The data that a result holds. The names of the fields are part of the file format."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..observables import OBSERVABLES, Request
from ..protocol import Level
from ..support import Floats

APPROXIMATIONS = {
    "cpa": "coherent-potential approximation",
    "dilute": "dilute T-matrix approximation",
    "born": "Born approximation",
}
"""The approximations of the effective medium in words, by their names in arguments and files."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A disorder average against energy, with its pointwise standard error.

    `Result.dos` returns one, and `Result.channels` holds several. A `Result` is a curve too.

    Attributes
    ----------
    name : str
        What the curve shows, such as "DoS" or the label of a channel.
    unit : str
        The unit of `mean` and `stderr`.
    energies : ndarray of shape (n,)
        The energies in eV, in the order in which they were asked for.
    mean : ndarray of shape (n,)
        The estimate at each energy.
    stderr : ndarray of shape (n,)
        The standard error of `mean`, without the bias of the supercell, k-grid or solver. NaN
        stands for an unknown error.

    Examples
    --------
    >>> import numpy as np
    >>> import tbmlmc as tb
    >>> idos = tb.IDoS(np.linspace(-1, 1, 41), smoothing=0.3)
    >>> result = tb.monte_carlo(tb.Problem(tb.graphene(), tb.Vacancies(0.1), idos), 4, 20, seed=1)
    >>> curve = result.dos()
    >>> print(curve.name, curve.unit, curve.mean.shape)
    DoS states/(eV·cell) (41,)
    """

    name: str
    unit: str
    energies: Floats = field(repr=False)
    mean: Floats = field(repr=False)
    stderr: Floats = field(repr=False)


@dataclass(frozen=True)
class ErrorBudget:
    """The error of a result of `estimate` against the infinite material, and its sources.

    Each error is a single number for the whole curve, in the chosen `norm` and in the observable's
    unit. A bias is infinite if the run ended before it could be estimated.

    A result of `effective_medium` has one too, which leaves out the error of the approximation. Its
    `kgrid_bias` is the error of the integral over k, and its `solver_bias` that over the energy.
    These are estimates with no stated probability, so its `confidence` is NaN.

    Attributes
    ----------
    tolerance : float
        The error that was allowed, in the observable's unit even if it was given as relative.
    confidence : float
        The probability with which `statistical` and `total` hold.
    norm : str
        "rms" for the root mean square over the energies, or "max" for the maximum.
    statistical : float
        The bound on the sampling error alone.
    cell_bias : float
        The finite-size error of the supercell, extrapolated from the sizes of the pilot run.
    kgrid_bias : float
        The error of a fixed k-grid. It is zero with `RandomK`.
    solver_bias : float
        The error of the solver that does not average out over the samples.
    converged : bool
        Whether `total` is within `tolerance`.
    message : str
        Why the run ended, what more it would take to converge, and any warnings.
    total : float
        The bound on the whole error. In the RMS norm it is less than the sum of the parts.
    relative : float or None
        If the tolerance was given as a share of the curve's norm, that share.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> problem = tb.Problem(tb.graphene(), tb.Vacancies(0.1), tb.IDoS([1.0], smoothing=0.3))
    >>> error = tb.estimate(problem, tolerance=0.01, seed=1).error
    >>> print(error.converged, error.statistical <= error.total <= error.tolerance)
    True True
    """

    tolerance: float
    confidence: float
    norm: str
    statistical: float
    cell_bias: float
    kgrid_bias: float
    solver_bias: float
    converged: bool
    message: str
    total: float
    relative: float | None


@dataclass(frozen=True, eq=False)
class Details:
    """What files, plots and the analysis need of a result beyond its public attributes."""

    axis: str
    """What the energies are, for labels: "energy", or "photon energy", for example."""
    channels: Sequence[str]
    """The labels of the curves, if the result has several named ones."""
    description: dict[str, Any]
    """The problem, as plain data."""
    explored: tuple[Level, ...]
    """From `estimate`, a level for each size of its pilot run. Otherwise it is empty."""
    field: float
    """The magnetic field that the supercells held, in tesla."""
    points: Floats | None
    """A map has a curve at each of these rows, which are reduced k or positions in Å."""
    point_axis: str
    """Which of the two `points` holds: "k" or "position". It is empty if there is no map."""
    ordinary: Floats | None
    """For a typical DoS, two rows: the ordinary DoS of the same samples, and its standard error."""
    axis_unit: str
    """The unit of the energies, which is "eV" unless they are carrier densities."""
    approximation: str | None
    """For an effective medium, its key in `APPROXIMATIONS`."""
    other_curves: dict[str, Floats]
    """For a conductance, the further curves by name, each as two rows: values and errors."""

    @property
    def axis_label(self) -> str:
        """The label of the abscissa in a plot."""
        return f"{self.axis} ({self.axis_unit})" if self.has_energies else "index"

    @property
    def is_band_resolved(self) -> bool:
        """Whether there is a value for each k and band, at that state's own energy."""
        return bool(self.request_class and self.request_class.is_band_resolved)

    @property
    def is_map(self) -> bool:
        """Whether there is a curve against energy for each k-point or site."""
        return self.points is not None and not self.is_band_resolved

    @property
    def is_positive(self) -> bool:
        """Whether the quantity cannot be negative, as a DoS or a longitudinal conductivity."""
        observable = self.description["observable"]
        first, second = observable.get("component", "xx")
        is_diagonal = first == second and observable.get("operator") is None
        return bool(self.request_class and not self.request_class.is_signed and is_diagonal)

    @property
    def curve_count(self) -> int:
        """The number of curves that follow each other in the result's arrays."""
        return len(self.channels if self.points is None else self.points) or 1

    @property
    def request_class(self) -> type[Request] | None:
        """The internal class of the observable, or None for a user's function."""
        return OBSERVABLES.get(self.description["observable"]["kind"])

    @property
    def is_cumulative(self) -> bool:
        """Whether the observable is an IDoS, whose derivative is a DoS."""
        return bool(self.request_class and self.request_class.is_cumulative)

    @property
    def smoothing(self) -> float:
        """The width of the kernel of an IDoS, in eV."""
        return float(self.description["observable"]["smoothing"])

    @property
    def kernel(self) -> str:
        """The name of the kernel of an IDoS."""
        return str(self.description["observable"]["kernel"])

    @property
    def has_energies(self) -> bool:
        """False for a user's function without energies, whose values are only numbered."""
        return self.description["observable"].get("energies", ()) is not None


@dataclass(frozen=True, eq=False, repr=False)
class ResultFields(Curve):
    """The stored fields of a `Result`, whose docstring describes them.

    They have a class of their own so that the modules behind the methods of `Result` need not
    import it.
    """

    levels: tuple[Level, ...]
    seed: int
    seconds: float
    versions: dict[str, str]
    error: ErrorBudget | None
    details: Details


def all_levels(result: ResultFields) -> tuple[Level, ...]:
    """Return the levels of the pilot run if there was one, and otherwise those of the sum."""
    return result.details.explored or sampled_levels(result)


def sampled_levels(result: ResultFields) -> tuple[Level, ...]:
    """Return the levels of the sum, or raise a ValueError if the result was not sampled."""
    if result.details.approximation:
        raise ValueError("this needs a sampled result. An effective medium has no supercells.")
    return result.levels


def deviations_of(result: ResultFields) -> Floats:
    """Return rows D such that DᵀD is the covariance of the values between the energies.

    The errors of an effective medium are taken to be the same at all energies in sign.
    """
    return np.vstack([level.deviations for level in result.levels] or [result.stderr])
