"""Peak memory and time against the number of samples. Each run has a process of its own."""

import multiprocessing
import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import tbmlmc as tb
from common import graphene, mos2, seconds

CASES = {
    "MoS2, random k": (mos2(), [4, 8], 500),
    "graphene, random k": (graphene(), [4, 8], 1000),
    "graphene, grid, dense": (graphene(kpoints=tb.RhombusGrid(8), solver="dense"), [4, 8], 1000),
    "MoS2, grid, green": (mos2(kpoints=tb.UniformGrid(8)), [4, 8], 500),
}


def measure(name: str, factor: int) -> tuple[float, float]:
    problem, sizes, samples = CASES[name]
    with tempfile.TemporaryDirectory() as folder:
        counts = [factor * samples] * len(sizes)
        elapsed = seconds(tb.mlmc, problem, sizes, counts, seed=1, threads=2, checkpoint=folder)
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def peak_of_a_map() -> tuple[float, float, int]:
    """`estimate` on 200 k-points × 500 energies, with its checkpoint and its files."""
    k = np.outer(np.arange(200) / 192, (1 / 3, 1 / 3))
    bands = tb.SpectralFunction(k, np.linspace(-3, 3, 500))
    problem = tb.Problem(tb.graphene(), tb.Vacancies(0.01), bands)
    with tempfile.TemporaryDirectory() as folder:
        result = tb.estimate(problem, 0.1, relative=True, seed=1, threads=2, checkpoint=folder)
        result.save(f"{folder}/result.npz")
        result.plot(f"{folder}/result.png")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return result.seconds, peak, result.levels[-1].size


if __name__ == "__main__":
    print("| case | samples | seconds | with ten times the samples | peak, MB | with ten times |")
    for name, (_, _, samples) in CASES.items():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            few, low = pool.submit(measure, name, 1).result()
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            many, high = pool.submit(measure, name, 10).result()
        print(f"| {name} | {samples} | {few:.1f} | {many / few:.1f}× | {low:.0f} | {high:.0f} |")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        print(
            "A map: {:.0f} s and {:.0f} MB, at N = {}".format(*pool.submit(peak_of_a_map).result())
        )
