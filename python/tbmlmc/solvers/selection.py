"""Picks the solver with the least modelled time × variance that fits into memory, and runs it."""

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from ..disorder import Configuration, Defects, DisorderModel
from ..observables import request_for
from ..protocol import Report, SamplerOptions
from ..support import Floats, machine
from .base import Accuracy, Solver
from .batch_parts import BatchPart
from .dense.diagonalisation import MATRICES_FOR_EIGENVECTORS
from .setup import Draws, Setup, Workload
from .sums import solver_for
from .table import SOLVERS

# A sample counts as very slow from this time on the reference core. It is a round choice. If a
# quicker solver had to refuse such a sample, the user is told why.
_VERY_LONG_SECONDS = 100
# At a given size, no solver is picked for its low noise if its samples take that long, and also
# this many times as long as another's. It is a round choice, above the usual noise of a stochastic
# trace.
_MAX_SLOWDOWN_AT_GIVEN_SIZE = 30
# A solver that takes over from another is this much more accurate than was asked. The error budget
# has the bias of the first solver, and that of the second is then negligible.
_FALLBACK_ACCURACY = 1 / 16
# What the complex matrices of a dense solver take for each pair of orbitals.
_BYTES_PER_PAIR = 16 * MATRICES_FOR_EIGENVECTORS


