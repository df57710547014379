"""What the solvers that count states without eigenvalues share."""

from functools import cached_property

import numpy as np

from ..observables import Counts
from .base import Accuracy, Solver, core_smoothing
from .setup import Setup


class Counting(Solver[Counts]):
    offers = (Counts,)

    def __init__(self, setup: Setup, primitive: Counts, accuracy: Accuracy) -> None:
        super().__init__(setup, primitive, accuracy)
        self._smoothing, self._width = core_smoothing(primitive), primitive.width

    @cached_property
    def _bandwidth(self) -> float:
        return float(np.ptp(self._setup.pristine_levels)) + 2 * self._width
