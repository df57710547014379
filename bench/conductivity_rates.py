"""The rates W, S, D and C of the conductivity with vacancies, by the paper's estimator.

Usage: python bench/conductivity_rates.py [FIGURE.png]
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import tbmlmc as tb
from tbmlmc.plots import PlotOptions
from tbmlmc.plots.lines import draw_curve

BROADENING = 0.1
# The model and its disorder, the grid, the samples, the Fermi level and the range of the DC curve.
CASES = (
    (tb.graphene(), tb.Vacancies(0.0625), 64, {4: 600, 8: 200, 16: 60, 32: 16}, 0.0, (-2, 2)),
    (tb.tmd("MoS2"), tb.Vacancies(0.05, "X"), 32, {2: 1000, 4: 200, 8: 40, 16: 8}, 0.9, (-1, 3)),
)

figure = Figure(figsize=(10, 6), layout="constrained")
panels = iter(figure.subplots(2, 2).ravel())
for model, disorder, nk, counts, fermi_level, span in CASES:
    for name, observable in (
        ("optical", tb.Conductivity(np.linspace(0.5, 4, 141), fermi_level, broadening=BROADENING)),
        ("DC", tb.Conductivity(0, np.linspace(*span, 161), broadening=BROADENING)),
    ):
        problem = tb.Problem(model, disorder, observable, tb.UniformGrid(nk), solver="dense")
        result = tb.mlmc(problem, list(counts), list(counts.values()), seed=1)
        print(f"{model.name}, {name}: {tb.analysis.fit_rates(result, min_size=4)}")
        for level in result.levels[1:]:
            print(
                f"  N = {level.size}: Var Q {level.fine_variance.mean():.2e}, Var (Q - CV) "
                f"{level.variance.mean():.2e}, RMS mean {np.sqrt(np.mean(level.mean**2)):.2e}",
                flush=True,
            )
        panel = next(panels)
        draw_curve(panel, result, f"N = {max(counts)}", result, PlotOptions())
        panel.set(
            title=f"{model.name}, {name}",
            xlabel=f"{result.details.axis} (eV)",
            ylabel=r"$\sigma_{xx}$ (e²/h)",
        )
        panel.legend()
if len(sys.argv) > 1:
    figure.savefig(sys.argv[1], dpi=100)
