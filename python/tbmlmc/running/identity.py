"""Decides whether two descriptions are of the same problem, and notes what cannot be compared.

A description is the plain data that `sampling/description.py` makes of a problem. In it, a user's
function is a dictionary of the kind "code". Its entry "more" has digests of the "code" and of the
"variables" that the function uses, and the names of what is "unseen" because it has no digest.
Checkpoints of format 1 lack "more", and have only a "digest" of the function's own bytecode.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..support import differences

# For each kind of object, the keys whose own value is not compared. They change no sample, or
# else their effect shows in another entry.
_IGNORED_KEYS = {
    "model": ("name", "notes"),
    "function": ("ignore",),
    "dc_conductivity": ("orbital_order",),
    "projected_dos": ("orbital_order",),
}
# A message lists this many differences at most, to stay readable.
_MAX_LISTED = 6


def format_differences(found: list[str]) -> str:
    """Return the first few differences for a message, one to a line."""
    lines = found[:_MAX_LISTED]
    if len(found) > _MAX_LISTED:
        lines.append("...")
    return "\n".join(f"  {line}" for line in lines)


class Comparison:
    """The differences between two descriptions of a problem.

    It compares a checkpoint with the run that resumes it, or the main process with a worker.
    """

    def __init__(self, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
        self.fixed_differences: list[str] = []
        """All differences except those in the values of variables that a user's code reads."""
        self._variable_differences: list[str] = []
        self.changed_variables: list[str] = []
        """The names of the variables whose values differ."""
        self.dropped_variables: list[str] = []
        """The names of the variables that have a digest only in `stored`."""
        self.unverified: list[str] = []
        """A phrase for each thing that could not be compared."""
        self._is_format_1 = "notes" not in stored["model"]
        stored, wanted = map(_with_single_disorder_unwrapped, (stored, wanted))
        # Added labels of sites are harmless if they select nothing new. We cannot know that for a
        # user's function, which may read the labels itself.
        may_relabel = self._is_format_1 or wanted["observable"]["kind"] != "function"
        if (
            may_relabel
            and _has_gained_labels(stored, wanted, self._is_format_1)
            and _select_same_sites(stored, wanted)
        ):
            keys = ("name", "labels") if self._is_format_1 else ("labels",)
            stored, wanted = _without_site_keys(stored, keys), _without_site_keys(wanted, keys)
        # The callback appends to the same list, so the differences stay in the order of the keys.
        for difference in differences(stored, wanted, self._special_keys):
            self.fixed_differences.append(difference)

    @property
    def differences(self) -> list[str]:
        """All differences that were found, each as a line of text."""
        return self.fixed_differences + self._variable_differences

    def _special_keys(
        self, old: dict[str, Any], new: dict[str, Any], where: str
    ) -> tuple[str, ...]:
        """Return the keys that the plain comparison must skip in this pair of dictionaries.

        If the pair describes code, it is compared here.
        """
        if old.get("kind") == "code":
            self._compare_code(old, new, where)
            return "digest", "python", "more"
        if self._is_format_1 and "more" in new:
            self.unverified.append(f"{where}, of which format 1 kept only a part")
            return ("more",)
        if old.get("kind") == "model" and not _have_same_cells(old, new):
            self.fixed_differences += [
                f"{where}.{key}: its values differ"
                for key in ("hamiltonian", "overlap")
                if any(differences(*_on_common_elements(old, new, key)))
            ]
            return (*_IGNORED_KEYS["model"], "cells", "hamiltonian", "overlap")
        return _IGNORED_KEYS.get(old.get("kind", ""), ())

    def _compare_code(self, old: dict[str, Any], new: dict[str, Any], where: str) -> None:
        """Compare two descriptions of a user's function, or of a distribution without a name."""
        old_more, new_more = old.get("more"), new["more"]
        # Bytecode can only be compared within one version of Python.
        has_same_python = old["python"] == new["python"]
        if new_more.get("code") and not has_same_python:
            self.unverified.append(f"the code of {where}, from Python {old['python']}")
        if old_more is None:
            if has_same_python and old["digest"] != new["digest"]:
                self.fixed_differences.append(f"{where}: its code has changed")
            if "code" not in new_more or any(new_more["variables"].values()) or new_more["unseen"]:
                self.unverified.append(f"{where}, of which format 1 kept only a part")
            return
        if "code" not in old_more or "code" not in new_more:
            # A distribution is described by its table or its quantiles.
            if any(differences(old_more, new_more)):
                self.fixed_differences.append(f"{where}: its values differ")
        else:
            if has_same_python and (edited := _changed_names(old_more["code"], new_more["code"])):
                self.fixed_differences.append(
                    f"{where}: its code has changed, in {', '.join(edited)}"
                )
            self._compare_variables(old_more["variables"], new_more["variables"], where)
        variables = new_more.get("variables", {})
        ignored = {name for name, digest in variables.items() if digest is None}
        # A variable that had no digest in the old description cannot be compared either, unless
        # the user has told us to ignore it.
        unseen_before = {name for name in old_more.get("unseen", ()) if name in variables}
        if unseen := sorted({*new_more.get("unseen", ()), *unseen_before} - ignored):
            self.unverified.append(f"in {where}: {', '.join(unseen)}")

    def _compare_variables(self, old: dict[str, Any], new: dict[str, Any], where: str) -> None:
        """Compare the digests, by name, of the variables that a user's function reads."""
        self.dropped_variables += [name for name in old if old[name] and not new.get(name)]
        if changed := _changed_names(old, new):
            self.changed_variables += changed
            self._variable_differences.append(
                f"{where}: the value of {', '.join(changed)} has changed. Function(ignore=...) "
                "takes the names of variables that do not affect the result"
            )


