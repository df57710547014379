"""Checkpoints: the state of a run on disk, from which it goes on as if it had never stopped.

The state of the random numbers need not be saved, since a sample's number addresses its stream.
`docs/how-to/checkpoints-and-clusters.md` describes checkpoints for users.
"""

import contextlib
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..protocol import GeometricMean, Level, Plan, Quantity, Term, function_from_fields
from ..statistics import ChunkSum, FirstStage, Tallies, Tally, TermRecord, tally_for
from ..support import archive, locks, warn
from .identity import Comparison, format_differences

CHECKPOINT_VERSION = 3
CHECKPOINT_NAME = "checkpoint.npz"
# Some fields have other names in files of earlier formats. This gives the present name for each.
_RENAMED = {
    "ledger": "tallies",
    "opening": "first_stage",
    "survey": "pilot",
    "most_cells": "max_cells",
}


@dataclass
class State:
    """Everything that a checkpoint stores. The names of the fields are part of the file format."""

    seed: int
    problem: dict[str, Any]
    """The description of the problem, as plain data."""
    reductions: dict[str, bool]
    """Which variance reductions are in use."""
    quantity: Quantity
    tallies: Tallies = field(default_factory=Tallies)
    """The running sums of all samples that count in this run."""
    shelved: list[TermRecord] = field(default_factory=list)
    """The sums of samples with other solver settings. They are kept for later runs."""
    goal: dict[str, Any] | None = None
    """The arguments of `estimate` that `plan` was made for, or None for the other estimators."""
    plan: Plan = field(default_factory=dict)
    """The sample counts that the run is working towards."""
    terms: list[Term] = field(default_factory=list)
    """If the user chose the sizes, the terms of the multilevel sum, coarsest first."""
    seconds: float = 0.0
    """The wall time of this run and of those that it went on from."""
    shares: list[float] = field(default_factory=list)
    """If `plan` is the first of two stages, the weight of that stage in each term's mean."""
    largest_bias: float = math.inf
    """The solver bias that a relative tolerance allows, once the size of the curve is known."""

    def levels(self) -> list[Level]:
        """Return the levels of the present sum, up to the first one that lacks samples."""
        terms = self.tallies.best_sum(self.quantity) if self.goal else self.terms
        levels = []
        for term in terms:
            # A sum over all configurations means nothing until it is complete.
            min_count = self.plan[term] if term.exhaustive else 1
            if self.tallies.count(term) < min_count:
                break
            error_is_known = not self.tallies.saw_no_defect(term)
            levels.append(self.tallies.level(term, self.quantity, error_is_known))
        return levels


class Checkpoint:
    """A checkpoint file, with its lock and a copy of the previous save.

    `path` names the file, or a folder in which the file has the usual name.
    """

    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"checkpoint must be the path of a file, not {path!r}.")
        file = Path(path) / CHECKPOINT_NAME if Path(path).is_dir() else Path(path)
        # With a resolved path, a save replaces the target of a symbolic link and not the link, and
        # the program may change its working directory during the run.
        self.path = file.resolve()
        self._lock = self.path.with_name(f".{self.path.name}.lock")
        self._previous = self.path.with_name(f"{self.path.name}.previous")

    def locked(self) -> contextlib.AbstractContextManager[None]:
        """Return a context that keeps other runs out. Entering it fails if one is in there."""
        return locks.exclusive(self._lock, f"the checkpoint {self.path}")

    @property
    def is_in_use(self) -> bool:
        return locks.is_locked(self._lock)

    def read(self) -> State | None:
        """Return the saved state, or None if there is no file. A damaged file is a ValueError."""
        if not self.path.exists():
            return None
        try:
            data = archive.read(self.path, "checkpoint", CHECKPOINT_VERSION)
            with archive.entries_of(self.path):
                return _state_from_data(data)
        except archive.Damaged as error:
            cause = str(error)
        if self._previous.exists():
            cause += f" The save before it is {self._previous.name}; rename that to go on from it."
        raise ValueError(f"{cause} To start again, remove the file.")

    def write(self, state: State) -> None:
        """Save the state. If that fails, the last save stays whole."""
        try:
            self._keep_previous()
            archive.write(self.path, "checkpoint", CHECKPOINT_VERSION, _state_to_data(state))
        except OSError as error:
            raise OSError(
                error.errno,
                f"cannot save the checkpoint {self.path}: {error.strerror}. What was saved before "
                "is whole; mend the cause and run again to go on from there.",
            ) from None

    def remove_drafts(self) -> None:
        """Remove the temporary files that a run left behind when it was killed during a save."""
        for draft in archive.drafts_of(self.path):
            draft.unlink(missing_ok=True)

    def require_same(self, stored: State, wanted: State) -> None:
        """Raise a ValueError if the two problems differ, and warn of what cannot be compared."""
        comparison = Comparison(_identity(stored), _identity(wanted))
        if comparison.differences:
            raise ValueError(
                f"the checkpoint {self.path} belongs to another problem:\n"
                f"{format_differences(comparison.differences)}\n"
                "It was left as it is. Choose another path, or remove it to start again."
            )
        if comparison.unverified:
            warn(
                f"the checkpoint {self.path} is taken to belong to this problem, but this could "
                f"not be compared: {'; '.join(comparison.unverified)}. If it has changed, remove "
                "the file."
            )

    def _keep_previous(self) -> None:
        """Keep the last save under a second name.

        A hard link does that without copying anything. A file system that has no hard links goes
        without the previous save.
        """
        with contextlib.suppress(OSError):
            self._previous.unlink(missing_ok=True)
            os.link(self.path, self._previous)


