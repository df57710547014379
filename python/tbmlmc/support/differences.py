"""Names what differs between two pieces of plain data."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

Skipped = Callable[[dict[str, Any], dict[str, Any], str], Collection[str]]


def differences(
    old: Any, new: Any, skipped: Skipped = lambda *_: (), where: str = ""
) -> Iterator[str]:
    """`skipped` sees each pair of dictionaries, with its place, and gives the keys to pass over."""
    if isinstance(old, dict) and isinstance(new, dict) and old.get("kind") == new.get("kind"):
        passed = skipped(old, new, where)
        for key in (key for key in old | new if key not in passed):
            inner = f"{where}.{key}".lstrip(".")
            yield from differences(old.get(key), new.get(key), skipped, inner)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from differences(pair[0], pair[1], skipped, f"{where}.{number}")
    elif not _agree(old, new):
        texts = _short(old), _short(new)
        yield f"{where}: " + (
            "its values differ" if texts[0] == texts[1] else "{} there, {} here".format(*texts)
        )


def _agree(old: Any, new: Any) -> bool:
    """Another machine may round a model's elements differently."""
    if all(isinstance(x, np.ndarray) or type(x) is float for x in (old, new)):
        if np.shape(old) != np.shape(new):
            return False
        sizes = np.abs([old, new])
        scale = sizes.max(where=np.isfinite(sizes), initial=0)
        return np.allclose(old, new, rtol=0, atol=1e-13 * scale)
    return all(not isinstance(x, np.ndarray | dict | list) for x in (old, new)) and old == new


def _short(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return f"a list of {len(value)}"
    return repr(value.get("kind") if isinstance(value, dict) else value)
