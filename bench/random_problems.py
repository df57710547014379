"""Is `estimate` true on problems that nobody chose? One run on each of many random problems.

Each is judged against plain `monte_carlo` on a far larger cell, whose own error counts against the
run. A tolerance is drawn from 0.5% to 15% of the curve, or a tenth of that for an IDoS. It is
widened where it would be less than four times the error of that reference.

Usage: python bench/random_problems.py FOLDER [COUNT [FIRST]]. The folder keeps the references.
From number 1,000 on, `estimate` must use the iterative solver, and the reference does not.
"""

import dataclasses
import functools
import math
import multiprocessing
import os
import sys
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.stats
from numpy.random import Generator

import tbmlmc as tb
from tbmlmc.protocol import SamplerOptions, Term

NORMS = {"rms": lambda x: np.sqrt(np.mean(x**2)), "max": lambda x: np.abs(x).max()}
OBSERVABLES = ("DoS", "IDoS", "projected", "spectral", "local", "typical", "DC", "optical")
FIRST_ITERATIVE, ITERATIVE_OBSERVABLES = 1000, ("DC", "DoS", "DC", "spectral")
# In 1, 2 and 3 dimensions. They share no large factor with the sizes that `estimate` takes.
REFERENCE_SIZES = {"local": (701, 90, 22), "DC": (1501, 110, 22), "optical": (1501, 110, 22)}
USUAL_REFERENCE_SIZES = (3001, 210, 36)
# The narrowest broadening in each dimension, in units of the hopping.
MIN_WIDTHS = (0.01, 0.03, 0.1)
MODELLED_REFERENCE_SECONDS = 8
MAX_SECONDS = 30


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.2g}")


def random_model(random: Generator, d: int) -> tb.Model:
    kind = random.choice(["plain", "anisotropic", "long-ranged", "two bands", "honeycomb"])
    if kind == "honeycomb" and d == 2:
        return tb.graphene(a=1.0, t=-1.0, s=0)
    axes, hoppings = np.eye(d, dtype=int), [-1.0] * d
    if kind in ("anisotropic", "honeycomb"):
        kind = "anisotropic" if d > 1 else "plain"
        hoppings[1:] = [-log_uniform(random, 0.005, 0.5) for _ in range(d - 1)]
    model = tb.Model(np.eye(d), f"{d}D {kind}").add_site("A", [0] * d)
    for cell, hopping in zip(axes, hoppings, strict=True):
        model.add_hopping("A", "A", cell, hopping)
    if kind == "long-ranged":
        reach = round(log_uniform(random, 2, (64, 10, 4)[d - 1]))
        model.add_hopping("A", "A", reach * axes[0], -random.uniform(0.1, 0.6))
    if kind == "two bands":
        model.add_site("B", [0.3] * d, random.uniform(1, 3 + 2 * d))
        model.add_hopping("A", "B", [0] * d, random.uniform(0.2, 1))
        for cell in axes:
            model.add_hopping("B", "B", cell, random.uniform(-0.6, 0.6))
    return model


def random_disorder(random: Generator, d: int) -> Any:
    p, strength = log_uniform(random, 3e-4, 0.2), log_uniform(random, 0.05, 2.5)
    apart = [round(log_uniform(random, 1, (32, 16, 4)[d - 1])), *[0] * (d - 1)]
    choices = [
        tb.Anderson(scipy.stats.uniform(-strength, 2 * strength)),
        tb.Anderson(scipy.stats.norm(random.uniform(-0.3, 0.3), strength / 2)),
        tb.Vacancies(p),
        tb.Substitution(p, shift=random.choice([-1, 1]) * log_uniform(random, 0.5, 6)),
        tb.RandomHoppings(scipy.stats.uniform(1 - min(strength, 0.8), 2 * min(strength, 0.8))),
        tb.Clusters(p / 2, ["A", ("A", apart)]),
        tb.Adatoms(p, random.uniform(-1, 1), random.uniform(0.3, 2)),
        tb.Puddles(
            p, scipy.stats.norm(0, strength / 3), log_uniform(random, 1, (8, 3, 1.2)[d - 1])
        ),
        [tb.Vacancies(p), tb.Anderson(scipy.stats.uniform(-strength / 2, strength))],
    ]
    return choices[random.integers(len(choices))]


def random_energies(random: Generator, model: tb.Model, width: float) -> np.ndarray:
    """One energy, the whole spectrum, or a window at a band's edge, where the DoS is low."""
    levels = model.bands(random.random((2000, model.dimension)))
    edge = random.choice([*levels.min(axis=0), *levels.max(axis=0)])
    choices = [
        np.array([random.choice(levels.ravel())]),
        np.array([edge + random.uniform(-2, 2) * width]),
        np.linspace(levels.min() - 0.3, levels.max() + 0.3, 25),
        edge + np.linspace(-0.3, 0.3, 7) + random.uniform(-0.2, 0.2),
    ]
    return choices[random.integers(len(choices))]


