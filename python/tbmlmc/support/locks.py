"""Keeps two runs from writing to one place. A lock ends with its process, however that dies."""

import contextlib
import errno
import os
import socket
import threading
from collections.abc import Iterator
from pathlib import Path

from . import system
from .warning import warn

# POSIX locks reach across NFS and do not pass to forked workers. But they belong to the whole
# process, and closing any handle drops them, so its threads must agree among themselves.
_held: set[Path] = set()
_guard = threading.Lock()
_TAKEN = (errno.EACCES, errno.EAGAIN)


@contextlib.contextmanager
def exclusive(lock: Path, what: str) -> Iterator[None]:
    lock = lock.resolve()
    with _guard:
        if lock in _held:
            raise ValueError(f"{what} is in use by a live run in this process.")
        handle = _acquire(lock, what)
        _held.add(lock)
    try:
        yield
    finally:
        with _guard:
            system.remove_locked(handle, lock)
            _held.remove(lock)


def is_locked(lock: Path) -> bool:
    with _guard:
        if lock.resolve() in _held:
            return True
        try:
            with lock.open("rb") as file:
                system.require_unlocked(file.fileno())
        except OSError as error:
            return error.errno in _TAKEN
    return False


def _acquire(lock: Path, what: str) -> int:
    while True:
        handle = _open(lock, what)
        try:
            system.lock(handle)
        except OSError as error:
            if error.errno in _TAKEN:
                owner = os.read(handle, 200).decode(errors="replace") or "unknown process"
                os.close(handle)
                raise ValueError(
                    f"{what} is in use by a live run ({owner}). Wait for it, or choose another."
                ) from None
            warn(f"this file system has no locks, so nothing keeps a second run out of {what}.")
        # The last owner may have removed the file between our opening and locking it.
        if lock.exists() and os.path.samestat(os.fstat(handle), lock.stat()):
            with contextlib.suppress(OSError):
                os.ftruncate(handle, 0)
                os.write(handle, f"process {os.getpid()} on {socket.gethostname()}".encode())
            return handle
        os.close(handle)


def _open(lock: Path, what: str) -> int:
    try:
        lock.parent.mkdir(parents=True, exist_ok=True)
        return os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        kind = OSError if error.errno in (errno.ENOSPC, errno.EDQUOT) else ValueError
        raise kind(f"cannot write to {what}: {error.strerror}.") from None
