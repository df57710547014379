"""The time and the memory that building a large cell takes, beside those for a quarter of it.

Usage: python bench/large_cells.py [HR_FILE]. WannierTools' example of twisted bilayer graphene,
with 2,188 orbitals, has such a file.
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import tbmlmc as tb


def site_by_site(side: int) -> tb.Model:
    """A square lattice, with one call for each site and for each bond."""
    model = tb.Model([[side, 0], [0, side]])
    places = [(x, y) for x in range(side) for y in range(side)]
    for place in places:
        model.add_site(str(place), place)
    for x, y in places:
        for to_x, to_y in ((x + 1, y), (x, y + 1)):
            target, cell = (to_x % side, to_y % side), (to_x // side, to_y // side)
            model.add_hopping(str((x, y)), str(target), cell, -1.0)
    return model


def bilayer(side: int) -> tb.Model:
    sheet = tb.graphene(s=0)
    shifts, vectors = [(0, 0, 0), (1.23, 0.71, 3.35)], side // 2 * sheet.vectors
    return tb.stack([sheet, sheet], shifts, lambda *_: 0.3, reach=3.7, vectors=vectors)


def measured(build: Callable[[Any], tb.Model], argument: Any) -> str:
    started = time.perf_counter()
    matrix = build(argument).hamiltonian()
    seconds, peak = (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    return f"{matrix.shape[0]:,} | {matrix.nnz:,} | {seconds:.2f} | {peak / 1e3:.0f}"


if __name__ == "__main__":
    cases: list[tuple[Any, Any]] = [
        (f, side) for f in (site_by_site, bilayer) for side in (50, 100)
    ]
    print("| Built by | Orbitals | Elements | Seconds | Peak of the process, MB |")
    for build, argument in [*cases, *((tb.read_wannier90, path) for path in sys.argv[1:])]:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(f"| {build.__name__} | {pool.submit(measured, build, argument).result()} |")
