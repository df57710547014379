"""Where the multilevel sum pays for `DCConductivity`: each size's variances and times.

The gain is that of a sum over a size and its half, against the size alone, at equal variance.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import scipy.stats

import tbmlmc as tb

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from plain import haldane

GRAPHENE, SWEEP = tb.graphene(t=-2.7, s=0), np.linspace(-2, 2, 11)
CASES = {
    "Graphene, 0.4% vacancies": (
        tb.Problem(GRAPHENE, tb.Vacancies(0.004), tb.DCConductivity([0, 0.3], 0.02)),
        {32: 400, 64: 200, 128: 100, 256: 50},
    ),
    "MoS2, 2% vacancies": (
        tb.Problem(tb.tmd("MoS2"), tb.Vacancies(0.02, "X"), tb.DCConductivity([-0.2, 2], 0.05)),
        {8: 400, 16: 200, 32: 100, 64: 50},
    ),
    "Graphene, on site": (
        tb.Problem(
            GRAPHENE,
            tb.Anderson(scipy.stats.uniform(-1.5, 3)),
            tb.DCConductivity(SWEEP, 0.1, kernel="gaussian"),
            solver="chebyshev",
        ),
        {16: 400, 32: 200, 64: 100, 128: 50},
    ),
    "Haldane, on site, σ_xy": (
        tb.Problem(
            haldane(),
            tb.Anderson(scipy.stats.uniform(-1, 2)),
            tb.DCConductivity(SWEEP, 0.1, component="xy", kernel="gaussian"),
            solver="chebyshev",
        ),
        {8: 400, 16: 200, 32: 100, 64: 50},
    ),
}

print("| Case | S | D | C | N | Var (Q − CV) over Var Q | Gain |")
for name, (problem, counts) in CASES.items():
    result = tb.mlmc(problem, list(counts), list(counts.values()), seed=1)
    rates, shares, gains = tb.analysis.fit_rates(result), [], []
    for half, level in itertools.pairwise(result.levels):
        below = half.fine_variance.mean() * half.fine_seconds / half.samples
        own = level.variance.mean() * level.seconds / level.samples
        alone = level.fine_variance.mean() * level.fine_seconds / level.samples
        shares.append(f"{level.variance.mean() / level.fine_variance.mean():.2f}")
        gains.append(f"{alone / (np.sqrt(below) + np.sqrt(own)) ** 2:.2f}")
    lists = (", ".join(map(str, x)) for x in (list(counts)[1:], shares, gains))
    print("| " + " | ".join(map(str, (name, rates.S, rates.D, rates.C, *lists))) + " |", flush=True)
