"""Runs one level of an estimator: draws its samples in batches, or enumerates its outcomes."""

import dataclasses

from . import machine
from .arrays import Floats
from .interrupts import uninterrupted
from .progress import Progress
from .protocol import Sampler, Samples, Term
from .result import Level
from .tally import GROUPS, Statistics, Tally, WeightedTally


@dataclasses.dataclass
class _Effort:
    events: int = 0
    seconds: float = 0.0
    fine_seconds: float = 0.0

    def add(self, samples: Samples, skipped: int = 0, fine_only: bool = False) -> None:
        share = 1 - skipped / len(samples.fine)
        self.events += int(samples.events[skipped:].sum())
        self.seconds += share * (samples.fine_seconds if fine_only else samples.seconds)
        self.fine_seconds += share * samples.fine_seconds


class SizeRun:
    """The samples of one size so far. Those of Q - Q^CV count towards Q alone as well."""

    def __init__(self, sampler: Sampler, size: int) -> None:
        self.size = size
        self.plain = Term(size)
        self.coupled = Term(size, coupled=True)
        self._sampler = sampler
        self._tallies: dict[Term, Tally] = {}
        self._efforts: dict[Term, _Effort] = {}

    def count(self, term: Term) -> int:
        return self._tallies[term].count if term in self._tallies else 0

    def extend(self, term: Term, count: int, progress: Progress) -> None:
        """Draw samples of `term` until there are `count`."""
        cost, step = self._sampler.cost(term), self._sampler.batch_size(term)
        for start in range(self.count(term), count, step):
            stop = min(start + step, count)
            with progress.step(f"N = {self.size}", cost * (stop - start)) as report:
                samples = self._sampler.draw(term, start, stop, report)
                with uninterrupted():
                    self._add(term, start, samples)

    def is_blind(self, term: Term) -> bool:
        """True if no sample held a defect, so that their scatter says nothing of the error."""
        return self._efforts[term].events == 0 and self._sampler.expected_events(self.size) > 0

    def level(self, term: Term, error_is_known: bool = True) -> Level:
        values = self._tallies[term].statistics(error_is_known)
        fine = self._tallies[self.plain].statistics(error_is_known) if term.coupled else values
        return _level(
            self._sampler, term, self.count(term), False, values, fine, self._efforts[term]
        )

    def _add(self, term: Term, start: int, samples: Samples) -> None:
        self._feed(term, samples.values, samples.controls).add(samples)
        known = self.count(self.plain) - start
        if term.coupled and known < len(samples.fine):
            effort = self._feed(self.plain, samples.fine[known:], samples.fine_controls[known:])
            effort.add(samples, known, fine_only=True)

    def _feed(self, term: Term, values: Floats, controls: Floats) -> _Effort:
        if term not in self._tallies:
            self._tallies[term] = Tally(values.shape[1], self._sampler.control_rates(term))
            self._efforts[term] = _Effort()
        self._tallies[term].add(values, controls)
        return self._efforts[term]


def enumerated_level(sampler: Sampler, term: Term, progress: Progress, work: float) -> Level:
    values, fine = WeightedTally(), WeightedTally()
    effort, distinct = _Effort(), 0
    with progress.step(f"N = {term.size}", work) as report:
        for part in sampler.enumerate(term, report):
            values.add(part.samples.values, part.probabilities)
            fine.add(part.samples.fine, part.probabilities)
            effort.add(part.samples)
            distinct += part.distinct
    return _level(sampler, term, distinct, True, values.statistics(), fine.statistics(), effort)


def check_tally_memory(sampler: Sampler, levels: int) -> None:
    energies = len(sampler.quantity.energies)
    what = f"a run of {levels} levels with {energies:,} energies"
    machine.threads_that_fit(1, 4 * 8 * GROUPS * energies * levels, what)


def _level(
    sampler: Sampler,
    term: Term,
    samples: int,
    exact: bool,
    values: Statistics,
    fine: Statistics,
    effort: _Effort,
) -> Level:
    return Level(
        size=term.size,
        samples=samples,
        exact=exact,
        solver=sampler.solver(term.size),
        mean=values.mean,
        variance=values.variance,
        stderr=values.stderr,
        seconds=effort.seconds,
        fine_mean=fine.mean,
        fine_variance=fine.variance,
        fine_seconds=effort.fine_seconds,
        _deviations=values.deviations,
        _fine_deviations=fine.deviations,
    )
