"""The conductivity of one MoS2 sample at N = 8 on one core, against plain NumPy.

The baseline calls `eigh` on the full H(k), multiplies by the dense velocity matrix, and bins the
transitions. Building its matrices is not timed.
"""

import numpy as np
from scipy.special import expit
from threadpoolctl import threadpool_limits

import tbmlmc as tb
from common import print_blas, seconds, supercell_matrix
from tbmlmc.models import Grid

SIZE, SAMPLES, ROUNDS = 8, 4, 3
BOLTZMANN = 8.617333262e-5  # eV/K


def plain(h: np.ndarray, slopes: list[np.ndarray], observable: tb.Conductivity) -> np.ndarray:
    levels, states = np.linalg.eigh(h)
    a, *rest = (states.conj().T @ slope @ states for slope in slopes)
    thermal, gaps = BOLTZMANN * observable.temperature, levels - levels[:, None]
    f = expit((observable.chemical_potential - levels) / thermal)
    close = np.abs(gaps) < 1e-6
    factor = np.where(close, f * (1 - f) / thermal, (f[:, None] - f) / np.where(close, 1, gaps))
    strengths = factor * (a * (rest[0] if rest else a).T).real
    photons, width = observable.photon_energies, observable.broadening
    span = (-6 * width, photons.max() + 6 * width)
    weights, edges = np.histogram(gaps, int(np.ptp(span) / width * 16), span, weights=strengths)
    lines = np.exp(-(((photons[:, None] - (edges[1:] + edges[:-1]) / 2) / width) ** 2) / 2)
    return 2 * np.pi * np.sqrt(np.pi / 2) / width * lines @ weights


def matrices(problem: tb.Problem, vacant: np.ndarray, k: np.ndarray) -> tuple[np.ndarray, list]:
    model, blocks = problem.model, problem.model.lattice.blocks
    places = model.lattice.positions[model.lattice.site_of_orbital]
    bonds = (blocks.cells @ model.vectors)[:, None, None] + places - places[:, None]
    axes = sorted({"xyz".index(axis) for axis in problem.observable.component})
    parts = [blocks.hamiltonian, *(1j * bonds[..., axis] * blocks.hamiltonian for axis in axes)]
    h, *slopes = (supercell_matrix(model, part, vacant, k) for part in parts)
    return h, slopes


print_blas()
print("| photon energies | component | k-points | plain, s | tbmlmc, s | ratio |")
for top, component, kpoints in (
    (3, "xx", tb.RandomK()),
    (3, "xy", tb.RandomK()),
    (10, "xx", tb.RandomK()),
    (3, "xx", tb.UniformGrid(3 * SIZE)),
):
    observable = tb.Conductivity(np.linspace(0, top, 301), 0.9, component=component)
    problem = tb.Problem(tb.tmd("MoS2"), tb.Vacancies(0.05, "X"), observable, kpoints)
    on_grid = isinstance(kpoints, tb.UniformGrid)
    points = (
        Grid(kpoints, problem.model.lattice).points(SIZE) if on_grid else np.array([[0.21, 0.37]])
    )
    configurations = [problem.configuration(SIZE, 1, m) for m in range(1 if on_grid else SAMPLES)]
    inputs = [matrices(problem, c.vacant, k) for c in configurations for k in points]
    theirs, ours = [], []
    for _ in range(ROUNDS):
        with threadpool_limits(1):
            theirs.append(sum(seconds(plain, *pair, observable) for pair in inputs))
        ours.append(seconds(tb.monte_carlo, problem, SIZE, len(configurations), seed=1, threads=1))
    if on_grid:
        expected = np.mean([plain(*pair, observable) for pair in inputs], axis=0)
        expected /= SIZE**2 * problem.model.cell_area
        np.testing.assert_allclose(
            problem.evaluate(configurations[0]), expected, atol=0.01 * expected.max()
        )
    slow, fast = (min(times) / len(configurations) for times in (theirs, ours))
    case = f"| 0 to {top} eV | {component} | {len(points)} |"
    print(f"{case} {slow:.2f} | {fast:.3f} | {slow / fast:.1f} |")
