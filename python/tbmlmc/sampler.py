"""Samples of a problem and of their control variates: the physics side of the protocol."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from . import machine
from .arrays import Flags, Floats
from .blocks import cut_into_blocks
from .patterns import PatternEvaluator, expected_distinct
from .protocol import Outcomes, Report, Samples, Term
from .solvers.base import Workload
from .streams import Purpose, uniforms

if TYPE_CHECKING:
    from .problem import Problem

_BATCH_BYTES = 80 * 2**20
_MOST_FREE_MARKS = 18
# Solvers are compared for a batch of this size whatever the run, so that more samples of a level
# never change the earlier ones.
_TYPICAL_SAMPLES = 20


class LatticeSampler:
    def __init__(self, problem: Problem, seed: int, threads: int | None) -> None:
        self._model = problem.model
        self._rule = problem._rule
        self._grid = problem.kpoints
        self._solvers = problem._solvers()
        self._seed = seed
        self._threads = machine.thread_count(threads)
        self._patterns = PatternEvaluator(self._model, self._solvers, self._grid, self._threads)
        self._blocks = 2**self._model.dimension
        self.quantity = problem.observable._quantity(self._model)
        self.description = problem._describe()

    def check(self, term: Term, exhaustive: bool = False) -> None:
        for size in (term.size, term.size // 2)[: 1 + term.coupled]:
            self._solvers.threads(self._load(size), self._threads)
        free = self._cells(term.size) * int(np.sum(self._is_random))
        if exhaustive and free > _MOST_FREE_MARKS:
            raise ValueError(
                f'size {term.size} is too large for "all": it has 2^{free} configurations, and '
                f"the limit is 2^{_MOST_FREE_MARKS}. Give this level a number of samples."
            )

    def solver(self, size: int) -> str:
        return self._solvers.pick(self._load(size)).name

    def cost(self, term: Term) -> float:
        load = self._load(term.size)
        fine = self._solvers.pick(load).seconds(load) * load.sharing / _TYPICAL_SAMPLES
        if not term.coupled:
            return fine
        return fine + self._blocks * self.cost(Term(term.size // 2, coupled=False))

    def expected_events(self, size: int) -> float:
        p = self._rule.probabilities
        return self._cells(size) * float(np.minimum(p, 1 - p).sum())

    def batch_size(self, term: Term) -> int:
        # Large, because a batch shares the green solver's tables.
        sizes = [term.size] + [term.size // 2] * (self._blocks if term.coupled else 0)
        rates = self._rule.vacancy_rates
        computed = sum(expected_distinct(rates, self._cells(n), 1000) / 1000 for n in sizes)
        values = len(self.quantity.energies) * (3 + 2 * computed)
        marks = self._cells(term.size) * max(self._rule.slots, self._model.orbitals)
        return max(1, int(_BATCH_BYTES / (8 * (values + marks) + 2000)))

    def draw(self, term: Term, start: int, stop: int, report: Report) -> Samples:
        count = self._cells(term.size) * self._rule.slots
        numbers = uniforms(self._seed, Purpose.MARKS, term.size, start, stop, count)
        return self._evaluate(term, self._rule.marks(self._shaped(numbers, term.size)), report)

    def enumerate(self, term: Term, report: Report) -> Iterator[Outcomes]:
        chances = np.tile(self._rule.probabilities, self._cells(term.size))
        free = np.flatnonzero(np.tile(self._is_random, self._cells(term.size)))
        flat = np.tile(chances == 1, (2 ** len(free), 1))
        weights: Floats = np.ones(len(flat))
        for bit, slot in enumerate(free):
            flat[:, slot] = (np.arange(len(flat)) >> bit) & 1
            weights *= np.where(flat[:, slot], chances[slot], 1 - chances[slot])
        marks = self._shaped(flat, term.size)

        patterns = self._patterns.canonical(self._rule.vacant(marks)).reshape(len(flat), -1)
        packed = np.packbits(patterns, axis=1)
        _, first, orbit = np.unique(packed, axis=0, return_index=True, return_inverse=True)
        orbit = orbit.ravel()
        if term.coupled:
            # The blocks differ within an orbit, so all members stay, side by side for the cache.
            order = np.argsort(orbit, kind="stable")
            marks, weights, is_new = marks[order], weights[order], np.isin(order, first)
        else:
            marks, weights, is_new = (
                marks[first],
                np.bincount(orbit, weights).astype(float),
                first >= 0,
            )

        step = self.batch_size(term)
        for start in range(0, len(marks), step):
            part = slice(start, start + step)
            share = _part_of(report, start / len(marks), len(marks[part]) / len(marks))
            samples = self._evaluate(term, marks[part], share)
            yield Outcomes(samples, weights[part], int(is_new[part].sum()))

    def _evaluate(self, term: Term, marks: Flags, report: Report) -> Samples:
        started = time.perf_counter()
        share = self.cost(Term(term.size, coupled=False)) / self.cost(term)
        fine = np.array(self._values(marks, _part_of(report, 0, share)))
        fine_seconds = time.perf_counter() - started
        coarse = None
        if term.coupled:
            blocks = np.concatenate(cut_into_blocks(marks))
            values = self._values(blocks, _part_of(report, share, 1 - share))
            coarse = np.zeros_like(fine)
            for index, value in enumerate(values):
                coarse[index // self._blocks] += value / self._blocks
        events = int(np.sum(marks != (self._rule.probabilities > 0.5)))
        return Samples(fine, coarse, events, fine_seconds, time.perf_counter() - started)

    def _values(self, marks: Flags, report: Report) -> list[Floats]:
        return self._patterns.values(self._rule.vacant(marks), self._load(marks.shape[1]), report)

    def _load(self, size: int) -> Workload:
        rates = self._rule.vacancy_rates
        sharing = expected_distinct(rates, self._cells(size), _TYPICAL_SAMPLES)
        return Workload(size, self._grid._count(self._model, size), rates, sharing)

    @property
    def _is_random(self) -> Flags:
        return (self._rule.probabilities > 0) & (self._rule.probabilities < 1)

    def _cells(self, size: int) -> int:
        return size**self._model.dimension

    def _shaped(self, flat: np.ndarray, size: int) -> np.ndarray:
        return flat.reshape(len(flat), *(size,) * self._model.dimension, self._rule.slots)


def _part_of(report: Report, start: float, share: float) -> Report:
    return lambda fraction: report(start + share * fraction)
