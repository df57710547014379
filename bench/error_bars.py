"""Are the error bars true? Many seeds of each case against an independent answer.

For the chain the answer is an exact sum over its pieces, and for the Lloyd model a closed form.
 For the others it is plain Monte Carlo,
with no control variate between sizes, on a cell at least twice as large as `estimate` typically
uses. The error of that answer is printed, and counts against the runs.

Usage: python bench/error_bars.py [SEEDS [CASE ...]], with cases counted from 0
"""

import dataclasses
import multiprocessing
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.stats

import tbmlmc as tb

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from plain import chain, infinite_chain_idos, lloyd_idos

NORMS = {"rms": lambda x: np.sqrt(np.mean(x**2)), "max": lambda x: np.abs(x).max()}


class Case(NamedTuple):
    material: str
    p: float
    """The share of vacancies, or the scale of the random energies in eV."""
    tolerance: float
    norm: str
    reference: tuple[int, int] | None
    """The size and the samples of the answer."""
    fixed: tuple[list[int], list[int]]
    """The sizes and the samples of the runs whose pointwise intervals are checked."""

    def problem(self) -> tb.Problem:
        if self.material == "MoS2":
            idos = tb.IDoS(np.linspace(-5.9, 4, 34), 0.1)
            return tb.Problem(tb.tmd("MoS2"), tb.Vacancies(self.p, "X"), idos)
        if self.material == "graphene":
            idos = tb.IDoS(np.linspace(-6, 14, 41), 0.1)
            return tb.Problem(tb.graphene(), tb.Vacancies(self.p), idos)
        if self.material == "Lloyd":
            idos = tb.IDoS(np.linspace(-3, 3, 31), 0.2, kernel="gaussian")
            disorder = tb.Anderson(scipy.stats.cauchy(0, self.p))
            return tb.Problem(chain(), disorder, idos, solver="chebyshev")
        if self.material == "mixed":
            idos = tb.IDoS(np.linspace(-10, 10, 41), 0.2, kernel="gaussian")
            return tb.Problem(tb.graphene(s=0), tb.Anderson(scipy.stats.norm(0, self.p)), idos)
        return tb.Problem(chain(), tb.Vacancies(self.p), tb.IDoS(np.linspace(-1.95, 1.95, 40), 0.1))


CASES = (
    Case("chain", 0.001, 3e-4, "rms", None, ([64, 128], [600, 300])),
    Case("chain", 0.05, 2e-3, "rms", None, ([16, 32], [300, 100])),
    Case("chain", 0.2, 6e-3, "max", None, ([8, 16], [300, 100])),
    Case("graphene", 0.001, 8e-4, "rms", (64, 400), ([16], [300])),
    Case("graphene", 0.05, 2.5e-3, "rms", (32, 200), ([4, 8], [200, 60])),
    Case("graphene", 0.2, 4e-3, "rms", (24, 200), ([4, 8], [200, 50])),
    Case("MoS2", 0.001, 2e-3, "rms", (64, 100), ([16], [100])),
    Case("MoS2", 0.05, 6e-3, "rms", (24, 80), ([2, 4], [200, 60])),
    Case("MoS2", 0.2, 1.2e-2, "rms", (16, 60), ([2, 4], [150, 50])),
    Case("Lloyd", 0.2, 3e-3, "rms", None, ([64, 128], [100, 40])),
    Case("mixed", 0.5, 4e-4, "rms", (64, 60), ([4, 8, 16], [100, 30, 20])),
)


def answers(case: Case) -> tuple[np.ndarray, float, tb.Result]:
    """The infinite material with its error, and the mean at the fixed size."""
    problem, (sizes, samples) = case.problem(), case.fixed
    count = 20 * samples[0]
    if case.material in ("Lloyd", "mixed"):
        problem, count = dataclasses.replace(problem, solver="dense"), 20 * samples[-1]
    fixed = tb.monte_carlo(problem, sizes[-1], count, seed=10**6, threads=1)
    if case.material == "Lloyd":
        return lloyd_idos(case.p, problem.observable), 0.0, fixed
    if case.reference is None:
        return infinite_chain_idos(case.p, problem.observable), 0.0, fixed
    large = tb.monte_carlo(case.problem(), *case.reference, seed=10**6 + 1, threads=1)
    return large.mean, NORMS[case.norm](large.stderr), fixed


def adaptive_run(case: Case, seed: int) -> tb.Result:
    warnings.simplefilter("ignore")
    return tb.estimate(
        case.problem(), case.tolerance, norm=case.norm, seed=seed, threads=1, max_seconds=60
    )


def fixed_run(case: Case, seed: int) -> tb.Result:
    return tb.mlmc(case.problem(), *case.fixed, seed=seed, threads=1)


def report(
    case: Case,
    runs: list,
    fixed_runs: list,
    truth: np.ndarray,
    uncertainty: float,
    fixed: tb.Result,
) -> None:
    errors = np.array([NORMS[case.norm](run.mean - truth) for run in runs]) / case.tolerance
    # Where the IDoS is flat, error and error bar are both rounding.
    inside = [
        np.abs(run.mean - fixed.mean) <= 1.96 * np.hypot(run.stderr, fixed.stderr) + 1e-12
        for run in fixed_runs
    ]
    print(
        f"| {case.material} | {case.p} | {case.tolerance} {case.norm} "
        f"| {np.median([run.levels[-1].size for run in runs]):.0f} "
        f"| {', '.join(sorted({lv.solver for run in runs for lv in run.details.explored}))} "
        f"| {np.mean([run.converged for run in runs]):.0%} | {np.mean(errors < 1):.0%} "
        f"| {np.median(errors):.2f} | {uncertainty / case.tolerance:.2f} | {np.mean(inside):.1%} |",
        flush=True,
    )


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 100
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    print(
        "| model | p | tolerance | N | solvers | converged | within "
        "| median error | answer's | pointwise |"
    )
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for case in [CASES[int(number)] for number in sys.argv[2:]] or CASES:
            reference = pool.submit(answers, case)
            runs = list(pool.map(adaptive_run, [case] * seeds, range(seeds)))
            # Energies err together, so a share of intervals takes more seeds to pin down.
            fixed_runs = list(pool.map(fixed_run, [case] * 3 * seeds, range(3 * seeds)))
            report(case, runs, fixed_runs, *reference.result())
