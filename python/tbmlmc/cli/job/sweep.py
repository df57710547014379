"""One job for each value of a parameter."""

import copy
import re
from typing import Any

from ...support import checks
from .tables import known_keys, spelling

_MOST_VALUES = 1000


def variations(document: dict[str, Any], table: Any) -> dict[str, dict[str, Any]]:
    """A changed copy of the document for each label, which is fit to be a folder's name."""
    sweep = known_keys("[sweep]", table, ("parameter", "values"), ("parameter", "values"))
    path = checks.text("parameter in [sweep]", sweep["parameter"]).strip().split(".")
    values = checks.sequence("values in [sweep]", sweep["values"])
    if not 1 <= len(values) <= _MOST_VALUES:
        raise ValueError(f"values in [sweep] must list 1 to {_MOST_VALUES:,} values.")
    labels = [_label(path[-1].lower(), value) for value in values]
    if len({label.lower() for label in labels}) < len(labels):
        raise ValueError("values in [sweep] must differ from each other.")
    return {label: _changed(document, path, v) for label, v in zip(labels, values, strict=True)}


def _changed(document: dict[str, Any], path: list[str], value: Any) -> dict[str, Any]:
    changed = copy.deepcopy(document)
    holder: Any = changed
    for depth, step in enumerate(path):
        where, is_last = ".".join(path[:depth]) or "the job", depth == len(path) - 1
        key: Any
        if isinstance(holder, list):
            if not step.isdecimal() or not 1 <= int(step) <= len(holder):
                raise ValueError(
                    f"parameter in [sweep]: {where} is a list, so go on with a number from 1 to "
                    f"{len(holder)}, as in {where}.1.{path[-1]}."
                )
            key = int(step) - 1
        elif isinstance(holder, dict):
            key = spelling(holder, step)
            if not is_last:
                key = checks.choice(f"parameter in [sweep]: {where} has no key", key, holder)
        else:
            raise ValueError(f"parameter in [sweep]: {where} is not a table.")
        if is_last:
            holder[key] = value
        holder = holder[key]
    return changed


def _label(name: str, value: Any) -> str:
    text = f"{name}={_text(value)}"
    return re.sub(r"[^\w=,.+-]", "_", text).lstrip(".")[:120]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return _text(list(value.values()))
    if isinstance(value, list):
        return ",".join(map(_text, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
