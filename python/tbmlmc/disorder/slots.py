"""The random numbers of a cell: how they become marks, and what can be read from those alone."""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..models import Lattice
from ..support import Flags, Floats, Integers
from .part import Marks, Part, Slot


class Slots:
    def __init__(self, parts: Sequence[Part], lattice: Lattice) -> None:
        self.lattice = lattice
        ends = itertools.accumulate(len(part.slots) for part in parts)
        self._spans = {p: slice(n - len(p.slots), n) for p, n in zip(parts, ends, strict=True)}
        self._removals = [(self._spans[p].start + i, s, c) for p in parts for i, s, c in p.removals]
        # Without disorder, one slot that is never marked keeps every array its shape.
        self.slots = [slot for part in parts for slot in part.slots] or [Slot(0, 0.0)]
        self.owners = [index for index, part in enumerate(parts) for _ in part.slots]
        """For each slot, the place of its disorder in the list."""
        self.probabilities = chances = np.array([slot.probability for slot in self.slots])
        self._is_everywhere = np.isnan(chances)
        self._has_value = np.array([slot.has_value for slot in self.slots])
        self.is_continuous: Flags = self._is_everywhere | self._has_value
        self._is_mostly_marked = (chances > 0.5) & ~self._has_value
        self.rarity: Floats = np.nan_to_num(
            np.where(self._is_mostly_marked, 1 - chances, chances), nan=1
        )
        """For each slot, how often it shows the rarer of its outcomes."""

    @cached_property
    def vacancy_rates(self) -> Floats:
        survival = np.ones(len(self.lattice.sites))
        for slot, site, _ in self._removals:
            survival[site] *= 1 - self.probabilities[slot]
        return 1 - survival

    def marks(self, uniforms: Floats) -> Marks:
        flags = uniforms < self.probabilities
        if not self.is_continuous.any():
            return flags
        marks = np.where(self._is_everywhere, uniforms, flags)
        return np.divide(uniforms, self.probabilities, out=marks, where=self._has_value & flags)

    @property
    def usual_marks(self) -> Flags:
        """For each slot with two outcomes, the more common one."""
        return self._is_mostly_marked

    def rare_marks(self, slots: Integers, uniforms: Floats) -> Floats:
        """Marks with the rarer outcome of these slots."""
        return np.where(self._has_value[slots], uniforms, ~self._is_mostly_marked[slots])

    def events(self, marks: Marks) -> Integers:
        """For each sample, how many slots show their rarer outcome."""
        rare = self._is_everywhere | ((marks != 0) != self._is_mostly_marked)
        return rare.reshape(len(marks), -1).sum(axis=1)

    def centred(self, marks: Marks) -> Floats:
        """For each slot a number of mean zero, on which Q depends about linearly."""
        centred = marks - np.where(
            self._is_everywhere, 0.5, self.probabilities / (1 + self._has_value)
        )
        for part, own in self._spans.items():
            if (better := part.centred(marks[..., own])) is not None:
                centred[..., own] = better
        return centred

    def spreads(self, marks: Marks) -> Floats:
        """For each continuous slot a number of mean zero, which shows how far its marks scatter."""
        spreads = ((marks - 0.5) ** 2 - 1 / 12) * (marks > 0)
        for part, own in self._spans.items():
            if (better := part.spread(marks[..., own])) is not None:
                spreads[..., own] = better
        return spreads

    def vacant(self, marks: Marks) -> Flags:
        vacant = np.zeros((*marks.shape[:-1], len(self.lattice.sites)), bool)
        cells = tuple(range(-self.lattice.dimension, 0))
        for slot, site, cell in self._removals:
            marked = marks[..., slot].astype(bool)
            vacant[..., site] |= np.roll(marked, cell, cells) if any(cell) else marked
        return vacant
