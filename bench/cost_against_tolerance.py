"""What each technique earns: cost against tolerance for MoS2 at p = 0.05.

`estimate` is timed whole. The other methods would take up to weeks, so their cost is worked out
from the variance, bias and time per sample that this script measures at N = 4 to 32, with the best
size and sample counts known in advance, and power laws beyond N = 32.

Usage: python bench/cost_against_tolerance.py FIGURE.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import tbmlmc as tb
from common import mos2

SIZES = 2.0 ** np.arange(2, 12)
TOLERANCES = np.array([1.6e-2, 8e-3, 4e-3, 2e-3, 1e-3])
# The RMS norm over many energies needs less than 1.96 standard errors, as `estimate` finds.
FACTOR = 1.5


def extended(values: list[float], rate: float | None = None) -> np.ndarray:
    """Carries measurements at the first sizes on to all, at the last measured rate by default."""
    ratio = values[-1] / values[-2] if rate is None else 2.0**rate
    return np.concatenate(
        [values, values[-1] * ratio ** np.arange(1, len(SIZES) - len(values) + 1)]
    )


def measure(problem: tb.Problem, samples: list[int], controls: bool) -> list:
    sizes = [2, 4, 8, 16, 32][: len(samples) + 1]
    return tb.mlmc(
        problem, sizes, [200, *samples], controls=controls, shifted=False, seed=1
    ).levels[1:]


def cheapest(variances: np.ndarray, costs: np.ndarray, bias: np.ndarray, tolerance: float) -> float:
    """Single-level sampling at the best size."""
    budget = np.maximum(tolerance - bias, 1e-30) / FACTOR
    return float(np.min(costs * np.maximum(variances / budget**2, 1)))


grid = measure(mos2(kpoints=tb.RhombusGrid(128)), [300, 40, 12], controls=False)
twisted, controlled = (measure(mos2(), [400, 200, 100, 24], controls) for controls in (False, True))

# The paper's rates carry its method beyond the measured sizes.
variance = extended([level.fine_variance.mean() for level in grid], -2)
difference = extended([level.variance.mean() for level in grid], -3)
grid_cost = extended([level.fine_seconds / level.samples for level in grid], 4)
pair_cost = extended([level.seconds / level.samples for level in grid], 4)
bias = extended([np.sqrt(np.mean(level.mean**2 - level.stderr**2)) for level in grid], -1.5) / 1.83
twist_cost = extended([level.fine_seconds / level.samples for level in twisted], 6)


def one_cell(tolerance: float) -> float:
    return float(grid_cost[np.argmax(bias + FACTOR * np.sqrt(variance) < tolerance)])


def multilevel(tolerance: float) -> float:
    """With the coarsest level enumerated, as in the paper."""
    work = np.cumsum(np.sqrt(difference * pair_cost)) ** 2
    budget = np.maximum(tolerance - bias, 1e-30) / FACTOR
    return float(np.min(np.maximum(work / budget**2, np.cumsum(pair_cost))))


def sampled(levels: list) -> list[float]:
    variances = extended([level.fine_variance.mean() for level in levels], -2)
    return [cheapest(variances, twist_cost, bias, tolerance) for tolerance in TOLERANCES]


curves = {
    "one large cell": [one_cell(tolerance) for tolerance in TOLERANCES],
    "Monte Carlo": [cheapest(variance, grid_cost, bias, tolerance) for tolerance in TOLERANCES],
    "the paper's MLMC": [multilevel(tolerance) for tolerance in TOLERANCES],
    "Monte Carlo, random k": sampled(twisted),
    "Monte Carlo, random k, defect counts": sampled(controlled),
    "estimate, timed whole": [tb.estimate(mos2(), t, seed=1).seconds for t in TOLERANCES],
}
print("| seconds at tolerance |", " | ".join(map(str, TOLERANCES)), "|")
figure = Figure((7, 5), layout="constrained")
panel = figure.subplots()
for name, seconds in curves.items():
    print(f"| {name} |", " | ".join(f"{s:.2g}" for s in seconds), "|")
    panel.loglog(TOLERANCES, seconds, "ko-" if "timed" in name else ".--", label=name)
panel.set(xlabel="tolerance (states/cell, RMS)", ylabel="wall time on two cores (s)")
panel.set_title("MoS2, p = 0.05. Dashed: from measured variances and times per sample")
panel.legend(fontsize="small")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "cost_against_tolerance.png", dpi=100)
