"""Job files: a problem and an estimator, written in TOML.

A table's `kind` names a function or class of the library, and its other keys are the arguments.
"""

import inspect
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import checks, description
from .adaptive.driver import estimate
from .arrays import Floats
from .estimators import mlmc, monte_carlo
from .materials.honeycomb import graphene
from .materials.tmd import tmd
from .model import Model
from .observables import MOST_ENERGIES
from .problem import Problem
from .result import Result
from .textfile import read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

JOB_VERSION = 1
_TOP_KEYS = ("version", "title", "solver", "accuracy", "dos_step")
_TABLES = ("model", "disorder", "observable", "kpoints", "estimator")
_ESTIMATORS: dict[str, Callable[..., Result]] = {
    "estimate": estimate,
    "mlmc": mlmc,
    "monte_carlo": monte_carlo,
}
# These belong to the command line, since they don't change the result.
_RUN_OPTIONS = ("problem", "threads", "progress")


@dataclass(frozen=True)
class Job:
    title: str | None
    problem: Problem
    estimator: Callable[..., Result]
    settings: dict[str, Any]
    dos_step: float | None

    def run(self, **options: Any) -> Result:
        return self.estimator(self.problem, **self.settings, **options)


def read_job(path: Path) -> Job:
    text = read_text(path)
    try:
        return _job(tomllib.loads(text))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _job(document: dict[str, Any]) -> Job:
    # First, because a newer format may have keys that this version does not know.
    version = next((v for k, v in document.items() if k.lower() == "version"), JOB_VERSION)
    if checks.integer("version", version) > JOB_VERSION:
        raise ValueError(f"job format {version} is newer than this tbmlmc; upgrade to run it.")
    required = [table for table in _TABLES if table not in ("kpoints", "estimator")]
    top = _known_keys("the job", document, (*_TOP_KEYS, *_TABLES), required)
    parts = {
        "model": _build("model", top["model"], _MODELS),
        "disorder": _build("disorder", top["disorder"], description.DISORDERS),
        "observable": _build("observable", top["observable"], description.OBSERVABLES),
    }
    if "kpoints" in top:
        parts["kpoints"] = _build("kpoints", top["kpoints"], description.KPOINTS)
    table = top.get("estimator", {})
    if isinstance(table, dict) and not any(key.lower() == "kind" for key in table):
        table = table | {"kind": "estimate"}
    estimator, settings = _select("estimator", table, _ESTIMATORS, _RUN_OPTIONS)
    return Job(
        checks.text("title", top["title"]) if "title" in top else None,
        Problem(**parts, **{key: top[key] for key in ("solver", "accuracy") if key in top}),
        estimator,
        settings,
        checks.positive("dos_step", top["dos_step"]) if "dos_step" in top else None,
    )


def _build(name: str, table: Any, kinds: Mapping[str, Callable[..., Any]]) -> Any:
    factory, arguments = _select(name, table, kinds)
    try:
        if isinstance(arguments.get("energies"), dict):
            arguments["energies"] = _call("energies", _energy_range, arguments["energies"])
        return factory(**arguments)
    except ValueError as error:
        raise ValueError(f"in [{name}]: {error}") from None


def _select(
    name: str, table: Any, kinds: Mapping[str, Callable[..., Any]], hidden: Collection[str] = ()
) -> tuple[Callable[..., Any], dict[str, Any]]:
    checks.instance(name, table, dict, f"a table [{name}]")
    spellings = [key for key in table if key.lower() == "kind"]
    if len(spellings) != 1:
        raise ValueError(f"[{name}] needs one key kind, which is one of: {', '.join(kinds)}.")
    factory = kinds[checks.choice(f"kind of {name}", table[spellings[0]], kinds)]
    rest = {key: value for key, value in table.items() if key not in spellings}
    return factory, _arguments(f"[{name}]", factory, rest, hidden)


def _call(where: str, function: Callable[..., Any], table: Any) -> Any:
    return function(**_arguments(where, function, table))


def _arguments(
    where: str, function: Callable[..., Any], table: Any, hidden: Collection[str] = ()
) -> dict[str, Any]:
    parameters = [
        p for p in inspect.signature(function).parameters.values() if p.name not in hidden
    ]
    required = [p.name for p in parameters if p.default is p.empty]
    return _known_keys(where, table, [p.name for p in parameters], required)


def _known_keys(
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


def _energy_range(start: float, stop: float, count: int) -> Floats:
    count = checks.integer("the count of energies", count, most=MOST_ENERGIES)
    return np.linspace(checks.number("start", start), checks.number("stop", stop), count)


def _custom_model(
    vectors: Any, sites: Any, hoppings: Any = (), overlaps: Any = (), name: str = "model"
) -> Model:
    model = Model(vectors, name)
    for key, tables, add in (
        ("sites", sites, model.add_site),
        ("hoppings", hoppings, model.add_hopping),
        ("overlaps", overlaps, model.add_overlap),
    ):
        for table in checks.sequence(key, tables):
            _call(key, add, table)
    return model


_MODELS: dict[str, Callable[..., Model]] = {
    "graphene": graphene,
    "tmd": tmd,
    "custom": _custom_model,
}
