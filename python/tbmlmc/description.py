"""The parts of a problem as plain data, and back. Stored results keep their problem this way."""

import dataclasses
from typing import Any

from .disorder import Vacancies
from .kpoints import RandomK, RhombusGrid, UniformGrid
from .model import Model
from .observables import IDoS

# These names are part of the file formats, for results and jobs alike.
DISORDERS = {"vacancies": Vacancies}
OBSERVABLES = {"idos": IDoS}
KPOINTS = {"random": RandomK, "rhombus": RhombusGrid, "uniform": UniformGrid}
_CLASSES: dict[str, Any] = {**DISORDERS, **OBSERVABLES, **KPOINTS}


def describe(part: Any) -> dict[str, Any]:
    """Nested dictionaries and lists of text, numbers and arrays."""
    if isinstance(part, Model):
        blocks = part._blocks()
        return {
            "kind": "model",
            "name": part.name,
            "vectors": part.vectors,
            "sites": [[site.name, list(site.position), site.orbitals] for site in part.sites],
            "cells": blocks.cells,
            "hamiltonian": blocks.hamiltonian,
            "overlap": blocks.overlap if blocks.has_overlap else None,
        }
    kind = next(name for name, cls in _CLASSES.items() if type(part) is cls)
    values = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    return {"kind": kind} | {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}


def rebuild(data: dict[str, Any]) -> Any:
    if data["kind"] == "model":
        cells = [tuple(cell) for cell in data["cells"].tolist()]
        overlap = data["overlap"]
        return Model.from_blocks(
            data["vectors"],
            data["sites"],
            dict(zip(cells, data["hamiltonian"], strict=True)),
            None if overlap is None else dict(zip(cells, overlap, strict=True)),
            data["name"],
        )
    return _CLASSES[data["kind"]](**{key: value for key, value in data.items() if key != "kind"})
