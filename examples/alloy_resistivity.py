"""The resistivity of a face-centred cubic alloy against its concentration, by two routes.

The model has one s band, and the two kinds of atom differ in their on-site energy. The Fermi energy
follows the mean of the two, which keeps the number of electrons nearly constant.

Usage: python examples/alloy_resistivity.py [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import tbmlmc as tb

metal = tb.Model(1.8 * (1 - np.eye(3)), "fcc metal").add_site("A", (0, 0, 0))
for cell in [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -1, 0), (1, 0, -1), (0, 1, -1)]:
    metal.add_hopping("A", "A", cell, -0.6)

SHIFT, FERMI_ENERGY = 1.5, -1.0


def alloy(concentration: float) -> tb.Problem:
    # The broadening stands for other scattering, and sets the resistivity of the pure metals.
    rho = tb.Resistivity(FERMI_ENERGY + concentration * SHIFT, degeneracy=2, broadening=0.03)
    return tb.Problem(metal, tb.Substitution(concentration, shift=SHIFT), rho)


few, many = np.arange(0.1, 1, 0.2), np.linspace(0, 1, 21)
sampled = [tb.estimate(alloy(x), 0.03, relative=True, seed=n) for n, x in enumerate(few)]
medium = [tb.effective_medium(alloy(x), 0.01) for x in many]

figure, axes = plt.subplots(figsize=(6.4, 4), layout="constrained")
axes.plot(many, [result.mean[0] for result in medium], label="Effective medium (CPA)")
axes.errorbar(
    few,
    [result.mean[0] for result in sampled],
    [2 * result.stderr[0] for result in sampled],
    fmt="o",
    capsize=3,
    label="Sampled, ± 2 standard errors",
)
axes.set(xlabel="Concentration of the second element", ylabel=f"Resistivity ({sampled[0].unit})")
axes.set(xlim=(0, 1), ylim=(0, None), title="A face-centred cubic alloy")
axes.legend()
figure.savefig(sys.argv[1] if sys.argv[1:] else "alloy_resistivity.png", dpi=130)
