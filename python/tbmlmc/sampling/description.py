"""Serialisation of a problem's inputs to plain data, and back.

Results and checkpoints store their problem in this form. A checkpoint compares the stored
description with that of the current problem, so the description of an input must never change.
"""

import contextlib
import dataclasses
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from ..disorder import DISORDERS, Configuration
from ..models import KPOINTS, KPath, Model, Origin, Site, SparseBlocks, route_through
from ..observables import OBSERVABLES, Function, SpectralFunction, lattice_of_k
from ..support import Floats, Input
from . import distributions
from .fingerprint import fingerprint, shallow_digest

# Options that came after the first release, with their defaults.
_LATER_DEFAULTS = {
    "orbital_order": None,
    "unit": None,
    "antisymmetric": False,
    "random_k": False,
    "layer": None,
    "changes": (),
}
# Stored problems lack these arguments, and must still compare as equal to those that leave them
# unset.
_OMITTED_UNLESS_SET = ("field", "antisymmetric", "random_k", "changes")
# The digests in stored checkpoints are those of dense matrices. They are kept up to this many
# elements, which take 1.6 GB, since earlier releases could hardly run larger models.
_MAX_DENSE_DIGEST = 5e7


def _classes() -> dict[str, Any]:
    """Return the public input classes, by their names in stored files."""
    rows = {
        kind: row.input_class for table in (DISORDERS, OBSERVABLES) for kind, row in table.items()
    }
    return {**rows, **KPOINTS, "function": Function, "site": Site, "k_path": KPath}


def _arguments(item: Any) -> dict[str, Any]:
    """Return those fields of a dataclass that are arguments of its constructor."""
    return {f.name: getattr(item, f.name) for f in dataclasses.fields(item) if f.init}


def description_of(item: Any) -> dict[str, Any]:
    """Return the description of each argument of a dataclass, such as a `Problem`."""
    described = {}
    for name, value in _arguments(item).items():
        if isinstance(item, Function) and callable(value):
            described[name] = _code(value, fingerprint(value, _as_data, item.ignore))
        elif not (name in _OMITTED_UNLESS_SET and not value):
            described[name] = describe(value)
    return described


def describe(item: Any) -> Any:
    """Return an input as nested dictionaries and lists of text, numbers and arrays.

    Of a user's code only digests are kept. Files of format 1 have neither the "notes" of a model
    nor any entry "more". An observable's entry "resolved" serves only to be compared; see
    `Request.resolved`.
    """
    if isinstance(item, Model):
        return _model(item, is_sparse=item.lattice.is_large)
    if dataclasses.is_dataclass(item):
        for kind, cls in _classes().items():
            if type(item) is cls:
                return {"kind": kind} | description_of(item)
    if isinstance(item, Mapping):
        return {"kind": "table", "items": describe(list(item.items()))}
    if isinstance(item, list | tuple):
        return [describe(item) for item in item]
    if item is None or isinstance(item, str | int | float | np.ndarray | np.generic):
        return item.item() if isinstance(item, np.generic) else item
    if distributions.is_distribution(item):
        return distributions.by_name(item) or _code(item, distributions.contents_of(item))
    return _code(item, fingerprint(item, _as_data))


def _model(model: Model, is_sparse: bool) -> dict[str, Any]:
    """Describe a model, with a dense matrix for each of its "cells" or else with sparse lists."""
    lattice = model.lattice
    matrices: tuple[Any, ...]
    if is_sparse:
        cells, matrices = None, tuple(map(_sparse, lattice.elements))
    else:
        blocks = lattice.blocks
        cells, matrices = blocks.cells, (blocks.hamiltonian, blocks.overlap)
    return {
        "kind": "model",
        "name": model.name,
        "vectors": lattice.vectors,
        "sites": describe(model.sites),
        "cells": cells,
        "hamiltonian": matrices[0],
        "overlap": matrices[1] if lattice.has_overlap else None,
        "notes": {
            "rounding": lattice.rounding,
            "missing": lattice.missing,
            "origin": dataclasses.asdict(lattice.origin),
        },
    }


def _sparse(matrix: SparseBlocks) -> dict[str, Any]:
    """Describe H or S. A row of "indices" has an element's index in "cells", row and column."""
    indices = np.column_stack([matrix.cell_indices, matrix.rows, matrix.columns]).astype(np.int32)
    values = matrix.values if matrix.values.imag.any() else matrix.values.real.copy()
    return {"kind": "sparse", "cells": matrix.cells, "indices": indices, "values": values}


