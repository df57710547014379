"""What the benchmarks share: the two test problems, the plain baseline and a stopwatch."""

import dataclasses
import functools
import platform
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import scipy.linalg
import scipy.stats
from threadpoolctl import threadpool_info, threadpool_limits

import tbmlmc as tb
from tbmlmc import _core
from tbmlmc.models import Grid
from tbmlmc.support import machine


def mos2(p: float = 0.05, **options: Any) -> tb.Problem:
    idos = tb.IDoS(np.linspace(-6, 4, 1001), smoothing=0.01)
    return tb.Problem(tb.tmd("MoS2"), tb.Vacancies(p, "X"), idos, **options)


def graphene(p: float = 0.0625, s: float = 0.129, **options: Any) -> tb.Problem:
    energies = np.linspace(-7, 15, 2201) if s else np.linspace(-9.5, 9.5, 1901)
    return tb.Problem(tb.graphene(s=s), tb.Vacancies(p), tb.IDoS(energies, 0.01), **options)


def anderson(
    model: tb.Model, half_width: float, energies: np.ndarray, **options: Any
) -> tb.Problem:
    disorder = tb.Anderson(scipy.stats.uniform(-half_width, 2 * half_width))
    return tb.Problem(model, disorder, tb.IDoS(energies, 0.01), **options)


def cubic_lattice() -> tb.Model:
    model = tb.Model(np.eye(3), "cubic lattice").add_site("A", (0, 0, 0))
    for cell in np.eye(3, dtype=int):
        model.add_hopping("A", "A", cell, -1.0)
    return model


def seconds(work: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


@functools.cache
def core_speed() -> float:
    """That of a dry run, as the median of many timings, since one may be off by a quarter."""
    return float(np.median([machine.core_speed.__wrapped__() for _ in range(50)]))


def chebyshev_rate(problem: tb.Problem, size: int, samples: int) -> float:
    """Moments x cells x real vectors a second, over a whole `monte_carlo` call on two threads."""
    work, solve = [], _core.idos_by_chebyshev

    def counted(*arguments: Any) -> Any:
        result = solve(*arguments)
        work.append(result[1] / problem.model.orbitals)
        return result

    with mock.patch.object(_core, "idos_by_chebyshev", counted):
        problem = dataclasses.replace(problem, solver="chebyshev")
        result = tb.monte_carlo(problem, size, samples, seed=1, threads=2, controls=False)
    return sum(work) / result.seconds


def processor() -> str:
    """Its name, with the instruction set in use. A virtual machine may only tell the family."""
    name, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if info.exists():
        facts = dict(re.findall(r"^(.+?)\s*: (.*)$", info.read_text("utf-8"), re.M))
        if {"model name", "cpu family", "model"} <= facts.keys():
            name = "{model name} (family {cpu family}, model {model})".format_map(facts)
    return f"{name}, {_core.active_instruction_set()}"


def print_blas() -> None:
    kernels = {info.get("architecture") for info in threadpool_info()} - {None}
    print("OpenBLAS kernels:", ", ".join(sorted(kernels)))


def typical_vacancies(problem: tb.Problem, size: int) -> np.ndarray:
    """A configuration with the mean number of vacancies."""
    random = np.random.default_rng(size)
    counts = np.rint(problem._disorder_model.vacancy_rates * size**2)
    flags = [random.permutation(size**2) < count for count in counts]
    return np.stack(flags, axis=-1).reshape(size, size, -1)


def supercell_matrix(
    model: tb.Model, parts: np.ndarray, vacant: np.ndarray, k: np.ndarray
) -> np.ndarray:
    """From one block for each cell of a two-dimensional model."""
    size, total = len(vacant), 0
    for cell, part in zip(model.lattice.blocks.cells, parts, strict=True):
        x, y = (np.roll(np.eye(size), step, axis=1) for step in cell)
        total = total + np.kron(np.kron(x, y), part * np.exp(2j * np.pi * k @ cell / size))
    keep = np.flatnonzero(~vacant[..., model.lattice.site_of_orbital])
    return total[np.ix_(keep, keep)]


def plain_seconds(problem: tb.Problem, vacant: np.ndarray, timed_points: int) -> float:
    """One sample by the paper's method in NumPy on one core, scaled up from a few k-points.

    Only the eigensolver is timed, which favours the baseline.
    """
    size, blocks = len(vacant), problem.model.lattice.blocks
    kpoints = Grid(problem.kpoints, problem.model.lattice).points(size)
    times = []
    with threadpool_limits(1):
        for k in np.random.default_rng(0).choice(kpoints, timed_points):
            h = supercell_matrix(problem.model, blocks.hamiltonian, vacant, k)
            if problem.model.lattice.has_overlap:
                s = supercell_matrix(problem.model, blocks.overlap, vacant, k)
                times.append(seconds(scipy.linalg.eigh, h, s, eigvals_only=True))
            else:
                times.append(seconds(np.linalg.eigvalsh, h))
    return float(np.median(times)) * len(kpoints)
