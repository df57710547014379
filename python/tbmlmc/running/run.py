"""What all estimators share: drawing the samples of a plan, and keeping them safe."""

from __future__ import annotations

import contextlib
import secrets
import time
from collections.abc import Iterator, Sequence
from typing import Any

from ..protocol import Plan, Reductions, Samplable, Sampler, Term
from ..results.result import ErrorBudget, FilePath, Level, Result
from ..statistics.tally import GROUPS
from ..support import checks, machine
from ..support.interrupts import exit_on_sigterm, uninterrupted
from .checkpoint import Checkpoint, State
from .progress import Progress
from .workers import Elsewhere, Here, Recipe, Workers

# Batches that are quicker than this many saves are saved together.
_SAVES_PER_BATCH = 5


class Run:
    def __init__(
        self,
        sampler: Sampler,
        workers: Workers,
        state: State,
        checkpoint: Checkpoint | None,
        progress: Progress,
    ) -> None:
        self.sampler, self.state, self.ledger, self.progress = (
            sampler,
            state,
            state.ledger,
            progress,
        )
        self._workers, self._checkpoint = workers, checkpoint
        self._started = time.monotonic() - state.seconds
        self._next_save, self._is_saved = 0.0, True

    def cost(self, plan: Plan) -> float:
        """Modelled core-seconds for the samples that are still missing."""
        return sum(
            self.sampler.cost(term) * len(part) for term, part in self._missing(plan).items()
        )

    def execute(self, plan: Plan) -> None:
        if not (missing := self._missing(plan)):
            return
        if self._checkpoint and not self._checkpoint.path.exists():
            self._save()
        self.progress.expect(self.cost(plan))
        with contextlib.closing(self._workers.draw(missing, self.progress)) as arrivals:
            for term, samples in arrivals:
                with uninterrupted():
                    self.ledger.add(self.sampler, term, samples)
                    self._is_saved = False
                if time.monotonic() >= self._next_save:
                    self._save()

    def result(
        self,
        levels: Sequence[Level],
        error: ErrorBudget | None = None,
        explored: Sequence[Level] = (),
    ) -> Result:
        self.close()
        seconds, state = time.monotonic() - self._started, self.state
        return Result._from_levels(
            state.quantity, state.problem, levels, state.seed, seconds, error, explored
        )

    def close(self) -> None:
        if not self._is_saved:
            self._save()

    def _missing(self, plan: Plan) -> dict[Term, range]:
        ranges = {term: range(self.ledger.count(term), count) for term, count in plan.items()}
        return {term: numbers for term, numbers in ranges.items() if numbers}

    def _save(self) -> None:
        if self._checkpoint is None:
            return
        with uninterrupted():
            before = time.monotonic()
            self.state.seconds, self._is_saved = before - self._started, True
            self._checkpoint.write(self.state)
            self._next_save = time.monotonic() + _SAVES_PER_BATCH * (time.monotonic() - before)


@contextlib.contextmanager
def running(
    problem: Samplable,
    reductions: Reductions,
    seed: int | None,
    threads: int | None,
    progress: bool | None,
    checkpoint: FilePath | None = None,
    executor: Any = None,
) -> Iterator[Run]:
    checks.instance("problem", problem, Samplable, "tb.Problem(model, disorder, observable)")
    seed = None if seed is None else checks.seed(seed)
    threads = 1 if threads is None and executor is not None else machine.thread_count(threads)
    file = None if checkpoint is None else Checkpoint(checkpoint)
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(Progress(progress))
        stored = None
        if file:
            stack.enter_context(exit_on_sigterm())
            stack.enter_context(file.locked())
            stored = file.read()
        if seed is None:
            seed = stored.seed if stored else secrets.randbits(48)
        sampler = problem._sampler(seed, threads, reductions)
        state = State(seed, sampler.description, sampler.reductions, sampler.quantity)
        if file:
            if stored:
                file.require_same(stored, state)
                _take_over(stored, state, sampler)
            file.remove_drafts()
        workers: Workers = Here(sampler)
        if executor is not None:
            workers = Elsewhere(executor, sampler, Recipe(problem, seed, threads, reductions))
        yield stack.enter_context(contextlib.closing(Run(sampler, workers, state, file, bar)))


def _take_over(stored: State, state: State, sampler: Sampler) -> None:
    state.goal, state.plan, state.seconds = stored.goal, stored.plan, stored.seconds
    for record in (*stored.ledger.records.values(), *stored.shelved):
        if record.method == sampler.method(record.term):
            state.ledger.records[record.term] = record
        else:
            state.shelved.append(record)


def tally_bytes(sampler: Sampler, levels: int) -> float:
    """Raises a ValueError if the statistics of that many levels do not fit."""
    energies = len(sampler.quantity.energies)
    need = 4 * 8 * GROUPS * energies * levels
    machine.threads_that_fit(1, need, f"a run of {levels} levels with {energies:,} energies")
    return need
