"""The part that all estimators share: it draws the samples of a plan and saves their sums."""

import contextlib
import dataclasses
import math
import secrets
import time
from collections.abc import Iterator
from typing import Any

from ..protocol import Plan, RecordedMethod, Samplable, Sampler, SamplerOptions, Term
from ..statistics import groups_for
from ..support import (
    FLOAT_BYTES,
    FilePath,
    Progress,
    activity,
    checks,
    exit_on_sigterm,
    machine,
    uninterrupted,
    warn,
)
from .batches import SampleRequest, draw_locally
from .checkpoint import Checkpoint, State
from .deadline import DeadlineGuard
from .packed_problem import PackedProblem
from .workers import WorkerScheduler

# After a save, the next one waits for this many times as long as it took. The value is chosen so
# that saving takes at most about a sixth of a run's time.
_SAVE_INTERVAL_FACTOR = 5
# A model of the memory that the statistics take, measured on a map of 500,000 values. Each term
# keeps two arrays, its sums and their deviations, with a row for each group of samples. It also
# keeps some single rows. Fitting the control variates takes further arrays for a while.
_ARRAYS_PER_TERM = 2
_SINGLE_ROWS_PER_TERM = 8
_TEMPORARY_ARRAYS = 8
# A fresh seed is short enough to type, and long enough that two runs hardly ever share one.
_SEED_BITS = 48


def task_threads(threads: int | None, executor: Any) -> int:
    """Return the threads for each task.

    With an executor the default is 1, since the executor runs one task on each core.
    """
    return 1 if threads is None and executor is not None else machine.thread_count(threads)


