"""The spectral function of graphene with 0.5% vacancies at 0.02 eV, beside plain KPM.

Plain KPM is our own Chebyshev kernel, with one recursion from each plane wave and no controls. It
runs in float, and with so few moments that it errs by about 0.5% of the map's RMS.

Usage: python bench/spectral_function.py [SIZE ...]
"""

import dataclasses
import sys

import numpy as np

import tbmlmc as tb

ENERGIES, SMOOTHING, ROUNDS = np.linspace(-3, 3, 500), 0.02, 3
VACANCIES = tb.Vacancies(0.005)
# For plain KPM. It bounds the error on the sharpest line there can be, so the real one is far less.
ACCURACY = 0.2


def even_steps(model: tb.Model, count: int) -> np.ndarray:
    """Along the same route, but with no two k that fit one supercell."""
    k = tb.KPath().k(model)
    steps = np.linalg.norm(np.diff(k, axis=0) @ np.linalg.pinv(model.vectors).T, axis=1)
    along = np.append(0, np.cumsum(steps))
    return np.transpose([np.interp(np.linspace(0, along[-1], count), along, own) for own in k.T])


def row(name: str, model: tb.Model, k: tb.KPath | np.ndarray, size: int, samples: int) -> None:
    """The two sides take turns, so that a drift of the machine hits both."""
    ours = tb.Problem(model, VACANCIES, tb.SpectralFunction(k, ENERGIES, SMOOTHING))
    plain = dataclasses.replace(ours, solver="chebyshev", accuracy=ACCURACY)
    times, variances = [], []
    for seed in range(ROUNDS):
        theirs = tb.monte_carlo(plain, size, 2, controls=False, seed=seed, threads=2)
        run = tb.monte_carlo(ours, size, samples, seed=seed, threads=2)
        # Both sides have the same samples, so our quick ones give their variance too.
        bare = tb.monte_carlo(ours, size, samples, controls=False, seed=seed)
        times.append((theirs.seconds / 2, run.seconds / samples))
        variances.append([result.levels[0].variance.mean() for result in (bare, run)])
    same = tb.monte_carlo(ours, size, 2, controls=False, seed=theirs.seed)
    truncation = np.linalg.norm(same.mean - theirs.mean) / np.linalg.norm(same.mean)
    (slow, quick), (wide, narrow) = np.median(times, axis=0), np.mean(variances, axis=0)
    print(
        f"| {name} | {size} | {slow:.2g} × {wide:.2g} | {truncation:.1%} "
        f"| {quick:.2g} × {narrow:.2g}, by `{run.levels[0].solver}` "
        f"| {slow * wide / (quick * narrow):.3g} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| Path | N | Plain KPM: seconds × variance | Its truncation | Ours | Ratio |")
    graphene, sizes = tb.graphene(), [int(n) for n in sys.argv[1:]] or (32, 64, 128)
    for size in sizes:
        row("`KPath()`", graphene, tb.KPath(), size, max(400 * 32**2 // size**2, 40))
    for size in sizes[:2]:
        row("200 even steps", graphene, even_steps(graphene, 200), size, 40)
