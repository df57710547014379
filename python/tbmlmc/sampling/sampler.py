"""Samples of a problem and of their control variates: the physics side of the protocol."""

from __future__ import annotations

import dataclasses
import math
import time
from typing import TYPE_CHECKING

import numpy as np

from ..disorder.rule import Marks, Rule
from ..models.kpoints import RandomK
from ..models.model import Model
from ..observables.function import Function, FunctionEvaluator
from ..observables.idos import IDoS, Observable
from ..protocol import Quantity, Reductions, Report, Samples, Term
from ..support import machine
from .blocks import cut_into_blocks
from .controls import Controls
from .enumeration import Outcomes, all_outcomes, require_enumerable
from .evaluator import Evaluator
from .patterns import PatternEvaluator
from .streams import Purpose, uniforms
from .twists import TwistEvaluator

if TYPE_CHECKING:
    from .problem import Problem

_BATCH_BYTES = 8 * 2**20
# Where samples share work, a large batch is worth its memory.
_SHARING_BATCHES = 10


def draw_marks(rule: Rule, model: Model, seed: int, size: int, start: int, stop: int) -> Marks:
    shape = (*(size,) * model.dimension, len(rule.slots))
    numbers = uniforms(seed, Purpose.MARKS, size, start, stop, math.prod(shape))
    return rule.marks(numbers.reshape(-1, *shape))


def sample_bytes(rule: Rule, model: Model, size: int) -> float:
    """With the arrays that are made on the way to the core."""
    changes = rule.changes.bytes_per_cell if rule.changes else 0
    return float(size) ** model.dimension * (8 * max(6 * len(rule.slots), model.orbitals) + changes)


class LatticeSampler:
    def __init__(
        self, problem: Problem, seed: int, threads: int | None, reductions: Reductions
    ) -> None:
        self._model = model = problem.model
        self._rule = rule = problem._rule
        self._seed = seed
        self._threads = machine.thread_count(threads)
        self._costs: dict[Term, float] = {}
        self._outcomes: dict[Term, Outcomes] = {}
        self._blocks = 2**model.dimension
        self._evaluator: Evaluator
        self._patterns: PatternEvaluator | None = None
        self.largest_effect = math.inf
        observable = problem.observable
        if isinstance(observable, Observable):
            shared = (model, rule, problem._solvers(reductions.largest_bias), self._threads, seed)
            self._evaluator = self._twists = TwistEvaluator(*shared)
            if not isinstance(problem.kpoints, RandomK):
                self._evaluator = self._patterns = PatternEvaluator(*shared, problem.kpoints)
        else:
            assert isinstance(observable, Function)
            self._evaluator = FunctionEvaluator(observable, rule, model.dimension, seed)
        if isinstance(observable, IDoS):
            # Eigenvalues interlace, so each row of a defect changes a count by one at most. The
            # factor allows for the cubic kernel's overshoot.
            rows = self._twists.load(1).density.rows.sum()
            self.largest_effect = 1.2 * float(rows) * observable._scale(model)

        self.has_kgrid = self._patterns is not None
        controls, self._may_shift = (
            not self.has_kgrid if wish is None else wish
            for wish in (reductions.controls, reductions.shifted)
        )
        self._controls = Controls(model, rule) if controls else None
        self.reductions = {"controls": controls, "shifted": self._may_shift}
        self.description = problem._describe()
        self.first_size = problem.kpoints._first_size(model)

    @property
    def least_size(self) -> int:
        return self._evaluator.least_size

    @property
    def quantity(self) -> Quantity:
        return self._evaluator.quantity

    def check(self, term: Term) -> None:
        for size in _sizes(term):
            self._evaluator.check(size)
        machine.threads_that_fit(1, self._sample_bytes(term), f"a supercell of size {term.size}")
        if term.exhaustive:
            require_enumerable(self._evaluator, self._rule, term.size, self._model.dimension)

    def solver(self, size: int) -> str:
        return self._evaluator.solver(size)

    def method(self, term: Term) -> str:
        solvers = ", ".join(self._evaluator.setting(size) for size in _sizes(term))
        return solvers + (f"; partitions: {self._partitions(term)}" if term.coupled else "")

    def memory(self, term: Term) -> float:
        return self._sample_bytes(term) + max(map(self._evaluator.memory, _sizes(term)))

    def _sample_bytes(self, term: Term) -> float:
        return (1 + term.coupled) * sample_bytes(self._rule, self._model, term.size)

    def solver_bias(self, size: int) -> float:
        return self._evaluator.bias(size)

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
        return size**self._model.dimension * float(self._rule.rarity.sum())

    def control_rates(self, term: Term) -> np.ndarray:
        if self._controls is None or term.against_random_k:
            return np.zeros(0)
        return self._controls.rates(term.size, term.coupled)

    def batch_size(self, term: Term) -> int:
        blocks = self._partitions(term) * self._blocks if term.coupled else 0
        values = len(self.quantity.energies) * (3 + 2 * self._evaluator.computed(term.size, blocks))
        allowed = _BATCH_BYTES * (_SHARING_BATCHES if self.least_batch(term) > 1 else 1)
        sample = 8 * values + self._sample_bytes(term) + 2000
        # However large the samples, each thread gets one if a tenth of the memory holds them.
        by_memory = max(allowed / sample, min(self._threads, machine.usable_memory() / 10 / sample))
        by_time = max(self._evaluator.batch_seconds(term.size) / self.cost(term), 1) * self._threads
        return max(1, math.floor(min(by_memory, by_time)))

    def least_batch(self, term: Term) -> int:
        return self._evaluator.least_batch(term.size)

    def outcome_count(self, term: Term) -> int:
        return len(self._all_outcomes(term).marks)

    def draw(self, term: Term, start: int, stop: int, report: Report) -> Samples:
        if term.exhaustive:
            marks, chances, is_new = self._all_outcomes(term)
            samples = self._evaluate(term, marks[start:stop], start, report)
            return dataclasses.replace(
                samples, probabilities=chances[start:stop], distinct=int(is_new[start:stop].sum())
            )
        marks = draw_marks(self._rule, self._model, self._seed, term.size, start, stop)
        return self._evaluate(term, marks, start, report)

    def _all_outcomes(self, term: Term) -> Outcomes:
        if term not in self._outcomes:
            self._outcomes[term] = all_outcomes(
                self._evaluator, self._rule, term, self._model.dimension
            )
        return self._outcomes[term]

    def _evaluate(self, term: Term, marks: Marks, start: int, report: Report) -> Samples:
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
        events = self._rule.events(marks)
        seconds = time.perf_counter() - started
        return Samples(fine, coarse, controls, fine_controls, events, fine_seconds, seconds)

    def _partitions(self, term: Term) -> int:
        """Two where the second saves more variance than it costs."""
        if not self._may_shift or term.size < 8:
            return 1
        fine = self._evaluator.cost(term.size)
        one, two = (fine + self._evaluator.blocks_cost(term.size, n * self._blocks) for n in (1, 2))
        return 2 if two < self._evaluator.shift_gain * one else 1


def _sizes(term: Term) -> tuple[int, ...]:
    return (term.size, term.size // 2)[: 1 + term.coupled]


def _part_of(report: Report, start: float, share: float) -> Report:
    return lambda fraction: report(start + share * fraction)
