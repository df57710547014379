"""The time of a whole `estimate` call as the defects get rarer, beside its time at p = 1e-3.

Usage: python bench/dilute.py
"""

import numpy as np

import tbmlmc as tb

CONCENTRATIONS = (1e-3, 1e-4, 1e-5, 1e-6)
SEEDS = range(3)
# A case whose run takes longer than this gets a single seed.
LONG_SECONDS = 10
MOS2, SHEET, GAP = tb.tmd("MoS2"), tb.graphene(t=-2.7, s=0), np.linspace(0.6, 1.6, 51)
BANDS = tb.SpectralFunction(tb.KPath(points=13), np.linspace(-3, 3, 31), 0.05)
# The model, the vacant sites, the observable, the tolerance and whether that is relative.
CASES = {
    "MoS2, DoS in the gap, to 5%": (MOS2, "X", tb.DoS(GAP, 0.02), 0.05, True),
    "Graphene, local DoS, to 3e-4": (SHEET, None, tb.LocalDoS([0.1], "A", 6, 0.1), 3e-4, False),
    "MoS2, A(K, E) in the gap, to 5%": (
        MOS2,
        "X",
        tb.SpectralFunction([[1 / 3, 1 / 3]], GAP, 0.02),
        0.05,
        True,
    ),
    "The same with a Gaussian": (
        MOS2,
        "X",
        tb.SpectralFunction([[1 / 3, 1 / 3]], GAP, 0.02, kernel="gaussian"),
        0.05,
        True,
    ),
    "Graphene, A(k, E) along a path, to 5%": (SHEET, None, BANDS, 0.05, True),
}

print(f"| Case | {' | '.join(f'p = {p:g}' for p in CONCENTRATIONS)} | Largest ratio |")
for name, (model, sites, observable, tolerance, relative) in CASES.items():
    times = []
    for p in CONCENTRATIONS:
        problem = tb.Problem(model, tb.Vacancies(p, sites), observable)
        runs: list[tb.Result] = []
        for seed in SEEDS:
            if not runs or runs[0].seconds < LONG_SECONDS:
                runs.append(tb.estimate(problem, tolerance, relative=relative, seed=seed))
        assert all(run.converged for run in runs)
        times.append(np.mean([run.seconds for run in runs]))
    cells = " | ".join(f"{seconds:.2g} s" for seconds in times)
    print(f"| {name} | {cells} | {max(times[1:]) / times[0]:.1f} |", flush=True)
