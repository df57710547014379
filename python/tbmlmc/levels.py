"""Runs one level of an estimator: draws its samples in batches, or enumerates its outcomes."""

import warnings

from . import machine
from .progress import Progress
from .protocol import Sampler, Samples, Term
from .result import Level
from .tally import GROUPS, Statistics, Tally, WeightedTally


class LevelRun:
    """The samples of one term so far."""

    def __init__(self, sampler: Sampler, term: Term) -> None:
        self.term = term
        self._sampler = sampler
        width = len(sampler.quantity.energies)
        self._values = Tally(width)
        self._fine = Tally(width) if term.coupled else self._values
        self._events = 0
        self._clock = _Clock()

    @property
    def count(self) -> int:
        return self._values.count

    def extend(self, count: int, progress: Progress) -> None:
        """Draw samples until there are `count`."""
        cost, step = self._sampler.cost(self.term), self._sampler.batch_size(self.term)
        for start in range(self.count, count, step):
            stop = min(start + step, count)
            with progress.step(f"N = {self.term.size}", cost * (stop - start)) as report:
                samples = self._sampler.draw(self.term, start, stop, report)
            self._values.add(samples.values)
            if self.term.coupled:
                self._fine.add(samples.fine)
            self._events += samples.events
            self._clock.add(samples)

    def level(self) -> Level:
        blind = self._events == 0 and self._sampler.expected_events(self.term.size) > 0
        if blind and self.count > 1:
            warnings.warn(
                f"none of the {self.count} samples at size {self.term.size} holds a defect, so "
                "the error is unknown. Take more samples.",
                stacklevel=3,
            )
        values, fine = (tally.statistics(not blind) for tally in (self._values, self._fine))
        return _level(self._sampler, self.term, self.count, False, values, fine, self._clock)


def enumerated_level(sampler: Sampler, term: Term, progress: Progress, work: float) -> Level:
    values, fine = (WeightedTally(len(sampler.quantity.energies)) for _ in range(2))
    clock, distinct = _Clock(), 0
    with progress.step(f"N = {term.size}", work) as report:
        for part in sampler.enumerate(term, report):
            values.add(part.samples.values, part.probabilities)
            fine.add(part.samples.fine, part.probabilities)
            clock.add(part.samples)
            distinct += part.distinct
    return _level(sampler, term, distinct, True, values.statistics(), fine.statistics(), clock)


def check_tally_memory(sampler: Sampler, levels: int) -> None:
    energies = len(sampler.quantity.energies)
    what = f"a run of {levels} levels with {energies:,} energies"
    machine.threads_that_fit(1, 4 * 8 * GROUPS * energies * levels, what)


class _Clock:
    seconds = 0.0
    fine_seconds = 0.0

    def add(self, samples: Samples) -> None:
        self.seconds += samples.seconds
        self.fine_seconds += samples.fine_seconds


def _level(
    sampler: Sampler,
    term: Term,
    samples: int,
    exact: bool,
    values: Statistics,
    fine: Statistics,
    clock: _Clock,
) -> Level:
    return Level(
        size=term.size,
        samples=samples,
        exact=exact,
        solver=sampler.solver(term.size),
        mean=values.mean,
        variance=values.variance,
        stderr=values.stderr,
        seconds=clock.seconds,
        fine_mean=fine.mean,
        fine_variance=fine.variance,
        fine_seconds=clock.fine_seconds,
        _deviations=values.deviations,
        _fine_deviations=fine.deviations,
    )
