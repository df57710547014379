"""What is to be computed: a model, its disorder, an observable and the numerical method."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import checks, description, machine
from .arrays import Flags, Floats
from .disorder import Rule, Vacancies
from .kpoints import RandomK, UniformGrid
from .model import Model
from .observables import IDoS
from .protocol import Reductions, Sampler
from .sampler import LatticeSampler
from .solvers.base import Workload
from .solvers.selection import SOLVERS, Solvers

_PARTS = ("model", "disorder", "observable", "kpoints")


@dataclass(frozen=True, eq=False)
class Problem:
    """The average of `observable` over `disorder` in `model`.

    `solver` is "zhegvd" (the literal method), "dense" (the same after exact reductions),
    "green" (eigenvalue counts, for dilute defects) or "auto", which picks for each size.
    `accuracy` is the RMS error, in states per cell, that the green solver may add to a sample
    on a k-grid. With `RandomK` that solver has no bias, and its noise is part of the error bars.
    The problem keeps a copy of the model as it is now.
    """

    model: Model
    disorder: Vacancies
    observable: IDoS
    kpoints: RandomK | UniformGrid = field(default_factory=RandomK)
    solver: str = "auto"
    accuracy: float = 1e-4
    _rule: Rule = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.instance("model", self.model, Model, "tb.graphene()")
        checks.instance("disorder", self.disorder, Vacancies, "tb.Vacancies(0.05)")
        checks.instance("observable", self.observable, IDoS, "tb.IDoS(energies)")
        checks.instance("kpoints", self.kpoints, RandomK | UniformGrid, "tb.RandomK()")
        self.kpoints._grid(self.model, 1)._offsets(self.model)
        vars(self).update(
            model=self.model._checked_copy(),
            solver=checks.choice("solver", self.solver, SOLVERS),
            accuracy=checks.positive("accuracy", self.accuracy),
            _rule=Rule(self.disorder, self.model),
        )

    def evaluate(self, vacant: ArrayLike, *, threads: int | None = None) -> Floats:
        """The observable of one periodic supercell, one value per energy.

        `vacant[x, y, s]` is true if site s of the cell at x·a1 + y·a2 is removed. There is one
        cell axis for each periodic direction.
        """
        flags = checked_pattern(self.model, vacant)
        kpoints = self.kpoints._grid(self.model, len(flags))._points(self.model, len(flags))
        threads = machine.thread_count(threads)
        load = Workload(len(flags), len(kpoints), flags.reshape(-1, flags.shape[-1]).mean(axis=0))
        return self._solvers().solve(flags[None, None], kpoints[None], load, threads, None)[0, 0]

    def pristine(self, *, threads: int | None = None) -> Floats:
        """The observable without any defect, one value per energy."""
        shape = (*(1,) * self.model.dimension, len(self.model.sites))
        exact = dataclasses.replace(
            self, kpoints=self.kpoints._pristine_grid(self.model), solver="dense"
        )
        return exact.evaluate(np.zeros(shape, bool), threads=threads)

    def _solvers(self) -> Solvers:
        return Solvers(self.model, self.observable, self.solver, self.accuracy)

    def _sampler(self, seed: int, threads: int | None, reductions: Reductions) -> Sampler:
        return LatticeSampler(self, seed, threads, reductions)

    def _describe(self) -> dict[str, Any]:
        described = {part: description.describe(getattr(self, part)) for part in _PARTS}
        return described | {"solver": self.solver, "accuracy": self.accuracy}

    @classmethod
    def _from_description(cls, data: dict[str, Any]) -> "Problem":
        return cls(**data | {part: description.rebuild(data[part]) for part in _PARTS})


def checked_pattern(model: Model, vacant: ArrayLike) -> Flags:
    flags = np.asarray(vacant)
    sites, dimension = len(model.sites), model.dimension
    if flags.size == 0 or flags.shape != (*flags.shape[:1] * dimension, sites):
        raise ValueError(f"vacant must have shape ({'N, ' * dimension}{sites}), not {flags.shape}.")
    if flags.dtype.kind not in "biuf" or not np.isin(flags, (0, 1)).all():
        raise ValueError("vacant must hold only true and false (or 1 and 0), and no NaN.")
    return flags.astype(bool)
