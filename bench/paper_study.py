"""The paper's MoS2 study at p = 0.05: its time, and its peak memory against the number of samples.

Each run has a process of its own. With another Python, whose environment has another release, the
two take turns, and their results are compared.

Usage: python bench/paper_study.py [OTHER_PYTHON]
"""

import json
import resource
import subprocess
import sys

import numpy as np

import tbmlmc as tb

SIZES, SAMPLES = [2, 4, 8, 16, 32], ["all", 2450, 474, 77, 5]
# Three and nine times as many on the levels that have many.
MORE = [["all", 2450 * factor, 474 * factor, 77, 5] for factor in (3, 9)]
ROUNDS = 2


def study(samples: list[object]) -> dict[str, object]:
    idos = tb.IDoS(np.linspace(-6, 4, 1001), smoothing=0.01)
    problem = tb.Problem(tb.tmd("MoS2"), tb.Vacancies(0.05, "X"), idos, tb.RhombusGrid(128))
    result = tb.mlmc(problem, SIZES, samples, seed=1, threads=2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return {"seconds": result.seconds, "peak": peak, "mean": result.mean.tolist()}


def run(python: str, samples: list[object]) -> dict[str, object]:
    command = [python, __file__, "--study", json.dumps(samples)]
    return json.loads(subprocess.run(command, check=True, capture_output=True).stdout)


if sys.argv[1:2] == ["--study"]:
    print(json.dumps(study(json.loads(sys.argv[2]))))
    sys.exit()

pythons = [sys.executable, *sys.argv[1:2]]
rounds = [[run(python, SAMPLES) for python in pythons] for _ in range(ROUNDS)]
best = [min(runs, key=lambda found: found["seconds"]) for runs in zip(*rounds, strict=True)]
for name, python, found in zip(("here", "there"), pythons, best, strict=False):
    more = " and ".join(f"{run(python, samples)['peak']:.0f}" for samples in MORE)
    print(f"{name}: {found['seconds']:.1f} s, {found['peak']:.0f} MB; {more} MB with more")
if len(best) == 2:
    apart = np.sqrt(np.mean(np.subtract(best[0]["mean"], best[1]["mean"]) ** 2))
    ratio = best[1]["seconds"] / best[0]["seconds"]
    print(f"{ratio:.2f} times as fast; the means are {apart:.1e} apart (RMS)")