def _state_to_data(state: State) -> dict[str, Any]:
    """Return the fields of the state, with lists for the dictionaries that JSON cannot hold."""
    return vars(state) | {
        "tallies": [*state.tallies.records.values()],
        "plan": [*state.plan.items()],
    }


def _state_from_data(data: dict[str, Any]) -> State:
    """Rebuild the state from the plain data of a checkpoint of any format."""
    fields = _with_present_names(data)
    records = [_record_from_data(record) for record in fields["tallies"]]
    fields["tallies"] = Tallies({record.term: record for record in records})
    fields["quantity"] = _quantity_from_data(fields["quantity"])
    fields["shelved"] = [_record_from_data(record) for record in fields["shelved"]]
    fields["plan"] = {_term_from_data(term): count for term, count in fields["plan"]}
    fields["terms"] = [_term_from_data(term) for term in fields["terms"]]
    return State(**fields)


def _with_present_names(data: dict[str, Any]) -> dict[str, Any]:
    return {_RENAMED.get(name, name): value for name, value in data.items()}


def _quantity_from_data(data: dict[str, Any]) -> Quantity:
    fields = _with_present_names(data)
    if fields.get("function"):
        fields["function"] = function_from_fields(fields["function"])
    # Format 2 had a flag for its only function of averages.
    if fields.pop("is_logarithmic", False):
        fields["function"] = GeometricMean(len(fields["energies"]))
    return Quantity(**fields)


def _term_from_data(data: dict[str, Any]) -> Term:
    return Term(**_with_present_names(data))


def _record_from_data(data: dict[str, Any]) -> TermRecord:
    fields = _with_present_names(data)
    fields["term"] = term = _term_from_data(fields["term"])
    fields["tally"] = tally_for(term)(**_tally_fields(fields["tally"]))
    if first_stage := fields.get("first_stage"):
        first_tally = Tally(**_tally_fields(first_stage["tally"]))
        fields["first_stage"] = FirstStage(**first_stage | {"tally": first_tally})
    return TermRecord(**fields)


def _tally_fields(data: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of a stored tally, with its unfinished partial sum rebuilt."""
    if unfinished := data.get("unfinished"):
        return data | {"unfinished": ChunkSum(**unfinished)}
    return data


def _identity(state: State) -> dict[str, Any]:
    """Return all that two runs must have in common for their samples to be pooled."""
    # The k-points themselves are compared, because another release may give the labels of a k-path
    # other coordinates.
    k = state.quantity.points if state.quantity.point_axis == "k" else None
    return state.problem | {"seed": state.seed, "k-points": k} | state.reductions
