"""The spectral function of graphene with 0.5% vacancies at 0.02 eV, beside plain KPM.

Plain KPM is our own Chebyshev kernel, with one recursion from each plane wave and no controls. It
runs in float, and to a truncation error of a third of the noise that 100 samples leave.

Usage: python bench/spectral_function.py [SIZE ...]
"""

import dataclasses
import sys

import numpy as np

import tbmlmc as tb

ENERGIES, SMOOTHING, ROUNDS = np.linspace(-3, 3, 500), 0.02, 4
VACANCIES = tb.Vacancies(0.005)


def even_steps(model: tb.Model, count: int) -> np.ndarray:
    """Along the same route, but with no two k that fit one supercell."""
    k = tb.KPath().k(model)
    steps = np.linalg.norm(np.diff(k, axis=0) @ np.linalg.pinv(model.vectors).T, axis=1)
    along = np.append(0, np.cumsum(steps))
    return np.transpose([np.interp(np.linspace(0, along[-1], count), along, own) for own in k.T])


def row(name: str, model: tb.Model, k: tb.KPath | np.ndarray, size: int, samples: int) -> None:
    """The two sides take turns, so that a drift of the machine hits both."""
    ours = tb.Problem(model, VACANCIES, tb.SpectralFunction(k, ENERGIES, SMOOTHING))
    plain = dataclasses.replace(ours, solver="chebyshev", accuracy=2e-3)
    # Both sides have the same samples, so many quick ones give the variance without controls too.
    variance = (
        tb.monte_carlo(ours, size, ROUNDS * samples, controls=False, seed=1).levels[0].variance
    )
    their_times, our_times = [], []
    for turn in range(ROUNDS):
        theirs = tb.monte_carlo(plain, size, 4, controls=False, seed=turn, threads=2)
        their_times.append(theirs.seconds / 4)
        our_times.append(
            tb.monte_carlo(ours, size, samples, seed=turn, threads=2).seconds / samples
        )
    run = tb.monte_carlo(ours, size, ROUNDS * samples, seed=1)
    same = tb.monte_carlo(ours, size, 4, controls=False, seed=ROUNDS - 1)
    truncation = np.sqrt(np.mean((same.mean - theirs.mean) ** 2))
    times, variances = (
        (np.median(their_times), np.median(our_times)),
        (variance.mean(), run.levels[0].variance.mean()),
    )
    print(
        f"| {name} | {size} | {times[0]:.3g} × {variances[0]:.3g} | {truncation:.1e} "
        f"| {run.levels[0].solver} | {times[1]:.3g} × {variances[1]:.3g} "
        f"| {times[0] * variances[0] / (times[1] * variances[1]):.3g} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| Path | N | Plain KPM | Its truncation | Solver | Ours | Ratio |")
    graphene = tb.graphene()
    for size in [int(n) for n in sys.argv[1:]] or (32, 64, 128):
        samples = max(400 * 32**2 // size**2, 12)
        row("`KPath()`", graphene, tb.KPath(), size, samples)
        row("200 even steps", graphene, even_steps(graphene, 200), size, max(samples // 4, 8))
