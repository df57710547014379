"""Converts a result to an xarray Dataset, whose axes have names and units."""

from typing import Any

import numpy as np

from ..models import distances
from ..sampling import rebuild
from .contents import APPROXIMATIONS, ResultFields
from .summary import problem_in_words

_Coordinates = dict[str, tuple[Any, Any, dict[str, str]]]


def dataset_of(result: ResultFields) -> Any:
    """Return the Dataset that `Result.to_xarray` describes."""
    try:
        import xarray
    except ImportError:
        raise ImportError('to_xarray needs xarray: pip install "tbmlmc[xarray]"') from None
    details = result.details
    outer, coordinates = _curve_coordinates(result)
    shape = (details.curve_count, -1) if outer else (-1,)
    energies = result.energies.reshape(shape)
    about_axis = {"long_name": details.axis, "units": details.axis_unit}
    if details.is_band_resolved:
        inner = "band"
        bands = details.description["observable"]["bands"] or range(energies.shape[1])
        coordinates["band"] = "band", list(bands), {}
        coordinates["energy"] = (*outer, inner), energies.copy(), about_axis
    elif details.has_energies:
        inner = details.axis.lower().replace(" ", "_")
        coordinates[inner] = inner, np.atleast_2d(energies)[0].copy(), about_axis
    else:
        inner = "index"
        coordinates[inner] = inner, np.arange(len(energies)), {}

    error = "integration error" if details.approximation else "standard error"
    arrays = {"value": (result.mean, result.name), "stderr": (result.stderr, error)}
    if details.ordinary is not None:
        arrays["ordinary_dos"] = details.ordinary[0], "ordinary DoS"
        arrays["ordinary_dos_stderr"] = details.ordinary[1], f"{error} of the ordinary DoS"
    for name, (values, errors) in details.other_curves.items():
        arrays |= {name: (values, name), f"{name}_stderr": (errors, f"{error} of the {name} value")}
    variables = {
        key: (
            (*outer, inner),
            values.reshape(shape).copy(),
            {"long_name": name, "units": result.unit},
        )
        for key, (values, name) in arrays.items()
    }
    return xarray.Dataset(variables, coordinates, _attributes(result))


def _curve_coordinates(result: ResultFields) -> tuple[tuple[str, ...], _Coordinates]:
    """Return the dimension along which the curves follow each other, if any, and its labels."""
    details, points = result.details, result.details.points
    if points is not None and details.point_axis == "position":
        return ("site",), {
            name: ("site", points[:, n].copy(), {"units": "Å"}) for n, name in enumerate("xyz")
        }
    if points is not None:
        coordinates: _Coordinates = {
            f"k{n}": ("k", column.copy(), {"long_name": f"reduced k along b{n}"})
            for n, column in enumerate(points.T, 1)
        }
        lattice = rebuild(details.description["model"]).lattice
        if "vectors" not in lattice.missing:
            about = {"long_name": "distance along the path", "units": "1/Å"}
            coordinates["distance"] = "k", distances(points, lattice), about
        return ("k",), coordinates
    if not details.channels:
        return (), {}
    if (temperatures := details.description["observable"].get("temperature")) is not None:
        along = "temperature", np.array(temperatures, float), {"units": "K"}
        return ("temperature",), {"temperature": along}
    return ("channel",), {"channel": ("channel", list(details.channels), {})}


def _attributes(result: ResultFields) -> dict[str, str | float]:
    """Return how the result was made, as the text and numbers that a NetCDF file can hold."""
    attributes: dict[str, str | float] = {
        "title": f"{result.name} of {problem_in_words(result)}",
        "source": f"tbmlmc {result.versions['tbmlmc']}",
        "field_in_tesla": float(result.details.field),
    }
    observable = result.details.description["observable"]
    for key in ("smoothing", "broadening", "kernel"):
        if isinstance(observable.get(key), str | float):
            attributes[key] = observable[key]
    if approximation := result.details.approximation:
        attributes["approximation"] = APPROXIMATIONS[approximation]
    else:
        # A seed may have more bits than an integer of NetCDF.
        attributes["seed"] = str(result.seed)
        attributes["levels"] = ", ".join(
            f"{level.samples} samples of size {level.size}" for level in result.levels
        )
    if error := result.error:
        attributes |= {
            "converged": "yes" if error.converged else "no",
            "total_error": float(error.total),
            "tolerance": float(error.tolerance),
            "message": error.message,
        }
    return attributes
