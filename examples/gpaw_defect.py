"""A sulfur vacancy in MoS2 from DFT, checked against its own supercell and then at 10¹³ per cm².

Run gpaw_supercell.py first, in the same folder.
"""

import dataclasses

import matplotlib.pyplot as plt
import numpy as np

import tbmlmc as tb

SIZE, SMOOTHING = 5, 0.05


def read(name: str) -> tuple[tb.Model, np.lib.npyio.NpzFile]:
    """Return the model in one of the files of gpaw_supercell.py, and the file's arrays."""
    data = np.load(f"{name}.npz")
    cells = [tuple(cell) for cell in data["cells"].tolist()]
    sites = [
        (f"{element}{number}", position, count)
        for number, (element, position, count) in enumerate(
            zip(data["elements"], data["positions"], data["orbitals"], strict=True)
        )
    ]
    # The rounding removes the noise of the Fourier transform from the elements that are zero.
    h, s = (dict(zip(cells, data[key].round(7), strict=True)) for key in ("hamiltonian", "overlap"))
    return tb.Model.from_blocks(data["vectors"], sites, h, s, "MoS2 by GPAW"), data


(host, _), (supercell, dft) = read("host"), read("supercell")
vacancy = tb.Defect.from_supercell(host, supercell, p=0)
print(vacancy.comparison)
figure, (left, middle, right) = plt.subplots(1, 3, figsize=(13, 3.8), layout="constrained")
tb.plots.plot_defect(vacancy, axes=left)

# The check puts one such defect into the same supercell, on the same k-grid.
shift = vacancy.comparison.energy_shift
fermi_level = dft["fermi_level"] - shift
energies = fermi_level + np.linspace(-1.5, 1.5, 151)
dos = tb.DoS(energies, SMOOTHING)
problem = tb.Problem(host, vacancy, dos, tb.UniformGrid(3 * SIZE), solver="dense")
configuration = problem.configuration(SIZE, seed=1)
configuration.defects[0, 0] = True
ours = problem.evaluate(configuration)
distances = (energies[:, None, None] - (dft["levels"] - shift)) / SMOOTHING
gaussians = np.exp(-(distances**2) / 2) / (SMOOTHING * np.sqrt(2 * np.pi))
theirs = gaussians.sum(axis=2) @ dft["k_weights"] / SIZE**2
print(
    f"The DoS differs from GPAW's by {np.linalg.norm(ours - theirs) / np.linalg.norm(theirs):.1%}."
)
middle.plot(energies - fermi_level, theirs, "k", label="GPAW")
middle.plot(energies - fermi_level, ours, "C1--", label="the host with our Defect")
middle.set(xlabel="energy from the Fermi level (eV)", ylabel="DoS (states/(eV·cell))")
middle.legend(title="one vacancy in 5 × 5 cells")

# Now the same vacancy at random places, in both planes of sulfur.
p = host.concentration(1e13) * len(host.sites)
disorder = dataclasses.replace(vacancy, p=p).orientations(host)
result = tb.monte_carlo(tb.Problem(host, disorder, dos), size=16, samples=24, seed=1)
print(result)
result.plot(axes=right, energy_zero=fermi_level, error_panel=False, title="10¹³ per cm², at random")
figure.savefig("gpaw_defect.png", dpi=110)

# A single energy allows far larger supercells. This one lies in the valence band.
holes = tb.DCConductivity([fermi_level - 1.3], broadening=0.02)
print(tb.monte_carlo(tb.Problem(host, disorder, holes), size=128, samples=16, seed=1))
