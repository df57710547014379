"""The iterative solver and the Chebyshev solver's FFTs, against the same methods in plain NumPy.

Each ratio is that of seconds × variance of a sample, on one core. The baselines are timed on their
solves or steps alone, and we on whole samples.

Usage: python bench/iterative.py FOLDER [STUDY ...], where `STUDIES` below has the names.

FOLDER holds the Wannier90 runs cu/cu and fe/fe, which come with WannierTools' examples.
"""

import argparse
import multiprocessing
import resource
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.stats
from threadpoolctl import threadpool_limits

import tbmlmc as tb
from common import processor
from plain_fft import Crystal, MultipleScattering, chebyshev_moments

COPPER_FERMI, IRON_FERMI = 7.7083, 9.1839
# The vectors that the plain Chebyshev series takes at once, which is near its best speed.
PLAIN_VECTORS = 16


def metal(folder: Path, name: str, vectors: np.ndarray, orbitals: int) -> tb.Model:
    return tb.read_wannier90(
        folder / name / name,
        lattice=vectors,
        positions=np.zeros((orbitals, 3)),
        sites={name.title(): range(orbitals)},
    )


def copper(folder: Path) -> tb.Model:
    return metal(folder, "cu", 1.8075 * (1 - np.eye(3)), 9)


def copper_alloy(folder: Path, **options: str) -> tb.Problem:
    dc = tb.DCConductivity([COPPER_FERMI], 0.01)
    return tb.Problem(copper(folder), tb.Substitution(0.05, shift=2.0), dc, **options)


def dirty_graphene(**options: str) -> tb.Problem:
    disorder, dc = tb.Anderson(scipy.stats.uniform(-1.5, 3)), tb.DCConductivity([0.5], 0.003)
    return tb.Problem(tb.graphene(t=-2.7, s=0), disorder, dc, **options)


def report(title: str, values: np.ndarray, seconds: float, ours: tb.Result, samples: int) -> None:
    """The variance of a curve is the mean over its energies."""
    variances = np.mean(np.var(values, axis=0, ddof=1)), np.mean(ours.stderr**2) * samples
    times = seconds / len(values), ours.levels[0].seconds / samples
    means = np.mean(values), np.mean(ours.mean)
    ratio = variances[0] * times[0] / (variances[1] * times[1])
    # The uncertainty of the two variances follows from the scatter of the squared deviations.
    squares = np.reshape((values - values.mean(axis=0)) ** 2, (len(values), -1)).mean(axis=1)
    error = ratio * squares.std() / squares.mean() * np.sqrt(1 / len(values) + 1 / samples)
    print(f"{title}: {ratio:.1f} ± {error:.1f} times ahead")
    for name, count, *row in zip(
        ("NumPy", "tbmlmc"), (len(values), samples), means, times, variances, strict=True
    ):
        print(f"  {name}, {count} samples:", "mean {:.4g}, {:.3g} s, variance {:.3g}".format(*row))


def against_plain(
    title: str, problem: tb.Problem, size: int, shifts: Callable[..., np.ndarray], samples: int
) -> None:
    random, values, seconds, products = np.random.default_rng(1), [], 0.0, 0
    z = problem.observable.fermi_energies[0] + 1j * problem.observable.broadening
    for _ in range(samples):
        crystal = Crystal(problem.model, size, random.random(problem.model.dimension))
        green = MultipleScattering(crystal, shifts(random, (*crystal.shape, crystal.orbitals)), z)
        r, start = crystal.phases(random), time.perf_counter()
        values.append(green.conductivity(r))
        seconds, products = seconds + time.perf_counter() - start, products + green.products
    ours = tb.monte_carlo(problem, size, 3 * samples, seed=1, threads=1)
    report(title, np.array(values), seconds, ours, 3 * samples)
    print(f"  NumPy takes {products / samples / 2:.0f} products for a solve.")


