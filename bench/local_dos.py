"""The local DoS of 500 sites around a vacancy in graphene, beside pybinding's `calc_spatial_ldos`.

Both sides have two threads, and are judged against the closed form for the infinite sheet.
pybinding gets its Lorentz kernel, the spectral range and the smallest sheet that keeps its error
near that of the largest. The making of its model is not timed.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pybinding as pb

import tbmlmc as tb
from peer import lattice_of

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from resolved import around_a_vacancy

GRAPHENE, RADIUS, SMOOTHING = tb.graphene(s=0), 20.5, 0.05
SIDES, TOLERANCE, SEEDS = (75, 101, 151, 201, 301), 0.01, 9


def error(values: np.ndarray, energies: np.ndarray, positions: np.ndarray) -> float:
    """As a share of the map's RMS."""
    exact = around_a_vacancy(GRAPHENE, energies, SMOOTHING, positions, 600)
    return float(np.linalg.norm(values.ravel() - exact) / np.linalg.norm(exact))


def by_pybinding(energies: np.ndarray, side: int) -> tuple[float, float]:
    @pb.site_state_modifier
    def vacancy(state: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        state[np.hypot(x, y) < 0.01] = False
        return state

    sheet = pb.Model(lattice_of(GRAPHENE), pb.primitive(side, side), vacancy)
    assert sheet.hamiltonian.dtype == np.float32
    options = {"kernel": pb.lorentz_kernel(), "num_threads": 2, "silent": True}
    kpm, started = pb.kpm(sheet, energy_range=(-9.15, 9.15), **options), time.perf_counter()
    found = kpm.calc_spatial_ldos(energies, SMOOTHING, pb.circle(RADIUS / 10))
    seconds = time.perf_counter() - started
    positions = 10 * np.transpose(found.structure.positions).astype(float)
    return seconds, error(found.data.T, energies, positions)


def row(energies: np.ndarray) -> None:
    problem = tb.Problem(GRAPHENE, None, tb.LocalDoS(energies, "A", RADIUS, SMOOTHING))
    runs = [tb.estimate(problem, TOLERANCE, relative=True, seed=s, threads=2) for s in range(SEEDS)]
    assert all(run.converged for run in runs)
    ours = np.mean([run.seconds for run in runs]), error(runs[0].mean, energies, runs[0].positions)
    trials = {side: by_pybinding(energies, side) for side in SIDES}
    side = next(side for side in SIDES if trials[side][1] < 1.2 * trials[SIDES[-1]][1])
    print(
        f"| {len(energies)} | {len(runs[0].positions)} | {side} | {trials[side][0]:.3g} "
        f"| {trials[side][1]:.1%} | {runs[0].levels[-1].size} | {ours[0]:.3g} | {ours[1]:.2%} "
        f"| {trials[side][0] / ours[0]:.3g} |",
        trials,
        flush=True,
    )


if __name__ == "__main__":
    print("| Energies | Sites | pybinding: side | s | Error | Ours: N | s | Error | Ratio |")
    for energies in (np.array([0.1]), np.linspace(-0.5, 0.5, 21)):
        row(energies)
