"""Draws the samples of multilevel Monte Carlo (MLMC) for a disordered lattice.

MLMC writes the mean of an observable Q on the largest supercell as a telescoping sum: the mean of Q
on the smallest one, plus the mean of Q - Q^CV for each doubling of the size. The control variate
Q^CV is the mean of Q over the blocks of half the size into which the same supercell is cut.

See M. B. Giles, Acta Numerica 24, 259 (2015), and P. Plecháč and E. von Schwerin, "Multi-level
Monte Carlo acceleration of computations on multi-layer materials with random defects".
"""

import math
import re
import time
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..disorder import DisorderModel, RandomVariables
from ..models import field_rounding_note
from ..protocol import TWIST_RATE, Method, Quantity, Report, SamplerOptions, Samples, Term
from ..solvers import Operations, operations
from ..support import Flags, Floats, checks, machine
from .blocks import around_origin, cut_into_blocks, supercell_shape
from .controls import Controls, twist_wave
from .enumeration import Outcomes, all_outcomes, require_enumerable
from .evaluator import Evaluator, SolverEvaluator
from .rare_defects import RareDefects, weighted_samples
from .streams import Address, Purpose

# The limits on a batch are guesses, and change no result. A batch normally fits into these bytes.
_BATCH_BYTES = 8 * 2**20
# Where the samples of a batch share work, a larger batch pays. It may then take _SHARING_SECONDS,
# and up to _SHARING_BATCHES times the memory until it holds _MAX_SHARING samples.
_SHARING_BATCHES = 10
_MAX_SHARING = 400
_SHARING_SECONDS = 120.0
# However large the samples are, each thread gets one if the memory holds them this many times over.
_MEMORY_MARGIN = 10
# Roughly, a batch holds this many copies of the values of each sample and of each configuration
# that is solved, and this many further bytes for each sample.
_COPIES_PER_SAMPLE = 3
_COPIES_PER_EVALUATION = 2
_SAMPLE_OVERHEAD_BYTES = 2000
# Each control variate takes about as long as drawing the random variables, so with a typical number
# of them that time grows by this factor.
_CONTROLS_FACTOR = 4
# The first size is doubled while it is at most this share of the size that an extended potential
# needs, since far smaller cells only add up the potential's periodic images. The share is a guess.
_TOO_SMALL_SHARE = 1 / 4
# A second partition is shifted by N/4, and is considered from this size on, where that is 2 cells.
_MIN_SHIFTED_SIZE = 8


def draw_variables(disorder_model: DisorderModel, address: Address) -> RandomVariables:
    """Draw the random variables of these samples, in the shape (samples, N, ..., N, per cell)."""
    shape = supercell_shape(disorder_model, address.size)
    uniforms = address.uniforms(Purpose.DISORDER, math.prod(shape))
    return disorder_model.variables(uniforms.reshape(-1, *shape))


