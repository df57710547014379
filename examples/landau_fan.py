"""The Landau fan of graphene with random on-site energies.

Usage: python examples/landau_fan.py [FIGURE]
"""

import sys

import numpy as np
import scipy.stats
from matplotlib.figure import Figure

import tbmlmc as tb

SIZE, FLUX_QUANTUM = 128, 4.135667696e5
graphene = tb.graphene(t=-2.7, s=0)
disorder = tb.Anderson(scipy.stats.uniform(-0.6, 1.2))
dos = tb.DoS(np.linspace(-0.4, 0.4, 201), smoothing=0.01)

# One size holds every multiple of the field that puts one quantum through it.
fields = np.arange(1, 17) * FLUX_QUANTUM / (SIZE**2 * graphene.cell_area)
results = [
    tb.monte_carlo(tb.Problem(graphene, disorder, dos, field=field), SIZE, 12, seed=1)
    for field in fields
]

figure = Figure((9, 4), layout="constrained")
fan, cut = figure.subplots(1, 2, sharey=True, width_ratios=(3, 1))
values = np.transpose([result.mean for result in results])
mesh = fan.pcolormesh(fields, dos.energies, values, cmap="magma")
figure.colorbar(mesh, ax=fan, label="DoS (states/(eV·cell))")
fan.set(xlabel="field (T)", ylabel="energy (eV)", title="Graphene, on site ±0.6 eV")
last = results[-1]
cut.fill_betweenx(dos.energies, last.mean - 1.96 * last.stderr, last.mean + 1.96 * last.stderr)
cut.plot(last.mean, dos.energies, "k", lw=0.5)
cut.set(xlabel="DoS, with its 95% band", title=f"{last.field:.1f} T")

figure.savefig(sys.argv[1] if sys.argv[1:] else "landau_fan.png", dpi=110)
