"""What an estimator returns."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Floats
from .derivative import derivative
from .protocol import Quantity

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Level:
    """One term of the estimator: Q on the coarsest level, and Q - Q^CV on the others.

    Arrays have one value per energy. An unknown variance or error is NaN.
    """

    size: int
    samples: int
    """If `exact`, the number of configurations that differ up to symmetry."""
    exact: bool
    solver: str
    mean: Floats
    variance: Floats
    """Of one sample."""
    stderr: Floats
    seconds: float
    """Wall time for the whole level."""
    fine_mean: Floats
    """This and the next two are for Q alone, without its control variate."""
    fine_variance: Floats
    fine_seconds: float
    _deviations: Floats
    _fine_deviations: Floats

    def __repr__(self) -> str:
        return f"<Level N = {self.size}: {self.samples} samples by {self.solver}>"


@dataclass(frozen=True, eq=False)
class Curve:
    """A mean and its pointwise standard error against energy in eV."""

    name: str
    unit: str
    energies: Floats = field(repr=False)
    mean: Floats = field(repr=False)
    stderr: Floats = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Result(Curve):
    """An estimate of the disorder average, with what each level contributed."""

    levels: tuple[Level, ...]
    seed: int
    _description: dict[str, Any]

    @classmethod
    def _from_levels(
        cls, quantity: Quantity, levels: Sequence[Level], seed: int, description: dict[str, Any]
    ) -> Result:
        mean = np.sum([level.mean for level in levels], axis=0)
        stderr = np.sqrt(np.sum([level.stderr**2 for level in levels], axis=0))
        name, unit, energies = quantity.name, quantity.unit, quantity.energies
        return cls(name, unit, energies, mean, stderr, tuple(levels), seed, description)

    @property
    def seconds(self) -> float:
        return sum(level.seconds for level in self.levels)

    def dos(self, step: float | None = None) -> Curve:
        """The density of states, (IDoS(ε + step/2) - IDoS(ε - step/2)) / step.

        The default is the difference between the two neighbouring energies. The IDoS is
        interpolated linearly, so a smaller step than that resolves nothing more. The error comes
        from the derivatives of the samples, and so allows for the correlation between energies.
        """
        slope = derivative(self.energies, step)
        variance = sum(np.sum(slope(level._deviations) ** 2, axis=0) for level in self.levels)
        unit = self.unit.replace("states/", "states/(eV·") + ")"
        return Curve("DoS", unit, self.energies, slope(self.mean), np.sqrt(variance))

    def save(self, path: FilePath) -> None:
        """Write everything to one file, which `tbmlmc.load` reads."""
        from .storage import save

        save(self, path)

    def to_csv(self, path: FilePath, step: float | None = None) -> None:
        """Write energy, IDoS and DoS with their standard errors. The header names the units."""
        from .storage import write_csv

        write_csv(self, path, step)

    def plot(self, path: FilePath | None = None, step: float | None = None) -> Figure:
        """The IDoS and DoS with 95% bands beside the pristine curves, saved if given a `path`."""
        from .plots import plot_result

        return plot_result(self, path, step)

    def __repr__(self) -> str:
        from .summary import summary

        return summary(self)
