"""The cores and memory that this process may use."""

import contextlib
import functools
import os
import sys
from pathlib import Path

from . import checks

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def thread_count(threads: int | None) -> int:
    """`threads`, or else OMP_NUM_THREADS, or else every core that this process may run on."""
    if threads is not None:
        return checks.integer("threads", threads, most=1024)
    setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if setting.isdecimal() and int(setting) > 0:
        return min(int(setting), 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def usable_memory() -> float:
    """Bytes: the least of the machine's memory, the container's and the process's limit."""
    limits = [float("inf")]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        if address_space != resource.RLIM_INFINITY:
            limits.append(address_space)
    return 0.8 * min(*limits, _container_memory())


@functools.cache
def _container_memory() -> float:
    limits = [float("inf")]
    for path in _CGROUP_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def threads_that_fit(threads: int, bytes_per_thread: float, what: str, shared: float = 0) -> int:
    """As many of `threads` as memory allows. Refuses the job if not even one fits."""
    usable, least = usable_memory(), shared + bytes_per_thread
    if least > usable:
        need = f"{least / 1e9:,.1f} GB" if least < float("inf") else "more than can be addressed"
        raise ValueError(
            f"{what} is too large for memory: it needs {need}, and "
            f"{usable / 1e9:,.1f} GB can be used here. Choose a smaller size."
        )
    return int(min(threads, max((usable - shared) / max(bytes_per_thread, 1), 1)))
