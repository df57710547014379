"""The DC conductivity of graphene with on-site disorder, beside pybinding's Kubo-Bastin KPM.

Its Jackson kernel broadens both states of a transition by nearly a Gaussian, so the transition is
√2 times wider. Its sheets have open edges, whose effect falls as 1/side and is extrapolated away.
"""

import sys
from pathlib import Path

import numpy as np
import pybinding as pb
import scipy.stats

import tbmlmc as tb
from peer import lattice_of, onsite_energies

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from plain import haldane

POTENTIALS, TEMPERATURE, WIDTH, BOUND = np.array([-3.0, -1.5, 0, 1.5, 3]), 3000, 0.2, 13.2
# In e²/h. The Hall plateau that is printed first shows it.
THEIR_UNIT = 2

observable = tb.Conductivity(0, POTENTIALS, TEMPERATURE, np.sqrt(2) * WIDTH)
problem = tb.Problem(tb.graphene(s=0), tb.Anderson(scipy.stats.uniform(-4, 8)), observable)
lattice, random = lattice_of(problem.model), np.random.default_rng(1)


def kpm(side: int, runs: int, vectors: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and its error. Each run has another shape, and so other probe vectors."""
    values = []
    for shape in random.permutation(side - 4 + np.array(list(np.ndindex(9, 9))))[:runs].tolist():
        sheet = pb.Model(lattice, pb.primitive(*shape), onsite_energies(problem, random))
        area = np.prod(shape) * problem.model.cell_area / 100
        solver = pb.kpm(sheet, energy_range=(-BOUND, BOUND), silent=True)
        found = solver.calc_conductivity(POTENTIALS, WIDTH, TEMPERATURE, "xx", area, vectors, 500)
        values.append(THEIR_UNIT * found.data)
    return np.mean(values, axis=0), scipy.stats.sem(values)


flake = pb.kpm(pb.Model(lattice_of(haldane()), pb.primitive(80, 80)), silent=True)
plateau = flake.calc_conductivity([0.0], 0.1, 300, "xy", 80**2 * haldane().cell_area / 100, 32, 500)
print(f"pybinding's Hall plateau of the Haldane model: {THEIR_UNIT * plateau.data[0]:.2f} e²/h")
(small, small_error), (large, large_error) = kpm(40, 24, 32), kpm(120, 20, 8)
theirs, their_error = (3 * large - small) / 2, np.hypot(3 * large_error, small_error) / 2
ours = tb.monte_carlo(problem, 20, 80, seed=1)
print("| μ, eV | pybinding | tbmlmc | difference over its error |")
for row in zip(POTENTIALS, theirs, their_error, ours.mean, ours.stderr, strict=True):
    score = (row[3] - row[1]) / np.hypot(row[2], row[4])
    print("| {:g} | {:.3f} ± {:.3f} | {:.3f} ± {:.3f} | {:.1f} |".format(*row, score))
