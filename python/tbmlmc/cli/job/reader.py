"""Reads a job file."""

import functools
import json
import re
import sys
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...disorder import DISORDERS
from ...estimators import Adaptive, Estimator, Fixed, estimate, mlmc, monte_carlo, one_level
from ...models import KPOINTS
from ...observables import OBSERVABLES
from ...sampling import Problem
from ...support import activity, checks, read_text, undecoded
from .builder import Builder
from .sweep import variations
from .tables import defaults_of, known_keys, select, spelling

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

JOB_VERSION = 1
_REQUIRED = ("model", "disorder", "observable")
_SETTINGS = ("version", "title", "solver", "accuracy", "field", "dos_step", "filling")
_KEYS = (*_REQUIRED, *_SETTINGS, "kpoints", "estimator", "sweep")
# The public function has the names and defaults of the keys.
_ESTIMATORS: dict[Any, Callable[..., Estimator]] = {
    estimate: Adaptive,
    mlmc: Fixed,
    monte_carlo: one_level,
}
# These belong to the command line, since they don't change the result.
_RUN_OPTIONS = ("problem", "threads", "progress", "checkpoint", "executor")

# Text that is copied from a web page or a word processor has spaces that TOML does not know, and
# invisible marks. The first group matches the strings and comments, which keep theirs.
_UNUSUAL_SPACE = re.compile(
    r"""("{3}(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)"""
    r"|([\u00a0\u2000-\u200a\u202f\u205f\u3000])|[\u200b-\u200f\u2060\ufeff]",
    re.S,
)


@dataclass(frozen=True)
class Job:
    label: str
    """Of its value in a sweep. Otherwise empty."""
    title: str | None
    problem: Problem
    make_estimator: Callable[..., Estimator]
    dos_step: float | None
    filling: float | None
    notes: list[str]

    def estimator(self, threads: int) -> Estimator:
        """Raises a ValueError if the job cannot run."""
        with checks.within(f"in [estimator] for {self.label}" if self.label else "in [estimator]"):
            return self.make_estimator(self.problem, threads=threads)


@activity("reading the job")
def read_jobs(path: Path) -> list[Job]:
    """One job, or one for each value of its sweep."""
    text = read_text(path)
    with checks.within(path):
        try:
            document = _top_level(_parsed(text))
            if (sweep := document.pop("sweep", None)) is None:
                return [_job("", document, path.parent)]
            changed = variations(document, sweep)
            return [_job(label, _top_level(changed[label]), path.parent) for label in changed]
        except RecursionError:
            raise ValueError("its values are nested too deeply.") from None


def _parsed(text: str) -> dict[str, Any]:
    """Bytes of another encoding only matter outside the comments."""
    text = _UNUSUAL_SPACE.sub(lambda found: found[1] or (" " if found[2] else ""), text)
    faults = {n: cause for n, line in enumerate(text.split("\n"), 1) if (cause := undecoded(line))}
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        faults = {n: cause for n, cause in faults.items() if f"line {n}," in str(error)}
        if not faults:
            raise ValueError(f"{error}{_typographic_hint(text, str(error))}") from None
    else:
        if not faults or not undecoded(json.dumps(document, ensure_ascii=False, default=str)):
            return document
    lines = text.split("\n")
    number = next((n for n in faults if undecoded(lines[n - 1].partition("#")[0])), min(faults))
    raise ValueError(f"line {number}: {faults[number]}")


def _typographic_hint(text: str, message: str) -> str:
    """Names the character at the place of a TOML error, if it is one that only looks right."""
    if not (place := re.search(r"line (\d+), column (\d+)", message)):
        return ""
    character = text.split("\n")[int(place[1]) - 1][int(place[2]) - 1 : int(place[2])]
    if character.isascii():
        return ""
    name = unicodedata.name(character, "unknown").lower()
    return f". The character {character!r} ({name}) stands there; type a plain one in its place."


def _top_level(document: dict[str, Any]) -> dict[str, Any]:
    # First, because a newer format may have keys that this version does not know.
    version = document.get(spelling(document, "version"), JOB_VERSION)
    if checks.integer("version", version) > JOB_VERSION:
        raise ValueError(f"job format {version} is newer than this tbmlmc; upgrade to run it.")
    return {"estimator": {}} | known_keys("the job", document, _KEYS, _REQUIRED)


def _job(label: str, top: dict[str, Any], folder: Path) -> Job:
    builder = Builder(folder)
    several = isinstance(top["disorder"], list)
    disorder = [
        builder.build("disorder", t, DISORDERS if several else {**DISORDERS, "none": lambda: None})
        for t in (top["disorder"] if several else [top["disorder"]])
    ]
    parts = {
        "model": builder.model(top["model"]),
        "disorder": disorder if several else disorder[0],
        "observable": builder.observable(top["observable"]),
    }
    if "kpoints" in top:
        parts["kpoints"] = builder.build("kpoints", top["kpoints"], KPOINTS)
    table = top["estimator"]
    if isinstance(table, dict):
        table = {spelling(table, "kind"): "estimate"} | table
    function, given = select("estimator", table, {f.__name__: f for f in _ESTIMATORS}, _RUN_OPTIONS)
    problem = Problem(
        **parts, **{key: top[key] for key in ("solver", "accuracy", "field") if key in top}
    )
    cumulative = tuple(row.given for row in OBSERVABLES.values() if row.is_cumulative)
    for key in ("dos_step", "filling"):
        if key in top and not isinstance(problem.observable, cumulative):
            raise ValueError(f"{key} only applies to the observable idos.")
    return Job(
        label,
        checks.text("title", top["title"]) if "title" in top else None,
        problem,
        functools.partial(_ESTIMATORS[function], **defaults_of(function, _RUN_OPTIONS) | given),
        checks.positive("dos_step", top["dos_step"]) if "dos_step" in top else None,
        checks.positive("filling", top["filling"]) if "filling" in top else None,
        builder.notes,
    )