def random_observable(random: Generator, name: str, model: tb.Model) -> Any:
    d = model.dimension
    width = log_uniform(random, MIN_WIDTHS[d - 1] * (1 + (name in ("DC", "optical"))), 0.3)
    energies, kernel = (
        random_energies(random, model, width),
        random.choice(["gaussian", "lorentzian"]),
    )
    options = {"kernel": str(kernel)}
    if name == "spectral":
        k = random.random((random.integers(1, 3), d))
        energies = model.bands(k)[0, :1] + width * random.uniform(-3, 3, min(len(energies), 5))
        return tb.SpectralFunction(k, energies, width, **options)
    if name == "local":
        return tb.LocalDoS(energies[::2], "A", 1.5, width, **options)
    if name == "optical":
        photons = log_uniform(random, 2 * width, 3) * np.linspace(1, 2, min(len(energies), 5))
        return tb.Conductivity(photons, random.choice(energies), 300, width, **options)
    if name == "DC":
        return tb.DCConductivity(energies[:: 1 + len(energies) // 8], width, **options)
    kind = {"DoS": tb.DoS, "IDoS": tb.IDoS, "projected": tb.ProjectedDoS, "typical": tb.TypicalDoS}
    return kind[name](energies, width, **options)


class Task(NamedTuple):
    name: str
    problem: tb.Problem
    share: float
    norm: str
    is_relative: bool


def task(number: int) -> Task:
    names = OBSERVABLES if number < FIRST_ITERATIVE else ITERATIVE_OBSERVABLES
    random, name = np.random.default_rng([2026, number]), names[number % len(names)]
    d = int(random.choice([1, 2, 3], p=[0.4, 0.45, 0.15]))
    model = random_model(random, d)
    problem = tb.Problem(model, random_disorder(random, d), random_observable(random, name, model))
    if number >= FIRST_ITERATIVE:
        lorentzian = dataclasses.replace(problem.observable, kernel="lorentzian")
        problem = dataclasses.replace(problem, observable=lorentzian, solver="iterative")
    norm = "max" if random.random() < 0.2 else "rms"
    share = log_uniform(random, 0.005, 0.15) / (10 if name == "IDoS" else 1)
    return Task(name, problem, share, norm, bool(random.random() < 0.5))


def reference(given: Task, path: Path) -> tb.Result:
    if not path.exists():
        size = REFERENCE_SIZES.get(given.name, USUAL_REFERENCE_SIZES)[
            given.problem.model.dimension - 1
        ]
        problem = given.problem
        if problem.solver == "iterative":
            problem = dataclasses.replace(problem, solver="chebyshev")
        cost = problem.sampler(1, SamplerOptions()).method(Term(size)).cost
        samples = int(np.clip(MODELLED_REFERENCE_SECONDS / cost, 10, 20_000))
        tb.monte_carlo(problem, size, samples, seed=10**6, threads=1).save(path)
    return tb.load(path)


class Outcome(NamedTuple):
    name: str
    converged: bool
    error: float
    """In units of the tolerance."""
    line: str


def outcome(folder: Path, number: int) -> Outcome:
    warnings.simplefilter("ignore")
    given = task(number)
    truth, norm = reference(given, folder / f"{number}.npz"), NORMS[given.norm]
    size, doubt = norm(truth.mean), norm(np.nan_to_num(truth.stderr))
    tolerance = max(given.share * size, 4 * (1 + (given.norm == "max") / 2) * doubt, 1e-6)
    is_relative = given.is_relative and bool(tolerance < 0.4 * size)
    options = {"norm": given.norm, "seed": number, "threads": 1, "max_seconds": MAX_SECONDS}
    run = tb.estimate(
        given.problem,
        tolerance / size if is_relative else tolerance,
        relative=is_relative,
        **options,
    )
    assert run.error
    error = norm(run.mean - truth.mean) / tolerance
    line = (
        f"{number:4} {'' if run.converged else 'unconverged '}error {error:.2f} "
        f"(reference ±{doubt / tolerance:.2f}), bias bound {run.error.cell_bias / tolerance:.2f}, "
        f"tolerance {tolerance / (size or 1):.2g} of the curve, N = {run.levels[-1].size} of "
        f"{truth.levels[0].size}, {run.seconds:.1f} s: {str(run).splitlines()[0]}"
    )
    return Outcome(given.name, bool(run.converged), error, line)


def main(folder: str, count: str = "208", first: str = "0") -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    groups: dict[str, list[Outcome]] = defaultdict(list)
    numbers = range(int(first), int(first) + int(count))
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for found in pool.map(functools.partial(outcome, Path(folder)), numbers):
            print(found.line, flush=True)
            groups[found.name].append(found)
    groups["all"] = [found for group in groups.values() for found in group]
    print("| Observable | Problems | Converged | Within the tolerance | Median error |")
    for name, group in groups.items():
        errors = np.array([found.error for found in group if found.converged])
        figures = f"{len(errors)} | {np.sum(errors < 1)} | {np.median(errors):.2f}"
        print(f"| {name} | {len(group)} | {figures} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
