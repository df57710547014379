"""The local DoS of 500 sites around a vacancy in graphene, beside pybinding's `calc_spatial_ldos`.

Both sides have two threads, and are judged against the closed form for the infinite sheet.
pybinding gets its Lorentz kernel, the spectral range and the smallest sheet that keeps its error
under 2%. Neither side's model is timed. We take the smallest size that errs less than that
sheet, with two samples, and also let `estimate` find and vouch for its own.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pybinding as pb

import tbmlmc as tb
from peer import lattice_of

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from resolved import around_a_vacancy

GRAPHENE, RADIUS, SMOOTHING = tb.graphene(s=0), 20.5, 0.05
SIDES, SIZES = (75, 101, 125, 151, 175, 201, 301), (48, 64, 80, 96, 112, 128, 144, 160, 192)
TOLERANCE, SEEDS = 0.02, 5


def error(values: np.ndarray, energies: np.ndarray, positions: np.ndarray) -> float:
    """As a share of the map's RMS, over 21 of the energies at most."""
    judged = slice(None, None, max(len(energies) // 20, 1))
    exact = around_a_vacancy(GRAPHENE, energies[judged], SMOOTHING, positions, 400)
    found = values.reshape(len(positions), -1)[:, judged].ravel()
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))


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


def ours(run: Callable[..., tb.Result], energies: np.ndarray) -> tuple[float, float]:
    problem = tb.Problem(GRAPHENE, None, tb.LocalDoS(energies, "A", RADIUS, SMOOTHING))
    times, results = [], []
    for seed in range(SEEDS):
        started = time.perf_counter()
        results.append(run(problem, seed=seed, threads=2))
        times.append(time.perf_counter() - started)
    errors = [error(result.mean, energies, result.positions) for result in results]
    return float(np.median(times)), float(np.sqrt(np.mean(np.square(errors))))


def row(energies: np.ndarray) -> None:
    side, (seconds, missed) = next(
        (side, found) for side in SIDES if (found := by_pybinding(energies, side))[1] < TOLERANCE
    )
    runs = ((n, partial(tb.monte_carlo, size=n, samples=2)) for n in SIZES)
    size, fixed = next((n, found) for n, run in runs if (found := ours(run, energies))[1] < missed)
    whole = ours(partial(tb.estimate, tolerance=TOLERANCE, relative=True), energies)
    print(
        f"| {len(energies)} | {side}, {seconds:.2f} s, {missed:.1%} "
        f"| {size}, {fixed[0]:.2g} s, {fixed[1]:.1%} | {seconds / fixed[0]:.0f} "
        f"| {whole[0]:.2g} s, {whole[1]:.2%} | {seconds / whole[0]:.2g} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| Energies | pybinding | `monte_carlo` | Ratio | `estimate` | Ratio |")
    for count in (1, 21, 101):
        row(np.linspace(-0.5, 0.5, count) if count > 1 else np.array([0.1]))
