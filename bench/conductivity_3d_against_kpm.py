"""The DC conductivity of a cubic lattice with on-site disorder, beside pybinding's KPM.

The ratio is that of seconds × relative variance, on one core. pybinding's Lorentz kernel broadens
each state as our Lorentzian does. It gives every Fermi energy for the price of one, and we take a
single one. Building its model is not timed, and the bias of its open faces is not counted. It holds
a vector for each moment, so its memory limits the size.

Usage: python bench/conductivity_3d_against_kpm.py [SIDE [BROADENING [RUNS]]]
"""

import sys
import time

import numpy as np
import pybinding as pb
import scipy.stats

import tbmlmc as tb
from common import cubic_lattice, processor
from peer import lattice_of, onsite_energies

ENERGY, BOUND, TEMPERATURE = 3.0, 7.2, 100
# In e²/h, as in conductivity_against_kpm.py.
THEIR_UNIT = 2


def main(side: int = 48, broadening: float = 0.05, runs: int = 10) -> None:
    disorder, dc = tb.Anderson(scipy.stats.uniform(-1, 2)), tb.DCConductivity([ENERGY], broadening)
    problem = tb.Problem(cubic_lattice(), disorder, dc)
    lattice, random = lattice_of(problem.model), np.random.default_rng(1)
    values, seconds = [], 0.0
    # pybinding draws the same random vector every time, so each run has a block of another shape.
    for shape in random.permutation(side - 1 + np.array(list(np.ndindex(3, 3, 3))))[:runs].tolist():
        block = pb.Model(lattice, pb.primitive(*shape), onsite_energies(problem, random))
        assert block.hamiltonian.dtype == np.float32
        kpm = pb.kpm(block, (-BOUND, BOUND), pb.lorentz_kernel(), num_threads=1, silent=True)
        started, volume = time.perf_counter(), np.prod(shape) / 1000
        found = kpm.calc_conductivity([ENERGY], broadening, TEMPERATURE, "xx", volume, 1, 1000)
        seconds += time.perf_counter() - started
        values.append(THEIR_UNIT * found.data[0] / 10)
    ours = tb.monte_carlo(problem, side, 100, seed=1, threads=1)
    rows = {
        "pybinding": (np.mean(values), seconds / runs, np.var(values, ddof=1)),
        ours.levels[0].solver: (ours.mean[0], ours.seconds / 100, 100 * ours.stderr[0] ** 2),
    }
    print(processor())
    for name, row in rows.items():
        print(name, "has the mean {:.3g}, {:.3g} s a sample, and the variance {:.3g}".format(*row))
    theirs, own = (taken * variance / mean**2 for mean, taken, variance in rows.values())
    print(f"The ratio is {theirs / own:.0f}.")


if __name__ == "__main__":
    main(*(kind(text) for kind, text in zip((int, float, int), sys.argv[1:], strict=False)))
