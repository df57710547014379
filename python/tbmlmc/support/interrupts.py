"""Signals: holds them back while sums or files are being changed, and ends cleanly on SIGTERM."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator
from typing import NoReturn


class Terminated(SystemExit):
    """Unwinds like Ctrl-C, and ends the program with the shell's code for SIGTERM."""

    def __init__(self) -> None:
        super().__init__(128 + signal.SIGTERM)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    numbers = (signal.SIGINT, signal.SIGTERM) if _in_main_thread() else ()
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in numbers
        if callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(max(received))


@contextlib.contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """A handler that the program has set itself stays in place."""
    if not _in_main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    owner = os.getpid()

    def terminate(*_: object) -> NoReturn:
        # A pool's workers inherit this handler when they are forked, and have nothing to save.
        if os.getpid() != owner:
            os._exit(128 + signal.SIGTERM)
        raise Terminated

    signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _in_main_thread() -> bool:
    """Python only ever interrupts that one."""
    return threading.current_thread() is threading.main_thread()
