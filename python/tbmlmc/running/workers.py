"""Keeps an executor's workers busy with batches, and passes their sums on in sample order.

The batches shrink with the work that is left, so that the workers finish together. This is a form
of guided self-scheduling: C. D. Polychronopoulos and D. J. Kuck, IEEE Trans. Comput. C-36, 1425
(1987). A worker sends back partial sums over fixed chunks of consecutive samples, as defined in
`statistics/chunks.py`, so neither the batches nor the number of workers change the rounding.
"""

import contextlib
import itertools
import math
import queue
from collections import Counter, deque
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from ..protocol import Sampler, Term
from ..statistics import BatchStatistics, chunk_length
from ..support import FLOAT_BYTES, Progress, machine, warn
from .batches import BatchStream, SampleRequest, WorkerReply, draw_batch
from .packed_problem import PackedProblem
from .pool import DASK_TASK, Pool

# The time that the scheduler and the main process spend on one batch, with a wide margin:
# `bench/workers.py` measured 17 to 47 ms.
_OVERHEAD_SECONDS = 0.1
# In modelled seconds. A shorter batch would spend a large part of its time on that overhead.
_MIN_BATCH_SECONDS = 0.1
# A batch gets the work that is left, divided by this many batches for each worker. Taking half of a
# worker's even share is a cautious guess, which leaves room for errors of the cost model.
_REMAINING_BATCHES_PER_WORKER = 2
# Each worker has one batch to run, and one to follow it without a pause.
_SUBMITTED_PER_WORKER = 2
# As many again may be finished and wait for an earlier, slower batch. This counts both kinds.
_PENDING_PER_WORKER = 4
# The sums of all pending batches together may take 4 GiB, a guess at what a cluster's main process
# can spare.
_MAX_PENDING_BYTES = 2**32
# The partial sum over a chunk has three rows: its first sample, sums and sums of squares.
_ROWS_PER_RUN = 3
# While no batch ends, the progress and the deadline are still checked this often, which looks
# prompt to a user.
_POLL_SECONDS = 0.2


def max_batch_size(sampler: Sampler, term: Term, start: int, workers: int) -> int:
    """Return the largest number of samples for a batch that begins with sample `start`.

    With many workers, a batch must last while the main process serves all the others, so it may be
    longer than on one machine. The memory for the sums that come back limits it in turn.
    """
    sample_seconds = sampler.method(term).cost
    by_time = max(sampler.batch_size(term), workers * _OVERHEAD_SECONDS / sample_seconds)
    # A coupled term sends sums of Q - Q^CV and of Q alone.
    row_bytes = FLOAT_BYTES * sampler.quantity.width * (2 if term.coupled else 1)
    max_rows = _MAX_PENDING_BYTES / (_PENDING_PER_WORKER * workers * row_bytes)
    samples_per_row = 1 if term.exhaustive else max(chunk_length(start) / _ROWS_PER_RUN, 1)
    return math.ceil(min(by_time, max_rows * samples_per_row))


@dataclass(eq=False)
class _Task:
    """A batch that has been submitted, and whose sums have not yet been passed on."""

    request: SampleRequest
    future: Future[WorkerReply | None] | None = None
    is_done: bool = False


