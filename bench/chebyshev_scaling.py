"""Time and memory per probe against the number of cells, for MoS2 with on-site disorder.

Each size runs two samples on two threads in a process of its own. The smoothing is 0.1 eV, which
shortens the recursion and so gives the setting-up more weight than it usually has.
"""

import dataclasses
import resource
import subprocess
import sys

import numpy as np

import tbmlmc as tb
from common import anderson, chebyshev_rate

SIZES = (4, 128, 256, 512, 1024)


def measure(size: int) -> None:
    idos = tb.IDoS(np.linspace(-6, 4, 1001), 0.1, kernel="gaussian")
    problem = dataclasses.replace(anderson(tb.tmd("MoS2"), 0.5, idos.energies), observable=idos)
    rate = chebyshev_rate(problem, size, 2)
    print(rate, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024)


if len(sys.argv) > 1:
    measure(int(sys.argv[1]))
else:
    runs = (subprocess.check_output([sys.executable, __file__, str(n)]).split() for n in SIZES)
    (_, idle), *figures = ((float(rate), float(peak)) for rate, peak in runs)
    print(
        "| N | ns per moment, cell and vector | peak, MB | bytes per cell above an idle process |"
    )
    for size, (rate, peak) in zip(SIZES[1:], figures, strict=True):
        print(f"| {size} | {1e9 / rate:.2f} | {peak / 1e6:.0f} | {(peak - idle) / size**2:.0f} |")