def copper_conductivity(folder: Path) -> None:
    def shifts(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return np.broadcast_to(2.0 * (random.random((*shape[:-1], 1)) < 0.05), shape)

    against_plain("Copper alloy, 40³", copper_alloy(folder, solver="iterative"), 40, shifts, 120)


def graphene_conductivity(_: Path) -> None:
    problem = dirty_graphene(solver="iterative")
    against_plain("Graphene, 256²", problem, 256, lambda r, s: r.uniform(-1.5, 1.5, s), 600)


def copper_dos(folder: Path, size: int = 8, samples: int = 24, width: float = 0.1) -> None:
    """The plain series ends where the Gaussian's coefficients have fallen to 1e-3."""
    model, random = copper(folder), np.random.default_rng(1)
    energies = np.linspace(0, 12, 121)
    bounds = np.percentile(model.bands(random.random((4000, 3))), [0, 100]) + np.array([-1.2, 1.2])
    steps = round(np.sqrt(2 * np.log(1e3)) * np.ptp(bounds) / 2 / width / 2)
    nodes = np.mean(bounds) + np.ptp(bounds) / 2 * np.cos(
        np.pi * (np.arange(4 * steps) + 0.5) / (4 * steps)
    )
    kernel = scipy.stats.norm.pdf(energies[:, None], nodes, width)
    coefficients = scipy.fft.dct(kernel)[:, : 2 * steps] / len(nodes)
    coefficients[:, 0] /= 2
    values, seconds = [], 0.0
    for _ in range(samples):
        crystal, shifts = Crystal(model, size, random.random(3)), random.uniform(-1, 1, (size,) * 3)
        r, start = crystal.phases(random, PLAIN_VECTORS), time.perf_counter()
        values.append(
            coefficients @ chebyshev_moments(crystal, shifts[..., None], bounds, r, steps)
        )
        seconds += time.perf_counter() - start
    dos = tb.DoS(energies, width, kernel="gaussian")
    problem = tb.Problem(model, tb.Anderson(scipy.stats.uniform(-1, 2)), dos, solver="chebyshev")
    ours = tb.monte_carlo(problem, size, 4 * samples, seed=1, threads=1)
    report(f"Copper's DoS, {size}³", np.array(values), seconds, ours, 4 * samples)


def copper_estimate(folder: Path) -> None:
    print(tb.estimate(copper_alloy(folder), 0.03, relative=True, seed=1, threads=2))


def iron_estimate(folder: Path) -> None:
    iron = metal(folder, "fe", 1.435 * np.array([[1, 1, -1], [-1, 1, 1], [1, -1, 1]]), 16)
    hall = tb.DCConductivity([IRON_FERMI], 0.1, component="xy", unit="S/cm", antisymmetric=True)
    alloy = tb.Problem(iron, tb.Anderson(scipy.stats.norm(0, 0.3)), hall)
    print(tb.estimate(alloy, 50, seed=1, threads=2))


def _time_and_memory(folder: Path, dimension: int, size: int) -> tuple[float, float]:
    """The number of products hardly changes with the size, so a sample's time stands for theirs."""
    options = {"solver": "iterative"}
    problem = copper_alloy(folder, **options) if dimension == 3 else dirty_graphene(**options)
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = tb.monte_carlo(problem, size, 2, seed=1, threads=1, controls=False)
    return result.levels[0].seconds / 2, 1024 * (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    )


def scaling(folder: Path) -> None:
    print("| Cells | Seconds a sample | µs a cell | kB a cell |")
    for dimension, size in (3, 32), (3, 48), (3, 64), (3, 96), (2, 256), (2, 1024), (2, 2048):
        # A process of its own has its own peak of memory.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, peak = pool.apply(_time_and_memory, (folder, dimension, size))
        cells = size**dimension
        row = f"{seconds:.3g} | {1e6 * seconds / cells:.1f} | {peak / cells / 1e3:.2f}"
        print(f"| {size}^{dimension} | {row} |", flush=True)


def control(folder: Path) -> None:
    """The gain in seconds × variance from the control variates, of which the medium is the most."""
    weak, dc = tb.Anderson(scipy.stats.uniform(-0.3, 0.6)), tb.DCConductivity([1.0], 0.02)
    of_mos2, of_copper = tb.DCConductivity([-0.25], 0.02), tb.DCConductivity([COPPER_FERMI], 0.1)
    for title, problem, size, samples in (
        ("Graphene, ±0.3 eV", tb.Problem(tb.graphene(s=0), weak, dc), 64, 600),
        (
            "MoS2, 0.5% vacancies",
            tb.Problem(tb.tmd("MoS2"), tb.Vacancies(0.005, "X"), of_mos2),
            24,
            600,
        ),
        ("Copper, ±0.3 eV", tb.Problem(copper(folder), weak, of_copper), 12, 600),
    ):
        off, on = (
            tb.monte_carlo(problem, size, samples, seed=1, threads=1, controls=controls)
            for controls in (False, True)
        )
        gain = (off.stderr[0] / on.stderr[0]) ** 2 * off.seconds / on.seconds
        print(f"{title}, size {size}, {on.levels[0].solver}: {gain:.1f}", flush=True)


STUDIES = {
    "copper": copper_conductivity,
    "graphene": graphene_conductivity,
    "dos": copper_dos,
    "copper_estimate": copper_estimate,
    "iron_estimate": iron_estimate,
    "scaling": scaling,
    "control": control,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    arguments = parser.parse_args()
    print(processor())
    for study in arguments.studies:
        with threadpool_limits(1, user_api="blas"):
            STUDIES[study](arguments.folder)
