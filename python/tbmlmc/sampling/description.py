"""The parts of a problem as plain data, and back. Stored results keep their problem this way."""

import dataclasses
import functools
import hashlib
import numbers
import sys
from collections.abc import Mapping
from types import CodeType
from typing import Any

import numpy as np
import scipy

from ..disorder import DISORDERS
from ..models import KPOINTS, Model, Site
from ..observables import OBSERVABLES, Function
from ..support import checks


def _classes() -> dict[str, Any]:
    """By their names in stored files."""
    rows = {kind: row.given for table in (DISORDERS, OBSERVABLES) for kind, row in table.items()}
    return {**rows, **KPOINTS, "function": Function, "site": Site}


def fields_of(part: Any) -> dict[str, Any]:
    return {f.name: describe(getattr(part, f.name)) for f in dataclasses.fields(part) if f.init}


def describe(part: Any) -> Any:
    """Nested dictionaries and lists of text, numbers and arrays. Code leaves only its name."""
    if isinstance(part, Model):
        blocks = part.lattice.blocks
        return {
            "kind": "model",
            "name": part.name,
            "vectors": part.vectors,
            "sites": describe(part.sites),
            "cells": blocks.cells,
            "hamiltonian": blocks.hamiltonian,
            "overlap": blocks.overlap if blocks.has_overlap else None,
        }
    if dataclasses.is_dataclass(part):
        for kind, cls in _classes().items():
            if type(part) is cls:
                return {"kind": kind} | fields_of(part)
    if isinstance(part, Mapping):
        return {"kind": "table", "items": describe(list(part.items()))}
    if isinstance(part, list | tuple):
        return [describe(item) for item in part]
    if part is None or isinstance(part, str | int | float | np.ndarray | np.generic):
        return part.item() if isinstance(part, np.generic) else part
    if _is_scipys(part):
        names = [*(part.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
        parameters = dict(zip(names, part.args, strict=False)) | part.kwds
        values = {name: float(value) for name, value in parameters.items()}
        return {"kind": "distribution", "name": part.dist.name} | values
    name = getattr(part, "__qualname__", type(part).__qualname__)
    python = "{}.{}".format(*sys.version_info)
    return {"kind": "code", "name": name, "digest": _digest(part), "python": python}


def _digest(function: Any) -> str:
    """Tells an edited function from the one that a checkpoint was made with."""

    def parts(item: Any) -> Any:
        if isinstance(item, CodeType):
            return item.co_code, item.co_names, [parts(constant) for constant in item.co_consts]
        if isinstance(item, functools.partial):
            return parts(item.func), parts(item.args), parts(tuple(sorted(item.keywords.items())))
        if isinstance(item, tuple):
            return [parts(entry) for entry in item]
        if hasattr(item, "__code__"):
            return parts(item.__code__), parts(item.__defaults__)
        return item if isinstance(item, str | numbers.Number) else None

    return hashlib.sha256(repr(parts(function)).encode()).hexdigest()[:16]


def _is_scipys(part: Any) -> bool:
    """Whether this is a frozen distribution that its name and parameters give again."""
    if not hasattr(part, "dist"):
        return False
    return type(getattr(scipy.stats, str(part.dist.name), None)) is type(part.dist)


def rebuild(data: Any) -> Any:
    if isinstance(data, list):
        return tuple(rebuild(item) for item in data)
    if not isinstance(data, dict):
        return data
    kind, values = data["kind"], {k: rebuild(v) for k, v in data.items() if k != "kind"}
    if kind == "model":
        cells = [tuple(cell) for cell in values.pop("cells").tolist()]
        for name in ("hamiltonian", "overlap"):
            if values[name] is not None:
                values[name] = dict(zip(cells, values[name], strict=True))
        return Model.from_blocks(**values)
    if kind == "table":
        return dict(values["items"])
    if kind == "code":
        raise ValueError(f"{values['name']} is code, which a stored result does not keep.")
    return distribution(**values) if kind == "distribution" else _classes()[kind](**values)


def distribution(name: str, **parameters: float) -> Any:
    """A distribution of scipy.stats, frozen with its parameters."""
    kinds = (scipy.stats.rv_continuous, scipy.stats.rv_discrete)
    families = {key: value for key, value in vars(scipy.stats).items() if isinstance(value, kinds)}
    family = families[checks.choice("distribution", name, families)]
    try:
        return family(
            **{key.lower(): checks.number(key, value) for key, value in parameters.items()}
        )
    except TypeError:
        shapes = f"{family.shapes}, " if family.shapes else ""
        raise ValueError(f"the distribution {name} takes {shapes}loc and scale.") from None
