"""Lists every outcome of a small supercell, with its probability."""

from typing import NamedTuple

import numpy as np

from ..protocol import Term
from ..support import Flags, Floats
from .evaluator import Evaluator

_MOST_FREE_MARKS = 18


class Outcomes(NamedTuple):
    marks: Flags
    probabilities: Floats
    is_new: Flags
    """Which is the first of its orbit under symmetry."""


def require_enumerable(evaluator: Evaluator, size: int) -> None:
    rule, dimension = evaluator.rule, evaluator.rule.lattice.dimension
    if rule.is_continuous.any():
        raise ValueError('"all" cannot list the outcomes of continuous disorder. Give a number.')
    free = size**dimension * int(np.sum(_is_random(rule.probabilities)))
    if free > _MOST_FREE_MARKS:
        raise ValueError(
            f'size {size} is too large for "all": it has 2^{free} configurations, and '
            f"the limit is 2^{_MOST_FREE_MARKS}. Give this level a number of samples."
        )
    evaluator.canonical(np.zeros((1, *(size,) * dimension, len(rule.slots)), bool))


def all_outcomes(evaluator: Evaluator, term: Term) -> Outcomes:
    rule, dimension = evaluator.rule, evaluator.rule.lattice.dimension
    chances = np.tile(rule.probabilities, term.size**dimension)
    free = np.flatnonzero(_is_random(chances))
    flat = np.tile(chances == 1, (2 ** len(free), 1))
    weights = np.ones(len(flat))
    for bit, slot in enumerate(free):
        flat[:, slot] = (np.arange(len(flat)) >> bit) & 1
        weights *= np.where(flat[:, slot], chances[slot], 1 - chances[slot])
    marks = flat.reshape(len(flat), *(term.size,) * dimension, len(rule.slots))

    packed = np.packbits(evaluator.canonical(marks).reshape(len(flat), -1), axis=1)
    _, first, orbit = np.unique(packed, axis=0, return_index=True, return_inverse=True)
    if not term.coupled:
        return Outcomes(marks[first], np.bincount(orbit.ravel(), weights).astype(float), first >= 0)
    # The blocks differ within an orbit, so all members stay, side by side for the cache.
    order = np.argsort(orbit.ravel(), kind="stable")
    return Outcomes(marks[order], weights[order], np.isin(order, first))


def _is_random(chances: Floats) -> Flags:
    return (chances > 0) & (chances < 1)
