"""The calls that differ between Windows and the POSIX systems."""

import contextlib
import os
import sys
from pathlib import Path

if sys.platform == "win32":
    import ctypes
    import msvcrt

    # Locked bytes cannot be read here, so the lock lies beyond the file's text.
    _LOCKED_BYTE = 4096

    def _set_lock(handle: int, mode: int) -> None:
        os.lseek(handle, _LOCKED_BYTE, os.SEEK_SET)
        try:
            msvcrt.locking(handle, mode, 1)
        finally:
            os.lseek(handle, 0, os.SEEK_SET)

    def lock(handle: int) -> None:
        _set_lock(handle, msvcrt.LK_NBLCK)

    def require_unlocked(handle: int) -> None:
        lock(handle)
        _set_lock(handle, msvcrt.LK_UNLCK)

    def remove_locked(handle: int, path: Path) -> None:
        """An open file cannot be removed here. If another process has opened it, it stays."""
        os.close(handle)
        with contextlib.suppress(OSError):
            path.unlink()

    def memory_limits() -> list[int]:
        # A MEMORYSTATUSEX: its own length and the load share a word, then the physical memory.
        status = (ctypes.c_uint64 * 8)(64)
        return [status[1]] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else []

else:
    import resource

    def lock(handle: int) -> None:
        """Raises an OSError with EACCES or EAGAIN if another process has it, as does the next."""
        os.lockf(handle, os.F_TLOCK, 0)

    def require_unlocked(handle: int) -> None:
        os.lockf(handle, os.F_TEST, 0)

    def remove_locked(handle: int, path: Path) -> None:
        """While it is still locked, so that nobody takes a file that is about to go."""
        with contextlib.suppress(FileNotFoundError):
            path.unlink()
        os.close(handle)

    def memory_limits() -> list[int]:
        """In bytes: the machine's, and what is left of those that the process has been given."""
        own = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        pairs = zip(own, _TAKEN_AT_IMPORT, strict=True)
        left = (max(limit - taken, 0) for limit, taken in pairs if limit != resource.RLIM_INFINITY)
        return [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *left]

    def _taken() -> tuple[int, int]:
        """The bytes of address space and of data that this process holds. Only Linux tells."""
        try:
            pages = Path("/proc/self/statm").read_text("ascii").split()
        except OSError:
            return 0, 0
        return int(pages[0]) * resource.getpagesize(), int(pages[5]) * resource.getpagesize()

    # Python, NumPy and SciPy map hundreds of megabytes, which count against those limits.
    _TAKEN_AT_IMPORT = _taken()
