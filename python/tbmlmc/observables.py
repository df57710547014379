"""The quantities that can be averaged over disorder."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import checks
from .arrays import Floats
from .model import Model
from .protocol import Quantity

MOST_ENERGIES = 100_000


@dataclass(frozen=True, eq=False, init=False)
class IDoS:
    """The smoothed number of states below each energy, with no spin factor.

        IDoS(ε) = (1 / cells) · mean over k of Σ_n g((E_n(k) - ε) / smoothing)

    `energies` and `smoothing` are in eV. The "cubic" kernel is g(x) = 1/2 + (5x³ - 9x)/8 on
    [-1, 1]. It overshoots, so the DoS can dip below zero next to a gap. The "gaussian" kernel is
    monotone, with `smoothing` as its standard deviation. `per="area"` divides by the primitive
    cell's area (its length in 1D, its volume in 3D).
    """

    energies: Floats
    smoothing: float
    per: str
    kernel: str

    def __init__(
        self, energies: ArrayLike, smoothing: float = 0.01, per: str = "cell", kernel: str = "cubic"
    ) -> None:
        values = np.atleast_1d(checks.array("energies", energies))
        if values.ndim != 1 or not 1 <= len(values) <= MOST_ENERGIES:
            raise ValueError(
                f"energies must be a list of 1 to {MOST_ENERGIES:,} numbers, "
                f"but their shape is {values.shape}."
            )
        values.flags.writeable = False
        vars(self).update(
            energies=values,
            smoothing=checks.positive("smoothing", smoothing),
            per=checks.choice("normalisation per", per, ("cell", "area")),
            kernel=checks.choice("kernel", kernel, ("cubic", "gaussian")),
        )

    def _scale(self, model: Model) -> float:
        return 1 / model.cell_area if self.per == "area" else 1.0

    def _quantity(self, model: Model) -> Quantity:
        measure = "cell" if self.per == "cell" else ("Å", "Å²", "Å³")[model.dimension - 1]
        return Quantity("IDoS", f"states/{measure}", self.energies)
