"""Seconds times variance of `DCConductivity`, beside a NumPy T-matrix and pybinding, on one core.

pybinding's `calc_conductivity` uses one thread whatever it is given. It gets the spectral range and
evenly spread on-site energies, and neither its model's making nor the bias of its edges is counted.

Usage: python bench/dc_conductivity.py [vacancies] [graphene] [haldane]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pybinding as pb
import scipy.stats
from threadpoolctl import threadpool_limits

import plain_t_matrix
import tbmlmc as tb
from common import print_blas, seconds
from peer import lattice_of, onsite_energies
from tbmlmc.sampling.streams import Address

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from plain import haldane

GRAPHENE, ENERGIES, WIDTH = tb.graphene(t=-2.7, s=0), np.linspace(-2, 2, 41), 0.1
# pybinding gives half the value in e²/h, and the Hall part with the other sign.
THEIR_UNIT = {"xx": 2, "xy": -2}
ROUNDS = 4


def vacancies(size: int = 256, p: float = 0.004, turn: int = 20, samples: int = 160) -> None:
    """Both sides get the same samples, in turns, so that a drift of the machine hits both."""
    observable = tb.DCConductivity([0, 0.3], 0.01)
    problem = tb.Problem(GRAPHENE, tb.Vacancies(p), observable)
    twists, counts, values, theirs = Address(1, size, 0, samples).twists(2)[0], [], [], 0.0
    with tempfile.TemporaryDirectory() as folder:
        for sample, twist in enumerate(twists):
            vacant = problem.configuration(size, 1, sample).vacant
            started = time.perf_counter()
            given = vacant, twist, observable.fermi_energies, observable.broadening
            values.append(plain_t_matrix.sample(GRAPHENE, *given))
            theirs += (time.perf_counter() - started) / samples
            counts.append(vacant.mean() - p)
            if (sample + 1) % turn == 0:
                run = tb.monte_carlo(
                    problem, size, sample + 1, seed=1, threads=1, checkpoint=folder
                )
    slope, mean = np.polyfit(counts, values, 1)
    variance = np.var(values - np.outer(counts, slope), axis=0, ddof=2)
    ours, our_variance = run.seconds / samples, samples * run.stderr**2
    print(f"NumPy: {theirs:.2f} s, variance {variance}, mean {mean}")
    print(f"green: {ours:.2f} s, variance {our_variance}, mean {run.mean} ± {run.stderr}")
    print(f"ratio: {theirs * variance / (ours * our_variance)}; of the times, {theirs / ours:.2f}")


def against_pybinding(
    model: tb.Model, half_width: float, bound: float, component: str, sizes: dict[int, int]
) -> None:
    """`sizes` has our numbers of samples."""
    disorder = tb.Anderson(scipy.stats.uniform(-half_width, 2 * half_width))
    observable = tb.DCConductivity(ENERGIES, WIDTH, 0, component, "gaussian")
    problem = tb.Problem(model, disorder, observable, accuracy=0.01)
    lattice, random = lattice_of(model), np.random.default_rng(1)
    values, times, further, products = [], [], [], {size: [] for size in sizes}
    for seed in range(ROUNDS):
        # It draws the same probe every time, so each sheet has another shape.
        for shape in ((126 + seed, 126 + other) for other in range(5)):
            sheet = pb.Model(lattice, pb.primitive(*shape), onsite_energies(problem, random))
            kpm = pb.kpm(sheet, energy_range=(-bound, bound), silent=True)
            given = ENERGIES, WIDTH, 1, component, np.prod(shape) * model.cell_area / 100
            started = time.perf_counter()
            values.append(THEIR_UNIT[component] * kpm.calc_conductivity(*given).data)
            times.append(time.perf_counter() - started)
        one, five = (seconds(kpm.calc_conductivity, *given, count, 50) for count in (1, 5))
        further.append((five - one) / 4)
        for size, samples in sizes.items():
            products[size].append(tb.monte_carlo(problem, size, samples, seed=seed, threads=1))
    variance, shown = np.var(values, axis=0, ddof=1).mean(), [0, 10, 15, 20]
    print(
        f"pybinding: {np.mean(times):.2f} s, and {np.mean(further):.2f} s for a further vector; "
        f"variance {variance:.3g}, mean {np.mean(values, axis=0)[shown].round(2)}"
    )
    for size, runs in products.items():
        each = np.mean([run.seconds for run in runs]) / sizes[size]
        own = sizes[size] * np.mean([run.stderr**2 for run in runs])
        as_called, at_best = variance * np.mean(times), variance * np.mean(further)
        print(
            f"N = {size} by {runs[0].levels[0].solver}: {each:.3f} s, variance {own:.3g}, "
            f"mean {np.mean([run.mean for run in runs], axis=0)[shown].round(2)}; ratio "
            f"{as_called / (each * own):.0f}, and {at_best / (each * own):.0f} to further vectors"
        )


JOBS = {
    "vacancies": vacancies,
    "graphene": lambda: against_pybinding(GRAPHENE, 1.5, 9.0, "xx", {48: 200, 64: 100}),
    "haldane": lambda: against_pybinding(haldane(), 1.0, 4.0, "xy", {12: 100, 32: 100}),
}

if __name__ == "__main__":
    print_blas()
    with threadpool_limits(1):
        for name in sys.argv[1:] or JOBS:
            print(f"\n{name}", flush=True)
            JOBS[name]()
