"""Time per probe and memory of the chebyshev solver's conductivities, against the number of cells.

The model is graphene with on-site disorder. Each size runs on one thread in a process of its own.
"""

import resource
import subprocess
import sys

import numpy as np
import scipy.stats

import tbmlmc as tb

OBSERVABLES = {
    "DC": tb.DCConductivity(np.linspace(-2, 2, 41), 0.1, kernel="gaussian"),
    "optical": tb.Conductivity(np.linspace(0, 6, 61), temperature=3000, broadening=0.5),
}
SIZES, SAMPLES, PROBES = (4, 128, 256, 512, 1024), 2, 2


def measure(name: str, size: int) -> None:
    given = tb.graphene(t=-2.7, s=0), tb.Anderson(scipy.stats.uniform(-1.5, 3)), OBSERVABLES[name]
    problem = tb.Problem(*given, solver="chebyshev", accuracy=0.01)
    result = tb.monte_carlo(problem, size, SAMPLES, seed=1, threads=1)
    print(result.levels[0].seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)


if len(sys.argv) > 1:
    measure(sys.argv[1], int(sys.argv[2]))
else:
    print("| | N | µs per probe and cell | Peak, MB | Bytes per cell above an idle process |")
    for name in OBSERVABLES:
        runs = (subprocess.check_output([sys.executable, __file__, name, str(n)]) for n in SIZES)
        (_, idle), *figures = (tuple(map(float, run.split())) for run in runs)
        for size, (seconds, peak) in zip(SIZES[1:], figures, strict=True):
            each, own = 1e6 * seconds / (SAMPLES * PROBES * size**2), (peak - idle) / size**2
            print(f"| {name} | {size} | {each:.1f} | {peak / 1e6:.0f} | {own:.0f} |", flush=True)
