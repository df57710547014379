"""The time and the true error of the effective medium, and a plain NumPy version beside it.

    python bench/medium.py [JOB ...]

The jobs of copper need the folder of Wannier90 files in TBMLMC_WANNIER90_FILES. The true error is
taken against a run with a much smaller tolerance. The plain version is the one of the tests, which
inverts a matrix at each point of a uniform grid.
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

import tbmlmc as tb
from common import processor, seconds

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
import plain
from plain_medium import Cpa

FERMI_ENERGY = 7.7083
"""That of the copper model, in eV."""


def copper() -> tb.Model:
    return tb.read_wannier90(
        Path(os.environ["TBMLMC_WANNIER90_FILES"]) / "cu" / "cu",
        lattice=1.8075 * (1 - np.eye(3)),
        positions=np.zeros((9, 3)),
        sites={"Cu": range(9)},
    )


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def timed(problem: tb.Problem, reference_tolerance: float) -> tuple[float, np.ndarray]:
    """Print a run to 1%. Return its seconds, and the values of the reference."""
    runs = []
    took = seconds(lambda: runs.append(tb.effective_medium(problem, threads=2)))
    (result,) = runs
    reference = tb.effective_medium(problem, reference_tolerance, threads=2)
    scale = rms(reference.mean)
    print(
        f"  {took:.1f} s, converged: {result.converged}; error {rms(result.stderr) / scale:.2%} "
        f"estimated and {rms(result.mean - reference.mean) / scale:.2%} true, against a reference "
        f"good to {rms(reference.stderr) / scale:.2%}; "
        f"values from {result.mean.min():.4g} to {result.mean.max():.4g} {result.unit}",
        flush=True,
    )
    return took, reference.mean


def compare(points: str, took: float, ours: float, error: float) -> None:
    ratio = f"{took:.0f} s, {took / ours:.0f} times ours"
    print(f"  plain NumPy on {points} k-points: {ratio}; error {error:.2%}", flush=True)


def resistivity() -> None:
    """The residual resistivity of copper with 1% of impurities."""
    observable = tb.Resistivity(FERMI_ENERGY, degeneracy=2)
    timed(tb.Problem(copper(), tb.Substitution(0.01, shift=1.0), observable), 0.002)


def alloy() -> None:
    """The conductivity of a copper alloy, whose states are wide enough for a uniform grid."""
    model, observable = copper(), tb.DCConductivity([FERMI_ENERGY], 0.01)
    ours, (reference,) = timed(
        tb.Problem(model, tb.Substitution(0.05, shift=2.0), observable), 0.002
    )
    for count in (40, 64, 80):
        found: list[float] = []

        def by_numpy(count: int = count, found: list[float] = found) -> None:
            cpa = Cpa(model, {0: [(0.95, 0.0), (0.05, 2.0)]}, count)
            found.append(cpa.conductivity(FERMI_ENERGY + 0.01j, precision=1e-3))

        compare(f"{count}³", seconds(by_numpy), ours, abs(found[0] / reference - 1))


def mobility() -> None:
    """The mobility of MoS2 with spin-orbit coupling and 1e12 sulphur vacancies per cm²."""
    model, densities = tb.tmd("MoS2", basis="atomic", spin_orbit=True), np.geomspace(1e11, 3e13, 10)
    vacancies = tb.Vacancies(model.concentration(1e12, "S"), "S")
    observable = tb.Mobility(np.append(-densities[::-1], densities), filling=14, degeneracy=1)
    timed(tb.Problem(model, vacancies, observable), 0.003)


def spectral() -> None:
    """The spectral function of MoS2 with 1% of vacancies, on 200 k-points and 500 energies."""
    model, energies = tb.tmd("MoS2"), np.linspace(-3, 4, 500)
    k = np.outer(np.linspace(0, 1, 200), [1, 1 / 2])
    observable = tb.SpectralFunction(k, energies, smoothing=0.02)
    timed(tb.Problem(model, tb.Vacancies(0.01, "X"), observable), 0.002)


def random_problem(seed: int) -> tb.Problem:
    random = np.random.default_rng(seed)
    dimension, is_real, has_overlap = 1 + (seed % 4 > 0), *random.integers(2, size=2)
    model = plain.random_model(seed, dimension, real=is_real, overlap=has_overlap)
    p = 10 ** random.uniform(-6, -1)
    disorder = [
        tb.Vacancies(p),
        tb.Substitution(p, shift=random.normal()),
        [tb.Adatoms(p, random.normal(), 1.0, "s0"), tb.Vacancies(p, "s1")],
        tb.Substitution(p / 10, shift=0.5, hopping_scale=0.7),
    ][random.integers(4)]
    k = random.random((random.choice([1, 30]), dimension))
    energies, width = model.bands(k)[:, random.integers(3)], random.choice([0, 0.01])
    observable = [
        tb.DoS(energies, width),
        tb.DCConductivity(energies, width),
        tb.Resistivity(energies[:1], degeneracy=2, temperature=300, broadening=width),
        tb.ScatteringRate(k, bands=1, broadening=width),
    ][random.integers(4)]
    return tb.Problem(model, disorder, observable)


def errors() -> None:
    """Random problems in one and two dimensions to 5%, against runs to 1%."""
    ratios, unconverged = [], 0
    for seed in range(70):
        problem = random_problem(seed)
        result = tb.effective_medium(problem, 0.05, max_seconds=5)
        reference = tb.effective_medium(problem, 0.01, max_seconds=5)
        if not result.converged or rms(reference.stderr) > 0.025 * rms(reference.mean):
            unconverged += 1
            continue
        ratios.append(rms(result.mean - reference.mean) / (0.05 * rms(reference.mean)))
        if ratios[-1] > 1:
            print(f"  problem {seed} errs by {ratios[-1]:.2f} tolerances", flush=True)
    print(
        f"  {unconverged} ran out of time. Of the other {len(ratios)}, "
        f"{sum(r <= 1 for r in ratios)} are within the tolerance; the median error is "
        f"{np.median(ratios):.2f} of it, and the largest {max(ratios):.2f}."
    )


JOBS = {job.__name__: job for job in (resistivity, alloy, mobility, spectral, errors)}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the approximation is known to fail")
    print(processor())
    for name in sys.argv[1:] or JOBS:
        print(JOBS[name].__doc__, flush=True)
        JOBS[name]()
