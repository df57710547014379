"""Reading a 100 MB `_hr.dat`, and MoS2 from Wannier90 files against the built-in model."""

import dataclasses
import itertools
import multiprocessing
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import tbmlmc as tb
from common import mos2, seconds

sys.path.append(str(Path(__file__).parents[1] / "tests" / "helpers"))
from wannier_files import write


def write_large(path: Path, orbitals: int = 40) -> None:
    cells = list(itertools.product(range(-5, 6), repeat=3))
    random = np.random.default_rng(0).standard_normal((len(cells), orbitals, orbitals))
    columns, rows = np.indices((orbitals, orbitals)).reshape(2, -1)
    with path.open("w") as file:
        file.write(f"large\n{orbitals}\n{len(cells)}\n" + "1\n" * len(cells))
        for cell, h in zip(cells, random + random[::-1].swapaxes(1, 2), strict=True):
            start = "".join(f"{x:5}" for x in cell)
            entries = zip(
                (rows + 1).tolist(), (columns + 1).tolist(), h[rows, columns].tolist(), strict=True
            )
            file.writelines(f"{start}{m:5}{n:5}{x:12.6f}    0.000000\n" for m, n, x in entries)


def load(path: Path) -> tuple[float, float]:
    return seconds(tb.read_wannier90, path), resource.getrusage(
        resource.RUSAGE_SELF
    ).ru_maxrss / 1024


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        large = Path(folder) / "large_hr.dat"
        write_large(large)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            elapsed, peak = pool.submit(load, large).result()
        baseline = seconds(np.loadtxt, large, skiprows=3 + 11**3)
        print(
            f"{large.stat().st_size / 1e6:.0f} MB: {elapsed:.1f} s and {peak:.0f} MB at the peak, ",
            end="",
        )
        print(f"{elapsed / baseline:.1f} times np.loadtxt")
        read = tb.read_wannier90(write(Path(folder) / "mos2", tb.tmd("MoS2")))

    for kpoints, samples in ((tb.RandomK(), [100, 50]), (tb.RhombusGrid(32), [300, 40])):
        built_in = mos2(kpoints=kpoints)
        from_files = dataclasses.replace(
            built_in, model=read, disorder=tb.Vacancies(0.05, read.sites[1].name)
        )
        times = [
            [seconds(tb.mlmc, p, [4, 8], samples, seed=1) for p in (built_in, from_files)]
            for _ in range(3)
        ]
        ours, theirs = np.min(times, axis=0)
        print(f"{kpoints}: built in {ours:.2f} s, from files {theirs / ours:.2f} times that")
