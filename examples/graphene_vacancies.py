"""The DoS of graphene with 1% vacancies, beside the values of Fan et al., Phys. Rep. 903, 1 (2021).

Usage: python examples/graphene_vacancies.py [FIGURE.png]
"""

import sys

import numpy as np

import tbmlmc as tb

# In eV, and in states per eV, cell and spin.
PUBLISHED = {0.1: 0.0251, 0.3: 0.0172, 0.5: 0.0242}

energies = np.linspace(0.05, 0.8, 76)
problem = tb.Problem(tb.graphene(t=-2.7, s=0), tb.Vacancies(0.01), tb.DoS(energies, 0.0089))
result = tb.estimate(problem, 0.02, relative=True, seed=1)
print(result)
for energy, published in PUBLISHED.items():
    place = np.abs(energies - energy).argmin()
    ours = f"{result.mean[place]:.4f} ± {result.stderr[place]:.4f}"
    print(f"at {energy} eV: {ours}, against {published}")

figure = tb.plots.plot_result(result, title="Graphene with 1% vacancies, Gaussian of 8.9 meV")
(panel,) = figure.axes
panel.plot(list(PUBLISHED), list(PUBLISHED.values()), "ko", mfc="none", label="Fan et al.")
panel.legend()
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "graphene_vacancies.png", dpi=100)
