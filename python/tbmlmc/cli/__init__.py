"""The `tbmlmc` command: its arguments, messages and exit codes."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from ..support import Terminated, exit_on_sigterm, showing_progress
from .info import info
from .running import dry_run, run
from .showing import show
from .starting import KINDS, init

_FAILED = 1
_BAD_INPUT = 2
_NOT_CONVERGED = 3
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command == "run" and options.out is None and not options.dry_run:
        parser.error("run needs --out DIR, or --dry-run")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # By line, so that the log of a killed job is complete.
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        is_quiet = getattr(options, "quiet", False)
        with warnings.catch_warnings(), exit_on_sigterm(), showing_progress(not is_quiet):
            warnings.showwarning = _warn
            return _dispatch(options)
    except (ValueError, OSError, MemoryError) as error:
        is_plain = isinstance(error, OSError) and error.strerror and not error.filename
        _say(getattr(error, "strerror", "") if is_plain else str(error) or "out of memory")
        return _BAD_INPUT if isinstance(error, ValueError) else _FAILED
    except (KeyboardInterrupt, Terminated) as stop:
        _say("interrupted. The same command goes on from the last checkpoint.")
        return int(stop.code or 0) if isinstance(stop, Terminated) else _INTERRUPTED


def _dispatch(options: argparse.Namespace) -> int:
    if options.command == "init":
        init(options.kind, options.file)
    elif options.command == "info":
        info()
    elif options.command == "show":
        show(options.folder, options.plot)
    elif options.dry_run:
        dry_run(options.job, options.threads)
    elif not run(options.job, options.out, options.threads, options.scheduler):
        return _NOT_CONVERGED
    return 0


def _say(message: str) -> None:
    print(f"tbmlmc: {message}", file=sys.stderr)


def _warn(message: Any, *where: Any, **more: Any) -> None:
    _say(f"warning: {message}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tbmlmc", description="Disorder averages of tight-binding models, with error bars."
    )
    parser.add_argument("--version", action="version", version=f"tbmlmc {__version__}")
    commands = parser.add_subparsers(required=True, dest="command")
    new = commands.add_parser("init", help="write a commented job file that runs as it is")
    new.add_argument("kind", metavar="KIND", help=f"what to compute: {', '.join(KINDS)}")
    new.add_argument("file", type=Path, nargs="?", metavar="JOB.toml", help="default: KIND.toml")
    start = commands.add_parser("run", help="run a job file, or go on with it")
    start.add_argument("job", type=Path, metavar="JOB.toml")
    start.add_argument("--out", type=Path, metavar="DIR", help="folder for output and checkpoint")
    start.add_argument(
        "--threads", type=int, help="default: every core, or 1 per task on a cluster"
    )
    start.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")
    start.add_argument("--dry-run", action="store_true", help="print the plan, its time and memory")
    start.add_argument("--quiet", action="store_true", help="show no progress")
    look = commands.add_parser("show", help="summarise and plot a finished or running job")
    look.add_argument("folder", type=Path, metavar="DIR")
    look.add_argument("--plot", type=Path, metavar="FILE", help="default: DIR/show.png")
    commands.add_parser("info", help="print the version, LAPACK and limits, for a bug report")
    return parser
