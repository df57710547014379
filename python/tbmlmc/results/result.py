"""What an estimator returns."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..protocol import Quantity
from ..support import archive
from ..support.arrays import Floats
from .derivative import derivative
from .filling import Filling, Value

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..sampling.problem import Problem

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
    """Wall time for the whole level. With an executor, the sum over its workers."""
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


@dataclass(frozen=True)
class ErrorBudget:
    """The parts of the error that `estimate` found, in its norm and in the observable's unit."""

    tolerance: float
    confidence: float
    norm: str
    statistical: float
    """What the sampling error stays below, with probability `confidence`."""
    cell_bias: float
    """From the finite supercell. A bias is infinite if the run ended before it could be judged."""
    kgrid_bias: float
    solver_bias: float
    converged: bool
    message: str
    """Why the run ended, and any warnings."""

    @property
    def total(self) -> float:
        return self.statistical + self.cell_bias + self.kgrid_bias + self.solver_bias


@dataclass(frozen=True, eq=False, repr=False)
class Result(Curve):
    """An estimate of the disorder average, with what each level contributed."""

    levels: tuple[Level, ...]
    seed: int
    seconds: float
    """Wall time for the whole run, with the earlier ones that it went on from."""
    versions: dict[str, str]
    """Of tbmlmc, NumPy, SciPy and Python, when it was computed."""
    error: ErrorBudget | None
    """Only `estimate` judges the bias, so this is None for the other estimators."""
    _axis: str
    _channels: Sequence[str]
    _description: dict[str, Any]
    _explored: tuple[Level, ...]
    """From `estimate`: a level for every size that was run, used in the sum or not."""

    @classmethod
    def _from_levels(
        cls,
        quantity: Quantity,
        description: dict[str, Any],
        levels: Sequence[Level],
        seed: int,
        seconds: float,
        error: ErrorBudget | None = None,
        explored: Sequence[Level] = (),
    ) -> Result:
        mean = np.sum([level.mean for level in levels], axis=0)
        stderr = np.sqrt(np.sum([level.stderr**2 for level in levels], axis=0))
        quantity = quantity.with_width(len(mean))
        return cls(
            quantity.name,
            quantity.unit,
            quantity.energies,
            mean,
            stderr,
            tuple(levels),
            seed,
            seconds,
            archive.versions(),
            error,
            quantity.axis,
            quantity.channels,
            description,
            tuple(explored),
        )

    @property
    def problem(self) -> Problem:
        """The problem again, unless it holds code of your own, which is not stored."""
        from ..sampling.problem import Problem

        return Problem._from_description(self._description)

    @property
    def channels(self) -> dict[str, Curve]:
        """The curves of a `ProjectedDoS`, by label. Empty for other observables."""
        rows = np.reshape(
            [self.energies, self.mean, self.stderr], (3, len(self._channels) or 1, -1)
        )
        return {
            label: Curve(label, self.unit, *rows[:, i]) for i, label in enumerate(self._channels)
        }

    @property
    def converged(self) -> bool | None:
        """Whether `estimate` met its tolerance. None for the other estimators, which have none."""
        return None if self.error is None else self.error.converged

    @property
    def _all_levels(self) -> tuple[Level, ...]:
        return self._explored or self.levels

    @property
    def _deviations(self) -> Floats:
        return np.vstack([level._deviations for level in self.levels])

    @property
    def _is_idos(self) -> bool:
        return self._description["observable"]["kind"] == "idos"

    @property
    def _has_energies(self) -> bool:
        return self._description["observable"].get("energies", ()) is not None

    def _curves(self, step: float | None) -> list[Curve]:
        """The result's channels, or else itself and its DoS if it has one."""
        if self._channels:
            return list(self.channels.values())
        return [self, self.dos(step)] if self._is_idos and np.ptp(self.energies) > 0 else [self]

    def _require_idos(self) -> None:
        if not self._is_idos:
            raise ValueError(f"this needs the result of an IDoS, not of {self.name}.")

    def fermi_level(self, filling: float) -> Value:
        """The energy in eV at which the IDoS reaches `filling`, with its standard error.

        `filling` is in the IDoS's unit, so without a spin factor. In a gap, the value is the
        middle of the gap and the error is half its width.
        """
        self._require_idos()
        return Filling(self.energies, self.mean, self.stderr, filling).fermi_level()

    def band_energy(self, filling: float) -> Value:
        """∫ ε DoS(ε) dε up to the Fermi level, in eV per cell or area, with its standard error.

        The energies must start below the spectrum. The integral is by the trapezoid rule.
        """
        self._require_idos()
        return Filling(self.energies, self.mean, self.stderr, filling).band_energy(self._deviations)

    def dos(self, step: float | None = None) -> Curve:
        """The density of states, (IDoS(ε + step/2) - IDoS(ε - step/2)) / step.

        The default is the difference between the two neighbouring energies. The IDoS is
        interpolated linearly, so a smaller step than that resolves nothing more. The error comes
        from the derivatives of the samples, and so allows for the correlation between energies.
        """
        self._require_idos()
        slope = derivative(self.energies, step)
        variance = np.sum(slope(self._deviations) ** 2, axis=0)
        unit = self.unit.replace("states/", "states/(eV·") + ")"
        return Curve("DoS", unit, self.energies, slope(self.mean), np.sqrt(variance))

    def save(self, path: FilePath) -> None:
        """Write everything to one file, which `tbmlmc.load` reads."""
        from .storage import save

        save(self, path)

    def to_csv(self, path: FilePath, step: float | None = None) -> None:
        """Write each curve with its standard error. The header names the units."""
        from .storage import write_csv

        write_csv(self, path, step)

    def plot(self, path: FilePath | None = None, step: float | None = None) -> Figure:
        """The curves with 95% bands beside the pristine ones, saved if given a `path`."""
        from ..plots import plot_result

        return plot_result(self, path, step)

    def __repr__(self) -> str:
        from .summary import summary

        return summary(self)
