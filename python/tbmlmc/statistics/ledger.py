"""All samples of a run so far, as running statistics for each term."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..protocol import Level, Sampler, Samples, Term
from ..support import Floats
from .tally import Tally, WeightedTally


def tally_for(term: Term) -> type[Tally | WeightedTally]:
    return WeightedTally if term.exhaustive else Tally


@dataclass
class Record:
    term: Term
    solver: str
    method: str
    """The `setting` of its method."""
    expects_events: bool
    tally: Tally | WeightedTally
    events: int = 0
    distinct: int = 0
    seconds: float = 0.0
    fine_seconds: float = 0.0


@dataclass
class Ledger:
    """Samples of Q - Q^CV count towards Q alone as well."""

    records: dict[Term, Record] = field(default_factory=dict)

    def count(self, term: Term) -> int:
        return self.records[term].tally.count if term in self.records else 0

    def add(self, sampler: Sampler, term: Term, samples: Samples) -> None:
        """Takes the samples that come next in `term`."""
        plain, start = Term(term.size), self.count(term)
        if samples.probabilities is not None:
            both = np.hstack([samples.values, samples.fine])
            self._feed(sampler, term, both, samples.probabilities, samples)
            return
        self._feed(sampler, term, samples.values, samples.controls, samples)
        known = self.count(plain) - start
        if term.coupled and known < len(samples.fine):
            seconds = samples.fine_seconds * (1 - known / len(samples.fine))
            new = replace(
                samples, events=samples.events[known:], seconds=seconds, fine_seconds=seconds
            )
            self._feed(sampler, plain, samples.fine[known:], samples.fine_controls[known:], new)

    def is_blind(self, term: Term) -> bool:
        """True if no sample held a defect, so that their scatter says nothing of the error."""
        record = self.records[term]
        return record.events == 0 and record.expects_events and not term.exhaustive

    def level(self, term: Term, error_is_known: bool = True) -> Level:
        record = self.records[term]
        values = fine = record.tally.statistics(error_is_known)
        if term.exhaustive:
            values, fine = values.halves()
        elif term.coupled:
            fine = self.records[Term(term.size)].tally.statistics(error_is_known)
        return Level(
            size=term.size,
            samples=record.distinct if term.exhaustive else record.tally.count,
            exact=term.exhaustive,
            solver=record.solver,
            mean=values.mean,
            variance=values.variance,
            stderr=values.stderr,
            seconds=record.seconds,
            fine_mean=fine.mean,
            fine_variance=fine.variance,
            fine_seconds=record.fine_seconds,
            deviations=values.deviations,
            fine_deviations=fine.deviations,
        )

    def _feed(
        self, sampler: Sampler, term: Term, values: Floats, extra: Floats, effort: Samples
    ) -> None:
        if term not in self.records:
            method = sampler.method(term)
            tally = tally_for(term).starting_at(values[0], np.array(method.control_rates, float))
            self.records[term] = Record(
                term, method.solver, method.setting, method.events > 0, tally
            )
        record = self.records[term]
        record.tally.add(values, extra)
        record.events += int(effort.events.sum())
        record.distinct += effort.distinct
        record.seconds += effort.seconds
        record.fine_seconds += effort.fine_seconds
