"""Lists the differences between two nested structures of dictionaries, lists and arrays."""

from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

# Another machine may round a model's matrix elements differently. Floats count as equal within this
# share of the largest one, which is some 450 times the machine epsilon.
_RELATIVE_TOLERANCE = 1e-13
# The coordinate of a site may be a rounded zero, so it is compared to this many Å as well.
_POSITION_TOLERANCE = 1e-11

Skipped = Callable[[dict[str, Any], dict[str, Any], str], Collection[str]]


def differences(
    old: Any, new: Any, skipped: Skipped = lambda *_: (), where: str = ""
) -> Iterator[str]:
    """Yield a line for each difference, such as "disorder.p: 0.2 there, 0.1 here".

    `skipped` is called with each pair of dictionaries and their dotted path, and returns the keys
    to leave out. `where` is the path of `old` and `new` themselves.
    """
    if isinstance(old, dict) and isinstance(new, dict) and old.get("kind") == new.get("kind"):
        skipped_keys = skipped(old, new, where)
        for key in (key for key in old | new if key not in skipped_keys):
            inner = f"{where}.{key}".lstrip(".")
            yield from differences(old.get(key), new.get(key), skipped, inner)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from differences(pair[0], pair[1], skipped, f"{where}.{number}")
    elif not _agree(old, new, _POSITION_TOLERANCE if ".position." in where else 0):
        old_text, new_text = _short(old), _short(new)
        if old_text == new_text:
            yield f"{where}: its values differ"
        else:
            yield f"{where}: {old_text} there, {new_text} here"


def _agree(old: Any, new: Any, absolute: float) -> bool:
    """Return whether two values are equal, up to rounding if they are floats or arrays."""
    if all(isinstance(x, np.ndarray) or type(x) is float for x in (old, new)):
        if np.shape(old) != np.shape(new):
            return False
        sizes = np.abs([old, new])
        scale = sizes.max(where=np.isfinite(sizes), initial=0)
        return np.allclose(old, new, rtol=0, atol=max(_RELATIVE_TOLERANCE * scale, absolute))
    return all(not isinstance(x, np.ndarray | dict | list) for x in (old, new)) and old == new


def _short(value: Any) -> str:
    """Describe a value in a few words, for a message."""
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        return f"a list of {len(value)}"
    return repr(value.get("kind") if isinstance(value, dict) else value)
