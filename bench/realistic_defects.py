"""A sulfur vacancy in MoS2 that changes 69 orbitals, beside a plain one, at 1% of the cells.

Its changes are random, of full rank, and fall off with the distance as those from DFT do.

Usage: python bench/realistic_defects.py [medium] [sampled] [solvers] [iterative]
"""

import sys
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import tbmlmc as tb
from common import processor
from tbmlmc.protocol import SamplerOptions, Term

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
import wide_defects

P = 0.01
MODEL, ORTHOGONAL = wide_defects.sulfur_vacancy(P)
DEFECTS = {"H": ORTHOGONAL, "H and S": wide_defects.sulfur_vacancy(P, overlap=0.05)[1]}
PLAIN = tb.Vacancies(P, "X_top")
DOS = tb.DoS(np.linspace(-1, 2.5, 141), 0.05)
OBSERVABLES = {
    "DoS": DOS,
    "Mobility": tb.Mobility([-1e13, 1e13], filling=7, degeneracy=2),
    "σ, η = 0.02 eV": tb.DCConductivity([-0.25, 1.85], 0.02),
    "Scattering rate": tb.ScatteringRate([[0.3, 0.3], [0.35, 0.32], [0.05, 0.02]], bands=[6, 7]),
}


def medium() -> None:
    print("| Observable | Plain vacancy, s | Changed H, s | H and S, s | Slowest over plain |")
    for name, observable in OBSERVABLES.items():
        problems = (tb.Problem(MODEL, each, observable) for each in (PLAIN, *DEFECTS.values()))
        results = [tb.effective_medium(problem) for problem in problems]
        assert all(result.converged for result in results)
        times = [result.seconds for result in results]
        print(f"| {name} | {' | '.join(f'{t:.2g}' for t in times)} | {max(times) / times[0]:.1f} |")


def sampled() -> None:
    print("| Changed | Energies | Seconds for three seeds | Sizes | Solvers |")
    gap = tb.DoS(np.linspace(0.2, 1.6, 57), 0.05)
    for name, defect in DEFECTS.items():
        for label, observable in (("Bands and gap", DOS), ("Gap alone", gap)):
            problem = tb.Problem(MODEL, defect, observable)
            runs = [tb.estimate(problem, 0.05, relative=True, seed=seed) for seed in range(3)]
            assert all(run.converged for run in runs)
            times = ", ".join(f"{run.seconds:.0f}" for run in runs)
            tops = [run.levels[-1] for run in runs]
            print(
                f"| {name} | {label} | {times} | {[top.size for top in tops]} | {tops[0].solver} |"
            )


def solvers() -> None:
    """Time one sample of 24 × 24 cells on one core, beside the modelled time."""
    print("| Observable | Changed | Solver | Seconds | Modelled |")
    observables = {
        "DoS": (DOS, ("green", "chebyshev")),
        "A(K, E)": (tb.SpectralFunction([[1 / 3, 1 / 3]], np.linspace(0, 2, 16)), ("green",)),
        "σ": (tb.DCConductivity([-0.25], 0.02), ("green", "iterative")),
    }
    for label, (observable, names) in observables.items():
        for name, defect in DEFECTS.items():
            for solver in names:
                problem = tb.Problem(MODEL, defect, observable, solver=solver)
                modelled = problem.sampler(1, SamplerOptions()).method(Term(24)).cost
                if modelled < 30:
                    run = tb.monte_carlo(problem, 24, 4, seed=1, threads=1, controls=False)
                    print(
                        f"| {label} | {name} | {solver} | {run.seconds / 4:.2g} | {modelled:.2g} |"
                    )


def iterative() -> None:
    """Time σ of 64 × 64 cells on one core, with the defects as dense blocks and as elements."""
    print("| Defect | Plain vacancy, s | Blocks, s | Modelled | Sparse, s | Speed-up |")
    wider = wide_defects.wide_defect(MODEL, P, "X_top", 7.0, overlap=0.05)
    defects = {
        "69 orbitals": DEFECTS["H and S"],
        "Rank 40": wide_defects.of_low_rank(MODEL, wider, 40),
    }

    def timed(disorder: Any) -> tuple[float, float]:
        problem = tb.Problem(MODEL, disorder, tb.DCConductivity([-0.25], 0.02), solver="iterative")
        run = tb.monte_carlo(problem, 64, 32, seed=1, threads=1, controls=False)
        return run.seconds / 32, problem.sampler(1, SamplerOptions()).method(Term(64)).cost

    for name, defect in defects.items():
        (plain, _), (blocks, modelled) = timed(PLAIN), timed(defect)
        with mock.patch("tbmlmc.disorder.wide_defects._MIN_ORBITALS", np.inf):
            listed = timed(defect)[0]
        times = " | ".join(f"{t:.2g}" for t in (plain, blocks, modelled, listed))
        print(f"| {name} | {times} | {listed / blocks:.1f} |")


STUDIES = {"medium": medium, "sampled": sampled, "solvers": solvers, "iterative": iterative}

if __name__ == "__main__":
    print(processor())
    for study in sys.argv[1:] or STUDIES:
        STUDIES[study]()
