"""Samples of a problem and of their control variates: the physics side of the protocol."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from . import machine
from .arrays import Flags
from .blocks import cut_into_blocks
from .controls import Controls
from .enumeration import all_outcomes, require_enumerable
from .kpoints import RandomK
from .patterns import PatternEvaluator
from .protocol import Outcomes, Reductions, Report, Samples, Term
from .streams import Purpose, uniforms
from .twists import TwistEvaluator

if TYPE_CHECKING:
    from .problem import Problem

_BATCH_BYTES = 80 * 2**20
# By how much a second partition divides the variance of Q - Q^CV, from N = 8 up. With random
# twists much of that variance is the twist's, which it leaves alone.
_SHIFT_GAIN_ON_GRID = 1.6
_SHIFT_GAIN_WITH_TWISTS = 1.2


class LatticeSampler:
    def __init__(
        self, problem: Problem, seed: int, threads: int | None, reductions: Reductions
    ) -> None:
        self._model = model = problem.model
        self._rule = rule = problem._rule
        self._solvers = solvers = problem._solvers()
        self._seed = seed
        self._threads = machine.thread_count(threads)
        self._costs: dict[Term, float] = {}
        self._blocks = 2**model.dimension
        self._twists = TwistEvaluator(model, rule, solvers, seed, self._threads)
        self._patterns = None
        if not isinstance(problem.kpoints, RandomK):
            self._patterns = PatternEvaluator(model, rule, solvers, problem.kpoints, self._threads)
        self._evaluator = self._patterns or self._twists

        self.has_kgrid = self._patterns is not None
        controls, self._may_shift = (
            not self.has_kgrid if wish is None else wish for wish in dataclasses.astuple(reductions)
        )
        self._controls = Controls(model, rule) if controls else None
        self.quantity = problem.observable._quantity(model)
        self.description = problem._describe()
        self.first_size = problem.kpoints._first_size(model)
        # Eigenvalues interlace, so each removed orbital changes a count by one at most. The factor
        # allows for the cubic kernel's overshoot.
        removed = rule.vacancy_rates @ [site.orbitals for site in model.sites]
        self.largest_effect = 1.2 * float(removed) * problem.observable._scale(model)

    def check(self, term: Term, exhaustive: bool = False) -> None:
        for size in (term.size, term.size // 2)[: 1 + term.coupled]:
            self._solvers.threads(self._evaluator.load(size), self._threads)
        if exhaustive and not self.has_kgrid:
            raise ValueError(
                '"all" needs a fixed k-grid, since RandomK has no finite list of outcomes. '
                "Give the problem kpoints=UniformGrid(nk) or RhombusGrid(nk)."
            )
        if exhaustive:
            require_enumerable(self._rule, term.size, self._model.dimension)

    def solver(self, size: int) -> str:
        return self._solvers.pick(self._evaluator.load(size)).name

    def solver_bias(self, size: int) -> float:
        return self._solvers.bias(self._evaluator.load(size))

    def cost(self, term: Term) -> float:
        if term not in self._costs:
            self._costs[term] = self._modelled_cost(term)
        return self._costs[term]

    def _modelled_cost(self, term: Term) -> float:
        fine = self._evaluator.cost(term.size)
        if term.against_random_k:
            return 2 * fine
        if not term.coupled:
            return fine
        return fine + self._evaluator.blocks_cost(term.size, self._partitions(term) * self._blocks)

    def expected_events(self, size: int) -> float:
        p = self._rule.probabilities
        return size**self._model.dimension * float(np.minimum(p, 1 - p).sum())

    def control_rates(self, term: Term) -> np.ndarray:
        if self._controls is None or term.against_random_k:
            return np.zeros(0)
        return self._controls.rates(term.size, term.coupled)

    def batch_size(self, term: Term) -> int:
        blocks = self._partitions(term) * self._blocks if term.coupled else 0
        values = len(self.quantity.energies) * (3 + 2 * self._evaluator.computed(term.size, blocks))
        marks = term.size**self._model.dimension * max(6 * self._rule.slots, self._model.orbitals)
        by_memory = _BATCH_BYTES / (8 * (values + marks) + 2000)
        by_time = max(self._evaluator.batch_seconds / self.cost(term), 2) * self._threads
        return max(1, math.floor(min(by_memory, by_time)))

    def draw(self, term: Term, start: int, stop: int, report: Report) -> Samples:
        shape = (*(term.size,) * self._model.dimension, self._rule.slots)
        numbers = uniforms(self._seed, Purpose.MARKS, term.size, start, stop, math.prod(shape))
        return self._evaluate(term, self._rule.marks(numbers.reshape(-1, *shape)), start, report)

    def enumerate(self, term: Term, report: Report) -> Iterator[Outcomes]:
        assert self._patterns is not None
        marks, weights, is_new = all_outcomes(
            self._patterns, self._rule, term, self._model.dimension
        )
        step = self.batch_size(term)
        for start in range(0, len(marks), step):
            part = slice(start, start + step)
            share = _part_of(report, start / len(marks), len(marks[part]) / len(marks))
            samples = self._evaluate(term, marks[part], 0, share)
            yield Outcomes(samples, weights[part], int(is_new[part].sum()))

    def _evaluate(self, term: Term, marks: Flags, start: int, report: Report) -> Samples:
        started = time.perf_counter()
        share = self._evaluator.cost(term.size) / self.cost(term)
        fine = self._evaluator.values(marks, start, _part_of(report, 0, share))
        fine_seconds = time.perf_counter() - started
        counter = None if term.against_random_k else self._controls
        controls = fine_controls = counter.values(marks) if counter else np.zeros((len(marks), 0))

        coarse, rest = None, _part_of(report, share, 1 - share)
        if term.against_random_k:
            assert self._patterns is not None
            coarse = self._twists.on_shifted_grid(marks, self._patterns, start, rest)
        elif term.coupled:
            blocks = cut_into_blocks(marks, self._partitions(term))
            coarse = self._evaluator.block_means(blocks, start, rest)
            if counter:
                of_blocks = counter.values(np.concatenate(blocks)).reshape(*blocks.shape[:2], -1)
                controls = counter.of_difference(fine_controls, of_blocks.mean(axis=1))
        events = np.sum((marks != (self._rule.probabilities > 0.5)).reshape(len(marks), -1), axis=1)
        seconds = time.perf_counter() - started
        return Samples(fine, coarse, controls, fine_controls, events, fine_seconds, seconds)

    def _partitions(self, term: Term) -> int:
        """Two where the second saves more variance than it costs."""
        if not self._may_shift or term.size < 8:
            return 1
        fine = self._evaluator.cost(term.size)
        one, two = (fine + self._evaluator.blocks_cost(term.size, n * self._blocks) for n in (1, 2))
        gain = _SHIFT_GAIN_ON_GRID if self.has_kgrid else _SHIFT_GAIN_WITH_TWISTS
        return 2 if two < gain * one else 1


def _part_of(report: Report, start: float, share: float) -> Report:
    return lambda fraction: report(start + share * fraction)
