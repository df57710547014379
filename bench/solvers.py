"""Which solver wins where with random k: core-seconds times variance, and what `auto` picks.

A solver that the model puts far behind is left out. All solvers get the same samples.

Usage: python bench/solvers.py [CASE ...], with cases counted from 0
"""

import dataclasses
import sys

import numpy as np

import tbmlmc as tb
from common import anderson, cubic_lattice, graphene, mos2
from tbmlmc.protocol import Reductions, Term

SAMPLES, FAR_BEHIND = 24, 12
MOS2 = tb.tmd("MoS2")
CASES = (
    ("MoS2, p = 0.05", mos2(), (4, 16, 32, 64)),
    ("MoS2, p = 0.3", mos2(0.3), (4, 8, 16)),
    ("MoS2, on-site ±0.5 eV", anderson(MOS2, 0.5, np.linspace(-6, 4, 1001)), (4, 8, 16)),
    ("graphene, p = 0.0625", graphene(), (8, 16, 32, 64)),
    (
        "cubic lattice, on-site ±2 eV",
        anderson(cubic_lattice(), 2, np.linspace(-7, 7, 1401)),
        (4, 8, 12),
    ),
)

print("| problem | N | dense | green | chebyshev | auto | its loss |")
for name, base, sizes in [CASES[int(number)] for number in sys.argv[1:]] or CASES:
    idos = tb.IDoS(base.observable.energies[::5], 0.05)
    for size in sizes:
        problems = {
            s: dataclasses.replace(base, observable=idos, solver=s)
            for s in ("auto", "dense", "green", "chebyshev")
        }
        samplers = {s: problem.sampler(1, Reductions()) for s, problem in problems.items()}
        picked = samplers.pop("auto").method(Term(size)).solver
        limit, products = FAR_BEHIND * samplers[picked].method(Term(size)).cost, {}
        for solver, sampler in samplers.items():
            if sampler.method(Term(size)).cost < limit:
                count = max(SAMPLES, int(1 / sampler.method(Term(size)).cost))
                (level,) = tb.monte_carlo(problems[solver], size, count, seed=1, threads=2).levels
                products[solver] = 2 * level.seconds / count * level.variance.mean()
        cells = " | ".join(f"{products[s]:.1e}" if s in products else "" for s in samplers)
        loss = products[picked] / min(products.values())
        print(f"| {name} | {size} | {cells} | {picked} | {loss:.1f} |", flush=True)
