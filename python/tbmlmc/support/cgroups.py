"""The limits that Linux's control groups set, as Slurm, systemd and containers use them."""

import contextlib
import math
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

# For versions 2 and 1.
_MEMORY_FILES = ("memory.max", "memory.limit_in_bytes")
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
_USUAL_MOUNT = "sys/fs/cgroup"


class Limits(NamedTuple):
    memory: float
    cores: float


def limits(root: Path = Path("/")) -> Limits:
    """The least over this process's own groups and all above them. Either may be infinite."""
    memories, quotas = [math.inf], [math.inf]
    for folder in set(_folders(root)):
        # "max", and a file that is not there, are no limit.
        for name in _MEMORY_FILES:
            with contextlib.suppress(ValueError):
                memories.append(int(_text(folder / name)))
        for names in _QUOTA_FILES:
            with contextlib.suppress(ValueError, ZeroDivisionError):
                quota, period = " ".join(_text(folder / name) for name in names).split()
                quotas.append(int(quota) / int(period))
    return Limits(*(min(x for x in found if x > 0) for found in (memories, quotas)))


def _folders(root: Path) -> Iterator[Path]:
    mounts = list(_mounts(root))
    for line in _text(root / "proc/self/cgroup").splitlines() or ["0::/", "1:memory:/"]:
        _, controllers, group = [*line.split(":", 2), "", ""][:3]
        wanted = set(controllers.split(","))
        own = [(top, folder) for has, top, folder in mounts if wanted <= has]
        for top, folder in own or [("/", root / _USUAL_MOUNT / controllers)]:
            # A container's mount shows only its own part of the tree.
            path = PurePosixPath(group)
            below = path.relative_to(top).parts if path.is_relative_to(top) else ()
            yield from (folder.joinpath(*below[:depth]) for depth in range(len(below) + 1))


def _mounts(root: Path) -> Iterator[tuple[set[str], str, Path]]:
    """For each, its controllers (one without a name in version 2), its top group and its folder."""
    pattern = r"^(?:\S+ ){3}(\S+) /(\S*) .* - cgroup(2?) \S+ (\S+)$"
    for top, place, is_v2, options in re.findall(
        pattern, _text(root / "proc/self/mountinfo"), re.M
    ):
        yield {""} if is_v2 else set(options.split(",")), _plain(top), root / _plain(place)


def _plain(path: str) -> str:
    """The table of mounts writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "surrogateescape")
    except OSError:
        return ""
