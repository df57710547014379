"""`tbmlmc run`."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from .. import plots
from ..results import Result
from ..running import FILE_NAME, task_threads
from ..support import activity, locks, machine, warn
from .job.reader import Job, read_jobs

FOLDER_LOCK = ".lock"
RESULT_NAME = "result.npz"
_CONNECT_SECONDS = 15


def dry_run(path: Path, threads: int | None) -> None:
    for job in read_jobs(path):
        _introduce(job)
        with activity("planning the run"):
            forecast = job.estimator(machine.thread_count(threads)).forecast()
        print(forecast)


def run(path: Path, out: Path, threads: int | None, scheduler: str | None) -> bool:
    """False if a tolerance was not met."""
    jobs, results = read_jobs(path), {}
    # All are checked before the first runs, and each is dropped with its caches once it has run.
    with activity("checking the job"):
        estimators = [job.estimator(task_threads(threads, scheduler)) for job in jobs]
    with locks.exclusive(out / FOLDER_LOCK, f"the folder {out}"), _cluster(scheduler) as client:
        _require_same_kind(out, is_sweep=bool(jobs[0].label))
        for job in jobs:
            _introduce(job)
            folder = out / job.label
            if (folder / FILE_NAME).exists():
                print(f"Found the checkpoint {folder / FILE_NAME}.")
            estimator = estimators.pop(0)
            with activity("setting up the run"):
                results[job.label] = result = estimator.result(folder / FILE_NAME, client)
            _write(job, result, folder, threads)
            if estimator.was_interrupted:
                raise KeyboardInterrupt
        if jobs[0].label:
            with _optional("comparison"):
                figure = out / "comparison.png", job.dos_step, job.title
                plots.plot_comparison(results, *figure, threads=threads)
                print(f"Wrote comparison.png to {out}")
    return all(result.converged is not False for result in results.values())


def _introduce(job: Job) -> None:
    for line in filter(None, [job.label and f"== {job.label}", *job.notes]):
        print(line)


def _require_same_kind(out: Path, is_sweep: bool) -> None:
    if any(out.glob(FILE_NAME if is_sweep else f"*=*/{FILE_NAME}")):
        found = "a job without a sweep" if is_sweep else "a sweep"
        raise ValueError(f"the folder {out} holds the checkpoint of {found}. Choose another.")


def _write(job: Job, result: Result, folder: Path, threads: int | None) -> None:
    result.save(folder / RESULT_NAME)
    result.to_csv(folder / "result.csv", job.dos_step)
    print(result)
    figure = folder / "result.png", job.dos_step, job.title
    plots.plot_result(result, *figure, threads=threads)
    plots.plot_levels(result, folder / "levels.png", job.title)
    plots.plot_bands(job.problem.model, folder / "bands.png")
    print(f"\nWrote result.npz, result.csv, result.png, levels.png and bands.png to {folder}")
    if job.filling is not None:
        with _optional("figure for this filling"):
            print("Fermi level: {:.4f} ± {:.4f} eV".format(*result.fermi_level(job.filling)))
            print("Band energy: {:.4f} ± {:.4f} eV".format(*result.band_energy(job.filling)))


@contextlib.contextmanager
def _optional(what: str) -> Iterator[None]:
    """The results are safe by now, and the rest of a sweep should still run."""
    try:
        yield
    except ValueError as error:
        warn(f"there is no {what}: {error}")


@contextlib.contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise ValueError('--scheduler needs Dask: pip install "tbmlmc[dask]"') from None
    try:
        if not address.strip():
            raise ValueError("it is empty")
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            print("The cluster has no workers yet; waiting for them.")
        try:
            yield client
        except (distributed.KilledWorker, CancelledError, ImportError, RuntimeError) as error:
            raise OSError(f"the cluster failed: {type(error).__name__}: {error}") from None
