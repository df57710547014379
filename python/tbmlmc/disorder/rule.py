"""Disorder bound to a model: from random numbers to marks, and from marks to defects."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..models import Model
from ..support import Complexes, Flags, Floats, Integers, checks, row_of
from .changes import Changes
from .configuration import ARRAYS, Configuration, arrays_of, checked_pattern
from .part import Alteration, Disorder, Marks, Part, Slot
from .table import DISORDERS


class Defects(NamedTuple):
    """What the core needs. All have the leading axes of the marks."""

    vacant: Flags
    changes: Complexes | None = None
    displacements: Floats | None = None


@dataclass(frozen=True, eq=False)
class Density:
    """For each orbital, per cell."""

    removed: Floats
    changed_rows: Floats
    """What its changed elements add to the rank of the defects."""
    rows: Floats
    """The sum of both."""


class Rule:
    def __init__(self, disorder: Sequence[Disorder], model: Model) -> None:
        self._model, self.lattice = model, model.lattice
        parts: list[Part] = []
        for given in disorder:
            row = row_of(DISORDERS, given, "disorder", "tb.Vacancies(0.05), or a list of such")
            parts.append(row(given, self.lattice, parts))
        ends = itertools.accumulate(len(part.slots) for part in parts)
        self._spans = {p: slice(n - len(p.slots), n) for p, n in zip(parts, ends, strict=True)}
        self._removals = [(self._spans[p].start + i, s, c) for p in parts for i, s, c in p.removals]
        self._alterations = [part for part in parts if isinstance(part, Alteration)]
        self.is_isotropic = all(part.is_isotropic for part in parts)
        self._rare = [part for part in self._alterations if part.is_rare]
        self.changes = Changes(self._alterations, self.lattice) if self._alterations else None

        # Without disorder, one slot that is never marked keeps every array its shape.
        self.slots = [slot for part in parts for slot in part.slots] or [Slot(0, 0.0)]
        self.owners = [index for index, part in enumerate(parts) for _ in part.slots]
        """For each slot, the place of its disorder in the list."""
        self.probabilities = chances = np.array([slot.probability for slot in self.slots])
        self.is_continuous: Flags = np.isnan(chances)
        self.rarity: Floats = np.nan_to_num(np.minimum(chances, 1 - chances), nan=1)
        """For each slot, how often it shows the rarer of its outcomes."""

    @cached_property
    def vacancy_rates(self) -> Floats:
        survival = np.ones(len(self.lattice.sites))
        for slot, site, _ in self._removals:
            survival[site] *= 1 - self.probabilities[slot]
        return 1 - survival

    @cached_property
    def density(self) -> Density:
        rates = sum((part.rates for part in self._rare), 0 * self.vacancy_rates)
        return self._density(self.vacancy_rates, np.minimum(rates, 1))

    def density_in(self, configuration: Configuration) -> Density:
        shape, arrays = (configuration.cells, len(self.lattice.sites)), arrays_of(configuration)
        is_changed = np.zeros(shape, bool)
        for part in self._rare:
            is_changed |= arrays[part.array].reshape(*shape, -1).any(axis=2)
        return self._density(configuration.vacant.reshape(shape).mean(0), is_changed.mean(0))

    def marks(self, uniforms: Floats) -> Marks:
        flags = uniforms < self.probabilities
        return np.where(self.is_continuous, uniforms, flags) if self.is_continuous.any() else flags

    def events(self, marks: Marks) -> Integers:
        """For each sample, how many slots show their rarer outcome."""
        rare = self.is_continuous | (marks != (self.probabilities > 0.5))
        return rare.reshape(len(marks), -1).sum(axis=1)

    def centred(self, marks: Marks) -> Floats:
        """For each slot a number of mean zero, on which Q depends about linearly."""
        centred = marks - np.where(self.is_continuous, 0.5, self.probabilities)
        for part, own in self._spans.items():
            if (better := part.centred(marks[..., own])) is not None:
                centred[..., own] = better
        return centred

    def vacant(self, marks: Marks) -> Flags:
        vacant = np.zeros((*marks.shape[:-1], len(self.lattice.sites)), bool)
        cells = tuple(range(-self.lattice.dimension, 0))
        for slot, site, cell in self._removals:
            marked = marks[..., slot].astype(bool)
            vacant[..., site] |= np.roll(marked, cell, cells) if any(cell) else marked
        return vacant

    def configuration(self, marks: Marks) -> Configuration:
        """Leading axes of the marks carry over to its arrays."""
        result = self._with_vacancies(self.vacant(marks))
        for part in self._alterations:
            part.fill(marks[..., self._spans[part]], result)
        return result

    def defects(self, marks: Marks) -> Defects:
        if self.changes is None:
            return Defects(self.vacant(marks))
        return self.defects_of(self.configuration(marks))

    def defects_of(self, configuration: Configuration) -> Defects:
        changes = self.changes.values(configuration) if self.changes else None
        return Defects(configuration.vacant, changes, configuration.displacements)

    def checked(self, given: Any) -> Configuration:
        """A user's configuration, or pattern of vacancies, if this disorder can describe it."""
        vacant = given.vacant if isinstance(given, Configuration) else given
        result = self._with_vacancies(checked_pattern(self.lattice, vacant))
        for name, raw in arrays_of(given).items() if vacant is not given else ():
            values = checks.array(name, raw)
            blank = arrays_of(result).get(name, 0 * values)
            if values.shape != blank.shape:
                raise ValueError(f"{name} must have shape {blank.shape}, not {values.shape}.")
            for site, own in enumerate(np.moveaxis(values, self.lattice.dimension, 0)):
                parts = [p for p in self._alterations if p.array == name and p.is_chosen[site]]
                if own.any() and not parts:
                    rows = [row for row in DISORDERS.values() if getattr(row, "array", "") == name]
                    kinds = " or ".join(row.given.__name__ for row in rows)
                    raise ValueError(f"{name} is set on a site where the problem has no {kinds}.")
                known = [0, *(len(part.peers) + 1 for part in parts)]
                if blank.dtype.kind == "i" and not np.isin(own, known).all():
                    raise ValueError(f"{name} must be one of {known} on site number {site}.")
            blank[...] = values
        return result

    def _density(self, vacancy_rates: Floats, change_rates: Floats) -> Density:
        removed = vacancy_rates[self.lattice.site_of_orbital]
        changed = self.changes.rows(change_rates) if self.changes else 0 * removed
        return Density(removed, changed, removed + changed)

    def _with_vacancies(self, vacant: Flags) -> Configuration:
        shape, parts = vacant.shape, self._alterations
        blanks = np.zeros(shape, np.int64), np.zeros(shape), np.zeros((*shape, 3))
        hosts = tuple(site.element for site in self.lattice.sites)
        elements = (hosts, *(part.new_elements for part in parts if part.new_elements))
        extras = {p.array: np.zeros(shape + p.value_shape) for p in parts if p.array not in ARRAYS}
        return Configuration(self._model, vacant, *blanks, elements, extras)
