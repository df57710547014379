"""Writes what later releases are tested against. Run it once, with the release installed.

Usage: python tests/released/record.py COMMIT

First give the commit its entries in `program.PARTS_OF` and `stored_runs.RUNS_OF`.
"""

import contextlib
import json
import os
import shutil
import sys
import tempfile
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np

import program
import surface
from stored_runs import RUNS, RUNS_OF


class PowerCut(Exception):
    pass


class Failing(Executor):
    """Runs this many batches, and fails in all later ones."""

    _max_workers = 4

    def __init__(self, batches):
        self.left = batches

    def submit(self, function, *arguments):
        future, self.left = Future(), self.left - 1
        if self.left < 0:
            future.set_exception(PowerCut())
        else:
            future.set_result(function(*arguments))
        return future


def write_run(name, folder):
    checkpoint = Path(f"{name}.checkpoint.npz")
    RUNS[name]().save(folder / f"{name}.result.npz")
    is_adaptive = name.startswith("estimate")
    if not is_adaptive and name != "enumerated":
        RUNS[name](share=1 / 3, checkpoint=checkpoint)
    with contextlib.suppress(PowerCut):
        RUNS[name](checkpoint=checkpoint, executor=Failing(14 if is_adaptive else 2))
        sys.exit(f"{name} was not interrupted")
    shutil.copy(checkpoint, folder)


def flat(items):
    return np.concatenate([np.ravel(item) for item in items], dtype=float)


if __name__ == "__main__":
    folder = Path(__file__).resolve().parent / sys.argv[1]
    folder.mkdir()
    lines = [f"  {json.dumps(name)}: {json.dumps(a)}" for name, a in surface.signatures().items()]
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    with tempfile.TemporaryDirectory() as scratch:
        numbers = {}
        for part in program.PARTS_OF[folder.name]:
            os.chdir(tempfile.mkdtemp(dir=scratch))
            numbers[part.__name__] = flat(part())
            if part is program.commands:
                others = shutil.ignore_patterns("*.png", "*.csv", "*.previous")
                shutil.copytree("custom", folder / "custom", ignore=others)
        np.savez_compressed(folder / "numbers.npz", **numbers)
        for name in RUNS_OF[folder.name]:
            write_run(name, folder)
