"""Quantities that are not a disorder average themselves, but a smooth function of averages.

The typical DoS is one: it is the exponential of the average logarithm of the local DoS. The samples
then hold the numbers that are averaged, and the function is applied once, to the sum of all levels.
`statistics/delta_method.py` carries the errors through it.

To add one, write a frozen dataclass below with a new `kind`, and give it to the observable's
`Quantity`. Its fields must be numbers, strings or arrays, since checkpoints store them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from ..support import Complexes, Floats

# Logarithms are clipped here, so that the exponential and its square stay far from overflow.
_MAX_LOGARITHM = 100
# A smaller divisor counts as zero, so that the square of a slope stays far from overflow too.
_MIN_DIVISOR = 1e-60


class FunctionOfAverages(ABC):
    """A function from the averages of a sample's columns to the values that the user sees."""

    kind: str
    """The name of the function in a checkpoint, which must never change."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of averages, which is the number of columns of a sample."""

    @abstractmethod
    def value(self, averages: Floats) -> Floats:
        """Return the values at these averages, with NaN or infinity outside the domain."""

    @abstractmethod
    def jacobian(self, averages: Floats) -> Any:
        """Return the derivatives, as a NumPy or SciPy sparse array of shape (values, width)."""

    @property
    def ordinary_columns(self) -> slice | None:
        """The columns of a second curve that the result shows as it is, if there is one.

        They are means over all cells of a supercell, whatever `Quantity.max_cells` says.
        """
        return None

    @property
    def other_curves(self) -> dict[str, "FunctionOfAverages"]:
        """Further functions of the same averages, which the result shows beside the values."""
        return {}

    def reported(self, values: Floats, stderr: Floats) -> tuple[Floats, Floats]:
        """Return what one of `other_curves` shows for these values, with its standard error."""
        return values, stderr

    def lower_bounds(self, averages: Floats, stderr: Floats, size: int) -> Floats | None:
        """Return a lower bound for each value that this size cannot measure, or else NaN."""
        return None

    def caveat(self, averages: Floats) -> str | None:
        """Return a warning that a result with these averages needs, if any."""
        return None

    def bias_factor(self, averages: Floats) -> float:
        """Return the RMS error of the values if a solver's bias moves each average by 1."""
        return float(np.sqrt(np.mean(np.square(abs(self.jacobian(averages)).sum(axis=1)))))


@dataclass(frozen=True)
class GeometricMean(FunctionOfAverages):
    """The function exp⟨ln x⟩, for samples that hold `count` logarithms and then `count` means x."""

    count: int
    kind: str = "geometric mean"

    @property
    def width(self) -> int:
        return 2 * self.count

    def value(self, averages: Floats) -> Floats:
        return np.exp(np.minimum(averages[: self.count], _MAX_LOGARITHM))

    def jacobian(self, averages: Floats) -> Any:
        return scipy.sparse.dia_array(([self.value(averages)], [0]), (self.count, self.width))

    @property
    def ordinary_columns(self) -> slice:
        return slice(self.count, None)

    def bias_factor(self, averages: Floats) -> float:
        """Return 1, since the solvers give their bias for x and not for its logarithm."""
        return 1.0


@dataclass(frozen=True)
class Reciprocal(FunctionOfAverages):
    """The function factor/⟨x⟩ of each of `count` positive averages."""

    count: int
    factor: float
    kind: str = "reciprocal"

    @property
    def width(self) -> int:
        return self.count

    def value(self, averages: Floats) -> Floats:
        return np.where(averages > _MIN_DIVISOR, self.factor / _positive(averages), np.inf)

    def jacobian(self, averages: Floats) -> Any:
        slopes = -self.factor / _positive(averages) ** 2
        return scipy.sparse.dia_array(([slopes], [0]), (self.count, self.count))


@dataclass(frozen=True)
class Quotient(FunctionOfAverages):
    """The function factor·⟨y⟩/⟨x⟩, for samples with `count` positive x and then as many y."""

    count: int
    factor: float
    kind: str = "quotient"

    @property
    def width(self) -> int:
        return 2 * self.count

    def value(self, averages: Floats) -> Floats:
        x, y = np.split(averages, 2)
        return np.where(x > _MIN_DIVISOR, self.factor * y / _positive(x), np.nan)

    def jacobian(self, averages: Floats) -> Any:
        x, y = np.split(averages, 2)
        by_y = self.factor / _positive(x)
        diagonals = np.tile([-by_y * y / _positive(x), by_y], 2)
        return scipy.sparse.dia_array((diagonals, [0, self.count]), (self.count, self.width))