def _code(item: Any, more: dict[str, Any]) -> dict[str, Any]:
    """Describe an object that cannot be stored. `more` has its fingerprint or its contents."""
    name = getattr(item, "__qualname__", type(item).__qualname__)
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return {
        "kind": "code",
        "name": name,
        "digest": shallow_digest(item),
        "python": python,
        "more": more,
    }


def _as_data(item: Any) -> Any:
    """Return the data that define one of our objects or a SciPy distribution, or else None.

    A user's code may hold such objects, and their caches must not enter its fingerprint.
    """
    if isinstance(item, Input) and type(item).__module__.startswith("tbmlmc."):
        # The digests in stored checkpoints do not cover these later options at their defaults.
        return {
            name: value
            for name, value in _arguments(item).items()
            if name not in _LATER_DEFAULTS or value is not _LATER_DEFAULTS[name]
        }
    if isinstance(item, Configuration):
        return {name: value for name, value in vars(item).items() if name != "_disorder_model"}
    with contextlib.suppress(ValueError):
        if isinstance(item, Model):
            elements = len(item.lattice.couplings.cells) * item.orbitals**2
            model = _model(item, is_sparse=elements > _MAX_DENSE_DIGEST)
            # The digests in stored checkpoints do not cover this note.
            del model["notes"]["origin"]
            return model
        if type(item).__module__.startswith("scipy.") and distributions.is_distribution(item):
            return distributions.contents_of(item)
    return None


def flag_mutable_state(description: dict[str, Any], function: Function) -> None:
    """List as "unseen" the variables that have changed since the function was described.

    A variable that the function itself changes, such as a cache, cannot be compared between runs.
    """
    before = description.get("function", {}).get("more")
    if not before or "variables" not in before:
        return
    now = fingerprint(function.function, _as_data, function.ignore)["variables"]
    for name, digest in before["variables"].items():
        if digest is not None and now.get(name) != digest:
            before["variables"][name] = None
            before["unseen"] = sorted({*before["unseen"], name})


def rebuild(data: Any) -> Any:
    """Return the input that `describe` turned into this data. Raise a ValueError if it is code."""
    if isinstance(data, list):
        return tuple(rebuild(item) for item in data)
    if not isinstance(data, dict):
        return data
    if (kind := data["kind"]) == "distribution":
        return distributions.from_name(data)
    if kind == "code":
        # A distribution without a name is filed as code, but its contents may be complete.
        if (distribution := distributions.from_contents(data.get("more", {}))) is None:
            raise ValueError(f"{data['name']} is code, which a stored result does not keep.")
        return distribution
    if kind == "sparse":
        return data
    values = {k: rebuild(v) for k, v in data.items() if k not in ("kind", "notes", "resolved")}
    if kind == "model":
        cells, orbitals = values.pop("cells"), sum(site.orbitals for site in values["sites"])
        for name in ("hamiltonian", "overlap"):
            values[name] = None if values[name] is None else _by_cell(cells, values[name], orbitals)
        model = Model.from_blocks(**values)
        notes = data.get("notes", {})
        notes = notes | {"origin": Origin(**notes.get("origin", {}))}
        model.lattice = dataclasses.replace(model.lattice, **notes)
        return model
    return dict(values["items"]) if kind == "table" else _classes()[kind](**values)


def _by_cell(cells: Any, stored: Any, orbitals: int) -> dict[tuple[int, ...], Any]:
    """Return the matrix for each cell, from the description of H or S in either form."""
    if not isinstance(stored, dict):
        return dict(zip(map(tuple, cells.tolist()), stored, strict=True))
    cell_indices, rows, columns = stored["indices"].T
    matrices = {}
    for index, cell in enumerate(stored["cells"].tolist()):
        here = cell_indices == index
        entries = stored["values"][here], (rows[here], columns[here])
        matrices[tuple(cell)] = scipy.sparse.coo_array(entries, shape=(orbitals, orbitals))
    return matrices


def with_stored_k(observable: SpectralFunction, k: Floats, model: Model) -> SpectralFunction:
    """Return the observable with the k-points of its stored result.

    Its path is replaced by those points if the path's labels stand for other k than were stored.
    """
    lattice = lattice_of_k(observable, model.lattice)
    if isinstance(observable.k, KPath) and not route_through(k, observable.k, lattice):
        return dataclasses.replace(observable, k=k)
    return observable
