"""What is to be computed: a model, its disorder, an observable and the numerical method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..disorder.configuration import Configuration
from ..disorder.kinds import Disorder
from ..disorder.rule import Rule
from ..models.kpoints import RandomK, UniformGrid
from ..models.model import Model, checked_copy
from ..observables.function import Function
from ..observables.idos import Observable
from ..protocol import Reductions, Sampler
from ..solvers.base import Workload
from ..solvers.selection import SOLVERS, Solvers
from ..support import checks, machine
from ..support.arrays import Flags, Floats
from . import description
from .sampler import LatticeSampler, draw_marks, sample_bytes


@dataclass(frozen=True, eq=False)
class Problem:
    """The average of `observable` over `disorder`, which may be a list, in `model`.

    The observable is an `IDoS`, a `ProjectedDoS`, a `Conductivity`, or your own function of a
    `Configuration`, which the other arguments do not concern.

    `solver` is "zhegvd" (the literal method), "dense" (the same after exact reductions), "green"
    (eigenvalue counts, for dilute defects), "chebyshev" (moments, for dense disorder and large
    cells) or "auto", which picks for each size. `accuracy` is the RMS error, in states per cell,
    that green and chebyshev may add to a sample beyond the noise that error bars show. The problem
    keeps a copy of the model as it is now.
    """

    model: Model
    disorder: Disorder | Sequence[Disorder]
    observable: Observable | Function | Callable[[Configuration], ArrayLike]
    kpoints: RandomK | UniformGrid = field(default_factory=RandomK)
    solver: str = "auto"
    accuracy: float = 1e-4
    _rule: Rule = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.instance("model", self.model, Model, "tb.graphene()")
        is_list = isinstance(self.disorder, list | tuple) and len(self.disorder) > 0
        parts: Any = tuple(self.disorder) if is_list else (self.disorder,)  # type: ignore[arg-type]
        for part in parts:
            checks.instance("disorder", part, Disorder, "tb.Vacancies(0.05), or a list of such")
        observable = self.observable
        if callable(observable) and not isinstance(observable, type):
            observable = Function(observable)
        checks.instance("observable", observable, Observable | Function, "tb.IDoS(energies)")
        checks.instance("kpoints", self.kpoints, RandomK | UniformGrid, "tb.RandomK()")
        self.kpoints._grid(self.model, 1)._offsets(self.model)
        model = checked_copy(self.model)
        vars(self).update(
            model=model,
            disorder=parts if is_list else self.disorder,
            observable=observable,
            solver=checks.choice("solver", self.solver, SOLVERS),
            accuracy=checks.positive("accuracy", self.accuracy),
            _rule=Rule(parts, model),
        )
        if isinstance(observable, Function) and (self.solver, self.kpoints) != ("auto", RandomK()):
            raise ValueError(
                "kpoints and solver have no effect on your own function; leave them out."
            )
        if isinstance(observable, Observable):
            # Refuses what does not fit together now, and not at the first use.
            self._solvers()

    def configuration(self, size: int, seed: int, sample: int = 0) -> Configuration:
        """The supercell that an estimator with this seed draws as that sample of that size."""
        size, sample = checks.integer("size", size), checks.integer("sample", sample, least=0)
        seed, need = checks.seed(seed), sample_bytes(self._rule, self.model, size)
        machine.threads_that_fit(1, need, f"a supercell of size {size}")
        return self._rule.configuration(
            draw_marks(self._rule, self.model, seed, size, sample, sample + 1)[0]
        )

    def evaluate(self, vacant: ArrayLike | Configuration, *, threads: int | None = None) -> Floats:
        """The observable of one periodic supercell, one value per energy.

        `vacant[x, y, s]` is true if site s of the cell at x·a1 + y·a2 is removed. There is one
        cell axis for each periodic direction. For other defects, pass a whole `Configuration`.
        """
        configuration = self._rule.checked(vacant)
        if isinstance(self.observable, Function):
            return self.observable._call(configuration)
        kpoints = self.kpoints._grid(self.model, configuration.size)
        return _values_of(self._solvers(), self._rule, configuration, kpoints, threads)

    def pristine(self, *, threads: int | None = None) -> Floats:
        """The observable without any defect, one value per energy."""
        if isinstance(self.observable, Observable):
            return pristine_values(self.model, self.observable, self.kpoints, threads)
        return self.evaluate(_no_vacancy(self.model))

    def _solvers(self, largest_bias: float = math.inf) -> Solvers:
        assert isinstance(self.observable, Observable)
        return Solvers(
            self.model,
            self.observable,
            self._rule.changes,
            self.solver,
            self.accuracy,
            largest_bias,
        )

    def _sampler(self, seed: int, threads: int | None, reductions: Reductions) -> Sampler:
        return LatticeSampler(self, seed, threads, reductions)

    @classmethod
    def _from_description(cls, data: dict[str, Any]) -> "Problem":
        return cls(**{name: description.rebuild(part) for name, part in data.items()})

    def _describe(self) -> dict[str, Any]:
        names = ("model", "disorder", "observable", "kpoints", "solver", "accuracy")
        return {name: description.describe(getattr(self, name)) for name in names}


def pristine_values(
    model: Model, observable: Observable, kpoints: RandomK | UniformGrid, threads: int | None
) -> Floats:
    rule, solvers = Rule((), model), Solvers(model, observable, None, "dense", 1.0)
    return _values_of(
        solvers, rule, rule.checked(_no_vacancy(model)), kpoints._pristine_grid(model), threads
    )


def _no_vacancy(model: Model) -> Flags:
    return np.zeros((*(1,) * model.dimension, len(model.sites)), bool)


def _values_of(
    solvers: Solvers,
    rule: Rule,
    configuration: Configuration,
    grid: UniformGrid,
    threads: int | None,
) -> Floats:
    model, size = configuration.model, configuration.size
    kpoints = grid._points(model, size)
    rates = (configuration.vacant, configuration.substituent > 0)
    vacancies, substitutions = (flags.reshape(-1, len(model.sites)).mean(axis=0) for flags in rates)
    load = Workload(size, len(kpoints), solvers.density(vacancies, substitutions[None]))
    # This refuses a cell that is too large before its changes are listed.
    threads = solvers.threads(load, machine.thread_count(threads))
    defects = rule.defects_of(configuration)._replace(vacant=configuration.vacant[None, None])
    return solvers.solve(defects, kpoints[None], load, threads, None)[0, 0]
