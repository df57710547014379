"""The flat bands of relaxed twisted bilayer graphene at the magic angle, and what vacancies do.

A moiré cell has 11,164 atoms, so this samples supercells of one fixed size. The error bars then
hold the noise, but not the bias of that size.

Usage: python examples/magic_angle.py [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import tbmlmc as tb

model = tb.twisted_bilayer("graphene", 1.08, relaxed=True)
dirac_point = model.bands([1 / 3, 1 / 3], near=0.8, count=4).mean()
dos = tb.DoS(dirac_point + np.linspace(-0.08, 0.08, 81), smoothing=0.005)
results = {
    label: tb.monte_carlo(tb.Problem(model, disorder, dos), size=2, samples=16, seed=1)
    for label, disorder in {"No defects": None, "0.1% vacancies": tb.Vacancies(0.001)}.items()
}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
route, shared = tb.KPath(["K", "Γ", "M", "K"], 21), {"energy_zero": dirac_point}
tb.plots.plot_bands(model, route=route, near=dirac_point, count=8, axes=left, **shared)
tb.plots.plot_comparison(results, axes=right, title="", **shared)
right.set_ylim(top=400)
right.legend(loc="upper left", fontsize="small")
figure.suptitle(model.name.capitalize())
figure.savefig(sys.argv[1] if sys.argv[1:] else "magic_angle.png", dpi=130)
