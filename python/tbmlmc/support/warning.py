"""Warnings that point at the user's own line, however deep in the library they arise."""

import contextlib
import inspect
import warnings
from pathlib import Path

_NOT_THE_USERS = (str(Path(__file__).parents[1]), contextlib.__file__)


def warn(message: str) -> None:
    """Issue a UserWarning from the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
