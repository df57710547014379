"""How much `auto` loses against the best solver, in seconds times variance with random k.

It is tried where it is hardest: at the two sizes around each change of its pick, for graphene and
MoS2 with vacancies. All solvers get the same samples, and those that are modelled as far behind are
left out. Exact solvers have the same variance, so between them only the time counts.

Usage: python bench/auto.py [OBSERVABLE ...]
"""

import contextlib
import dataclasses
import itertools
import math
import sys
from collections.abc import Iterator

import numpy as np

import tbmlmc as tb
from tbmlmc.protocol import SamplerOptions, Term

MIN_SAMPLES, MIN_DEFECTS, FAR_BEHIND = 24, 40, 30
# Modelled, for one solver and size.
MIN_SECONDS, MAX_SECONDS = 1.0, 30.0
ENERGIES, FEW = np.linspace(-6, 4, 501), np.linspace(-2, 2, 9)
OBSERVABLES = {
    "IDoS": tb.IDoS(ENERGIES, 0.02),
    "DoS": tb.DoS(ENERGIES, 0.02),
    "Lorentzian DoS": tb.DoS(ENERGIES[::5], 0.1, kernel="lorentzian"),
    "ProjectedDoS": tb.ProjectedDoS(ENERGIES[::5], 0.1),
    "SpectralFunction": tb.SpectralFunction(tb.KPath(points=25), ENERGIES[::5], 0.1),
    "LocalDoS": tb.LocalDoS(FEW, radius=6, smoothing=0.1),
    "TypicalDoS": tb.TypicalDoS(FEW, 0.2),
    "Conductivity": tb.Conductivity(np.linspace(0, 3, 31), 0.3, 3000, broadening=0.2),
    "DCConductivity": tb.DCConductivity(FEW, 0.2),
}
MATERIALS = {"graphene": (tb.graphene(s=0), None), "MoS2": (tb.tmd("MoS2"), "X")}
RATES = (0.0005, 0.005, 0.05, 0.3)
SOLVERS = ("dense", "green", "chebyshev", "iterative")
SIZES = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256)


def problems(observable: str) -> Iterator[tuple[str, float, dict[str, tb.Problem]]]:
    """For each material and rate, a problem for each solver that takes it, and for "auto"."""
    for (material, (model, sites)), p in itertools.product(MATERIALS.items(), RATES):
        able, asked = {}, OBSERVABLES[observable]
        if isinstance(asked, tb.LocalDoS):
            asked = dataclasses.replace(asked, around=sites or "A")
        for solver in ("auto", *SOLVERS):
            given = model, tb.Vacancies(p, sites), asked
            with contextlib.suppress(ValueError):
                able[solver] = tb.Problem(*given, solver=solver)
        yield material, p, able


def losses(able: dict[str, tb.Problem]) -> Iterator[tuple[float, str]]:
    samplers = {name: problem.sampler(1, SamplerOptions()) for name, problem in able.items()}
    auto = samplers.pop("auto")
    picks = {size: auto.method(Term(size)) for size in SIZES}
    changes = (p for p in itertools.pairwise(SIZES) if picks[p[0]].solver != picks[p[1]].solver)
    for size in sorted(set(itertools.chain(*changes))):
        pick = picks[size]
        costs = {name: sampler.method(Term(size)).cost for name, sampler in samplers.items()}
        count = math.ceil(max(MIN_SAMPLES, MIN_SECONDS / pick.cost, MIN_DEFECTS / pick.events))
        limit = min(FAR_BEHIND * pick.cost, MAX_SECONDS / count)
        rivals = [name for name, cost in costs.items() if cost < limit]
        if len(rivals) > 1 and pick.solver in rivals:
            runs = {s: tb.monte_carlo(able[s], size, count, seed=1, threads=2) for s in rivals}
            products = {s: run.seconds * np.mean(run.levels[0].variance) for s, run in runs.items()}
            best = min(products, key=products.__getitem__)
            yield products[pick.solver] / products[best], f"N = {size}, {pick.solver} for {best}"


print("| Observable | Cases | Median loss | Worst loss | Where |")
for observable in sys.argv[1:] or OBSERVABLES:
    found = [
        (loss, f"{material}, p = {p}, {where}")
        for material, p, able in problems(observable)
        for loss, where in losses(able)
    ]
    median, (worst, where) = np.median([loss for loss, _ in found]), max(found)
    print(f"| {observable} | {len(found)} | {median:.2f} | {worst:.1f} | {where} |", flush=True)
