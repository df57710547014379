"""Utilities for every layer: input checks, files, signals, progress and the machine's limits."""

from . import archive, checks, locks, machine, units
from .activity import activity, showing_progress
from .arrays import (
    FLOAT_BYTES,
    Complexes,
    Figure,
    FilePath,
    Flags,
    Floats,
    Integers,
    adjoint,
    in_3d,
)
from .differences import differences
from .inputs import Forms, Input, Row, row_of
from .interrupts import Terminated, exit_on_sigterm, uninterrupted
from .progress import OutOfTime, Progress, Report
from .rounding import reproducible
from .textfile import read_text, tomllib, undecoded
from .warning import warn