class Solvers:
    """The solvers that can compute one observable of one model with its disorder."""

    def __init__(
        self,
        disorder_model: DisorderModel,
        observable: object,
        name: str,
        accuracy: float,
        options: SamplerOptions,
    ) -> None:
        self.disorder_model = disorder_model
        self.request = request_for(observable, disorder_model)
        self.request.require_sampling()
        self.setup = Setup(disorder_model)
        self.observable = observable
        self._picks: dict[Workload, Solver[Any]] = {}
        self._kept = {method.term.size: method.solver for method in options.recorded}
        self._chooses_sizes = options.chooses_sizes
        self._memory = options.memory or machine.usable_memory()
        primitive, truncation = self.request.primitive, accuracy
        # The accuracy is only ever halved, so that similar tolerances can share their samples.
        while truncation * self.request.scale > options.largest_bias:
            truncation /= 2
        named = [s for s in SOLVERS if (s.is_automatic if name == "auto" else s.name == name)]
        self._given = given = self.setup, primitive, Accuracy(accuracy, truncation)
        kinds = [kind for kind in named if type(primitive) in kind.offers]
        offering = [solver_for(kind, *given) for kind in kinds]
        self._candidates = [solver for solver in offering if not solver.refusal()]
        self._refused = [solver for solver in offering if solver not in self._candidates]
        if not self._candidates:
            refusal = offering[0].refusal() if offering else f"it gives no {primitive.label}"
            raise ValueError(
                f'the {name} solver cannot do this problem: {refusal}. Use solver="auto".'
            )
        finer = Accuracy(_FALLBACK_ACCURACY * accuracy, _FALLBACK_ACCURACY * truncation)
        self._fallbacks = [
            solver_for(kind, self.setup, primitive, finer)
            for kind, solver in zip(kinds, offering, strict=True)
            if solver in self._candidates
        ]

    def slowness(self, size: int) -> str | None:
        """Return why a sample of that size takes very long, if a solver's refusal is the cause."""
        load = Workload(
            size, 1, self.disorder_model.concentrations, is_twisted=True, has_error_bar=True
        )
        refused = [solver for solver in self._refused if solver.name == "chebyshev"]
        if not refused or (seconds := self.pick(load).seconds(load)) < _VERY_LONG_SECONDS:
            return None
        return (
            f"one sample of size {size} takes about {seconds / 60:.0f} minutes. The chebyshev "
            f"solver would be far quicker, but {refused[0].refusal()}."
        )

    def pick(self, load: Workload) -> Solver[Any]:
        """Return the quickest solver at equal variance that fits into memory.

        Nothing is timed, so every run with enough memory picks the same. A size that has samples
        in a checkpoint keeps their solver. If none fits, the one with the least memory is returned.
        """
        if len(self._candidates) == 1:
            return self._candidates[0]
        if load not in self._picks:
            ranked = self._ranked(self._candidates, load)
            kept = [
                s
                for s in self._fitting(self._candidates, load)
                if s.name == self._kept.get(load.size)
            ]
            able = [s for s in self._candidates if s.serves(load)] or self._candidates
            choices = kept or ranked or [min(able, key=lambda s: self._bytes(s, load))]
            self._picks[load] = choices[0]
        return self._picks[load]

    def quickest(self, load: Workload) -> Solver[Any]:
        """Return the automatic solver with the shortest sample, whichever was asked for."""
        kind = type(self.request.primitive)
        solvers = (
            solver_for(s, *self._given) for s in SOLVERS if s.is_automatic and kind in s.offers
        )
        able = (s for s in solvers if not s.refusal() and s.serves(load))
        return min(able, key=lambda s: s.seconds(load))

    def threads(self, load: Workload, wanted: int) -> int:
        """Return as many threads as memory allows, or raise a ValueError if not even one fits."""
        return self._threads_of(self.pick(load), load, wanted)

    def scratch(self, load: Workload) -> float:
        """Return the bytes for each configuration of a batch that depend on the solver."""
        solver, model = self.pick(load), self.disorder_model
        needed = model.changes_bytes(load.size, wide_as_flags=solver.takes_wide_defects)
        least = model.changes_bytes(load.size, wide_as_flags=True)
        return solver.scratch(load) + (needed - least)

    def solve(
        self,
        defects: Defects,
        kpoints: Floats,
        load: Workload,
        threads: int,
        report: Report | None,
        draws: Draws | None = None,
    ) -> Floats:
        """Return the observable, in the shape (groups, configurations, values).

        `defects`, `kpoints` and `draws` are as in `Setup.batch`.

        With "auto", a configuration that proves to be beyond the picked solver goes to the next
        best. The others keep theirs, so no value depends on how the samples were cut into batches.
        """
        if not self.request.primitive.needs_positions:
            defects = defects._replace(displacements=None)

        def solved(solver: Solver[Any], part: BatchPart, work: Workload = load) -> Floats:
            fitting_threads = self._threads_of(solver, work, threads)
            if not solver.takes_wide_defects:
                part = part._replace(
                    defects=self.disorder_model.with_every_change_listed(part.defects)
                )
            values = solver.solve(part, work, fitting_threads, report)
            return self.request.finish(values).reshape(*part.defects.vacant.shape[:2], -1)

        def with_fallbacks(part: BatchPart) -> Floats:
            try:
                return solved(picked, part)
            except _core.SolverLimit as limit:
                if len(self._candidates) == 1:
                    raise ValueError(str(limit)) from None
                failures = [f"{picked.name}: {limit}"]
            if split := part.halves():
                return np.concatenate([*map(with_fallbacks, split.parts)], split.axis)
            # Without random vectors, a stochastic trace has to run over a whole basis.
            alone = replace(load, sharing=1, has_error_bar=load.has_error_bar and draws is not None)
            others = [solver for solver in self._fallbacks if solver.name != picked.name]
            for solver in self._ranked(others, alone):
                try:
                    return solved(solver, part, alone)
                except _core.SolverLimit as limit:
                    failures.append(f"{solver.name}: {limit}")
            raise ValueError(
                f"no solver that fits into memory can do a supercell of size {load.size}.\n  "
                + "\n  ".join(failures)
            )

        picked = self.pick(load)
        return with_fallbacks(BatchPart(defects, kpoints, draws))

    def evaluate(
        self,
        configuration: Configuration,
        kpoints: Floats,
        threads: int | None,
        report: Report | None = None,
        load: Workload | None = None,
    ) -> Floats:
        """Return the observable of one configuration, in the mean over these k-points."""
        load = load or Workload(
            configuration.size, len(kpoints), self.disorder_model.concentrations_in(configuration)
        )
        # This refuses a cell that is too large before its changes are listed.
        threads = self.threads(load, machine.thread_count(threads))
        single = self.disorder_model.defects_of(configuration, wide_as_flags=True)
        arrays: list[Any] = [x if x is None else x[None, None] for x in single]
        defects = Defects(*arrays)
        values = self.solve(defects, kpoints[None], load, threads, report)[0, 0]
        return self.request.quantity.values_of(values)

    def _fitting(self, solvers: list[Solver[Any]], load: Workload) -> list[Solver[Any]]:
        """Return the solvers that serve the load and fit into memory."""
        return [s for s in solvers if s.serves(load) and self._bytes(s, load) <= self._memory]

    def _bytes(self, solver: Solver[Any], load: Workload) -> float:
        """Return the memory for one supercell and one thread."""
        supercell = self.disorder_model.supercell_bytes(load.size, solver.takes_wide_defects)
        return supercell + solver.memory(load)

    def _ranked(self, solvers: list[Solver[Any]], load: Workload) -> list[Solver[Any]]:
        """Return the solvers that fit, with the quickest at equal variance first."""
        able = self._fitting(solvers, load)
        if able and not self._chooses_sizes:
            # The user has set the number of samples, so less noise would not make the run shorter.
            quickest = min(solver.seconds(load) for solver in able)
            limit = max(_VERY_LONG_SECONDS, _MAX_SLOWDOWN_AT_GIVEN_SIZE * quickest)
            able = [solver for solver in able if solver.seconds(load) <= limit]
        return sorted(able, key=lambda s: s.seconds(load) * s.noise(load))

    def _threads_of(self, solver: Solver[Any], load: Workload, wanted: int) -> int:
        per_thread = solver.memory(load)
        defects = self.disorder_model.changes_bytes(load.size, solver.takes_wide_defects)
        if per_thread + defects > machine.usable_memory():
            what = f"a supercell of size {load.size} with the {solver.name} solver"
            machine.require_memory(per_thread + defects, what, self._memory_advice(solver, load))
        return machine.threads_that_fit(wanted, per_thread, defects)

    def _memory_advice(self, solver: Solver[Any], load: Workload) -> str:
        """Name the input that takes the memory. That is the size, if a single cell would fit."""
        single, usable = replace(load, size=1), machine.usable_memory()
        others = [
            solver_for(s, *self._given) for s in SOLVERS if type(self.request.primitive) in s.offers
        ]
        if fitting := self._ranked([s for s in others if not s.refusal()], load):
            way_out = f' The {fitting[0].name} solver would fit, and solver="auto" finds it.'
        else:
            way_out = ""
        if solver.memory(single) <= usable and load.size > 1:
            return self.disorder_model.size_advice(load.size, self._chooses_sizes) + way_out
        if _BYTES_PER_PAIR * (orbitals := self.setup.lattice.orbitals) ** 2 > usable:
            return f"The cause is the {orbitals:,} orbitals in the model's own cell.{way_out}"
        energies = len(np.unique(self.request.quantity.energies))
        return (
            f"The size is not the cause, but the observable: {energies:,} values of the "
            f"{self.request.quantity.axis}. Ask for fewer, or widen the broadening.{way_out}"
        )
