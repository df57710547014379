"""Draws batches of samples, in this process or in a worker.

A batch is a range of consecutive samples of one term of the multilevel sum. Each sample depends
only on the seed, the size and its number, so the way of cutting batches never changes a result.
"""

import contextlib
import threading
from collections.abc import Generator
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from ..protocol import Sampler, Samples, Term
from ..statistics import BatchStatistics
from ..support import Progress, Report, activity, machine
from .deadline import DeadlineGuard
from .packed_problem import PackedProblem, WorkerSampler
from .pool import DASK_TASK, this_task_memory

BatchStream = Generator[BatchStatistics, None, None]
"""The sums of each batch, as they become ready. The batches of one term come in sample order."""


class SampleRequest(NamedTuple):
    """A request for a range of consecutive samples of one term."""

    term: Term
    numbers: range
    """The numbers of the samples, which address their random streams."""
    seed: int
    """The seed of the whole run."""
    plain_count: int
    """How many samples of Q alone the run has at this size, so that none is counted twice."""

    def cost(self, sampler: Sampler) -> float:
        """Return the modelled core-seconds that these samples take."""
        return sampler.method(self.term).cost * len(self.numbers)

    def split(self, count: int) -> tuple["SampleRequest", "SampleRequest"]:
        """Return one request for the first `count` samples, and one for the rest."""
        first, rest = self.numbers[:count], self.numbers[count:]
        return self._replace(numbers=first), self._replace(numbers=rest)

    def batch_statistics(self) -> BatchStatistics:
        """Return empty sums, to which the samples of this request can be added."""
        return BatchStatistics(self.term, self.numbers.start, self.plain_count)

    def draw(self, sampler: Sampler, report: Report) -> Samples:
        """Compute all samples of this request at once."""
        numbers, seed = self.numbers, self.term.seed(self.seed)
        return sampler.draw(self.term, numbers.start, numbers.stop, seed, report)


def draw_locally(
    sampler: Sampler, requests: list[SampleRequest], progress: Progress, guard: DeadlineGuard
) -> BatchStream:
    """Draw the requests in this process, in batches that are short enough to keep the deadline."""
    for request in requests:
        rest = request
        while rest.numbers:
            batch, rest = rest.split(guard.batch_size(request.term))
            with progress.step(f"sampling N = {request.term.size}", batch.cost(sampler)) as report:
                yield batch.batch_statistics().add(batch.draw(sampler, report))


class WorkerReply(NamedTuple):
    """What a worker sends back for a request."""

    batch_statistics: BatchStatistics
    setting: str
    """The setting of the worker's solver, which must equal that of the main process."""
    unverified: list[str]
    """Warnings about parts of the problem that the worker could not verify."""


# A worker thread keeps its sampler here, so that the sampler's caches last from batch to batch.
_worker = threading.local()


def draw_batch(
    token: str, packed: PackedProblem | None, request: SampleRequest
) -> WorkerReply | None:
    """Draw the samples of a request on a worker, for the problem that `token` identifies.

    Return None if the worker does not have that problem and `packed` does not bring it. The main
    process then sends the request again, with the problem.
    """
    if getattr(_worker, "token", None) != token:
        if packed is None:
            return None
        _worker.unpacked = packed.unpack()
        _worker.token = token
        # A limit on BLAS threads acts on a whole process, so the user's process is left alone.
        _worker.max_threads = None if packed.is_in_main_process else packed.threads
    with (
        threadpool_limits(_worker.max_threads) if _worker.max_threads else contextlib.nullcontext(),
        machine.memory_limit(this_task_memory(), DASK_TASK),
        activity(f"sampling N = {request.term.size}", show=False),
    ):
        unpacked: WorkerSampler = _worker.unpacked
        sampler, batch_statistics = unpacked.sampler, request.batch_statistics()
        sampler.check(request.term)
        while request.numbers:
            batch, request = request.split(sampler.batch_size(request.term))
            batch_statistics.add(batch.draw(sampler, lambda _: None))
        return WorkerReply(
            batch_statistics=batch_statistics,
            setting=sampler.method(request.term).setting,
            unverified=unpacked.verify_variables(),
        )
