"""Five materials and kinds of disorder, each with its measured rates S and D.

Usage: python examples/five_materials.py OUTPUT_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import scipy.stats
from bilayers import bernal_bilayer
from matplotlib.figure import Figure

import tbmlmc as tb


def cubic() -> tb.Model:
    model = tb.Model(np.eye(3), "cubic lattice").add_site("A", (0, 0, 0))
    for cell in np.eye(3):
        model.add_hopping("A", "A", cell, -1.0)
    return model


def idos(low: float, high: float, smoothing: float) -> tb.IDoS:
    return tb.IDoS(np.linspace(low, high, 141), smoothing, kernel="gaussian")


CASES = {
    "zigzag ribbon, 10% of edge atoms missing": (
        tb.Problem(tb.ribbon(tb.graphene(s=0), 6), tb.Vacancies(0.1, "edge"), idos(-4, 4, 0.06)),
        {8: 600, 16: 400, 32: 300, 64: 200, 128: 100},
    ),
    "Bernal bilayer, 3% vacancies in one layer": (
        tb.Problem(bernal_bilayer(), tb.Vacancies(0.03, "layer2"), idos(-4, 4, 0.06)),
        {4: 400, 8: 200, 16: 80, 32: 30},
    ),
    "MoS2, 2% single sulphur vacancies": (
        tb.Problem(tb.tmd("MoS2", basis="atomic"), tb.Vacancies(0.02, "S"), idos(-1, 3, 0.04)),
        {4: 400, 8: 200, 16: 80, 32: 30},
    ),
    "Mo(0.7)W(0.3)S2 alloy": (
        tb.Problem(tb.tmd("MoS2"), tb.Substitution(0.3, "M", like=tb.tmd("WS2")), idos(-7, 5, 0.1)),
        {2: 400, 4: 120, 8: 60},
    ),
    "3D Anderson model, energies in ±3": (
        tb.Problem(cubic(), tb.Anderson(scipy.stats.uniform(-3, 6)), idos(-8, 8, 0.15)),
        {2: 600, 4: 300, 8: 60},
    ),
}

out = Path(sys.argv[1] if len(sys.argv) > 1 else "out/five_materials")
out.mkdir(parents=True, exist_ok=True)
figure = Figure((12, 6.5), layout="constrained")
print("| Case | Sizes | S | D |\n|---|---|---|---|")
for index, (name, (problem, plan)) in enumerate(CASES.items(), 1):
    # Without the further reductions, S and D are those of the paper's analysis.
    result = tb.mlmc(
        problem, list(plan), list(plan.values()), controls=False, shifted=False, seed=1
    )
    rates, dos = tb.analysis.fit_rates(result), result.dos()
    print(f"| {name} | {min(plan)} to {max(plan)} | {rates.S} | {rates.D} |", flush=True)
    panel = figure.add_subplot(
        2, 3, index, title=name, xlabel="energy (eV)", ylabel=f"DoS ({dos.unit})"
    )
    panel.plot(
        dos.energies,
        np.gradient(problem.pristine(), dos.energies),
        "0.65",
        lw=0.8,
        label="pristine",
    )
    panel.plot(dos.energies, dos.mean, lw=1, label="with disorder (95% band)")
    panel.fill_between(
        dos.energies, dos.mean - 1.96 * dos.stderr, dos.mean + 1.96 * dos.stderr, alpha=0.3
    )
figure.legend(*panel.get_legend_handles_labels(), loc="center", bbox_to_anchor=(0.84, 0.25))
figure.savefig(out / "five_materials.png", dpi=90)
