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

# These exit codes are listed in docs/reference/job-files.md. The last is the shell's code for
# Ctrl-C.
_FAILED = 1
_BAD_INPUT = 2
_NOT_CONVERGED = 3
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, by default the process's, and return its exit code."""
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.command == "run" and options.out is None and not options.dry_run:
        parser.error("run needs --out DIR, or --dry-run")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Each line is written at once, so that the log of a killed job is complete.
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        is_quiet = getattr(options, "quiet", False)
        with warnings.catch_warnings(), exit_on_sigterm(), showing_progress(not is_quiet):
            warnings.showwarning = _print_warning
            return _dispatch(options)
    except (ValueError, OSError, MemoryError) as error:
        _print_error(_message_of(error))
        return _BAD_INPUT if isinstance(error, ValueError) else _FAILED
    except (KeyboardInterrupt, Terminated) as stop:
        _print_error(
            "interrupted. The same command goes on from the last checkpoint, if the run has one."
        )
        return int(stop.code or 0) if isinstance(stop, Terminated) else _INTERRUPTED


def _dispatch(options: argparse.Namespace) -> int:
    """Run the chosen subcommand, and return its exit code."""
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


def _message_of(error: Exception) -> str:
    """Return the text of an error, without the "[Errno n]" of an OSError that names no file."""
    if isinstance(error, OSError) and error.strerror and not error.filename:
        return error.strerror
    # A MemoryError often has no text.
    return str(error) or "out of memory"


def _print_error(message: str) -> None:
    print(f"tbmlmc: {message}", file=sys.stderr)


def _print_warning(message: Any, *where: Any, **more: Any) -> None:
    """Replace `warnings.showwarning`, since a file and line mean nothing to the command's user."""
    _print_error(f"warning: {message}")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tbmlmc", description="Disorder averages of tight-binding models, with error bars."
    )
    parser.add_argument("--version", action="version", version=f"tbmlmc {__version__}")
    commands = parser.add_subparsers(required=True, dest="command")
    init_parser = commands.add_parser("init", help="write a commented job file that runs as it is")
    init_parser.add_argument("kind", metavar="KIND", help=f"what to compute: {', '.join(KINDS)}")
    init_parser.add_argument(
        "file", type=Path, nargs="?", metavar="JOB.toml", help="default: KIND.toml"
    )
    run_parser = commands.add_parser("run", help="run a job file, or go on with it")
    run_parser.add_argument("job", type=Path, metavar="JOB.toml")
    run_parser.add_argument(
        "--out", type=Path, metavar="DIR", help="folder for output and checkpoint"
    )
    run_parser.add_argument(
        "--threads", type=int, help="default: every core, or 1 per task on a cluster"
    )
    run_parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address"
    )
    run_parser.add_argument(
        "--dry-run", action="store_true", help="print the plan, its time and memory"
    )
    run_parser.add_argument("--quiet", action="store_true", help="show no progress")
    show_parser = commands.add_parser("show", help="summarise and plot a finished or running job")
    show_parser.add_argument("folder", type=Path, metavar="DIR")
    show_parser.add_argument("--plot", type=Path, metavar="FILE", help="default: DIR/show.png")
    commands.add_parser("info", help="print the version, LAPACK and limits, for a bug report")
    return parser
