"""Decides what to sample next: more of the survey, or the answer itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..protocol import Plan, Term
from ..running import Run
from . import reasons, stages
from .design import NO_DESIGN, Design, Designer
from .evidence import Evidence
from .forecast import duration
from .goal import MOST_BIAS, Goal
from .survey import Survey
from .verdict import Verdict, judge

# In modelled core-seconds: about twelve days, and the last step of a search for anything at all.
_OUT_OF_REACH = 1e6
_LONGEST_SEARCH = 10.0
_LEVELS_TO_JUDGE_REACH = 5
_MOST_DOUBLINGS = 10
# A sum that missed the tolerance grows by this factor at least.
_LEAST_GROWTH = 1.15


@dataclass(frozen=True)
class Stop:
    reason: str | None
    """None if the tolerance is met."""


class Planner:
    """Each step follows from the samples so far, and never from the clock."""

    def __init__(self, run: Run, goal: Goal, has_deadline: bool) -> None:
        self._run, self._goal, self.has_deadline = run, goal, has_deadline
        self.evidence = evidence = Evidence(run, goal)
        self._ladder, self._designer = evidence.ladder, Designer(run, evidence)
        self.survey = Survey(run, evidence, self._designer)
        run.tally_bytes(self.survey.first_plan())

    @property
    def is_answering(self) -> bool:
        plan = self._run.state.plan
        return bool(plan) and not any(term.survey for term in plan)

    def verdict(self, terms: Sequence[Term]) -> Verdict:
        return judge(self.evidence, self._goal, terms)

    def next_step(self) -> Plan | Stop:
        """Once the plan in the run's state is complete."""
        state, ladder = self._run.state, self._ladder
        if state.shares and stages.has_many_modes(self.evidence, state.plan):
            state.shares = []
        if state.shares:
            target = self._target(list(state.plan)[-1].size)
            return stages.closing(self._run, self._designer, *target)
        verdict = self.verdict(list(state.plan)) if self.is_answering else None
        if verdict and verdict.budget.converged:
            return Stop(None)
        if step := self._groundwork():
            return step
        if verdict and verdict.breaks_trend:
            return self.survey.climb() or self._biased()
        design = self.survey.design(self.evidence.trend(), ladder.reach)
        can_judge = len(ladder.rungs) >= _LEVELS_TO_JUDGE_REACH and self._is_too_long(design.cost)
        if can_judge and self._is_too_long(self.outlook()[1].cost):
            return Stop(reasons.TOO_LONG)
        if step := self.survey.next_step(design):
            return Stop(reasons.TOO_LONG) if self._is_too_long(self._run.cost(step)) else step
        if design is NO_DESIGN:
            # The tolerance is lost, but the noise should not be what limits the result.
            size = ladder.sizes_up_to(ladder.reach)[-1]
            design = self._designer.best({size: 0}, self._target(size)[1])
            if verdict or design is NO_DESIGN or self._is_too_long(design.cost):
                return self._biased()
        return Stop(reasons.TOO_LONG) if self._is_too_long(design.cost) else self._answer(design)

    def outlook(self) -> tuple[int, Design]:
        """The size that the tolerance needs if the trends go on, and the sum nearest to that."""
        evidence, top = self.evidence, self._ladder.top
        trend, tolerance = evidence.trend(), evidence.tolerance()
        bias = min(trend.bound, 2 * self._run.sampler.largest_effect)
        excess = 2 * bias / tolerance if tolerance else 1
        by_trend = math.log2(max(excess, 1)) / max(trend.rate, 1) if excess < math.inf else 0
        wanted = max(top * 2 ** min(math.ceil(by_trend), _MOST_DOUBLINGS), evidence.trusted_size())
        return wanted, self._designer.best({self._ladder.sizes_up_to(wanted)[-1]: 0}, tolerance)

    def advice(self) -> str:
        """What it would take to converge, as far as the survey shows."""
        if not self._ladder.rungs or not self._has_seen_anything():
            return ""
        if self._ladder.top < (trusted := self.evidence.trusted_size()):
            # Neither the values nor their scatter so far say anything of larger cells.
            return reasons.TOO_SMALL.format(size=trusted) + self._survey_time(trusted)
        if len(self._ladder.rungs) < 2:
            return ""
        size, design = self.outlook()
        cost = max(design.cost, self._run.cost(self._run.state.plan))
        time = f", and {duration(cost)} more of core time" if design.size == size else ""
        return f" By the trend so far, it would take at least size {size}{time}."

    def _survey_time(self, size: int) -> str:
        if obstacle := self._ladder.obstacle(term := self._ladder.rung(size)):
            is_told = self._ladder.obstacle(self._ladder.next_rung)
            return "" if is_told else f" But {obstacle}"
        cost = self._ladder.least_count(term) * self._run.sampler.method(term).cost
        return f" The first samples of that size alone would take {duration(cost)} of core time."

    def _has_seen_anything(self) -> bool:
        if self._goal.relative:
            return (curve := self.evidence.curve()).is_resolved or curve.high == 0
        return self._run.sampler.quantity.event is not None or self.evidence.curve().high < math.inf

    def _groundwork(self) -> Plan | Stop:
        """What must be known before anything can be planned."""
        if plan := self.survey.first_plan():
            return plan
        if not self._has_seen_anything():
            plan, has_hint = self.survey.search(), self.evidence.curve().low > 0
            if self.has_deadline or has_hint or self._run.cost(plan) < _LONGEST_SEARCH:
                return plan
            reason = reasons.NO_SIZE if self._goal.relative else reasons.NO_VARIATION
            return Stop(reason.format(cells=self.survey.cells) + reasons.SEARCH_ON)
        limit = self._goal.largest_bias(self.evidence.tolerance())
        if self._goal.relative and 0 < 1.5 * limit < self._run.state.largest_bias:
            self._run.state.largest_bias = limit
            self._run.limit_bias(limit)
            return self._groundwork()
        return self.survey.grid_check()

    def _target(self, size: int) -> tuple[float, float]:
        """The bias and the tolerance to plan for."""
        evidence, tolerance = self.evidence, self.evidence.tolerance()
        bias = evidence.bias(evidence.cell_bias(evidence.trend(), size), size)
        if bias <= MOST_BIAS * tolerance:
            return bias, tolerance
        return 0.0, min(max(bias, tolerance), 10 * tolerance) / 2

    def _answer(self, design: Design) -> Plan:
        run, terms = self._run, list(design.counts)
        # Earlier samples have shown the scatter already, as an opening would.
        is_held = any(map(run.ledger.count, terms))
        if is_held and stages.has_many_modes(self.evidence, terms):
            plan = stages.step_towards(run, self.evidence, design)
        else:
            variance = stages.cautious if is_held else stages.feared
            surer = self._designer.counts(terms, *self._target(design.size), variance)
            if not is_held and surer.cost > design.cost:
                plan, run.state.shares = stages.opening(self.evidence, design)
                return plan
            plan = stages.whole(run, self.evidence, surer if surer.counts else design)
        if terms == list(run.state.plan):
            return {t: max(plan[t], math.ceil(_LEAST_GROWTH * run.ledger.count(t))) for t in terms}
        return plan

    def _biased(self) -> Stop:
        reason = self._ladder.obstacle(self._ladder.next_rung) or ""
        if self.evidence.is_method_too_coarse():
            reason = reasons.COARSE_METHOD
        return Stop(reasons.BIASED + reason)

    def _is_too_long(self, cost: float) -> bool:
        return cost > _OUT_OF_REACH and not self.has_deadline
