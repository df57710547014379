"""Wraps each public call that may be long or large, so that it is never silent.

While an activity lasts, a thread shows its name and the time that it has taken, unless the work
reports its own progress. If memory runs out, the error names the activity.
"""

import contextlib
import contextvars
import os
import threading
import time
from collections.abc import Iterator

from tqdm import tqdm

from . import checks
from .displays import is_watched, new_display
from .machine import OutOfMemory, usable_memory

# The thread looks this often whether the work has gone quiet.
_TICK_SECONDS = 0.25
_QUIET_SECONDS = 1.0


class Status:
    """One display, shared by an activity and all those within it."""

    def __init__(self, label: str) -> None:
        self.label, self.process = label, os.getpid()
        self._display, self._lock, self._ended = new_display(), threading.Lock(), threading.Event()
        self._started = self._last_report = time.monotonic()
        self._thread = threading.Thread(target=self._tick, name="tbmlmc progress", daemon=True)
        self._thread.start()

    def report(self, label: str, fraction: float, times: str) -> None:
        with self._lock:
            self._last_report = time.monotonic()
            self._display.show(label, fraction, times)

    def close(self) -> None:
        self._ended.set()
        self._thread.join()
        self._display.close()

    def _tick(self) -> None:
        while not self._ended.wait(_TICK_SECONDS):
            with self._lock:
                if (now := time.monotonic()) >= self._last_report + _QUIET_SECONDS:
                    elapsed = tqdm.format_interval(now - self._started)
                    self._display.show(self.label, None, f"{elapsed} elapsed")


_status = contextvars.ContextVar[Status | None]("status", default=None)
_is_wanted = contextvars.ContextVar[bool | None]("is_wanted", default=None)


def current_status() -> Status | None:
    """None if nothing is being shown. A forked worker does not use its parent's display."""
    status = _status.get()
    return status if status and status.process == os.getpid() else None


@contextlib.contextmanager
def showing_progress(show: bool | None) -> Iterator[None]:
    """Say whether the activities within are shown. None leaves that as it is."""
    token = _is_wanted.set(_is_wanted.get() if show is None else checks.flag("progress", show))
    try:
        yield
    finally:
        _is_wanted.reset(token)


@contextlib.contextmanager
def activity(label: str, show: bool | None = None) -> Iterator[None]:
    """A piece of work, with a label such as "reading the model". It also serves as a decorator.

    With `show=None` it is shown if the activity around it is, or else if somebody is watching.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(showing_progress(show))
        status, is_wanted = current_status(), _is_wanted.get()
        if not (is_watched() if is_wanted is None else is_wanted):
            status = None
        elif status:
            stack.callback(setattr, status, "label", status.label)
            status.label = label
        else:
            status = stack.enter_context(contextlib.closing(Status(label)))
        stack.callback(_status.reset, _status.set(status))
        try:
            yield
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
            raise OutOfMemory(
                f"memory ran out while {label}{detail}. At most {usable_memory() / 1e9:.1f} GB "
                "can be used here, and other programs may hold a part of it."
            ) from None
