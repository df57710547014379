"""Counts of defects and of close pairs of them: control variates whose mean is known to be zero."""

import itertools
from collections import defaultdict

import numpy as np

from .arrays import Flags, Floats
from .disorder import Rule
from .model import Model

_MOST_KINDS = 4
_SHELLS = 4
_MOST_SLOTS_FOR_PAIRS = 48

Pair = tuple[int, int, tuple[int, ...]]
"""Two slots, and the cell of the second as seen from the first."""


class Controls:
    """With z = mark - its probability: Σ z for each kind, then Σ z z' for each shell of pairs.

    Marks are independent, so both have mean zero. All are per cell, and in order of usefulness.
    """

    def __init__(self, model: Model, rule: Rule) -> None:
        self._probabilities = p = rule.probabilities
        self._dimension = model.dimension
        self._rarity = np.minimum(p, 1 - p)
        slots = np.flatnonzero(self._rarity).tolist()
        kind_of = _kinds(model, rule, slots)
        self._kinds = [[s for s in slots if kind_of[s] == k] for k in sorted({*kind_of.values()})]
        self._shells = _shells(model, rule, kind_of) if len(slots) <= _MOST_SLOTS_FOR_PAIRS else []

    def values(self, marks: Flags) -> Floats:
        """A row for each supercell in `marks`, of shape (count, *cells, slots)."""
        size, cells = marks.shape[1], tuple(range(1, marks.ndim - 1))
        centred = marks - self._probabilities
        values = np.zeros((len(marks), len(self._kinds) + len(self._shells)))
        for column, kind in enumerate(self._kinds):
            values[:, column] = centred[..., kind].sum(axis=-1).mean(axis=cells)
        for column, shell in enumerate(self._shells, len(self._kinds)):
            for first, second, cell in shell:
                # In a small supercell a site can be its own neighbour, and z² has a mean.
                if first != second or any(step % size for step in cell):
                    other = np.roll(centred[..., second], np.negative(cell), cells)
                    values[:, column] += (centred[..., first] * other).mean(axis=cells)
        return values

    def of_difference(self, fine: Floats, blocks: Floats) -> Floats:
        """For Q - Q^CV. The blocks have the same counts, but other pairs at the cuts."""
        counts = len(self._kinds)
        return np.hstack([fine[:, :counts], (fine - blocks)[:, counts:]])

    def rates(self, size: int, coupled: bool) -> Floats:
        """For each control, how many of the things that it counts a sample has on average."""
        rarity, at_cuts = self._rarity, min(1, 2 / size) if coupled else 1
        counts = [rarity[kind].sum() for kind in self._kinds]
        pairs = [at_cuts * sum(rarity[a] * rarity[b] for a, b, _ in s) for s in self._shells]
        return size**self._dimension * np.array(counts + pairs, float)


def _kinds(model: Model, rule: Rule, slots: list[int]) -> dict[int, int]:
    """Slots on sites that look alike share a coefficient."""
    blocks, rows = model._blocks(), model._site_slices()
    onsite = blocks.hamiltonian[np.all(blocks.cells == 0, axis=1)][0].diagonal().real
    for digits in (2, -1, -9):
        looks = {
            slot: (len(energies := onsite[rows[rule.sites[slot]]]), round(energies.mean(), digits))
            for slot in slots
        }
        distinct = sorted(set(looks.values()))
        if len(distinct) <= _MOST_KINDS:
            break
    return {slot: min(distinct.index(look), _MOST_KINDS - 1) for slot, look in looks.items()}


def _shells(model: Model, rule: Rule, kind_of: dict[int, int]) -> list[list[Pair]]:
    positions = np.array([site.position for site in model.sites])[rule.sites]
    reach = (_SHELLS, 3, 1)[model.dimension - 1]
    shells: dict[tuple[float, int, int], list[Pair]] = defaultdict(list)
    for cell in itertools.product(range(-reach, reach + 1), repeat=model.dimension):
        distances = np.linalg.norm(positions + cell @ model.vectors - positions[:, None], axis=2)
        for a, b in itertools.product(kind_of, repeat=2):
            if (cell, b) > ((0,) * model.dimension, a):
                low, high = sorted((kind_of[a], kind_of[b]))
                shells[round(distances[a, b], 2), low, high].append((a, b, cell))
    return [shells[key] for key in sorted(shells)[:_SHELLS]]
