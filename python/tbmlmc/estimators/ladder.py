"""The doubling sizes of an adaptive run, and how many samples of each are of use."""

import math
from dataclasses import replace

from ..protocol import TWIST_RATE, Plan, Sampler, Term
from ..running import Run
from ..statistics import LEAST_SAMPLES, samples_for
from .goal import Goal

FIRST_LEVELS = 3
# The trend of the corrections is followed for this many doublings beyond the largest of them.
_REACH = 2
_MOST_PILOT = 32
_PILOT_SECONDS = 0.02


class Ladder:
    """It counts the survey's samples together with any that an earlier plan has left."""

    def __init__(self, run: Run, goal: Goal) -> None:
        """Raises a ValueError if not even the smallest size can be computed."""
        self._run, self._goal = run, goal
        self._obstacles: dict[Term, str | None] = {}
        self._rungs: list[Term] = []
        self._rungs_of = run.sampler
        # Lower than usual if `max_size` would leave too few levels to judge the bias.
        size = self.sampler.first_size
        step = self.sampler.size_step
        while size % (2 * step) == 0 and size * 2 ** (FIRST_LEVELS - 1) > goal.max_size:
            size //= 2
        self._usual_first = size if size <= goal.max_size else step
        if step > goal.max_size:
            raise ValueError(
                f"max_size must be at least {step}, the smallest size that holds the field."
            )
        self.sampler.check(Term(self.first))

    @property
    def first(self) -> int:
        """That of the hierarchy that a checkpoint holds, if any, so that its samples count."""
        terms = self._run.ledger.records
        held = min((t.size for t in terms), default=0) * any(t.survey or t.coupled for t in terms)
        is_usable = self._usual_first < held <= self._goal.max_size // 2 ** (FIRST_LEVELS - 1)
        return held if is_usable else self._usual_first

    @property
    def sampler(self) -> Sampler:
        return self._run.sampler

    def rung(self, size: int) -> Term:
        """The first size has no control variate."""
        return Term(size, coupled=size > self.first)

    @property
    def rungs(self) -> list[Term]:
        """Those that have samples, as far as they follow each other."""
        if self._rungs_of is not self.sampler or self._rungs[:1] != [Term(self.first)]:
            self._rungs, self._rungs_of = [], self.sampler
        while self.count(term := self.rung(self.first * 2 ** len(self._rungs))):
            self._rungs = [*self._rungs, term]
        return self._rungs

    @property
    def next_rung(self) -> Term:
        return self.rung(self.first * 2 ** len(self.rungs))

    @property
    def top(self) -> int:
        return max(self.next_rung.size // 2, self.first)

    @property
    def reach(self) -> int:
        """The largest size whose bias can be told. Without a cost model, none is risked."""
        is_modelled = self.sampler.method(Term(self.first)).is_modelled
        return self.top * 2 ** (is_modelled * min(_REACH, max(len(self.rungs) - 2, 0)))

    def sizes_up_to(self, largest: int) -> list[int]:
        """Where the answer may be drawn: at the top, its doublings, and halfway between them."""
        doublings = (self.top * 2**n for n in range(largest.bit_length()))
        sizes = sorted({size for n in doublings for size in (n, n + n // 2) if size <= largest})
        return [size for size in sizes if not self.obstacle(Term(size))]

    def obstacle(self, term: Term) -> str | None:
        """Why it cannot be sampled, if so."""
        if term.size > self._goal.max_size:
            return f"max_size = {self._goal.max_size} allows no larger cell."
        if term not in self._obstacles:
            self._obstacles[term] = None
            try:
                self._run.check(term)
            except ValueError as error:
                self._obstacles[term] = str(error)
        return self._obstacles[term]

    def least_count(self, term: Term) -> int:
        method = self.sampler.method(term)
        of_twist = TWIST_RATE in method.control_rates
        return samples_for(max(method.leading_controls, 2) + of_twist)

    def pilot_count(self, term: Term) -> int:
        if 2 * term.size < self.sampler.least_size:
            return self.least_count(term)
        quick = min(_PILOT_SECONDS / self.sampler.method(term).cost, _MOST_PILOT)
        return max(math.ceil(quick), self.least_count(term))

    def sources(self, term: Term) -> list[Term]:
        both = (
            Term(term.size, term.coupled, term.against_random_k, survey=s) for s in (True, False)
        )
        return [t for t in both if self._run.ledger.count(t) >= LEAST_SAMPLES]

    def count(self, term: Term) -> int:
        return sum(map(self._run.ledger.count, self.sources(term)))

    def filled(self, term: Term, count: float) -> Plan:
        """What the survey must reach for the term to have that many samples."""
        own, missing = replace(term, survey=True), math.ceil(count) - self.count(term)
        held = self._run.ledger.count(own)
        return {own: max(held + missing, LEAST_SAMPLES)} if missing > 0 else {}
