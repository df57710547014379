"""How far `solver="auto"` is from the faster of dense and green, in core-seconds for 20 samples.

Each solver is timed on a few k-points of the paper's grid, with the node spacing of the whole
grid, and on up to three configurations of a batch; both are scaled up.
"""

import numpy as np

import tbmlmc as tb
from common import graphene, mos2, seconds
from tbmlmc.streams import Purpose, uniforms

SAMPLES = 20


def batch_seconds(problem: tb.Problem, size: int) -> tuple[float, float]:
    """Measured and modelled."""
    sampler = problem._sampler(1, 1)
    load, rule = sampler._load(size), problem._rule
    numbers = uniforms(1, Purpose.MARKS, size, 0, SAMPLES, size**2 * rule.slots)
    vacant = rule.vacant(rule.marks(numbers.reshape(SAMPLES, size, size, -1)))
    distinct = np.unique(sampler._patterns.canonical(vacant), axis=0)
    modelled = sampler._solvers.pick(load).seconds(load)
    merged = (load.kpoints + 1) / 2
    per_point = modelled / merged
    # Large matrices gain nothing from sharing a table, so a few of them stand for the batch.
    timed = np.random.default_rng(0).permutation(distinct)[: max(1, int(1 / per_point))]
    points = np.random.default_rng(0).random(
        (1, int(np.clip(0.2 / per_point / len(timed), 1, 300)), 2)
    )
    elapsed = seconds(sampler._solvers.solve, timed[None], points, load, 1, None)
    return elapsed * merged / points.shape[1] * len(distinct) / len(timed), modelled * load.sharing


print(
    f"{'model':9} {'N':>3} {'p':>5} {'dense s':>9} {'(model)':>9} {'green s':>9} {'(model)':>9} auto"
)
worst = 1.0
for make, nk in ((graphene, 64), (mos2, 128)):
    for size in (2, 4, 8, 16, 32):
        for p in (0.01, 0.03, 0.1, 0.2, 0.3):
            problems = {
                s: make(p, kpoints=tb.RhombusGrid(nk), solver=s) for s in ("dense", "green", "auto")
            }
            picked = problems.pop("auto")._sampler(1, 1).solver(size)
            # MoS2's dense matrices at N = 32 take a minute each, whatever p, so one p stands for all.
            skip_dense = make is mos2 and size == 32 and p != 0.3
            times = {
                name: (np.inf, np.inf)
                if name == "dense" and skip_dense
                else batch_seconds(problem, size)
                for name, problem in problems.items()
            }
            loss = times[picked][0] / min(measured for measured, _ in times.values())
            worst = max(worst, loss)
            figures = " ".join(f"{x:9.2f}" for pair in times.values() for x in pair)
            print(f"{make.__name__:9} {size:3} {p:5} {figures} {picked} {loss:.2f}", flush=True)
print(f"auto is at worst {worst:.2f} times slower than the faster solver")