@dataclass(frozen=True, eq=False)
class LevelWidths(FunctionOfAverages):
    """The function -2 Im Σ, for samples that hold a T-matrix between the bands for each value.

    Dyson's equation gives Σ = ⟨T⟩ (1 + G_0 ⟨T⟩)⁻¹. The complex elements of T are stored row by row,
    each as its real and imaginary part.
    """

    distances: Floats
    """For each value, its energy less that of each band. G_0 is 1/(distance + i·broadening)."""
    broadening: float
    shares: Floats
    """For each value, the weight of each diagonal element of Σ."""
    kind: str = "level widths"

    @property
    def width(self) -> int:
        return 2 * self.distances.size * self.distances.shape[1]

    def value(self, averages: Floats) -> Floats:
        t, _, right = self._factors(averages)
        return -2 * np.einsum("vn,vnm,vmn->v", self.shares, t, right).imag

    def jacobian(self, averages: Floats) -> Any:
        # A change of T changes Σ by (1 + T G_0)⁻¹ δT (1 + G_0 T)⁻¹.
        _, left, right = self._factors(averages)
        slopes = np.einsum("vn,vni,vjn->vij", self.shares, left, right)
        entries = -2 * np.stack([slopes.imag, slopes.real], axis=-1).ravel()
        starts = np.arange(0, self.width + 1, self.width // len(self.shares))
        return scipy.sparse.csr_array((entries, np.arange(self.width), starts))

    def bias_factor(self, averages: Floats) -> float:
        """Return 1, since the solver of T is exact."""
        return 1.0

    def _factors(self, averages: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """Return T, (1 + T G_0)⁻¹ and (1 + G_0 T)⁻¹ for each value."""
        green, bands = 1 / (self.distances + 1j * self.broadening), self.distances.shape[1]
        t = np.ascontiguousarray(averages).view(complex).reshape(-1, bands, bands)
        left, right = np.eye(bands) + t * green[:, None], np.eye(bands) + green[:, :, None] * t
        return t, np.linalg.pinv(left), np.linalg.pinv(right)


@dataclass(frozen=True)
class ConductanceMoments(FunctionOfAverages):
    """A statistic of G, for samples that hold `count` values each of G, G² and ln G."""

    count: int
    statistic: str = "mean"
    """One of "mean", "typical" and "fluctuation". The last is a variance until it is reported."""
    kind: str = "conductance moments"
    MIN_LOGARITHM: ClassVar[float] = -1e12
    """A wire that is cut has ln G = -∞. It counts as this, which makes the typical G zero."""

    @property
    def width(self) -> int:
        return 3 * self.count

    def value(self, averages: Floats) -> Floats:
        mean, square, logarithm = np.split(averages, 3)
        if self.statistic == "typical":
            return np.exp(np.minimum(logarithm, _MAX_LOGARITHM))
        return mean if self.statistic == "mean" else square - mean**2

    def jacobian(self, averages: Floats) -> Any:
        slopes = np.zeros((3, self.count))
        if self.statistic == "typical":
            slopes[2] = self.value(averages)
        elif self.statistic == "mean":
            slopes[0] = 1
        else:
            slopes[0], slopes[1] = -2 * averages[: self.count], 1
        return scipy.sparse.hstack([scipy.sparse.diags(row) for row in slopes])

    @property
    def other_curves(self) -> dict[str, FunctionOfAverages]:
        return {name: replace(self, statistic=name) for name in ("typical", "fluctuation")}

    def caveat(self, averages: Floats) -> str | None:
        logarithms = averages[2 * self.count :]
        is_always_closed = np.isclose(logarithms, self.MIN_LOGARITHM, rtol=1e-12)
        if np.all(is_always_closed | (np.exp(np.minimum(logarithms, 0)) > 0)):
            return None
        return (
            "the typical conductance is given as 0, because a wire was cut in two or because it is "
            "below 1e-323. For so long a wire, tb.LocalizationLength gives the decay."
        )

    def reported(self, values: Floats, stderr: Floats) -> tuple[Floats, Floats]:
        if self.statistic != "fluctuation":
            return values, stderr
        # The root has no finite slope at zero, so its error is a finite difference.
        root = np.sqrt(np.maximum(values, 0))
        return root, np.sqrt(root**2 + stderr) - root


@dataclass(frozen=True)
class DecayLength(FunctionOfAverages):
    """The function 1/⟨γ⟩ of `count` decay rates in 1/Å, which stops growing at `longest`."""

    count: int
    period: float
    """The length of one period in Å."""
    longest: float
    kind: str = "decay length"
    MIN_DECAY: ClassVar[float] = 2.0
    """A sample must be this many decay lengths long. Its start then shows as about exp(-4)."""

    @property
    def width(self) -> int:
        return self.count

    def value(self, averages: Floats) -> Floats:
        return 1 / np.maximum(averages, 1 / self.longest)

    def jacobian(self, averages: Floats) -> Any:
        return scipy.sparse.diags(-(self.value(averages) ** 2) * (averages * self.longest > 1))

    def lower_bounds(self, averages: Floats, stderr: Floats, size: int) -> Floats:
        """A short sample overestimates the rate, so the inverse of a high rate is a bound."""
        slowest = max(self.MIN_DECAY / (size * self.period), 1 / self.longest)
        return np.where(averages > slowest, np.nan, 1 / (slowest + 2 * np.nan_to_num(stderr)))


def _positive(averages: Floats) -> Floats:
    """Keep a divisor away from zero, so that its inverse square stays finite."""
    return np.maximum(np.abs(averages), _MIN_DIVISOR)


def function_from_fields(fields: dict[str, Any]) -> FunctionOfAverages:
    """Rebuild a function from the fields that a checkpoint holds."""
    classes: dict[str, Any] = {cls.kind: cls for cls in FunctionOfAverages.__subclasses__()}
    return classes[fields["kind"]](**fields)
