"""The green solver against plain NumPy, per core and sample, on the paper's MoS2 problem.

A batch is that many independent samples of one size, and its time includes the tables.
"""

import os

import tbmlmc as tb
from common import mos2, plain_seconds, print_blas, seconds, typical_vacancies
from tbmlmc import _core

# Size, batch, and the k-points at which the baseline is timed.
CASES = ((4, 2450, 200), (8, 474, 20), (16, 77, 3), (32, 5, 0))

problem = mos2(kpoints=tb.RhombusGrid(128), solver="green")
variants = [name for name in _core.available_instruction_sets() if name != "baseline"] or [
    "baseline"
]
print_blas()
print(f"{'N':>3} {'batch':>6} {'plain s':>9} {'variant':>9} {'green s':>9} {'ratio':>8}")
plain = 0.0
for size, batch, timed_points in CASES:
    if timed_points:
        plain = plain_seconds(problem, typical_vacancies(problem, size), timed_points)
    else:
        # One matrix would take ten minutes. Twice the size is 64 times the flops on a quarter of
        # the k-points. That favours the baseline, whose flop rate falls with the size.
        plain *= 16
    for variant in variants if size == 16 else variants[:1]:
        os.environ["TBMLMC_SIMD"] = variant
        green = seconds(tb.monte_carlo, problem, size, batch, seed=1, threads=1) / batch
        print(f"{size:3} {batch:6} {plain:9.1f} {variant:>9} {green:9.4f} {plain / green:8.0f}")
