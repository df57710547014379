"""The dense solver against plain NumPy, per core and sample, and two threads against one.

Usage: python bench/dense.py [CASE ...], with cases counted from 0
"""

import sys

import tbmlmc as tb
from common import graphene, mos2, plain_seconds, print_blas, seconds, typical_vacancies

# Material, size, the paper's NK, the NK that is timed and scaled up, and the baseline's k-points.
# An odd K has no larger share of the cheap real k-points than the paper's grid.
CASES = ((mos2, 8, 128, 40, 9), (mos2, 16, 128, 48, 1), (graphene, 32, 64, 64, 1))
# The best of these rounds counts, on both sides. A short sample is repeated within each.
ROUNDS = 3
REPEATS = {graphene: 4, mos2: 1}

print_blas()
print(f"{'model':10} {'N':>3} {'plain s':>9} {'dense s':>9} {'ratio':>7} {'two threads':>12}")
for make, size, nk, timed_nk, timed_points in [CASES[int(n)] for n in sys.argv[1:]] or CASES:
    full, short = (make(kpoints=tb.RhombusGrid(n), solver="dense") for n in (nk, timed_nk))
    vacant, scale = typical_vacancies(full, size), (nk / timed_nk) ** 2
    rounds = [
        [plain_seconds(full, vacant, timed_points)]
        + [
            scale
            * min(seconds(short.evaluate, vacant, threads=threads) for _ in range(REPEATS[make]))
            for threads in (1, 2)
        ]
        for _ in range(ROUNDS)
    ]
    plain, one, two = map(min, zip(*rounds, strict=True))
    name = full.model.name
    print(f"{name:10} {size:3} {plain:9.1f} {one:9.2f} {plain / one:7.1f} {one / two:12.2f}")
