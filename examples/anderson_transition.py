"""The typical DoS of the cubic Anderson model, which collapses as W nears 16.5.

The ordinary DoS shows nothing of the transition. What is left of the typical one beyond it is due
to the smoothing, and falls with that.

Usage: python examples/anderson_transition.py [FIGURE]
"""

import sys

import numpy as np
import scipy.stats

import tbmlmc as tb

cubic = tb.Model(np.eye(3), "cubic lattice").add_site("A", (0, 0, 0))
for cell in np.eye(3, dtype=int):
    cubic.add_hopping("A", "A", cell, -1.0)

typical, results = tb.TypicalDoS(np.linspace(-12, 12, 49), smoothing=0.02), {}
for width in (3, 8, 12, 16.5, 20):
    problem = tb.Problem(cubic, tb.Anderson(scipy.stats.uniform(-width / 2, width)), typical)
    results[f"W = {width}"] = result = tb.monte_carlo(problem, 16, 60, seed=1)
    share = result.mean[24] / result.dos().mean[24]
    print(f"W = {width}: at the band centre, {share:.2f} of the ordinary DoS")

figure = sys.argv[1] if sys.argv[1:] else "anderson_transition.png"
tb.plots.plot_comparison(results, figure, title="The Anderson transition on the cubic lattice")
