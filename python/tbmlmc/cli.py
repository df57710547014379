"""The `tbmlmc` command."""

import argparse
import io
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from . import __version__, plots
from .job import read_job

_FAILED = 1
_BAD_INPUT = 2
_NOT_CONVERGED = 3
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        return _run(options)
    except (ValueError, OSError, MemoryError) as error:
        print(f"tbmlmc: {error or 'out of memory'}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, ValueError) else _FAILED
    except KeyboardInterrupt:
        print("tbmlmc: interrupted", file=sys.stderr)
        return _INTERRUPTED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tbmlmc", description="Disorder averages of tight-binding models, with error bars."
    )
    parser.add_argument("--version", action="version", version=f"tbmlmc {__version__}")
    commands = parser.add_subparsers(required=True, dest="command")
    run = commands.add_parser("run", help="run a job file")
    run.add_argument("job", type=Path, metavar="JOB.toml")
    run.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder for the output")
    run.add_argument("--threads", type=int, help="default: every core")
    run.add_argument("--quiet", action="store_true", help="show no progress")
    return parser


def _run(options: argparse.Namespace) -> int:
    job, out = read_job(options.job), options.out
    _require_writable(out)
    for note in job.notes:
        print(note)
    result = job.run(threads=options.threads, progress=not options.quiet)
    result.save(out / "result.npz")
    result.to_csv(out / "result.csv", job.dos_step)
    print(result)
    plots.plot_result(result, out / "result.png", job.dos_step, job.title)
    plots.plot_levels(result, out / "levels.png", job.title)
    plots.plot_bands(job.problem.model, out / "bands.png")
    print(f"\nWrote result.npz, result.csv, result.png, levels.png and bands.png to {out}")
    return _NOT_CONVERGED if result.converged is False else 0


def _require_writable(folder: Path) -> None:
    """Finds out before the work, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise ValueError(f"cannot write to the folder {folder}: {error.strerror}.") from None
