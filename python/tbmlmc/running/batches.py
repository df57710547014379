"""Draws one batch of samples after the other, in this process or in a worker's."""

import contextlib
import os
import pickle
import secrets
import socket
import threading
from collections.abc import Generator
from importlib import import_module
from importlib.util import find_spec
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from ..protocol import Reductions, Samplable, Sampler, Samples, Term
from ..statistics import Delivery
from ..support import Progress, Report, archive, machine
from .pace import Pace
from .pool import DASK_TASK, own_task_memory

Arrivals = Generator[Delivery, None, None]
"""Batches as they become ready. Those of one term come in the order of their samples."""


class Order(NamedTuple):
    """For samples of one term."""

    term: Term
    numbers: range
    seed: int
    plain_count: int
    """As `Delivery` takes it."""

    def cost(self, sampler: Sampler) -> float:
        return sampler.method(self.term).cost * len(self.numbers)

    def split(self, count: int) -> tuple["Order", "Order"]:
        parts = self.numbers[:count], self.numbers[count:]
        return self._replace(numbers=parts[0]), self._replace(numbers=parts[1])

    def delivery(self) -> Delivery:
        return Delivery(self.term, self.numbers.start, self.plain_count)

    def draw(self, sampler: Sampler, report: Report) -> Samples:
        numbers, seed = self.numbers, self.term.seed(self.seed)
        return sampler.draw(self.term, numbers.start, numbers.stop, seed, report)


def draw_here(sampler: Sampler, orders: list[Order], progress: Progress, pace: Pace) -> Arrivals:
    for order in orders:
        rest = order
        while rest.numbers:
            batch, rest = rest.split(pace.batch_size(order.term))
            with progress.step(f"N = {order.term.size}", batch.cost(sampler)) as report:
                yield batch.delivery().add(batch.draw(sampler, report))


class Recipe:
    """What a worker builds its sampler from. It is packed once, and sent to each worker once."""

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


def draw_batch(token: str, recipe: Recipe | None, order: Order) -> Delivery | None:
    """Runs on a worker, which keeps its sampler and that one's cache from batch to batch.

    None if it lacks the recipe with that token.
    """
    if getattr(_worker, "token", None) != token:
        if recipe is None:
            return None
        _worker.sampler, _worker.token = recipe.sampler(), token
        # The limit acts on a whole process, so the user's own is left alone.
        _worker.limit = None if recipe.home == _this_process() else recipe.threads
    with (
        threadpool_limits(_worker.limit) if _worker.limit else contextlib.nullcontext(),
        machine.memory_limit(own_task_memory(), DASK_TASK),
    ):
        sampler: Sampler = _worker.sampler
        sampler.check(order.term)
        delivery = order.delivery()
        while order.numbers:
            batch, order = order.split(sampler.batch_size(order.term))
            delivery.add(batch.draw(sampler, lambda _: None))
        return delivery


def _this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()
