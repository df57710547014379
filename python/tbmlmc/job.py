"""Job files: a problem and an estimator, written in TOML.

A table's `kind` names a function or class of the library, and its other keys are the arguments.
"""

import inspect
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from . import checks, description
from .adaptive.driver import estimate
from .arrays import Floats
from .estimators import mlmc, monte_carlo
from .geometry import cut_hoppings, ribbon, stack
from .materials.honeycomb import graphene
from .materials.tmd import tmd
from .model import Model
from .observables import MOST_ENERGIES
from .problem import Problem
from .result import Result
from .textfile import read_text
from .wannier90.reader import read_wannier90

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
    notes: list[str]

    def run(self, **options: Any) -> Result:
        return self.estimator(self.problem, **self.settings, **options)


def read_job(path: Path) -> Job:
    text = read_text(path)
    try:
        return _job(tomllib.loads(text), path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _job(document: dict[str, Any], folder: Path) -> Job:
    # First, because a newer format may have keys that this version does not know.
    version = next((v for k, v in document.items() if k.lower() == "version"), JOB_VERSION)
    if checks.integer("version", version) > JOB_VERSION:
        raise ValueError(f"job format {version} is newer than this tbmlmc; upgrade to run it.")
    required = [table for table in _TABLES if table not in ("kpoints", "estimator")]
    top = _known_keys("the job", document, (*_TOP_KEYS, *_TABLES), required)
    builder = _Builder(folder)
    several = isinstance(top["disorder"], list)
    disorder = [
        builder.build("disorder", t, description.DISORDERS)
        for t in (top["disorder"] if several else [top["disorder"]])
    ]
    parts = {
        "model": builder.model(top["model"]),
        "disorder": disorder if several else disorder[0],
        "observable": builder.build("observable", top["observable"], description.OBSERVABLES),
    }
    if "kpoints" in top:
        parts["kpoints"] = builder.build("kpoints", top["kpoints"], description.KPOINTS)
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
        builder.notes,
    )


@dataclass
class _Builder:
    """Makes the objects of tables. It reads the values that TOML cannot spell directly."""

    folder: Path
    notes: list[str] = field(default_factory=list)

    def model(self, table: Any) -> Model:
        return self.build("model", table, _MODELS | {"cut": self._cut})

    def build(self, name: str, table: Any, kinds: Mapping[str, Callable[..., Any]]) -> Any:
        factory, arguments = _select(name, table, kinds)
        try:
            return factory(**{key: self._value(key, value) for key, value in arguments.items()})
        except ValueError as error:
            raise ValueError(f"in [{name}]: {error}") from None

    def _value(self, key: str, value: Any) -> Any:
        if key in ("model", "like"):
            return self.model(value)
        if key == "layers":
            return [self.model(layer) for layer in checks.sequence(key, value)]
        if key == "seedname":
            return self.folder / checks.text(key, value)
        if key == "energies" and isinstance(value, dict):
            return _call(key, _energy_range, value)
        if key == "distribution":
            checks.instance(key, value, dict, '{ name = "uniform", loc = -0.5, scale = 1 }')
            parameters = {name.lower(): entry for name, entry in value.items()}
            return description.distribution(parameters.pop("name", ""), **parameters)
        return value

    def _cut(self, model: Model, below: float) -> Model:
        thinned, error = cut_hoppings(model, below)
        self.notes.append(
            f"Cutting hoppings below {below} eV moves the bands by up to {error:.2g} eV."
        )
        return thinned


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
    _add_each("sites", model.add_site, sites)
    _add_each("hoppings", model.add_hopping, hoppings)
    _add_each("overlaps", model.add_overlap, overlaps)
    return model


def _stacked_model(layers: Any, shifts: Any, hoppings: Any = (), vectors: Any = None) -> Model:
    model = stack(layers, shifts, vectors=vectors)
    _add_each("hoppings", model.add_hopping, hoppings)
    return model


def _add_each(key: str, add: Callable[..., Any], tables: Any) -> None:
    for table in checks.sequence(key, tables):
        _call(key, add, table)


_MODELS: dict[str, Callable[..., Model]] = {
    "graphene": graphene,
    "tmd": tmd,
    "custom": _custom_model,
    "wannier90": read_wannier90,
    "ribbon": ribbon,
    "stack": _stacked_model,
}