class WorkerScheduler:
    """Draws samples on the workers of an executor."""

    def __init__(self, executor: Any) -> None:
        self._pool = Pool(executor)
        self._copies_sent: Counter[str] = Counter()
        """For each problem's token, how many tasks have carried the problem itself."""
        self._warned_of: set[str] = set()

    def usable_memory(self) -> float:
        """Return the bytes that a task may use, by the limits of this machine and the workers."""
        with machine.memory_limit(self._pool.task_memory(), DASK_TASK):
            return machine.usable_memory()

    def check(self, sampler: Sampler, term: Term) -> float:
        """Call `Sampler.check` under the workers' memory limit, and return the bytes it needs."""
        with machine.memory_limit(self._pool.task_memory(), DASK_TASK):
            return sampler.check(term)

    def draw(
        self,
        sampler: Sampler,
        packed: PackedProblem,
        requests: list[SampleRequest],
        progress: Progress,
    ) -> BatchStream:
        """Yield the sums of the requests' batches. Closing the generator cancels the rest."""
        self._sampler, self._packed_problem = sampler, packed
        self._task_bytes = max(self.check(sampler, request.term) for request in requests)
        self._counts = {request.term: len(request.numbers) for request in requests}
        # The slowest samples start first, and the quick ones fill the gaps at the end.
        self._unsent = sorted(requests, key=lambda request: -sampler.method(request.term).cost)
        self._queues: dict[Term, deque[_Task]] = {request.term: deque() for request in requests}
        self._ended: queue.SimpleQueue[_Task] = queue.SimpleQueue()
        self._running = 0
        total_cost, done_cost = self._unsent_cost(), 0.0
        label = "sampling N = " + ", ".join(
            map(str, sorted({request.term.size for request in requests}))
        )
        try:
            with progress.step(label, total_cost) as report:
                self._submit_batches()
                while any(self._queues.values()):
                    with contextlib.suppress(queue.Empty):
                        self._note_end(self._ended.get(timeout=_POLL_SECONDS))
                    self._submit_batches()
                    # A finished batch waits until all earlier ones of its term have been passed on.
                    for tasks in self._queues.values():
                        while tasks and tasks[0].is_done:
                            done_cost += tasks[0].request.cost(sampler)
                            yield self._accept(tasks.popleft())
                    self._submit_batches()
                    report(done_cost / total_cost)
        finally:
            for task in itertools.chain.from_iterable(self._queues.values()):
                if task.future:
                    task.future.cancel()

    def _unsent_cost(self) -> float:
        return sum(request.cost(self._sampler) for request in self._unsent)

    def _note_end(self, task: _Task) -> None:
        """Mark a task as done, or submit it again if its worker did not have the problem."""
        future = task.future
        assert future is not None
        has_failed = future.cancelled() or future.exception()
        if not has_failed and future.result() is None:
            # The worker is new, or has served another run in between.
            self._submit(task, self._packed_problem)
        else:
            task.is_done = True
            self._running -= 1

    def _submit_batches(self) -> None:
        """Submit as many batches as there is room for. Only the first ones carry the problem."""
        workers, token = self._pool.workers(), self._packed_problem.token
        pending = sum(len(tasks) for tasks in self._queues.values())
        room = min(
            _SUBMITTED_PER_WORKER * workers - self._running, _PENDING_PER_WORKER * workers - pending
        )
        if room > 0 and (fitting := self._pool.tasks_that_fit(self._task_bytes)) < workers:
            room = min(room, fitting - self._running)
        while self._unsent and room > 0:
            request = self._unsent[0]
            batch, rest = request.split(self._batch_size(request, workers))
            if rest.numbers:
                self._unsent[0] = rest
            else:
                del self._unsent[0]
            task = _Task(batch)
            self._queues[batch.term].append(task)
            self._submit(task, self._packed_problem if self._copies_sent[token] < workers else None)
            self._running += 1
            room -= 1

    def _submit(self, task: _Task, packed: PackedProblem | None) -> None:
        token, ended = self._packed_problem.token, self._ended
        if packed is not None:
            self._copies_sent[token] += 1
        task.future = self._pool.executor.submit(draw_batch, token, packed, task.request)
        task.future.add_done_callback(lambda _: ended.put(task))

    def _batch_size(self, request: SampleRequest, workers: int) -> int:
        """Return the size of the request's next batch, which shrinks with the work that is left."""
        term, start = request.term, request.numbers.start
        method = self._sampler.method(term)
        target_seconds = self._unsent_cost() / (_REMAINING_BATCHES_PER_WORKER * workers)
        # A batch should be long enough to be efficient, unless that would leave workers idle.
        efficient_count = max(method.min_batch, _MIN_BATCH_SECONDS / method.cost)
        min_count = min(efficient_count, math.ceil(self._counts[term] / workers))
        wanted = math.ceil(max(target_seconds / method.cost, min_count))
        count = min(wanted, max_batch_size(self._sampler, term, start, workers))
        # If a batch ends within a chunk of samples, the next must send the rest of that chunk
        # sample by sample. So it ends where a chunk does, unless that would take away half of it.
        excess = (start + count) % chunk_length(start + count)
        return count - excess if 2 * excess < count else count

    def _accept(self, task: _Task) -> BatchStatistics:
        """Return the sums of a finished task, or raise the error of its worker."""
        # The future's callback refers to the task, and that cycle would keep the sums in memory.
        future, task.future = task.future, None
        reply = future.result() if future else None
        assert reply is not None
        expected = self._sampler.method(task.request.term).setting
        if reply.setting != expected:
            raise ValueError(
                f"a worker computed size {task.request.term.size} by the method {reply.setting!r}, "
                f"and the main process by {expected!r}. Install the same packages everywhere."
            )
        for message in sorted(set(reply.unverified) - self._warned_of):
            self._warned_of.add(message)
            warn(message)
        return reply.batch_statistics
