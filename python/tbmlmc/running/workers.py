"""Where batches of samples are drawn: in this process, or by an executor's workers."""

import contextlib
import math
import os
import pickle
import secrets
import socket
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from threadpoolctl import threadpool_limits

from ..protocol import Reductions, Samplable, Sampler, Samples, Term
from ..support import Progress, archive, machine
from .pace import Pace
from .pool import DASK_TASK, Pool, own_task_memory

Arrivals = Generator[tuple[Term, Samples], None, None]
"""Batches as they become ready. Those of one term come in the order of their samples."""

# In modelled seconds. A shorter batch would spend a large part of its time with the scheduler.
_SHORTEST_BATCH = 0.1
# What the scheduler and the driver take for a batch, with a wide margin.
_SECONDS_PER_WORKER = 0.03
# For each worker: one batch to run and one to follow it, and as many that wait for a straggler.
_OPEN_BATCHES = 2
_UNREDUCED_BATCHES = 4
_UNREDUCED_BYTES = 2**32


def cost_of(sampler: Sampler, ranges: dict[Term, range]) -> float:
    return sum(sampler.method(term).cost * len(numbers) for term, numbers in ranges.items())


def draw_here(
    sampler: Sampler, ranges: dict[Term, range], seed: int, progress: Progress, pace: Pace
) -> Arrivals:
    for term, numbers in ranges.items():
        while numbers:
            batch = numbers[: pace.batch_size(term)]
            numbers, work = numbers[len(batch) :], sampler.method(term).cost * len(batch)
            with progress.step(f"N = {term.size}", work) as report:
                yield term, sampler.draw(term, batch.start, batch.stop, term.seed(seed), report)


class Recipe:
    """What a worker builds its sampler from. It is packed once, and unpacked once per worker."""

    def __init__(self, problem: Samplable, threads: int, reductions: Reductions) -> None:
        self.token, self.threads, self.home = secrets.token_hex(16), threads, _this_process()
        self._parts: Any = (problem, reductions)
        self._packed, self._version = b"", archive.versions()["tbmlmc"]

    def sampler(self) -> Sampler:
        if (installed := archive.versions()["tbmlmc"]) != self._version:
            raise ValueError(
                f"a worker has tbmlmc {installed}, and the driver {self._version}. "
                "Install the same version everywhere."
            )
        problem, reductions = self._parts or pickle.loads(self._packed)
        return problem.sampler(self.threads, reductions)

    def __getstate__(self) -> dict[str, Any]:
        # cloudpickle comes with Dask, and can send lambdas and the functions of a script.
        packer = import_module("cloudpickle" if find_spec("cloudpickle") else "pickle")
        try:
            self._packed = self._packed or packer.dumps(self._parts)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise ValueError(
                f"the problem cannot be sent to another process ({error}). Define your function "
                "at the top level of a module, or install cloudpickle."
            ) from None
        return vars(self) | {"_parts": None}


_worker = threading.local()


def draw_batch(recipe: Recipe, term: Term, numbers: range, seed: int) -> Samples:
    """Runs on a worker, which keeps its sampler and that one's cache from batch to batch."""
    if getattr(_worker, "token", None) != recipe.token:
        _worker.sampler, _worker.token = recipe.sampler(), recipe.token
    # The limit acts on a whole process, so the user's own is left alone.
    is_away = recipe.home != _this_process()
    with (
        threadpool_limits(recipe.threads) if is_away else contextlib.nullcontext(),
        machine.memory_limit(own_task_memory(), DASK_TASK),
    ):
        sampler: Sampler = _worker.sampler
        sampler.check(term)
        parts, seed = _batches(numbers, sampler.batch_size(term)), term.seed(seed)
        return Samples.joined([sampler.draw(term, *part, seed, lambda _: None) for part in parts])


def _batches(numbers: range, step: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + step, numbers.stop)) for start in numbers[::step])


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


def batch_limit(sampler: Sampler, term: Term, workers: int) -> int:
    """With many workers, batches grow longer than on one machine, to spare the scheduler."""
    cost, sample_bytes = sampler.method(term).cost, 16 * sampler.quantity.width
    by_time = max(sampler.batch_size(term), workers * _SECONDS_PER_WORKER / cost)
    by_memory = _UNREDUCED_BYTES / (_UNREDUCED_BATCHES * workers * sample_bytes)
    return math.ceil(min(by_time, by_memory))


class Elsewhere:
    def __init__(self, executor: Any, seed: int) -> None:
        self._pool, self._seed = Pool(executor), seed

    def check(self, sampler: Sampler, term: Term) -> float:
        with machine.memory_limit(self._pool.task_memory(), DASK_TASK):
            return sampler.check(term)

    def draw(
        self, sampler: Sampler, recipe: Recipe, ranges: dict[Term, range], progress: Progress
    ) -> Arrivals:
        self._sampler, self._recipe = sampler, recipe
        self._task_bytes = max(self.check(sampler, term) for term in ranges)
        costs = {term: self._sampler.method(term).cost for term in ranges}
        # The slowest samples start first, and the quick ones fill the gaps at the end.
        left = {term: ranges[term] for term in sorted(ranges, key=lambda term: -costs[term])}
        total, done = cost_of(self._sampler, left), 0.0
        queues: dict[Term, deque[Future[Samples]]] = {term: deque() for term in left}
        label = "N = " + ", ".join(str(size) for size in sorted({term.size for term in left}))
        try:
            with progress.step(label, total) as report:
                while left or any(queues.values()):
                    running = self._submit(left, ranges, queues)
                    if not any(queue and queue[0].done() for queue in queues.values()):
                        wait(running, 0.2, FIRST_COMPLETED)
                        self._submit(left, ranges, queues)
                    for term, queue in queues.items():
                        while queue and queue[0].done():
                            samples = queue.popleft().result()
                            done += costs[term] * len(samples.fine)
                            yield term, samples
                    report(done / total)
        finally:
            for queue in queues.values():
                for future in queue:
                    future.cancel()

    def _submit(
        self,
        left: dict[Term, range],
        whole: dict[Term, range],
        queues: dict[Term, deque[Future[Samples]]],
    ) -> list[Future[Samples]]:
        """Hands out batches while there is room, and returns those that are not done."""
        workers = self._pool.workers()
        unreduced = [future for queue in queues.values() for future in queue]
        running = [future for future in unreduced if not future.done()]
        room = _OPEN_BATCHES * workers - len(running)
        room = min(room, _UNREDUCED_BATCHES * workers - len(unreduced))
        if (fitting := self._pool.tasks_that_fit(self._task_bytes)) < workers:
            room = min(room, fitting - len(running))
        while left and room > 0:
            term, numbers = next(iter(left.items()))
            batch = numbers[: self._batch_size(term, left, len(whole[term]), workers)]
            running.append(
                self._pool.executor.submit(draw_batch, self._recipe, term, batch, self._seed)
            )
            queues[term].append(running[-1])
            left[term], room = numbers[len(batch) :], room - 1
            if not left[term]:
                del left[term]
        return running

    def _batch_size(self, term: Term, left: dict[Term, range], count: int, workers: int) -> int:
        """Batches shrink with the work that is left, so that the workers finish together."""
        method, share = self._sampler.method(term), cost_of(self._sampler, left) / (2 * workers)
        least = min(
            max(method.least_batch, _SHORTEST_BATCH / method.cost), math.ceil(count / workers)
        )
        wanted = math.ceil(max(share / method.cost, least))
        return min(wanted, batch_limit(self._sampler, term, workers))
