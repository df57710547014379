"""Draws the samples of an open wire, for its conductance or its localisation length.

A wire has no periodic supercell. A conductance has a single size, which is its length, and so no
finite-size bias. A sample of a localisation length of size N discards its first N periods, in which
the solutions depend on their start, and measures their decay over N more. Its control variate
measures the two halves of the same stretch, each after discarding only N/2 periods. So the
correction is just the effect of the start, which falls exponentially with N.
"""

import math
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..disorder import Configuration, Defects, DisorderModel, arrays_of
from ..models import band_degeneracy
from ..observables import MAX_LENGTH, WireRequest
from ..protocol import DecayLength, Method, Quantity, Report, SamplerOptions, Samples, Term
from ..solvers import Pieces, Sweeps
from ..support import Floats, checks, machine
from .streams import Address, Purpose

# The limits on a batch, in bytes and in modelled seconds for each thread. They change no result.
_BATCH_BYTES, _BATCH_SECONDS = 16e6, 2.0
# Starting a team of threads can take milliseconds, so a batch for several may be this large. With
# the limit above, two threads were measured to be slower than one.
_THREADED_BATCH_BYTES = 256e6
# `estimate` tries no size of a localisation length whose sample takes more modelled core-seconds
# than this at one energy. Finding that ξ is longer then takes some seconds for each energy.
_MAX_SAMPLE_SECONDS = 0.5
# The first size of a localisation length, and the fewest doublings of it that are always allowed.
_FIRST_SIZE, _MIN_DOUBLINGS = 16, 4


def wire_sampler(
    request: WireRequest, description: dict[str, Any], threads: int, options: SamplerOptions
) -> "WireSampler":
    """Return the sampler of the request's kind."""
    kind = LocalisationSampler if request.length is None else ConductanceSampler
    return kind(request, description, threads, options)


