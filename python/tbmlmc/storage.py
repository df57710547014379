"""Results on disk."""

import dataclasses
from typing import Any

import numpy as np

from . import archive
from .result import Curve, ErrorBudget, FilePath, Level, Result

RESULT_VERSION = 1
_ASCII_UNITS = str.maketrans({"Å": "angstrom", "²": "^2", "³": "^3", "·": "*"})


def save(result: Result, path: FilePath) -> None:
    data = _fields(result) | {"levels": [_fields(level) for level in result.levels]}
    data["error"] = result.error and _fields(result.error)
    archive.write(path, "result", RESULT_VERSION, data)


def load(path: FilePath) -> Result:
    """Read a file that `Result.save` wrote."""
    data = archive.read(path, "result", RESULT_VERSION)
    try:
        levels = tuple(_from_fields(Level, level) for level in data["levels"])
        error = data["error"] and _from_fields(ErrorBudget, data["error"])
        return _from_fields(Result, data | {"levels": levels, "error": error})
    except (KeyError, TypeError) as cause:
        raise ValueError(f"{path} is damaged: the entry {cause} is missing or wrong.") from None


def write_csv(result: Result, path: FilePath, step: float | None) -> None:
    curves: list[Curve] = [result]
    if np.ptp(result.energies) > 0:
        curves.append(result.dos(step))
    columns = {"energy [eV]": result.energies}
    for curve in curves:
        # Plain ASCII opens the same in every spreadsheet.
        unit = curve.unit.translate(_ASCII_UNITS)
        columns[f"{curve.name} [{unit}]"] = curve.mean
        columns[f"{curve.name} stderr [{unit}]"] = curve.stderr
    table = np.column_stack(list(columns.values()))
    with archive.replacing(path) as file:
        np.savetxt(file, table, fmt="%.15g", delimiter=",", header=",".join(columns), comments="")


def _fields(record: Any) -> dict[str, Any]:
    return {f.name.lstrip("_"): getattr(record, f.name) for f in dataclasses.fields(record)}


def _from_fields(cls: Any, data: dict[str, Any]) -> Any:
    return cls(**{f.name: data[f.name.lstrip("_")] for f in dataclasses.fields(cls)})
