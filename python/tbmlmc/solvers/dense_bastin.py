"""The DC conductivity from every eigenstate."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from .. import _core
from ..observables import BastinTrace
from ..support import Floats
from .base import Accuracy
from .currents import Bastin, core_currents
from .diagonalisation import Dense, Zhegvd
from .setup import Setup, Workload


class ZhegvdBastin(Zhegvd):
    offers = (BastinTrace,)
    _primitive: BastinTrace

    def __init__(self, setup: Setup, primitive: BastinTrace, accuracy: Accuracy) -> None:
        super().__init__(setup, primitive, accuracy)
        self._bastin = Bastin(setup, primitive, self._needs_sea())
        if not primitive.are_equal:
            self._matrices += 3 + 4 * setup.has_overlap

    def _needs_sea(self) -> bool:
        """It takes k and -k apart, so their Hall parts cancel only in the sum."""
        return not self._primitive.are_equal

    def _sum(self, load: Workload) -> Callable[..., Floats]:
        currents, rule = core_currents(self._setup, self._primitive), self._bastin.core_rule(load)
        return partial(_core.dc_conductivity, currents=currents, rule=rule)


class DenseBastin(ZhegvdBastin, Dense):
    def seconds(self, load: Workload) -> float:
        """Each node of the Kubo–Bastin formula meets every pair of levels."""
        trace, rows = self._primitive, self._rows(load)
        products = 1 + 2 * self._setup.has_overlap
        per_level = 1e-8 if trace.kernel == "lorentzian" else 4e-8
        surface, sea = len(trace.energies), len(self._bastin.path.energies)
        pairs = (surface + 2 * sea) * products * (1e-8 + 6e-11 * rows**2)
        per_point = float(np.sum(pairs + (surface + sea / 2) * per_level * rows))
        return super().seconds(load) + self._setup.merged_kpoints(load) * per_point

    def _needs_sea(self) -> bool:
        return self._has_hall_part

    @cached_property
    def _row_share(self) -> float:
        return 0.8 + super()._row_share / 5
