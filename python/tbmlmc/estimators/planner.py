"""Decides what to sample next, from measured variances and modelled costs."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..protocol import Plan, Term
from ..running import Run
from ..statistics import cheapest_counts
from ..support import Floats
from .base import MOST_SAMPLES
from .ladder import LEAST_BASE_SAMPLES, LEAST_SAMPLES, Assessment, Ladder

FIRST_LEVELS = 3
_LEAST_PILOT = 8
_THIN_SAMPLES = 32
_MOST_PILOT = 256
_PILOT_SECONDS = 0.02
# A pilot is made large enough to hold this many defects, however dilute they are.
_PILOT_EVENTS = 40
# Each round aims at this share of the present error, so that plans rest on fresh variances.
_CONTINUATION = 0.5
# Aiming a little low saves a last round for the sake of one more sample.
_MARGIN = 0.97
# In modelled core-seconds: about twelve days.
_OUT_OF_REACH = 1e6
_LEVELS_TO_JUDGE_REACH = 5
WITHIN_TOLERANCE = "the error is within the tolerance."


@dataclass(frozen=True)
class Goal:
    tolerance: float
    confidence: float
    norm: str
    max_size: int


@dataclass(frozen=True)
class Stop:
    reason: str


class Planner:
    def __init__(self, run: Run, goal: Goal, has_deadline: bool) -> None:
        """Raises a ValueError if not even the smallest size can be computed."""
        self.sampler, self.cost = run.sampler, run.cost
        self.tolerance, self.max_size = goal.tolerance, goal.max_size
        self.has_deadline = has_deadline
        self.ladder = Ladder(
            run.sampler, run.ledger, goal.norm, goal.confidence, self._first_size()
        )
        run.tally_bytes(2 * FIRST_LEVELS)
        self.sampler.check(self.ladder.term(0, coupled=False))
        self._skip_small_sizes()

    def pilot(self, index: int) -> Plan:
        term = self.ladder.term(index, coupled=True)
        return {term: self._pilot_count(term)}

    def _first_size(self) -> int:
        """Lower than usual if `max_size` would leave too few levels to judge the bias."""
        size = self.sampler.first_size
        while size % 2 == 0 and size * 2 ** (FIRST_LEVELS - 1) > self.max_size:
            size //= 2
        return size if size <= self.max_size else 1

    def _skip_small_sizes(self) -> None:
        """With very dilute defects, nearly all samples of a small cell would be pristine."""
        while max(self.pilot(0).values()) > 4 * _MOST_PILOT and not self.obstacle(FIRST_LEVELS):
            self.ladder.first_size *= 2

    def obstacle(self, index: int) -> str | None:
        """Why size number `index` cannot be used, if so."""
        term = self.ladder.term(index, coupled=True)
        if term.size > self.max_size:
            return f"max_size = {self.max_size} allows no larger cell."
        try:
            self.sampler.check(term)
        except ValueError as error:
            return str(error)
        return None

    def forecast(self, state: Assessment) -> Plan:
        """A guess at the last plan of the run, with the present trends carried on."""
        height = len(state.plain)
        top = height - 1 + self._doublings(state, self.tolerance / 2, math.ceil)
        while top >= height and self.obstacle(top):
            top -= 1

        def carried_on(known: Floats) -> Floats:
            ratio = known[-1] / known[-2] if len(known) > 1 and known[-2] > 0 else 1
            return np.append(known, known[-1] * ratio ** np.arange(1, top + 2))

        later = dataclasses.replace(
            state,
            plain_variances=carried_on(state.plain_variances),
            coupled_variances=carried_on(state.coupled_variances),
        )
        return self._cheapest(later, top, self.tolerance / 2) or self.pilot(top)

    def next_step(self, state: Assessment) -> Plan | Stop:
        height = len(state.plain)
        obstacle = self.obstacle(height)
        if height < FIRST_LEVELS and not obstacle:
            return self.pilot(height)
        check = Term(state.plain[-1].size, against_random_k=True)
        if self.sampler.has_kgrid and self.ladder.count(check) < LEAST_SAMPLES:
            return {check: max(LEAST_SAMPLES, min(self._pilot_count(check) // 2, 32))}
        if state.total <= self.tolerance:
            return Stop(WITHIN_TOLERANCE)
        can_judge = height >= _LEVELS_TO_JUDGE_REACH and not (obstacle or self.has_deadline)
        if can_judge and self._hopeful_cost(state) > _OUT_OF_REACH:
            return Stop(_TOO_LONG)

        fixed = state.kgrid_bias + state.solver_bias
        if fixed >= self.tolerance:
            obstacle = (
                "the k-grid and the solver alone are biased by more than the tolerance. "
                "Use RandomK, or a finer grid and accuracy."
            )
        target = max(self.tolerance, _CONTINUATION * state.total)
        here = self._cheapest(state, height - 1, target - state.bias)
        if obstacle and state.plain[-1].size < self.sampler.least_size:
            obstacle += (
                f" Cells below size {self.sampler.least_size} are shorter than the mean free path, "
                "so their bias is unknown; a wider broadening shortens it."
            )
        if obstacle and state.bias >= self.tolerance:
            # The tolerance is lost, but the noise should not be what limits the result.
            budget = max(min(state.bias, 10 * self.tolerance), self.tolerance) / 2
            if state.statistical <= budget:
                return Stop(f"the bias exceeds the tolerance: {obstacle}")
            here = self._cheapest(state, height - 1, max(budget, _CONTINUATION * state.statistical))
        elif obstacle and not here:
            here = self._cheapest(state, height - 1, _CONTINUATION * state.statistical)
        elif not obstacle:
            left = target - fixed - state.cell_bias.bound / 2**state.cell_bias.rate
            above = self._cheapest(state, height, left)
            if not here or (above and self.cost(above) < self.cost(here)):
                here = self.pilot(height)
        if not self.has_deadline and self.cost(here) > _OUT_OF_REACH:
            return Stop(_TOO_LONG)
        return self._sharper_bias(state, self.cost(here) / 2) or self._gradual(here)

    def _gradual(self, plan: Plan) -> Plan:
        """A thin level at most doubles, since its variance falls as more controls can be fitted."""
        counts = {term: self.ladder.count(term) for term in plan}
        thin = {t: 2 * n for t, n in counts.items() if LEAST_SAMPLES <= n < _THIN_SAMPLES}
        return {term: min(count, thin.get(term, count)) for term, count in plan.items()}

    def _pilot_count(self, term: Term) -> int:
        method = self.sampler.method(term)
        count = min(max(_PILOT_SECONDS / method.cost, _LEAST_PILOT), _MOST_PILOT)
        # Defects too rare to matter at this tolerance need not be seen.
        if method.events > 0 and self.sampler.largest_effect > self.tolerance / 20:
            count = max(count, _PILOT_EVENTS / method.events)
        return math.ceil(min(count, MOST_SAMPLES))

    def _cheapest(self, state: Assessment, top: int, budget: float) -> Plan:
        """The best choice of coarsest level and counts for a statistical error of `budget`."""
        if not 0 < budget < math.inf:
            return {}
        present = state.variances(state.base, len(state.plain) - 1)
        variance = float(np.sum(present / [level.samples for level in state.levels]))
        # The confidence factor changes slowly, so the present one serves.
        target = variance * (_MARGIN * budget / state.statistical) ** 2 if state.statistical else 1
        plans = []
        for base in range(top + 1):
            terms = [self.ladder.term(i, coupled=i > base) for i in range(base, top + 1)]
            floors = [self.ladder.count(term) or self._pilot_count(term) for term in terms]
            floors[0] = max(floors[0], LEAST_BASE_SAMPLES)
            costs = np.array([self.sampler.method(term).cost for term in terms])
            counts = cheapest_counts(state.variances(base, top), costs, np.array(floors), target)
            plans.append(dict(zip(terms, map(int, counts), strict=True)))
        best = min(plans, key=self.cost)
        # Every round must get somewhere, even where the model says that nothing is missing.
        return best if self.cost(best) > 0 else {t: math.ceil(1.2 * n) for t, n in best.items()}

    def _sharper_bias(self, state: Assessment, allowance: float) -> Plan:
        """More samples where noise inflates the bias bound, if they cost less than `allowance`."""
        if state.cell_bias.bound > self.tolerance / 10:
            for level, bounds in zip(state.coupled[-3:], state.corrections[-3:], strict=True):
                plan = {Term(level.size, coupled=True): 2 * level.samples}
                if bounds.high > 1.3 * bounds.low and self.cost(plan) < allowance:
                    return plan
        return {}

    def _doublings(self, state: Assessment, bias: float, rounding: Callable[[float], int]) -> int:
        """How many more sizes it takes to bring the cell's bias down to `bias`."""
        bound, rate = state.cell_bias
        by_trend = math.log2(max(bound / bias, 1)) / max(rate, 1) if bound < math.inf else 0
        by_length = math.ceil(math.log2(self.sampler.least_size / state.plain[-1].size))
        return min(max(rounding(by_trend), by_length), 8)

    def _hopeful_cost(self, state: Assessment) -> float:
        """A low estimate of what the whole tolerance would cost."""
        top = len(state.plain) - 1
        index = top + self._doublings(state, self.tolerance, math.floor)
        if index > top and self.obstacle(index):
            return 0.0 if self.sampler.has_kgrid else math.inf
        sampling = self.cost(self._cheapest(state, top, self.tolerance))
        return max(sampling / 4, self.cost(self.pilot(index)))


_TOO_LONG = (
    "the tolerance is out of reach: it would take weeks of core time or more memory than there "
    "is. Loosen it, widen the smoothing, or give max_seconds to go as far as that allows."
)