class WireSampler(ABC):
    """A `Sampler` of a wire. That protocol describes the public attributes and methods."""

    first_size: int
    size_step = 1
    has_kgrid = False
    largest_effect = math.inf
    min_size = 1
    decay_length = math.inf

    def __init__(
        self,
        request: WireRequest,
        description: dict[str, Any],
        threads: int,
        options: SamplerOptions,
    ) -> None:
        self._request, self._disorder_model = request, request.disorder_model
        self._threads, self._options = threads, options
        self._sweeps = Sweeps(self._disorder_model, request.quantity.energies, bool(request.length))
        self.description, self.remarks = description, list[str]()
        for name in ("controls", "shifted"):
            if (asked := getattr(options, name)) is not None:
                checks.flag(name, asked)
        # Neither variance reduction applies to a wire.
        self.reductions = {"controls": False, "shifted": False}
        self._set_sizes()

    @cached_property
    def quantity(self) -> Quantity:
        quantity = replace(self._quantity(), dimension=1, field=self._disorder_model.field.tesla)
        return quantity if self._disorder_model.rarity.any() else replace(quantity, event=0.0)

    def unresolved_error(self, pilot_size: int, size: int, curve: Floats) -> Floats:
        return np.zeros_like(curve)

    def flag_mutable_state(self, description: dict[str, Any]) -> None:
        return

    def check(self, term: Term) -> float:
        if term.exhaustive:
            raise ValueError('"all" cannot list the configurations of a wire. Give a sample count.')
        return self._threads * self._sweeps.sample_bytes(self._periods(term))

    def method(self, term: Term) -> Method:
        seconds = self._sweeps.operations(self._periods(term)).seconds
        return Method(solver=Sweeps.name, setting=Sweeps.name, cost=seconds)

    def outcome_count(self, term: Term) -> int:
        raise NotImplementedError

    def batch_size(self, term: Term) -> int:
        per_sample = self._sweeps.sample_bytes(self._periods(term)) + 64 * self.quantity.width
        size = _BATCH_BYTES if self._threads == 1 else _THREADED_BATCH_BYTES
        size = min(max(size, self._threads * per_sample), machine.usable_memory() / 4)
        by_time = max(_BATCH_SECONDS / self.method(term).cost, 1) * self._threads
        return max(1, math.floor(min(size / per_sample, by_time)))

    def draw(self, term: Term, start: int, stop: int, seed: int, report: Report) -> Samples:
        address, started = Address(seed, term.size, start, stop), time.perf_counter()
        share = self.method(term.plain).cost / self.method(term).cost
        fine = self._values(address, lambda done: report(share * done))
        fine_seconds, coarse = time.perf_counter() - started, None
        if term.coupled:
            coarse = self._coarse_values(address, lambda done: report(share + (1 - share) * done))
        no_controls = np.zeros((stop - start, 0))
        return Samples(
            fine=fine,
            coarse=coarse,
            controls=no_controls,
            fine_controls=no_controls,
            events=np.zeros(stop - start, int),
            fine_seconds=fine_seconds,
            seconds=time.perf_counter() - started,
            core_seconds=min(self._threads, stop - start) * fine_seconds,
        )

    @abstractmethod
    def evaluate(self, configuration: Configuration | None) -> Floats:
        """Return the observable of one configuration, or of the clean wire."""

    @abstractmethod
    def _set_sizes(self) -> None:
        """Set the attributes that depend on what a size means for this observable."""

    @abstractmethod
    def _quantity(self) -> Quantity: ...

    @abstractmethod
    def _periods(self, term: Term) -> int:
        """Return the number of disordered periods that one sample sweeps through."""

    @abstractmethod
    def _values(self, address: Address, report: Report) -> Floats: ...

    def _coarse_values(self, address: Address, report: Report) -> Floats:
        raise NotImplementedError

    def _pieces(self, address: Address, drawn: int, origin: int = 0) -> Pieces:
        """Return the wires from the period `origin` on. `drawn` periods have disorder."""
        model, halo = self._disorder_model, self._sweeps.halo
        count, samples = len(model.cell_variables), address.stop - address.start

        def pieces(first: int, end: int) -> Defects:
            periods = origin + np.arange(first - halo, end + halo)
            is_inside = (periods >= origin) & (periods < drawn)
            uniforms = np.full((samples, len(periods), count), 0.5)
            if (inside := np.flatnonzero(is_inside)).size:
                low, high = count * int(periods[inside[0]]), count * int(periods[inside[-1]] + 1)
                numbers = address.some_uniforms(Purpose.DISORDER, drawn * count, low, high)
                uniforms[:, inside[0] : inside[-1] + 1] = numbers.reshape(samples, -1, count)
            return _cut(model.defects_of_stretch(uniforms, is_inside), halo, halo + end - first)

        return pieces


def _cut(defects: Defects, first: int, end: int) -> Defects:
    """Return the defects of a range of the periods."""
    changes = None if defects.changes is None else defects.changes[:, first:end]
    return Defects(defects.vacant[:, first:end], changes)


def _between_leads(model: DisorderModel, wire: Configuration, margin: int) -> Defects:
    """Return the defects of one wire as a batch, with so many clean periods before and after it."""
    padded = model.checked(np.pad(wire.vacant, [(margin, margin), (0, 0)]))
    padded.defects[margin:-margin] = wire.defects
    for name, array in arrays_of(padded).items():
        array[margin:-margin] = arrays_of(wire)[name]
    vacant, changes = model.defects_of(padded)[:2]
    return Defects(vacant[None], None if changes is None else changes[None])


