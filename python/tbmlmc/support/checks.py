"""Checks of user input.

Each takes the name of an argument and its value. It returns the value in a plain type, or raises a
ValueError that names the argument.
"""

import contextlib
import difflib
import numbers
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Larger numbers count as infinite. This is far beyond any physical value, and small enough that
# squares and sums stay finite.
LARGEST = 1e30
# By default an integer must fit the core's signed 64-bit integers, with a bit to spare.
_MAX_INTEGER = 2**62
# A seed may have as many bits as the entropy that NumPy's SeedSequence draws by default.
_MAX_SEED = 2**128
# A message lists at most this many names, which fill a few lines.
_MAX_LISTED = 40


def number(name: str, value: Any) -> float:
    """Accept a finite real number, but no boolean."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, not {value!r}.")
    # A huge int would overflow in float(), and NaN fails every comparison.
    if not abs(value if isinstance(value, int) else float(value)) < LARGEST:
        raise ValueError(f"{name} must be finite (not NaN or infinity), but it is {value}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        raise ValueError(f"{name} must be positive, but it is {value}.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    if number(name, value) < 0:
        raise ValueError(f"{name} must not be negative, but it is {value}.")
    return abs(float(value))


def probability(name: str, value: Any) -> float:
    if not 0 <= number(name, value) <= 1:
        raise ValueError(f"{name} is a probability and must lie in [0, 1], but it is {value}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not 0 < number(name, value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, but it is {value}.")
    return float(value)


def integer(name: str, value: Any, minimum: int = 1, maximum: int = _MAX_INTEGER) -> int:
    """Accept a whole number from `minimum` to `maximum`, also if it is a float such as 1e6."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, but it is {value}.")
    if value > maximum:
        raise ValueError(f"{name} must be at most {maximum:,}, but it is {value}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{name} must be text, not {value!r}.")
    return value


def sequence(name: str, value: Any) -> list[Any]:
    """Accept any iterable but text and dictionaries, and return its items as a list."""
    if isinstance(value, str | bytes | dict) or not isinstance(value, Iterable):
        raise ValueError(f"{name} must be a list, not {value!r}.")
    return list(value)


def names(name: str, value: Any) -> tuple[str, ...] | None:
    """Check one name of a site or several, and return a tuple, or None for every site."""
    if value is None:
        return None
    listed = sequence(name, [value] if isinstance(value, str) else value)
    if not listed:
        raise ValueError(f"{name} is empty; name a site, or leave it out for every site.")
    return tuple(text("a site's name", entry) for entry in listed)


def array(name: str, value: Any, dtype: type = float) -> NDArray[Any]:
    """Return a copy of `value` as an array of finite numbers. `dtype` is float or complex."""
    try:
        raw = np.array(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array of numbers.") from None
    if raw.dtype.kind not in ("iufc" if dtype is complex else "iuf"):
        kind = "numbers" if dtype is complex else "real numbers"
        raise ValueError(f"{name} must hold {kind}, not {value!r:.80}.")
    if not np.all(np.abs(raw) < np.float64(LARGEST)):
        raise ValueError(f"{name} must be finite, but it holds NaN or infinity.")
    return raw.astype(dtype, copy=False)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return the option that equals `value` in any letter case. The error suggests a near one."""
    if isinstance(value, str) and value in options:
        return value
    by_lower = {option.lower(): option for option in options}
    wanted = str(value).strip().lower()
    if isinstance(value, str) and wanted in by_lower and len(by_lower) == len(options):
        return by_lower[wanted]
    nearest = difflib.get_close_matches(wanted, by_lower, n=1)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    known = listing([*map(repr, options)]) or "none"
    raise ValueError(f"unknown {name} {value!r}.{hint} The known ones are: {known}.")


def listing(items: list[str]) -> str:
    """Join names with commas. Of very many, as a moiré cell has sites, only the first are shown."""
    rest = f" and {len(items) - _MAX_LISTED:,} more" if len(items) > _MAX_LISTED else ""
    return ", ".join(items[:_MAX_LISTED]) + rest


def instance(name: str, value: Any, kind: Any, example: str) -> None:
    """Require an instance of `kind`. The error shows `example` as a valid value."""
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be something like {example}, not {value!r:.80}.")


def seed(value: Any) -> int:
    return integer("seed", value, minimum=0, maximum=_MAX_SEED)


@contextlib.contextmanager
def within(where: object) -> Iterator[None]:
    """Put `where`, such as a file's name, before the message of any ValueError in this context."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{where}: {error}") from None
