"""What the counts and densities of states share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import Rule
from ..support import Floats, checks
from .request import Observable, Request, axis


@dataclass(init=False, eq=False)
class OfStates(Observable):
    energies: Floats
    smoothing: float
    per: str
    kernel: str

    def __init__(self, energies: ArrayLike, smoothing: float, per: str, kernel: str) -> None:
        self.energies = axis("energies", energies)
        self.smoothing = checks.positive("smoothing", smoothing)
        self.per = checks.choice("normalisation per", per, ("cell", "area"))
        self.kernel = checks.choice("kernel", kernel, ("cubic", "gaussian"))


class StatesRequest(Request):
    forms = {"energies": "range"}

    def __init__(self, given: OfStates, rule: Rule) -> None:
        is_per_cell, lattice = given.per == "cell", rule.lattice
        self.scale = 1.0 if is_per_cell else 1 / lattice.cell_area
        self._measure = "cell" if is_per_cell else ("Å", "Å²", "Å³")[lattice.dimension - 1]
        self._energies, self._order = np.unique(given.energies, return_inverse=True)
        self._smoothed = self._energies, np.bincount(self._order), given.smoothing, given.kernel

    def finish(self, values: Floats) -> Floats:
        values *= self.scale
        return values[:, self._order]
