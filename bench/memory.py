"""Peak memory and time against the number of samples. Each run has a process of its own."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import tbmlmc as tb
from common import graphene, mos2, seconds


def measure(material: str, nk: int, sizes: list[int], samples: int) -> tuple[float, float]:
    make = {"MoS2": mos2, "graphene": graphene}[material]
    problem = make(kpoints=tb.RhombusGrid(nk), solver="dense")
    elapsed = seconds(tb.mlmc, problem, sizes, [samples] * len(sizes), seed=1, threads=2)
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


if __name__ == "__main__":
    print(f"{'model':10} {'sizes':>8} {'samples':>8} {'seconds':>8} {'peak MB':>8}")
    for case in (
        ("graphene", 8, [4, 8], 2_000),
        ("graphene", 8, [4, 8], 20_000),
        ("MoS2", 16, [16], 2),
        ("MoS2", 16, [16], 20),
    ):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            elapsed, peak = pool.submit(measure, *case).result()
        print(f"{case[0]:10} {case[2]!s:>8} {case[3]:8} {elapsed:8.1f} {peak:8.0f}")
