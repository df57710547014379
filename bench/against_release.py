"""Compares this installation with another: the bits of many results, and the time of long runs.

The two run in turns, each in a process of its own. Only public names are used.

Usage: python bench/against_release.py OTHER_PYTHON [ROUNDS]
"""

import hashlib
import itertools
import json
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.stats

import tbmlmc as tb

ENERGIES = np.array([2.0, -1.0, *np.linspace(-6, 6, 13)])
BOX = tb.Anderson(scipy.stats.uniform(-0.5, 1))


def hypercubic(dimension: int, hopping: complex = -1.0) -> tb.Model:
    model = tb.Model(1.3 * np.eye(dimension)).add_site("A", 0).add_site("B", [0.4] * dimension, 0.5)
    model.add_hopping("A", "B", (0,) * dimension, -1.2)
    for cell in np.eye(dimension, dtype=int):
        model.add_hopping("B", "A", cell, hopping).add_hopping("A", "A", cell, 0.2)
    return model


def disorders(model: tb.Model, other: tb.Model) -> list[list[Any]]:
    first, last = model.sites[0].name, model.sites[-1].name
    each = [
        tb.Vacancies({first: 0.1, last: 0.05}),
        tb.Anderson(scipy.stats.norm(0, 0.3), last),
        tb.Substitution(0.1, first, shift=-1.5),
        tb.Displacements((0.03, 0.02, 0), 2.0, first),
        tb.Substitution(0.2, like=other, hopping_scale=0.9),
        tb.Clusters(0.05, [first, (last, (1,) * model.dimension)]),
    ]
    return [*([kind] for kind in each), [*each, BOX, tb.Displacements(0.01, 2.0)]]


def digest(result: tb.Result) -> str:
    """Of all that a result file holds, but for times, versions and what format 1 lacked."""

    def timeless(entry: dict[str, Any]) -> dict[str, Any]:
        skipped = ("seconds", "fine_seconds", "versions", "written_by", "notes", "more", "ignore")
        return {key: value for key, value in entry.items() if key not in skipped}

    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, "result.npz"))
        with np.load(Path(folder, "result.npz")) as file:
            parts = [repr(json.loads(file["header"].tobytes(), object_hook=timeless)).encode()]
            parts += [file[name].tobytes() for name in file.files if name != "header"]
    return hashlib.sha256(b"".join(parts)).hexdigest()