class Run:
    """A problem's sampler together with the running sums of all its samples so far.

    An estimator can ask for costs as soon as the run exists. Inside `with run.opened(...)` it can
    also `execute` plans, each of which draws the samples that are still missing.
    """

    sampler: Sampler
    revision: object
    """A token for caches, which is replaced whenever the sampler or the counted samples change."""

    def __init__(
        self, problem: Samplable, options: SamplerOptions, seed: int | None, threads: int
    ) -> None:
        checks.instance("problem", problem, Samplable, "tb.Problem(model, disorder, observable)")
        self.threads = threads
        self._is_seed_given = seed is not None
        seed = secrets.randbits(_SEED_BITS) if seed is None else checks.seed(seed)
        # The memory limit travels with the problem, so that all workers pick the same solvers.
        options = dataclasses.replace(options, memory=machine.usable_memory())
        self._problem, self._base_options = problem, options
        self._workers: WorkerScheduler | None = None
        sampler = self._build_sampler(options)
        self.state = State(
            seed=seed,
            problem=sampler.description,
            reductions=sampler.reductions,
            quantity=sampler.quantity,
        )
        self.tallies = self.state.tallies
        self._next_save = 0.0
        self._is_saved = True

    @contextlib.contextmanager
    def opened(self, checkpoint: FilePath | None = None, executor: Any = None) -> Iterator[None]:
        """Lock the checkpoint and resume from it. However the block ends, its samples are saved."""
        self._checkpoint = file = None if checkpoint is None else Checkpoint(checkpoint)
        with contextlib.ExitStack() as stack:
            stack.enter_context(activity("planning the samples"))
            self.progress = Progress()
            self._workers = None if executor is None else WorkerScheduler(executor)
            if self._workers:
                self._fit_into(self._workers.usable_memory())
            if file:
                stack.enter_context(exit_on_sigterm())
                stack.enter_context(file.locked())
                self._resume_from(file)
                file.remove_drafts()
            self._started = time.monotonic() - self.state.seconds
            try:
                yield
            finally:
                if not self._is_saved:
                    self._save()
        self.state.seconds = time.monotonic() - self._started

    def check(self, term: Term) -> float:
        """Return the bytes that drawing this term takes.

        Raise a ValueError if it cannot be computed where the samples will be drawn.
        """
        return (
            self._workers.check(self.sampler, term) if self._workers else self.sampler.check(term)
        )

    def cost(self, plan: Plan) -> float:
        """Return the modelled core-seconds for the samples of the plan that are still missing."""
        return sum(request.cost(self.sampler) for request in self._missing(plan))

    def tally_bytes(self, plan: Plan) -> float:
        """Return the bytes that the statistics will take once the plan is complete.

        Raise a ValueError if they do not fit into memory.
        """
        counts = {term: record.tally.count for term, record in self.tallies.records.items()}
        for term, count in plan.items():
            # A sample of Q - Q^CV is also a sample of Q alone.
            for counted in (term, term.plain):
                counts[counted] = max(count, counts.get(counted, 0))
        quantity = self.sampler.quantity
        groups = [min(count, groups_for(quantity.width)) for count in counts.values()]
        kept_rows = _ARRAYS_PER_TERM * sum(groups) + _SINGLE_ROWS_PER_TERM * len(groups)
        temporary_rows = _TEMPORARY_ARRAYS * max(groups, default=0)
        need = FLOAT_BYTES * quantity.width * (kept_rows + temporary_rows)
        what = f"a run with {len(quantity.energies):,} values"
        machine.require_memory(need, what, "Ask for fewer energies, k-points or sites.")
        return need

    def execute(self, plan: Plan) -> None:
        """Draw samples until each term has its planned count. Raise OutOfTime at the deadline."""
        if not (missing := self._missing(plan)):
            return
        if self._checkpoint and not self._checkpoint.path.exists():
            self._save()
        self.progress.expect(self.cost(plan))
        guard = DeadlineGuard(self.sampler, self.tallies, self.threads, self.progress.deadline)
        if self._workers:
            # A worker cannot be stopped. This raises OutOfTime if the largest size would end late.
            guard.batch_size(max((request.term for request in missing), key=lambda term: term.size))
            batches = self._workers.draw(self.sampler, self._packed_problem, missing, self.progress)
        else:
            batches = draw_locally(self.sampler, missing, self.progress, guard)
        with contextlib.closing(batches):
            for batch_statistics in batches:
                with uninterrupted():
                    self.tallies.take(self.sampler, batch_statistics)
                    self._is_saved, self.revision = False, object()
                if time.monotonic() >= self._next_save:
                    self._save()

    def limit_bias(self, largest: float) -> None:
        """Make the solvers keep their bias below `largest` from here on.

        Samples that were drawn with another solver setting are shelved, and shelved ones that match
        count again. A size that has samples keeps their solver, even if another would be picked.
        """
        state = self.state
        records = [*self.tallies.records.values(), *state.shelved]
        # The order is reversed so that samples in use take precedence over shelved ones.
        recorded = tuple(RecordedMethod(r.term, r.solver, r.method) for r in reversed(records))
        options = dataclasses.replace(
            self._base_options, largest_bias=min(largest, self._base_options.largest_bias)
        )
        settings = {method.term: method.setting for method in recorded}
        if options != self._sampler_options or any(
            self.sampler.method(term).setting != setting for term, setting in settings.items()
        ):
            self._build_sampler(dataclasses.replace(options, recorded=recorded))
        self.tallies.records.clear()
        state.shelved = []
        self.revision = object()
        for record in records:
            if record.method == self.sampler.method(record.term).setting:
                self.tallies.records[record.term] = record
            else:
                state.shelved.append(record)

    def _fit_into(self, memory: float) -> None:
        """From here on, pick only solvers that fit into this many bytes."""
        if memory != self._base_options.memory:
            self._base_options = dataclasses.replace(self._base_options, memory=memory)
            self._build_sampler(dataclasses.replace(self._sampler_options, memory=memory))

    def _build_sampler(self, options: SamplerOptions) -> Sampler:
        self.revision = object()
        self.sampler = self._problem.sampler(self.threads, options)
        self._sampler_options = options
        self._packed_problem: PackedProblem = PackedProblem(
            self._problem, self.threads, options, self.sampler.description
        )
        return self.sampler

    def _missing(self, plan: Plan) -> list[SampleRequest]:
        """Return a request for each term that has fewer samples than planned."""
        requests = [
            SampleRequest(
                term=term,
                numbers=range(self.tallies.count(term), count),
                seed=self.state.seed,
                plain_count=self.tallies.count(term.plain),
            )
            for term, count in plan.items()
        ]
        return [request for request in requests if request.numbers]

    def _resume_from(self, file: Checkpoint) -> None:
        """Take over the samples and the plan of a checkpoint, if it exists and has this problem."""
        if (stored := file.read()) is None:
            return
        state = self.state
        if not self._is_seed_given:
            state.seed = stored.seed
        file.require_same(stored, state)
        state.goal, state.plan, state.seconds = stored.goal, stored.plan, stored.seconds
        state.shares, state.largest_bias = stored.shares, stored.largest_bias
        # All samples start shelved, and `limit_bias` brings back those whose solver setting fits.
        stored_records = stored.tallies.records.values()
        state.shelved = [*stored_records, *stored.shelved]
        self.limit_bias(math.inf)
        stored_solvers = {record.term.size: record.solver for record in stored_records}
        for size, solver in stored_solvers.items():
            if (picked := self.sampler.method(Term(size)).solver) != solver:
                warn(
                    f"the checkpoint has samples of size {size} by the {solver} solver, which "
                    f"cannot serve here, as when memory is short. They stay in the file, and the "
                    f"{picked} solver draws that size anew."
                )

    def _save(self) -> None:
        """Write the checkpoint, if there is one, and set the time for the next save."""
        if self._checkpoint is None:
            return
        with uninterrupted():
            start = time.monotonic()
            self.state.seconds = start - self._started
            # This is set first, so that a save that fails is not tried again on the way out.
            self._is_saved = True
            self.sampler.flag_mutable_state(self.state.problem)
            self._checkpoint.write(self.state)
            end = time.monotonic()
            self._next_save = end + _SAVE_INTERVAL_FACTOR * (end - start)
