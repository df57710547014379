"""The README's picture: four observables, in about a minute.

Usage: python examples/overview.py [FIGURE]
"""

import sys

import numpy as np
import scipy.stats
from matplotlib.colors import LogNorm, PowerNorm
from matplotlib.figure import Figure

import tbmlmc as tb

mos2, graphene = tb.tmd("MoS2"), tb.graphene(t=-2.7, s=0)
figure = Figure((13, 3.2), layout="constrained")
density, hall, bands, image = figure.subplots(1, 4, width_ratios=(6, 6, 5, 5))


def estimate(model: tb.Model, disorder: object, observable: object, share: float) -> tb.Result:
    return tb.estimate(tb.Problem(model, disorder, observable), share, relative=True, seed=1)


def band(result: tb.Result) -> tuple[np.ndarray, ...]:
    return result.energies, result.mean - 1.96 * result.stderr, result.mean + 1.96 * result.stderr


for p in (0.1, 0.03, 0.01):
    result = estimate(mos2, tb.Vacancies(p, "X"), tb.DoS(np.linspace(-0.4, 2.1, 201), 0.025), 0.05)
    density.plot(result.energies, result.mean, lw=0.8, label=f"{p:.0%} vacancies")
    density.fill_between(*band(result), alpha=0.4)
density.set(title="Gap states of MoS2, with 95% bands", xlabel="energy (eV)")
density.set(ylabel="states/(eV·cell)", ylim=(0, 2))
density.legend(fontsize="small", frameon=False)

staircase = tb.DCConductivity(np.linspace(-0.88, 0.88, 89), 0.01, component="xy", kernel="gaussian")
onsite = tb.Anderson(scipy.stats.uniform(-0.75, 1.5))
result = tb.monte_carlo(tb.Problem(graphene, onsite, staircase, field=308), 16, 200, seed=1)
hall.plot(result.energies, result.mean, lw=0.8)
hall.fill_between(*band(result), alpha=0.4)
hall.set(title="Quantum Hall effect with disorder", xlabel="Fermi energy (eV)")
hall.set(ylabel=r"$\sigma_{xy}$ (e²/h)", yticks=range(-5, 6, 2))
hall.grid(axis="y", lw=0.3)

energies = np.linspace(-1.5, 2.6, 165)
line = tb.SpectralFunction(tb.KPath(["Γ", "K", "M"], 96), energies, 0.04)
result = estimate(mos2, tb.Vacancies(0.02, "X"), line, 0.05)
values, corner = (
    result.mean.reshape(len(result.k), -1),
    np.abs(result.k - 1 / 3).sum(axis=1).argmin(),
)
along = np.cumsum(
    np.linalg.norm(np.diff(result.k, axis=0, prepend=0) @ np.linalg.pinv(mos2.vectors).T, axis=1)
)
bands.pcolormesh(along, energies, values.T, norm=LogNorm(0.03), cmap="magma")
bands.set(title="Photoemission of MoS2", ylabel="energy (eV)")
bands.set_xticks(along[[0, corner, -1]], ["Γ", "K", "M"])

result = estimate(graphene, tb.Vacancies(0.002), tb.LocalDoS([0], "A", 15, 0.05), 0.05)
image.scatter(*result.positions.T[:2], 36, result.mean, norm=PowerNorm(0.5, 0), cmap="magma")
image.set(title="A vacancy in graphene", xlabel="Å", aspect="equal", facecolor="black")

figure.savefig(sys.argv[1] if sys.argv[1:] else "overview.png", dpi=110)
