"""How long Ctrl-C takes to be answered, and how long work stays silent, in the slowest known cases.

Each case runs in a process of its own, which shows its progress as it would on a terminal. It is
interrupted at several moments. Usage: python bench/interrupts.py [part of a case's name]
"""

import os
import pty
import select
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.stats

import tbmlmc as tb
from tbmlmc.cli import main as command
from tbmlmc.plots import plot_comparison

SECONDS_BEFORE_CTRL_C = (1.5, 5, 11)
SHEET = tb.graphene(s=0)
LEVY_JOB = """
model.kind = "graphene"
observable = { kind = "dos", energies = [0.5], smoothing = 0.1 }
[disorder]
kind = "puddles"
p = 0.01
width = 5
height = { name = "levy_stable", alpha = 1.5, beta = 0, scale = 0.1 }
"""


def hall_by_chebyshev() -> None:
    observable = tb.DCConductivity(np.linspace(-0.5, 0.5, 21), 0.01, component="xy")
    problem = tb.Problem(SHEET, tb.Vacancies(0.01), observable, solver="chebyshev", field=20)
    tb.monte_carlo(problem, 356, 4)


def conductivity_by_green() -> None:
    observable = tb.DCConductivity(np.linspace(-1, 1, 21), 0.02)
    tb.monte_carlo(tb.Problem(SHEET, tb.Vacancies(0.02), observable, solver="green"), 256, 8)


def dos_by_green() -> None:
    observable = tb.DoS(np.linspace(-3, 3, 201), 0.01)
    tb.monte_carlo(tb.Problem(SHEET, tb.Vacancies(0.02), observable, solver="green"), 256, 8)


def dos_by_chebyshev() -> None:
    disorder, observable = tb.Anderson(scipy.stats.norm()), tb.DoS([0], 0.001)
    tb.monte_carlo(tb.Problem(SHEET, disorder, observable, solver="chebyshev"), 2048, 8)


def optical_by_chebyshev() -> None:
    observable = tb.Conductivity(np.linspace(0.1, 3, 100), broadening=0.01)
    tb.monte_carlo(tb.Problem(SHEET, tb.Vacancies(0.05), observable, solver="chebyshev"), 512, 8)


def cell_of_1024_sites() -> None:
    large = tb.stack([SHEET], [(0, 0, 0)], vectors=SHEET.vectors * [[32], [16]])
    tb.estimate(tb.Problem(large, tb.Vacancies(0.01), tb.DoS(np.linspace(-3, 3, 61), 0.1)))


def dry_run_with_levy_heights() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (job := Path(folder, "job.toml")).write_text(LEVY_JOB)
        command(["run", str(job), "--dry-run"])


def comparison_of_20_maps() -> None:
    observable = tb.SpectralFunction(tb.KPath(points=20), np.linspace(-3, 3, 20), 0.5)
    result = tb.monte_carlo(tb.Problem(SHEET, tb.Vacancies(0.1), observable), 2, 4)
    with tempfile.TemporaryDirectory() as folder:
        plot_comparison({f"map {n}": result for n in range(20)}, Path(folder, "maps.png"))


CASES = {
    case.__name__: case
    for case in (
        hall_by_chebyshev,
        conductivity_by_green,
        dos_by_green,
        dos_by_chebyshev,
        optical_by_chebyshev,
        cell_of_1024_sites,
        dry_run_with_levy_heights,
        comparison_of_20_maps,
    )
}


def interrupted(name: str, after: float) -> tuple[float | None, float]:
    """The seconds from Ctrl-C to the end, or None if it ended first, and the longest silence."""
    ours, theirs = pty.openpty()
    arguments = [sys.executable, __file__, "--run", name]
    environment = os.environ | {"TQDM_NCOLS": "100", "TQDM_NROWS": "20"}
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=theirs, env=environment) as run:
        assert run.stdout
        run.stdout.readline()
        started = last_output = time.monotonic()
        silence, sent = 0.0, None
        while run.poll() is None:
            if select.select([ours], [], [], 0.02)[0]:
                os.read(ours, 2**16)
                last_output = time.monotonic()
            silence = max(silence, time.monotonic() - last_output)
            if sent is None and time.monotonic() > started + after:
                run.send_signal(signal.SIGINT)
                sent = time.monotonic()
    os.close(ours)
    os.close(theirs)
    return sent and time.monotonic() - sent, silence


def main(wanted: str = "") -> None:
    print(f"{'case':28}{'slowest answer (s)':>20}{'longest silence (s)':>21}")
    for name in (name for name in CASES if wanted in name):
        answers, silences = zip(*(interrupted(name, s) for s in SECONDS_BEFORE_CTRL_C), strict=True)
        slowest = max(filter(None, answers), default=float("nan"))
        print(f"{name:28}{slowest:20.2f}{max(silences):21.1f}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--run"]:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        print("started", flush=True)
        CASES[sys.argv[2]]()
    else:
        main(*sys.argv[1:])