def _have_same_cells(old: dict[str, Any], new: dict[str, Any]) -> bool:
    """Return whether two models both have dense matrices, for the same list of cells."""
    return old["cells"] is not None and np.array_equal(old["cells"], new["cells"])


def _on_common_elements(old: dict[str, Any], new: dict[str, Any], key: str) -> list[Any]:
    """Return the values of a matrix in two models, at all elements that either of them has.

    Each matrix may be dense or sparse, and may list elements that are zero or nearly so.
    """
    if old[key] is None or new[key] is None:
        return [old[key] is None, new[key] is None]
    places, values = [], []
    for model in (old, new):
        matrix = model[key]
        if isinstance(matrix, dict):
            cells, indices = matrix["cells"], matrix["indices"]
            values.append(matrix["values"])
        else:
            cells, indices = model["cells"], np.argwhere(matrix)
            values.append(matrix[tuple(indices.T)])
        places.append(np.hstack([cells[indices[:, 0]], indices[:, 1:]]))
    if places[0].shape[1] != places[1].shape[1]:
        return [False, True]
    if np.array_equal(places[0], places[1]):
        return values
    distinct, which = np.unique(np.vstack(places), axis=0, return_inverse=True)
    padded = np.zeros((2, len(distinct)), complex)
    for row, own, listed in zip(
        padded, np.split(which.ravel(), [len(places[0])]), values, strict=True
    ):
        row[own] = listed
    return list(padded)


def _changed_names(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """Return the names that have a digest on both sides, but not the same one.

    A name that one side lacks needs no report, since the code that uses it has changed too.
    """
    return [name for name in old if old[name] and new.get(name) and old[name] != new[name]]


def _with_single_disorder_unwrapped(problem: dict[str, Any]) -> dict[str, Any]:
    """Replace a list of one disorder component by that component, which means the same."""
    disorder = problem["disorder"]
    is_alone = isinstance(disorder, list) and len(disorder) == 1
    return problem | {"disorder": disorder[0] if is_alone else disorder}


def _has_gained_labels(stored: dict[str, Any], wanted: dict[str, Any], is_format_1: bool) -> bool:
    """Return whether the sites may differ just because a later release gives them more labels."""
    old, new = (problem["model"].get("sites", []) for problem in (stored, wanted))
    pairs = zip(old, new, strict=False)
    return is_format_1 or any({*before["labels"]} < {*now["labels"]} for before, now in pairs)


def _select_same_sites(stored: dict[str, Any], wanted: dict[str, Any]) -> bool:
    """Return whether each name that the problem uses selects the same sites in both models.

    Earlier releases gave sites fewer labels, and their samples still count if this holds.
    """
    disorder = wanted["disorder"]
    components = disorder if isinstance(disorder, list) else [disorder]
    inputs = [*components, wanted["observable"]]
    if wanted["model"]["notes"].get("origin", {}).get("has_aliases"):
        # These kinds take a name to mean that one site and not its aliases, so labels play no role.
        by_name_alone = ("clusters", "defect", "local_dos")
        inputs = [entry for entry in inputs if entry and entry["kind"] not in by_name_alone]
    used_names = {name.lower() for name in _strings_in(inputs)}

    def matching_names(site: dict[str, Any]) -> set[str]:
        names = _strings_in([site["name"], site["element"], site["labels"]])
        return used_names & {name.lower() for name in names}

    old, new = ([*map(matching_names, problem["model"]["sites"])] for problem in (stored, wanted))
    return old == new


def _strings_in(data: Any) -> Iterator[str]:
    """Yield all strings in nested data, but none from a model, which is known by its "vectors"."""
    if isinstance(data, str):
        yield data
    elif isinstance(data, list):
        for entry in data:
            yield from _strings_in(entry)
    elif isinstance(data, dict) and "vectors" not in data:
        yield from _strings_in(list(data.values()))


def _without_site_keys(data: Any, keys: tuple[str, ...]) -> Any:
    """Return a copy of nested data in which no site has any of these keys."""
    if isinstance(data, list):
        return [_without_site_keys(part, keys) for part in data]
    if not isinstance(data, dict):
        return data
    dropped = keys if data.get("kind") == "site" else ()
    return {key: _without_site_keys(part, keys) for key, part in data.items() if key not in dropped}
