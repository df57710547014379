"""Two one-thread workers against one, the cost of a checkpoint, and a projection to many cores.

Needs the extra `dask`. The cluster listens on loopback only.
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any
from unittest import mock

from distributed import Client, LocalCluster

import tbmlmc as tb
from common import mos2, seconds
from tbmlmc.protocol import Reductions, Term
from tbmlmc.running.workers import batch_limit

PROBLEM, SIZES, SAMPLES = mos2(), [8, 16, 32], [400, 100, 16]
ROUNDS, CORES = 2, 1000


def best_time(**options: Any) -> float:
    tb.mlmc(PROBLEM, [2], [8], seed=1, **options)
    return min(seconds(tb.mlmc, PROBLEM, SIZES, SAMPLES, seed=1, **options) for _ in range(ROUNDS))


def cluster(workers: int) -> LocalCluster:
    ports = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard": False},
        **ports,
    )


def driver_seconds(client: Client, batch: int, batches: int) -> float:
    """The processor time of this process, which holds the driver and the scheduler, per batch."""
    with mock.patch("tbmlmc.running.workers.Elsewhere._batch_size", return_value=batch):
        before = time.process_time()
        tb.mlmc(PROBLEM, [1, 2], [1, batch * batches], seed=1, executor=client)
    return (time.process_time() - before) / batches


def project(client: Client) -> None:
    per_batch = driver_seconds(client, 1, 300)
    per_sample = (driver_seconds(client, 200, 20) - per_batch) / 199
    print(f"driver: {1e3 * per_batch:.1f} ms a batch, {1e6 * per_sample:.0f} µs a sample")
    sampler = PROBLEM.sampler(1, Reductions())
    for level in tb.mlmc(PROBLEM, SIZES, SAMPLES, seed=1, executor=client).levels:
        term = Term(level.size, level.size > SIZES[0])
        batch = batch_limit(sampler, term, CORES)
        task = batch * level.seconds / level.samples
        fed = task / (per_batch + batch * per_sample)
        print(
            f"  N = {level.size}: {batch} samples in {task:.1f} s; one driver feeds {fed:.0f} cores"
        )


if __name__ == "__main__":
    alone = best_time(threads=1)
    with tempfile.TemporaryDirectory() as folder:
        kept = seconds(tb.mlmc, PROBLEM, SIZES, SAMPLES, seed=1, threads=1, checkpoint=folder)
    print(f"one thread: {alone:.1f} s; with a checkpoint: {kept:.1f} s")
    times = []
    for count in (1, 2):
        with ProcessPoolExecutor(count, multiprocessing.get_context("spawn")) as pool:
            times.append(best_time(executor=pool))
    print("process pool: {:.1f} s and {:.1f} s: {:.2f}".format(*times, times[0] / times[1]))
    times = []
    for count in (1, 2):
        with cluster(count) as local, Client(local) as client:
            times.append(best_time(executor=client))
            if count == 2:
                print("Dask: {:.1f} s and {:.1f} s: {:.2f}".format(*times, times[0] / times[1]))
                project(client)
