"""Matches the keys of a table, in any letter case, with the arguments of a function."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from ...support import checks


def select(
    name: str, table: Any, kinds: Mapping[str, Callable[..., Any]], hidden: Collection[str] = ()
) -> tuple[Callable[..., Any], dict[str, Any]]:
    checks.instance(name, table, dict, f"a table [{name}]")
    spellings = [key for key in table if key.lower() == "kind"]
    if len(spellings) != 1:
        raise ValueError(f"[{name}] needs one key kind, which is one of: {', '.join(kinds)}.")
    factory = kinds[checks.choice(f"kind of {name}", table[spellings[0]], kinds)]
    rest = {key: value for key, value in table.items() if key not in spellings}
    return factory, _arguments(f"[{name}]", factory, rest, hidden)


def call(where: str, function: Callable[..., Any], table: Any) -> Any:
    return function(**_arguments(where, function, table))


def _arguments(
    where: str, function: Callable[..., Any], table: Any, hidden: Collection[str] = ()
) -> dict[str, Any]:
    defaults = defaults_of(function, hidden)
    required = [key for key, default in defaults.items() if default is inspect.Parameter.empty]
    return known_keys(where, table, list(defaults), required)


def defaults_of(function: Callable[..., Any], hidden: Collection[str]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters
    return {key: parameter.default for key, parameter in parameters.items() if key not in hidden}


def known_keys(
    where: str, table: Any, known: Sequence[str], required: Sequence[str]
) -> dict[str, Any]:
    checks.instance(where, table, dict, "a table {key = value}")
    clean: dict[str, Any] = {}
    for spelled, value in table.items():
        key = checks.choice(f"key in {where}:", spelled, known)
        if key in clean:
            raise ValueError(f"{where} has the key {key!r} twice, in different letter case.")
        clean[key] = value
    missing = [key for key in required if key not in clean]
    if missing:
        raise ValueError(f"{where} lacks {', '.join(map(repr, missing))}.")
    return clean


def spelling(table: dict[str, Any], key: str) -> str:
    """How the table spells `key`, if it has it."""
    return next((spelled for spelled in table if spelled.lower() == key.lower()), key)