class ConductanceSampler(WireSampler):
    """Its only size is the wire's length."""

    largest_effect = 0.0

    def _set_sizes(self) -> None:
        self.first_size = self.size_step = self._length = self._request.length or 1

    def check(self, term: Term) -> float:
        self._require_length(term.size)
        if term.coupled:
            raise ValueError("a conductance has a single size, and so no multilevel sum.")
        return super().check(term)

    def evaluate(self, configuration: Configuration | None) -> Floats:
        if configuration is None:
            return self._sweeps.channels.astype(float)
        self._require_length(configuration.size)
        margin = 2 * self._sweeps.margin
        defects = _between_leads(self._disorder_model, configuration, margin)

        def pieces(first: int, end: int) -> Defects:
            return _cut(defects, margin + first, margin + end)

        return np.exp(
            self._sweeps.log_transmissions(pieces, 1, self._length, self._threads, None)[0]
        )

    def _require_length(self, size: int) -> None:
        if size != self._length:
            raise ValueError(
                f"the size of a conductance is its length, which is {self._length}, and not {size}."
            )

    def _quantity(self) -> Quantity:
        """Set `event`, the effect of a rare wire that no sample has met, to one channel."""
        lattice, channels = self._disorder_model.lattice, self._sweeps.channels
        step = np.minimum(channels, 1 if lattice.is_large else band_degeneracy(lattice))
        return replace(self._request.quantity, event=np.hstack([step, step * channels, step]) * 1.0)

    def _periods(self, term: Term) -> int:
        return self._length

    def _values(self, address: Address, report: Report) -> Floats:
        pieces, samples = self._pieces(address, self._length), address.stop - address.start
        logarithms = self._sweeps.log_transmissions(
            pieces, samples, self._length, self._threads, report
        )
        return self._request.finish(logarithms)


class LocalisationSampler(WireSampler):
    """Its values are the decay rates 1/ξ, in 1/Å."""

    first_size = _FIRST_SIZE

    def _set_sizes(self) -> None:
        self._period = self._disorder_model.lattice.cell_area
        self.min_size = self._disorder_model.extent

    def unresolved_error(self, pilot_size: int, size: int, curve: Floats) -> Floats:
        """Nothing bounds the bias until a sample is longer than the localisation length."""
        lengths = np.minimum(curve, self._longest) / self._period
        is_too_short = pilot_size < np.maximum(
            np.rint(DecayLength.MIN_DECAY * lengths), self.min_size
        )
        return np.where(is_too_short, math.inf, 0)

    def evaluate(self, configuration: Configuration | None) -> Floats:
        raise ValueError(
            "a localisation length belongs to an infinite disordered wire, and not to one "
            "configuration or to the clean one. tb.Conductance has a value for those."
        )

    @cached_property
    def _longest(self) -> float:
        """The longest ξ that is measured, in Å."""
        size, energies = _FIRST_SIZE * 2**_MIN_DOUBLINGS, len(self._request.quantity.energies)
        while 4 * size <= MAX_LENGTH and (
            self.method(Term(2 * size)).cost < _MAX_SAMPLE_SECONDS * energies
            or size < self.min_size
        ):
            size *= 2
        return (
            (size if self._options.chooses_sizes else MAX_LENGTH)
            * self._period
            / DecayLength.MIN_DECAY
        )

    def _quantity(self) -> Quantity:
        """Set `event`, the effect of a rare defect that no sample has met, to one e-fold."""
        quantity = self._request.quantity
        function = DecayLength(len(quantity.energies), self._period, self._longest)
        return replace(quantity, function=function, event=1 / self._period)

    def _periods(self, term: Term) -> int:
        return (4 if term.coupled else 2) * term.size

    def _values(self, address: Address, report: Report) -> Floats:
        return self._rates(address, 0, address.size, report)

    def _coarse_values(self, address: Address, report: Report) -> Floats:
        half = address.size // 2
        first = self._rates(address, half, half, lambda done: report(done / 2))
        return (
            first + self._rates(address, 2 * half, half, lambda done: report((1 + done) / 2))
        ) / 2

    def _rates(self, address: Address, origin: int, size: int, report: Report) -> Floats:
        """Return 1/ξ from a sample of this size that starts at a period of the drawn wires."""
        pieces = self._pieces(address, 2 * address.size + self._sweeps.halo, origin)
        samples = address.stop - address.start
        decays = self._sweeps.decays(pieces, samples, (size, 2 * size), self._threads, report)
        if not np.isfinite(decays).all():
            raise ValueError(
                "the wire is cut in two in one of the samples, so its localisation length is zero. "
                "If vacancies cut it, take fewer, only those on an edge, or a wider wire."
            )
        return decays / (size * self._period)
