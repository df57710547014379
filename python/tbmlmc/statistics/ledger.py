"""All samples of a run so far, as running statistics for each term."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..protocol import Level, Sampler, Samples, Term
from ..support.arrays import Floats
from .tally import Tally, WeightedTally


@dataclass
class Record:
    term: Term
    solver: str
    method: str
    """Samples of another method are not pooled with these."""
    expects_events: bool
    tally: Tally | WeightedTally
    events: int = 0
    distinct: int = 0
    seconds: float = 0.0
    fine_seconds: float = 0.0

    def state(self) -> dict[str, Any]:
        return vars(self) | {"term": dataclasses.asdict(self.term), "tally": self.tally.state()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Record:
        term = Term(**state["term"])
        tally = (WeightedTally if term.exhaustive else Tally).from_state(state["tally"])
        return dataclasses.replace(cls(**state), term=term, tally=tally)


class Ledger:
    """Samples of Q - Q^CV count towards Q alone as well."""

    def __init__(self, records: Iterable[Record] = ()) -> None:
        self.records = {record.term: record for record in records}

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
            new = dataclasses.replace(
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
            method, width = sampler.method(term), values.shape[1]
            rates = np.array(method.control_rates, float)
            tally = WeightedTally(width) if term.exhaustive else Tally(width, rates)
            self.records[term] = Record(
                term, method.solver, method.setting, method.events > 0, tally
            )
        record = self.records[term]
        record.tally.add(values, extra)
        record.events += int(effort.events.sum())
        record.distinct += effort.distinct
        record.seconds += effort.seconds
        record.fine_seconds += effort.fine_seconds