class LatticeSampler:
    """The `Sampler` of a `Problem`. That protocol describes the public attributes and methods."""

    def __init__(
        self,
        evaluator: Evaluator,
        description: dict[str, Any],
        threads: int,
        options: SamplerOptions,
        asked_field: float,
    ) -> None:
        self._evaluator, self._threads, self._asked_field = evaluator, threads, asked_field
        self._disorder_model = disorder_model = evaluator.disorder_model
        self._dimension = disorder_model.lattice.dimension
        self._chooses_sizes = options.chooses_sizes
        # Only `estimate` draws rare defects on purpose. Given sample counts mean plain samples.
        evaluator.draws_rare_defects = options.chooses_sizes
        self._rare_defects: dict[int, RareDefects] = {}
        self._held_settings = {method.term: method.setting for method in options.recorded}
        self._methods: dict[Term, Method] = {}
        self._outcomes: dict[Term, Outcomes] = {}

        self.description = description
        self.largest_effect = evaluator.largest_effect
        self.has_kgrid = evaluator.has_kgrid
        self.size_step = disorder_model.field.min_size
        self.first_size = evaluator.first_size if self.size_step == 1 else self.size_step
        while not self.has_kgrid and self.first_size <= _TOO_SMALL_SHARE * disorder_model.min_size:
            self.first_size *= 2
        # By default, the variance reductions are on unless there is a fixed k-grid.
        self.reductions = {
            name: not self.has_kgrid if asked is None else checks.flag(name, asked)
            for name, asked in (("controls", options.controls), ("shifted", options.shifted))
        }
        self._controls = Controls(disorder_model) if self.reductions["controls"] else None
        is_random = disorder_model.rarity.any() or evaluator.is_twisted
        self._quantity = replace(
            evaluator.quantity,
            event=evaluator.quantity.event if is_random else 0.0,
            dimension=self._dimension,
            field=disorder_model.field.tesla,
        )

    @cached_property
    def min_size(self) -> int:
        return self._evaluator.min_size()

    @cached_property
    def decay_length(self) -> float:
        return self._evaluator.decay_length()

    def unresolved_error(self, pilot_size: int, size: int, curve: Floats) -> Floats:
        return self._evaluator.unresolved_error(pilot_size, size, curve)

    @property
    def remarks(self) -> list[str]:
        note = field_rounding_note(self._asked_field, self._disorder_model.field.tesla)
        return [note + self._evaluator.field_remark(self._asked_field)] if note else []

    @property
    def quantity(self) -> Quantity:
        # The first call of a user's function may have changed the number of values.
        if (energies := self._evaluator.quantity.energies) is not self._quantity.energies:
            self._quantity = replace(self._quantity, energies=energies)
        return self._quantity

    def flag_mutable_state(self, description: dict[str, Any]) -> None:
        self._evaluator.flag_mutable_state(description["observable"])

    def check(self, term: Term) -> float:
        sizes = [term.size, term.size // 2] if term.coupled else [term.size]
        # This raises unless the smallest supercell holds a whole number of flux quanta.
        self._disorder_model.field.quanta(sizes[-1])
        needed = self._sample_bytes(term) + max(map(self._evaluator.memory, sizes))
        if term.exhaustive:
            require_enumerable(self._evaluator, term.size)
        return needed

    def method(self, term: Term) -> Method:
        if term not in self._methods:
            self._methods[term] = self._new_method(term)
        return self._methods[term]

    def operations(self, size: int) -> Operations:
        """Count the operations of a sample without control variates, for fitting their costs."""
        assert isinstance(self._evaluator, SolverEvaluator)
        return self._evaluator.operations(size) + self._drawing(size)

    def batch_size(self, term: Term) -> int:
        method, evaluator = self.method(term), self._evaluator
        evaluations = evaluator.evaluations_per_sample(term.size, self._block_count(term))
        doubles = self.quantity.width * (_COPIES_PER_SAMPLE + _COPIES_PER_EVALUATION * evaluations)
        sample_bytes = 8 * doubles + self._sample_bytes(term) + evaluator.scratch(term.size)
        sample_bytes += _SAMPLE_OVERHEAD_BYTES
        max_bytes, max_seconds = float(_BATCH_BYTES), evaluator.batch_seconds
        if method.min_batch > 1:
            wanted_bytes = max(max_bytes, _MAX_SHARING * sample_bytes)
            max_bytes = min(wanted_bytes, max_bytes * _SHARING_BATCHES)
            max_seconds = _SHARING_SECONDS
        busy_threads = min(self._threads, machine.usable_memory() / _MEMORY_MARGIN / sample_bytes)
        by_memory = max(max_bytes / sample_bytes, busy_threads)
        by_time = max(max_seconds / method.cost, 1) * self._threads
        return max(1, math.floor(min(by_memory, by_time)))

    def outcome_count(self, term: Term) -> int:
        return len(self._all_outcomes(term).variables)

    def draw(self, term: Term, start: int, stop: int, seed: int, report: Report) -> Samples:
        address = Address(seed=seed, size=term.size, start=start, stop=stop)
        if term.exhaustive:
            outcomes = self._all_outcomes(term)
            return replace(
                self._evaluate(term, outcomes.variables[start:stop], address, report),
                probabilities=outcomes.probabilities[start:stop],
                distinct=int(outcomes.is_new[start:stop].sum()),
            )
        variables = draw_variables(self._disorder_model, address)
        report_samples, report_crystal = _split(report, 1 - self._crystal_control_share(term))
        if rare := self._rare_defects_at(term.size):
            drawn = rare.added_to(variables, address)
            # One address gives both supercells the same twist and random vectors, whose noise then
            # cancels in their difference.
            report_with, report_without = _split(report_samples, 0.5)
            with_defects = self._evaluate(term, drawn.variables, address, report_with)
            without = self._evaluate(term, drawn.without, address, report_without)
            samples = weighted_samples(with_defects, without, drawn.weights)
        else:
            samples = self._evaluate(term, variables, address, report_samples)
        return self._add_crystal_control(samples, address, report_crystal)

    def _drawing(self, size: int) -> Operations:
        """Count the work of drawing a supercell's random variables, and of counting its defects."""
        variables = len(self._disorder_model.cell_variables) * float(size) ** self._dimension
        factor = _CONTROLS_FACTOR if self._controls else 1
        return operations(python_random_variable=factor * variables)

    def _new_method(self, term: Term) -> Method:
        """Extend the evaluator's method by the term's blocks, control variates and rare defects."""
        disorder_model, evaluator = self._disorder_model, self._evaluator
        method = evaluator.method(term.size)
        if self._controls:
            method = evaluator.with_crystal_control(method, term.size)
        cost = 2 * method.cost if term.against_random_k else method.cost
        setting = method.setting
        if term.coupled:
            cost += evaluator.blocks_cost(term.size, self._block_count(term))
            of_blocks = evaluator.method(term.size // 2)
            setting += f", {of_blocks.setting}; partitions: {self._partitions(term)}"
        if tesla := disorder_model.field.tesla:
            setting += f"; {tesla:.12g} T"
        cost += self._drawing(term.size).seconds

        size, controls = self._counted_size(term.size), self._controls_of(term)
        rates = controls.rates(size, term.coupled, self._left_out(term.size)) if controls else []
        if self._has_twist_control(term) and not term.coupled:
            rates.append(TWIST_RATE)
        method = replace(
            method,
            setting=setting,
            cost=cost,
            events=size**self._dimension * float(disorder_model.rarity.sum()),
            control_rates=rates,
            leading_controls=controls.counts if controls else 0,
        )
        if rare := self._rare_defects_at(term.size):
            # Each sample is solved twice, with and without its rare defects.
            return replace(method, cost=2 * cost, events=0.0, event_weight=self._event_weight(rare))
        return method

    def _evaluate(
        self, term: Term, variables: RandomVariables, address: Address, report: Report
    ) -> Samples:
        """Compute Q for these supercells, what the term subtracts from it, and the controls."""
        started = time.perf_counter()
        fine_share = self.method(Term(term.size)).cost / self.method(term).cost
        report_fine, report_coarse = _split(report, fine_share)
        fine = self._evaluator.values(variables, address, report_fine)
        fine_seconds = time.perf_counter() - started

        counts, left_out = self._controls_of(term), self._left_out(term.size)
        counted = self._counted_variables(variables)
        fine_controls = counts.values(counted, left_out) if counts else np.zeros((len(counted), 0))
        controls, coarse = fine_controls, None
        if term.against_random_k:
            coarse = self._evaluator.zone_means(variables, address, report_coarse)
        elif term.coupled:
            blocks = self._cut(variables, term)
            coarse = self._evaluator.block_means(blocks, address, report_coarse)
            if counts:
                of_each = counts.values(self._counted_variables(np.concatenate(blocks)), left_out)
                of_blocks = of_each.reshape(*blocks.shape[:2], -1).mean(axis=1)
                controls = counts.of_difference(fine_controls, of_blocks)
        if self._has_twist_control(term):
            twists, _ = address.twists(self._dimension)
            wave = twist_wave(self._disorder_model.lattice.vectors, twists)
            fine_controls = np.hstack([fine_controls, wave])
            # This one serves Q alone, since the twists of the blocks cancel it in Q - Q^CV.
            controls = controls if term.coupled else fine_controls
        threads = min(self._threads, len(variables)) if self.method(term).is_threaded else 1
        return Samples(
            fine=fine,
            coarse=coarse,
            controls=controls,
            fine_controls=fine_controls,
            events=self._disorder_model.events(counted),
            fine_seconds=fine_seconds,
            seconds=time.perf_counter() - started,
            core_seconds=threads * fine_seconds,
        )

    def _crystal_control_share(self, term: Term) -> float:
        """Return the share of a sample's modelled time that `CrystalControl` takes."""
        if not self._controls:
            return 0.0
        plain = self._evaluator.method(term.size)
        controlled = self._evaluator.with_crystal_control(plain, term.size)
        return (controlled.cost - plain.cost) / self.method(term).cost

    def _add_crystal_control(self, samples: Samples, address: Address, report: Report) -> Samples:
        """Add `CrystalControl` to both Q and Q^CV, since the crystal cancels in Q - Q^CV anyway."""
        started = time.perf_counter()
        values = self._evaluator.crystal_control_values(address, report) if self._controls else None
        if values is None:
            return samples
        seconds = time.perf_counter() - started
        return replace(
            samples,
            fine=samples.fine + values,
            coarse=None if samples.coarse is None else samples.coarse + values,
            fine_seconds=samples.fine_seconds + seconds,
            seconds=samples.seconds + seconds,
            core_seconds=samples.core_seconds + min(self._threads, len(values)) * seconds,
        )

    def _sample_bytes(self, term: Term) -> float:
        """Return the bytes of a supercell and its blocks. Raise a ValueError unless they fit."""
        copies = 2 if term.coupled else 1
        return self._disorder_model.require_room(term.size, copies, self._chooses_sizes)

    def _all_outcomes(self, term: Term) -> Outcomes:
        if term not in self._outcomes:
            self._outcomes[term] = all_outcomes(self._evaluator, term)
        return self._outcomes[term]

    def _rare_defects_at(self, size: int) -> RareDefects | None:
        """Return the defects that are drawn on purpose at this size, if there are any."""
        if self._evaluator.draws_rare_defects and size not in self._rare_defects:
            window = self._evaluator.map_size
            self._rare_defects[size] = RareDefects(self._disorder_model, size, window)
        return self._rare_defects.get(size) or None

    def _event_weight(self, rare: RareDefects) -> Floats | float:
        """Return the largest weight that a rare event, which no sample has shown, could have.

        Only what the rare defects cause has their small weight. Other disorder counts in full, and
        so do the crystal's own levels, which the twist moves.
        """
        if not rare.is_all_disorder:
            return 1.0
        weight = np.maximum(rare.largest_weight, self._evaluator.crystal_event_share())
        return np.resize(weight, self.quantity.width) if np.ndim(weight) else float(weight)

    def _controls_of(self, term: Term) -> Controls | None:
        """Return the counts of defects and pairs that serve this term as control variates."""
        return None if term.against_random_k else self._controls

    def _left_out(self, size: int) -> Flags:
        """Flag the cell variables of rare defects, whose counts the weights already allow for."""
        if rare := self._rare_defects_at(size):
            return rare.cell_variables
        return np.zeros(len(self._disorder_model.cell_variables), bool)

    def _has_twist_control(self, term: Term) -> bool:
        """Return whether `twist_wave` removes noise of the twisted boundary conditions from Q."""
        return self._controls is not None and self._evaluator.twist_matters(term.size)

    def _counted_size(self, size: int) -> int:
        """Return the size of the region whose defects are counted: the window, or the supercell."""
        return min(size, self._evaluator.map_size or size)

    def _counted_variables(self, variables: RandomVariables) -> RandomVariables:
        size = self._counted_size(variables.shape[1])
        return variables if size == variables.shape[1] else around_origin(variables, size)

    def _cut(self, variables: RandomVariables, term: Term) -> RandomVariables:
        """Return the blocks for Q^CV. A local observable takes only the one around its sites."""
        if self._evaluator.map_size:
            return around_origin(variables, term.size // 2)[:, None]
        return cut_into_blocks(variables, self._partitions(term))

    def _block_count(self, term: Term) -> int:
        if not term.coupled:
            return 0
        return 1 if self._evaluator.map_size else self._partitions(term) * 2**self._dimension

    def _partitions(self, term: Term) -> int:
        """Return 2 if a second, shifted partition saves more variance than it costs, or else 1."""
        evaluator = self._evaluator
        if not self.reductions["shifted"] or term.size < _MIN_SHIFTED_SIZE or evaluator.map_size:
            return 1
        if held := re.search(r"partitions: (\d)", self._held_settings.get(term, "")):
            # A checkpoint's samples keep theirs, though the costs may have been fitted anew.
            return int(held[1])
        fine_cost, blocks = self.method(Term(term.size)).cost, 2**self._dimension
        with_one = fine_cost + evaluator.blocks_cost(term.size, blocks)
        with_two = fine_cost + evaluator.blocks_cost(term.size, 2 * blocks)
        return 2 if with_two < evaluator.shift_gain * with_one else 1


def _split(report: Report, share: float) -> tuple[Report, Report]:
    """Return the progress reports of two steps, of which the first is this share of the work."""
    return (
        lambda fraction: report(share * fraction),
        lambda fraction: report(share + (1 - share) * fraction),
    )
