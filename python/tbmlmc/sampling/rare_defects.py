"""Importance sampling of defects that are so rare that most supercells would have none.

One such defect is put into every supercell, at a random place and on top of those that chance puts
there. With Q_0 the value of the same supercell without any of them, a sample is

    Q_0 + w (Q - Q_0),   1 / w = mean over the kinds j of n_j / μ_j,

where the cell holds n_j defects of kind j, and μ_j on average. w is the ratio of the true
probability of the configuration to the one with which it was drawn, so the mean is that of Q.
This is size-biased sampling; see Arratia, Goldstein and Kochman, Probab. Surveys 16, 1 (2019).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..disorder import Marks, Rule
from ..support import Flags, Floats, Integers
from .blocks import around_origin
from .streams import Address, Purpose

# A kind that a cell holds more often than this on average is left to chance.
_MAX_MEAN_COUNT = 1.0


class _Kind(NamedTuple):
    slots: list[int]
    is_in_window: bool
    mean_count: float


class Drawn(NamedTuple):
    marks: Marks
    without: Marks
    """The same supercells with none of the rare defects."""
    weights: Floats
    """As a column."""


class RareDefects:
    """Those of one size. It is false if there are none.

    A local observable feels the defects in its `window` far more than the others, so those count
    as a kind of their own.
    """

    def __init__(self, rule: Rule, size: int, window: int) -> None:
        self._rule, self._size, self._window = rule, size, min(window or size, size)
        d, by_law = rule.lattice.dimension, dict[tuple[int, float], list[int]]()
        for slot in np.flatnonzero((rule.rarity > 0) & ~np.isnan(rule.probabilities)).tolist():
            by_law.setdefault((rule.owners[slot], float(rule.rarity[slot])), []).append(slot)
        cells = {True: float(self._window) ** d, False: float(size) ** d - float(self._window) ** d}
        kinds = [
            _Kind(slots, is_in_window, count * len(slots) * chance)
            for (_, chance), slots in by_law.items()
            for is_in_window, count in cells.items()
        ]
        self._kinds = [kind for kind in kinds if 0 < kind.mean_count < _MAX_MEAN_COUNT]
        self.slots: Flags = np.zeros(len(rule.slots), bool)
        """Those whose defects in the window are sampled in this way."""
        self.slots[[s for kind in self._kinds if kind.is_in_window for s in kind.slots]] = True
        self.is_all_disorder = bool(self) and bool(np.all(self.slots | (rule.rarity == 0)))
        """Whether the window has no disorder but for these."""

    def __bool__(self) -> bool:
        return bool(self._kinds)

    @property
    def largest_weight(self) -> float:
        return len(self._kinds) * max(kind.mean_count for kind in self._kinds)

    def added_to(self, marks: Marks, address: Address) -> Drawn:
        flat = marks.reshape(len(marks), -1, marks.shape[-1]).copy()
        which, place, slot, value = address.uniforms(Purpose.RARE_DEFECTS, 4).T
        which = (which * len(self._kinds)).astype(int)
        for number, kind in enumerate(self._kinds):
            cells, rows = self._cells[kind.is_in_window], np.flatnonzero(which == number)
            chosen = cells[(place[rows] * len(cells)).astype(int)]
            slots = np.array(kind.slots)[(slot[rows] * len(kind.slots)).astype(int)]
            flat[rows, chosen, slots] = self._rule.rare_marks(slots, value[rows])
        without, ratios = flat.copy(), np.zeros(len(flat))
        for kind in self._kinds:
            where = slice(None), self._cells[kind.is_in_window][:, None], np.array(kind.slots)
            usual = self._rule.usual_marks[kind.slots]
            ratios += np.sum((flat[where] != 0) != usual, axis=(1, 2)) / kind.mean_count
            without[where] = usual
        weights = len(self._kinds) / ratios[:, None]
        return Drawn(flat.reshape(marks.shape), without.reshape(marks.shape), weights)

    @cached_property
    def _cells(self) -> dict[bool, Integers]:
        """The numbers of those in the window, and of the others."""
        shape = (self._size,) * self._rule.lattice.dimension
        numbers = np.arange(np.prod(shape))
        inside = around_origin(numbers.reshape(1, *shape, 1), self._window).ravel()
        return {True: inside, False: np.delete(numbers, inside)}
