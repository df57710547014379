"""Disorder bound to a model: from random numbers to marks, and from marks to defects."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ..models.model import Model
from ..support import checks
from ..support.arrays import Complexes, Flags, Floats
from .changes import Changes
from .configuration import Configuration, checked_pattern
from .kinds import Anderson, Clusters, Disorder, Displacements, Substitution, Vacancies

Marks = NDArray[Any]
"""Of shape (samples, *cells, slots): flags, or numbers in [0, 1] if some slot is continuous."""


class Slot(NamedTuple):
    """One independent random number of each cell."""

    part: int
    """Which disorder of the list it belongs to."""
    site: int
    probability: float
    """That it is marked. NaN if it is continuous."""
    axis: int = 0


class Defects(NamedTuple):
    """What the core needs. All have the leading axes of the marks."""

    vacant: Flags
    changes: Complexes | None
    displacements: Floats | None = None


class Rule:
    def __init__(self, parts: Sequence[Disorder], model: Model) -> None:
        self._model, self._parts = model, parts
        self.slots: list[Slot] = []
        self.substitution_rates = np.zeros((0, len(model.sites)))
        self._removals: list[tuple[int, int, tuple[int, ...]]] = []
        self._new_elements = [tuple(site.element for site in model.sites)]
        for index, part in enumerate(parts):
            self._add_slots(index, part)
        self.probabilities = np.array([slot.probability for slot in self.slots])
        self.is_continuous: Flags = np.isnan(self.probabilities)
        self.rarity: Floats = np.nan_to_num(
            np.minimum(self.probabilities, 1 - self.probabilities), nan=1
        )
        """For each slot, how often it shows the rarer of its outcomes."""
        self.changes = Changes.of(parts, model)
        survival = np.ones(len(model.sites))
        for slot, site, _ in self._removals:
            survival[site] *= 1 - self.probabilities[slot]
        self.vacancy_rates: Floats = 1 - survival

    def marks(self, uniforms: Floats) -> Marks:
        flags = uniforms < self.probabilities
        return np.where(self.is_continuous, uniforms, flags) if self.is_continuous.any() else flags

    def events(self, marks: Marks) -> NDArray[np.int64]:
        """For each sample, how many slots show their rarer outcome."""
        rare = self.is_continuous | (marks != (self.probabilities > 0.5))
        return rare.reshape(len(marks), -1).sum(axis=1)

    def centred(self, marks: Marks) -> Floats:
        """For each slot a number of mean zero, on which Q depends about linearly."""
        centred = marks - np.where(self.is_continuous, 0.5, self.probabilities)
        for index, part in enumerate(self._parts):
            own = self._slots_of(index)
            if isinstance(part, Displacements):
                centred[..., own] = ndtri(marks[..., own])
            elif isinstance(part, Anderson) and (mean := _tame_mean(part.distribution)) is not None:
                centred[..., own] = part.distribution.ppf(marks[..., own]) - mean
        return centred

    def vacant(self, marks: Marks) -> Flags:
        vacant = np.zeros((*marks.shape[:-1], len(self._model.sites)), bool)
        cells = tuple(range(-self._model.dimension, 0))
        for slot, site, cell in self._removals:
            marked = marks[..., slot].astype(bool)
            vacant[..., site] |= np.roll(marked, cell, cells) if any(cell) else marked
        return vacant

    def configuration(self, marks: Marks) -> Configuration:
        """Leading axes of the marks carry over to its arrays."""
        result, number = self._with_vacancies(self.vacant(marks)), 0
        for index, part in enumerate(self._parts):
            own = self._slots_of(index)
            sites, values = [self.slots[slot].site for slot in own], marks[..., own]
            if isinstance(part, Substitution):
                number += 1
                before = result.substituent[..., sites]
                result.substituent[..., sites] = np.where(before == 0, number * values, before)
            elif isinstance(part, Anderson):
                result.onsite[..., sites] += part.distribution.ppf(values)
            elif isinstance(part, Displacements):
                axes = [self.slots[slot].axis for slot in own]
                result.displacements[..., sites, axes] += np.array(part.sigma)[axes] * ndtri(values)
        return result

    def defects(self, marks: Marks) -> Defects:
        if self.changes is None:
            return Defects(self.vacant(marks), None)
        return self.defects_of(self.configuration(marks))

    def defects_of(self, configuration: Configuration) -> Defects:
        changes = self.changes.values(configuration) if self.changes else None
        return Defects(configuration.vacant, changes, configuration.displacements)

    def checked(self, given: Any) -> Configuration:
        """A user's configuration, or pattern of vacancies, if this disorder can describe it."""
        is_whole = isinstance(given, Configuration)
        blank = self._with_vacancies(
            checked_pattern(self._model, given.vacant if is_whole else given)
        )
        if not is_whole:
            return blank
        fields: dict[str, Any] = {}
        for name, kind in (
            ("substituent", Substitution),
            ("onsite", Anderson),
            ("displacements", Displacements),
        ):
            values, model = checks.array(name, getattr(given, name)), getattr(blank, name)
            if values.shape != model.shape:
                raise ValueError(f"{name} must have shape {model.shape}, not {values.shape}.")
            allowed = np.zeros(len(self._model.sites), bool)
            allowed[[s.site for s in self.slots if isinstance(self._parts[s.part], kind)]] = True
            if np.compress(~allowed, values, axis=self._model.dimension).any():
                raise ValueError(
                    f"{name} is set on a site where the problem has no {kind.__name__}."
                )
            fields[name] = values
        for site in range(len(self._model.sites)):
            known = [
                0,
                *(
                    1 + j
                    for j, p in enumerate(self._substitutions)
                    if site in self._model.lattice.select(p.sites)
                ),
            ]
            if not np.isin(fields["substituent"][..., site], known).all():
                raise ValueError(f"substituent must be one of {known} on site number {site}.")
        return dataclasses.replace(
            blank, **fields | {"substituent": fields["substituent"].astype(int)}
        )

    @property
    def _substitutions(self) -> list[Substitution]:
        return [part for part in self._parts if isinstance(part, Substitution)]

    def _with_vacancies(self, vacant: Flags) -> Configuration:
        shape = vacant.shape
        blanks = np.zeros(shape, np.int64), np.zeros(shape), np.zeros((*shape, 3))
        return Configuration(self._model, vacant, *blanks, tuple(self._new_elements))

    def _slots_of(self, part: int) -> list[int]:
        return [index for index, slot in enumerate(self.slots) if slot.part == part]

    def _add_slots(self, index: int, part: Disorder) -> None:
        model, home = self._model, (0,) * self._model.dimension
        if isinstance(part, Vacancies):
            for site, p in sorted(_chances(part, model).items()):
                self._removals.append((len(self.slots), site, home))
                self.slots.append(Slot(index, site, p))
        elif isinstance(part, Clusters):
            for member in part.members:
                name, cell = (member, home) if isinstance(member, str) else member
                self._removals += [
                    (len(self.slots), s, model.lattice.cell(cell))
                    for s in model.lattice.select([name])
                ]
            self.slots.append(Slot(index, self._removals[-1][1], part.p))
        elif isinstance(part, Substitution):
            self._add_substitution(index, part)
        else:
            axes = [0] if isinstance(part, Anderson) else np.flatnonzero(part.sigma).tolist() or [0]
            self.slots += [
                Slot(index, s, np.nan, a) for s in model.lattice.select(part.sites) for a in axes
            ]

    def _add_substitution(self, index: int, part: Substitution) -> None:
        sites, left = (
            self._model.lattice.select(part.sites),
            1 - self.substitution_rates.sum(axis=0),
        )
        if np.any(part.p > left[sites] + 1e-12):
            raise ValueError("the probabilities of the substitutions on one site add up to over 1.")
        # An earlier substitution wins, so this one is drawn for the sites that are left.
        self.slots += [Slot(index, s, min(part.p / max(left[s], 1e-12), 1)) for s in sites]
        rates = part.p * np.isin(np.arange(len(left)), sites)
        self.substitution_rates = np.vstack([self.substitution_rates, rates])
        others = [site.element for site in part.like.sites] if part.like else [None] * len(left)
        self._new_elements.append(tuple(part.element or element for element in others))


def _chances(vacancies: Vacancies, model: Model) -> dict[int, float]:
    if not isinstance(vacancies.p, Mapping):
        return dict.fromkeys(model.lattice.select(vacancies.sites), vacancies.p)
    chances: dict[int, float] = {}
    for name, p in vacancies.p.items():
        for site in model.lattice.select([name]):
            if chances.setdefault(site, p) != p:
                raise ValueError(f"site {model.sites[site].name!r} is given two different p.")
    return chances


def _tame_mean(distribution: Any) -> float | None:
    """The mean, unless the tails are too heavy for the value to serve as a control."""
    if not hasattr(distribution, "stats"):
        return None
    mean, kurtosis = distribution.stats("mk")
    return float(mean) if kurtosis < 10 else None
