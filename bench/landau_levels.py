"""Graphene's Landau levels at 20 T beside pybinding's KPM, and what a field costs, on two threads.

pybinding gets the spectral range and a fixed amount of disorder. Neither its model's making nor
the bias of its edges is counted.

Usage: python bench/landau_levels.py [onsite] [vacancies] [cost]
"""

import dataclasses
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pybinding as pb
import scipy.stats
from pybinding.repository.graphene import constant_magnetic_field

import tbmlmc as tb
from common import chebyshev_rate
from peer import lattice_of, onsite_energies, vacancies

GRAPHENE, TESLA, BOUND = tb.graphene(t=-2.7, s=0), 20.0, 8.6
DISORDER = tb.Anderson(scipy.stats.uniform(-1, 2))
DOS = tb.DoS(np.linspace(-0.35, 0.35, 141), 0.005)
SIZE, ROUNDS, SHEETS, SAMPLES = 178, 5, 5, 20
# Of 2, 4, 8 and 16, pybinding does best with one vector for each thread.
VECTORS = 2


def levels(disorder: Any, modifier: Callable[..., object]) -> None:
    """The two sides take turns, so that a drift of the machine hits both."""
    problem = tb.Problem(GRAPHENE, disorder, DOS, field=TESLA)
    lattice, random, curves, times = lattice_of(GRAPHENE), np.random.default_rng(1), [], []
    with tempfile.TemporaryDirectory() as folder:
        for turn in range(ROUNDS):
            # It draws the same probes every time, so each sheet has another shape.
            for shape in ((SIZE - 2 + turn, SIZE - 2 + other) for other in range(SHEETS)):
                changes = modifier(problem, random), constant_magnetic_field(TESLA)
                sheet = pb.Model(lattice, pb.primitive(*shape), *changes)
                assert sheet.hamiltonian.dtype == np.complex64
                kpm = pb.kpm(sheet, energy_range=(-BOUND, BOUND), num_threads=2, silent=True)
                started = time.perf_counter()
                curves.append(
                    kpm.calc_dos(DOS.energies, DOS.smoothing, VECTORS).data / np.prod(shape)
                )
                times.append(time.perf_counter() - started)
            samples = (turn + 1) * SAMPLES
            run = tb.monte_carlo(problem, SIZE, samples, seed=1, threads=2, checkpoint=folder)
    each, theirs, ours = run.seconds / samples, np.var(curves, 0, ddof=1), samples * run.stderr**2
    print(f"{disorder.__class__.__name__}: pybinding {np.mean(times):.2f} s x {theirs.mean():.3g}")
    print(f"  tbmlmc {each:.2f} s x {ours.mean():.3g}")
    # The states of pybinding's zigzag edges lie around zero.
    for name, own in (("all energies", slice(None)), ("beyond 0.07 eV", abs(DOS.energies) > 0.07)):
        ratio = np.mean(times) * theirs[own].mean() / (each * ours[own].mean())
        states = np.sum([np.mean(curves, 0)[own], run.mean[own]], axis=1) * DOS.smoothing
        print(f"  {name}: ratio {ratio:.1f}; states per cell {states.round(4)}", flush=True)


def cost() -> None:
    wide = tb.DoS(DOS.energies, 0.05)
    cases = {
        "Graphene, on site": (GRAPHENE, DISORDER, 178),
        "Graphene, vacancies": (GRAPHENE, tb.Vacancies(0.01), 178),
        "Graphene, random hoppings": (GRAPHENE, tb.RandomHoppings(scipy.stats.norm(1, 0.1)), 178),
        "MoS2, vacancies": (tb.tmd("MoS2"), tb.Vacancies(0.01, "X"), 97),
    }
    print("| Case | N | Time per moment, over that with no field |")
    for name, (model, disorder, size) in cases.items():
        plain = tb.Problem(model, disorder, wide)
        pair = plain, dataclasses.replace(plain, field=TESLA)
        rates = np.array([[chebyshev_rate(problem, size, 2) for problem in pair] for _ in range(5)])
        print(f"| {name} | {size} | {np.median(rates[:, 0] / rates[:, 1]):.2f} |", flush=True)


JOBS = {
    "onsite": lambda: levels(DISORDER, onsite_energies),
    "vacancies": lambda: levels(tb.Vacancies(2e-4), vacancies),
    "cost": cost,
}

if __name__ == "__main__":
    for job in sys.argv[1:] or JOBS:
        JOBS[job]()