def bits() -> list[str]:
    """For each combination, the digests of its results, or the words with which it is refused."""
    pairs = [
        (hypercubic(1), hypercubic(1).add_hopping("B", "B", 2, 0.1j)),
        (tb.graphene(), tb.graphene(t=-2.5)),
        (tb.graphene(s=0), tb.graphene(t=-2.5, s=0)),
        (tb.tmd("MoS2"), tb.tmd("WS2")),
        (hypercubic(3, 1j), hypercubic(3)),
    ]
    observables = [
        tb.IDoS(ENERGIES, 0.3, per="area"),
        tb.IDoS(ENERGIES, 0.4, kernel="gaussian"),
        tb.ProjectedDoS(ENERGIES, 0.3, per="area"),
        tb.Conductivity([0.0, 2.0], 0.5, broadening=0.5),
    ]
    solvers = ("auto", "zhegvd", "dense", "green", "chebyshev")
    found = []
    for (model, other), observable, solver in itertools.product(pairs, observables, solvers):
        size = {1: 32, 2: 4 if model.orbitals > 2 else 8, 3: 2}[model.dimension]
        size = min(size, 4) if solver == "zhegvd" else size
        rules = (tb.RandomK(), tb.UniformGrid(size))
        for disorder, kpoints in itertools.product(disorders(model, other), rules):
            try:
                problem = tb.Problem(model, disorder, observable, kpoints, solver, 1e-3)
                found.append(digest(tb.mlmc(problem, [size // 2, size], [9, 2], seed=1)))
                if kpoints == rules[1]:
                    single = problem.evaluate(problem.configuration(size, 2))
                    found[-1] += (single.tobytes() + problem.pristine().tobytes()).hex()
                elif model.dimension == 1 and solver == "auto":
                    found[-1] += digest(tb.estimate(problem, 0.05, seed=1, max_size=64))
            except ValueError as error:
                found.append("refused: " + str(error).split(":")[0])
    return found


def timed_runs() -> dict[str, Callable[[], tb.Result]]:
    def job(model: tb.Model, disorder: Any, what: Any = None, **options: Any) -> tb.Problem:
        return tb.Problem(model, disorder, what or tb.IDoS(np.linspace(-6, 4, 1001)), **options)

    def plain(size: int, samples: int, problem: tb.Problem) -> Callable[[], tb.Result]:
        return lambda: tb.monte_carlo(problem, size, samples, seed=1)

    mos2, sheet, holes = tb.tmd("MoS2"), tb.graphene(s=0), tb.Vacancies(0.05, "X")
    grid, alloy = tb.RhombusGrid(32), tb.Substitution(0.3, "M", like=tb.tmd("WS2"))
    optical, projected = tb.Conductivity(np.linspace(0, 3, 301)), tb.ProjectedDoS(ENERGIES)
    return {
        "zhegvd, MoS2": plain(6, 40, job(mos2, holes, solver="zhegvd")),
        "dense, MoS2": plain(8, 80, job(mos2, holes, solver="dense")),
        "dense, graphene": plain(32, 16, job(tb.graphene(), tb.Vacancies(0.06), solver="dense")),
        "dense, small alloy cells": plain(2, 6000, job(mos2, alloy, solver="dense")),
        "green, MoS2": plain(32, 16, job(mos2, holes, solver="green")),
        "green, MoS2 on a grid": plain(16, 24, job(mos2, holes, kpoints=grid, solver="green")),
        "chebyshev, MoS2": plain(32, 2, job(mos2, BOX, solver="chebyshev")),
        "chebyshev, graphene": plain(64, 20, job(sheet, tb.Vacancies(0.06), solver="chebyshev")),
        "conductivity": plain(8, 20, job(mos2, holes, optical)),
        "projected DoS": plain(8, 20, job(mos2, holes, projected)),
        "a user's function": plain(4, 30_000, job(sheet, BOX, lambda c: c.onsite.max())),
        "estimate, MoS2": lambda: tb.estimate(job(mos2, holes), 2e-3, seed=1),
    }


def serve() -> None:
    warnings.simplefilter("ignore", UserWarning)
    for line in sys.stdin:
        if (name := line.strip()) == "bits":
            answer: Any = bits()
        else:
            run, start = timed_runs()[name], time.perf_counter()
            result = run()
            answer = [time.perf_counter() - start, digest(result)]
        print(json.dumps(answer), flush=True)


def compare(other: str, rounds: int) -> bool:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    sides = [subprocess.Popen([py, __file__, "--serve"], **pipes) for py in (other, sys.executable)]

    def ask(side: Any, name: str) -> Any:
        print(name, file=side.stdin, flush=True)
        return json.loads(side.stdout.readline())

    theirs, ours = (ask(side, "bits") for side in sides)
    differing = sum(a != b for a, b in zip(theirs, ours, strict=True))
    refused = sum(entry.startswith("refused") for entry in theirs)
    print(f"{differing} of {len(ours)} combinations differ; the other side refuses {refused}.")
    print("| Run | The other, s | This, s | This over the other, median | Same bits |")
    for name in timed_runs() if rounds else ():
        # Each side goes first in every other round.
        turns = [
            [ask(side, name) for side in sides[::step]][::step]
            for step in itertools.islice(itertools.cycle((1, -1)), rounds)
        ]
        seconds = np.array([[answer[0] for answer in turn] for turn in turns])
        is_same = len({answer[1] for turn in turns for answer in turn}) == 1
        differing += not is_same
        best, ratio = seconds.min(axis=0), np.median(seconds[:, 1] / seconds[:, 0])
        print(f"| {name} | {best[0]:.2f} | {best[1]:.2f} | {ratio:.2f} | {is_same} |", flush=True)
    for side in sides:
        side.communicate()
    return differing == 0


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    elif len(sys.argv) in (2, 3):
        sys.exit(not compare(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 5))
    else:
        sys.exit(__doc__)
