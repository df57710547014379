"""Writes and reads the files of results: the complete archive, and a CSV table."""

import csv
import dataclasses
import io
from typing import Any

import numpy as np

from ..protocol import Level
from ..support import FilePath, archive
from .contents import APPROXIMATIONS, Curve, Details, ErrorBudget, ResultFields

RESULT_VERSION = 3
# Files of version 1 lack these details.
_VERSION_1_DEFAULTS = {"field": 0.0, "points": None, "point_axis": "", "ordinary": None}
# Files of versions 1 and 2 lack these.
_VERSION_2_DEFAULTS: dict[str, Any] = {"axis_unit": "eV", "approximation": None, "other_curves": {}}
_POINT_COLUMNS = {
    "k": [f"k{axis} [reduced]" for axis in "123"],
    "position": [f"{axis} [angstrom]" for axis in "xyz"],
}
_ASCII_UNITS = str.maketrans(
    {"Å": "angstrom", "²": "^2", "³": "^3", "·": "*", "µ": "u", "Ω": "ohm"}
)


def save(result: ResultFields, path: FilePath) -> None:
    """Write the fields of the result and of its details, side by side in one dictionary."""
    data = vars(result) | vars(result.details)
    del data["details"]
    archive.write(path, "result", RESULT_VERSION, data)


def read(path: FilePath) -> ResultFields:
    """Return the fields of a stored result of any version."""
    data = archive.read(path, "result", RESULT_VERSION)
    with archive.entries_of(path):
        for key in ("levels", "explored"):
            data[key] = tuple(map(_level, data[key]))
        data["error"] = data["error"] and _budget(data["error"])
        data["details"] = _from_fields(Details, _VERSION_1_DEFAULTS | _VERSION_2_DEFAULTS | data)
        if data["details"].approximation not in (None, *APPROXIMATIONS):
            raise KeyError("approximation")
        return _from_fields(ResultFields, data)


def write_csv(curves: list[Curve], details: Details, path: FilePath) -> None:
    """Write a column of energies, and two for each curve. A map's points come before them."""
    axis_unit = details.axis_unit.translate(_ASCII_UNITS)
    header = [f"{details.axis} [{axis_unit}]" if details.has_energies else "index"]
    columns = [curves[0].energies]
    if (points := details.points) is not None:
        header = [*_POINT_COLUMNS[details.point_axis][: points.shape[1]], *header]
        energies_per_point = len(curves[0].energies) // len(points)
        coordinates = np.repeat(points, energies_per_point, axis=0).T
        columns = [*coordinates, *columns]
    for curve in curves:
        # Our own units stay plain ASCII, which opens the same in every spreadsheet.
        unit = f" [{curve.unit.translate(_ASCII_UNITS)}]" if curve.unit else ""
        # A spreadsheet would evaluate a name that starts like a formula, unless a quote leads it.
        name = "'" + curve.name if curve.name.lstrip().startswith(tuple("=+-@")) else curve.name
        if details.axis != "energy":
            # Only conductivities have another axis, and their names are ours to spell in ASCII.
            name = name.replace("σ_", "sigma_")
        if details.approximation:
            value = f"{name} in the {APPROXIMATIONS[details.approximation]}{unit}"
            header += [value, f"{name} integration error only{unit}"]
        else:
            header += [f"{name}{unit}", f"{name} stderr{unit}"]
        columns += [curve.mean, curve.stderr]
    first_line = io.StringIO()
    csv.writer(first_line).writerow(header)
    with archive.replacing(path) as file:
        file.write(first_line.getvalue().removesuffix("\r\n").encode() + b"\n")
        np.savetxt(file, np.column_stack(columns), fmt="%.15g", delimiter=",")


def _level(data: dict[str, Any]) -> Level:
    """Rebuild a level. Version 1 stored no size of rare events, so that is then zero."""
    return _from_fields(Level, {"event": np.zeros_like(data["mean"])} | data)


def _budget(data: dict[str, Any]) -> ErrorBudget:
    """Rebuild an error budget. Version 1 stored no total, which was the sum of the parts."""
    total = sum(data[part] for part in ("statistical", "cell_bias", "kgrid_bias", "solver_bias"))
    return _from_fields(ErrorBudget, {"total": total, "relative": None} | data)


def _from_fields(cls: Any, data: dict[str, Any]) -> Any:
    """Make a dataclass from those entries of `data` that are its fields."""
    return cls(**{f.name: data[f.name] for f in dataclasses.fields(cls)})
