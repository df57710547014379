"""Kinds of disorder, as independent marks on cells and a local rule that makes defects of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import checks
from .arrays import Flags, Floats
from .model import Model


@dataclass(frozen=True)
class Vacancies:
    """Remove each of the chosen sites, with all its orbitals, with probability `p`.

    `sites` is a name or several; by default it is every site.
    """

    p: float
    sites: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", checks.probability("p", self.p))
        if self.sites is not None:
            names = [self.sites] if isinstance(self.sites, str) else self.sites
            names = [checks.text("a site's name", n) for n in checks.sequence("sites", names)]
            if not names:
                raise ValueError("sites is empty; name a site, or leave it out for every site.")
            object.__setattr__(self, "sites", tuple(names))


class Rule:
    """A disorder bound to a model. Marks have the shape (samples, *cells, slots)."""

    def __init__(self, disorder: Vacancies, model: Model) -> None:
        self._site_count = len(model.sites)
        names = disorder.sites or [site.name for site in model.sites]
        self.sites = sorted({model._site_index(name) for name in names})
        """The site of each slot."""
        self.probabilities: Floats = np.full(len(self.sites), disorder.p)
        """For each slot of a cell, the chance that it is marked."""

    @property
    def slots(self) -> int:
        return len(self.sites)

    @property
    def vacancy_rates(self) -> Floats:
        """For each site, the chance that it is vacant."""
        rates = np.zeros(self._site_count)
        rates[self.sites] = self.probabilities
        return rates

    def marks(self, uniforms: Floats) -> Flags:
        return uniforms < self.probabilities

    def vacant(self, marks: Flags) -> Flags:
        """Flags of shape (samples, *cells, sites)."""
        vacant = np.zeros((*marks.shape[:-1], self._site_count), bool)
        vacant[..., self.sites] = marks
        return vacant
