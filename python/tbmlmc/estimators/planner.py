"""Decides what `estimate` samples next: more of the pilot run, the answer, or nothing more.

This is adaptive multilevel Monte Carlo, after Giles, Acta Numerica 24, 259 (2015). A pilot run
measures the variances and the bias. Fresh samples, the "answer", then give the result, so that the
decision to stop does not bias it. They come in two stages, of which the first sets the counts of
the second. If their error misses the tolerance, the planning starts again from all samples so far.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..protocol import Plan, Term
from ..running import Run
from . import reasons, two_stage
from .error_budget import Assessment, assess_error
from .error_model import ErrorModel
from .extrapolation import BOUNDARY_RATE, Bias
from .forecast import duration
from .goal import MAX_BIAS_SHARE, Goal
from .pilot_run import PilotRun
from .sample_allocation import NO_ALLOCATION, Allocation, SampleAllocator

# All of these are round choices. They decide when to give up, or keep the number of plans small.

# Without `max_seconds`, no step of more modelled core-seconds than this (twelve days) is begun.
_OUT_OF_REACH_SECONDS = 1e6
# Nor does the search for a first signal take a step of more modelled core-seconds than this.
# The second limit holds once the curve exceeds its own noise, if not yet significantly.
_LONGEST_SEARCH, _LONGEST_PROMISING_SEARCH = 10.0, 300.0
# The trend alone may end a run as out of reach once it rests on this many levels.
_LEVELS_TO_JUDGE_REACH = 5
# The size that a tolerance needs is predicted for a bias of this share of it, and at most this many
# doublings ahead.
_PREDICTED_BIAS_SHARE = 0.5
_MAX_PREDICTED_DOUBLINGS = 10
# An answer that missed the tolerance grows by at least this factor.
_MIN_GROWTH = 1.15
# A relative tolerance makes the solver more accurate only if its limit falls by more than this
# factor, since the samples of the old setting are then set aside.
_MIN_TIGHTENING = 1.5
# If the bias alone misses the tolerance, the noise is brought down to this share of that bias. The
# bias counts as at most this many tolerances.
_NOISE_PER_EXCESS_BIAS = 0.5
_MAX_EXCESS_BIAS = 10


@dataclass(frozen=True)
class Stop:
    """The decision to draw no more samples."""

    reason: str | None
    """Why the tolerance is not met, or None if it is."""


class Planner:
    """Chooses each step from the samples so far and from modelled costs, never from the clock.

    So a seed gives the same run under any load. With `has_deadline`, the caller stops the run in
    time, and the planner does not give up on a tolerance for being too expensive.
    """

    def __init__(self, run: Run, goal: Goal, has_deadline: bool) -> None:
        self._run = run
        self._goal = goal
        self.has_deadline = has_deadline
        self.error_model = ErrorModel(run, goal)
        self._hierarchy = self.error_model.hierarchy
        self._allocator = SampleAllocator(run, self.error_model)
        self.pilot = PilotRun(run, self.error_model, self._allocator)
        # This raises a ValueError if the tallies of the first samples would not fit into memory.
        run.tally_bytes(self.pilot.first_plan())

    @property
    def is_answering(self) -> bool:
        """Whether the present plan is for the answer, and not for the pilot run."""
        plan = self._run.state.plan
        return bool(plan) and not any(term.pilot for term in plan)

    def assessment(self, terms: Sequence[Term]) -> Assessment:
        """Return the levels and the error budget of the sum of `terms`."""
        return assess_error(self.error_model, self._goal, terms)

    def next_step(self) -> Plan | Stop:
        """Return the next plan, or stop. The plan in the run's state must have been drawn."""
        state = self._run.state
        # While the plan is a first stage, the state holds that stage's shares of the weight. They
        # are not needed for a curve with many independent values, since stopping on its overall
        # scatter hardly biases any one of them.
        if state.shares and two_stage.has_many_modes(self.error_model, state.plan):
            state.shares = []
        if state.shares:
            bias, tolerance = self._target(size=list(state.plan)[-1].size)
            return two_stage.second_stage(self._run, self._allocator, bias, tolerance)
        assessment = self.assessment(list(state.plan)) if self.is_answering else None
        if assessment and assessment.budget.converged:
            return Stop(None)
        if step := self._prerequisites():
            return step
        if assessment and assessment.breaks_trend:
            return self.pilot.add_level() or self._stop_for_bias()
        return self._pilot_step_or_answer(has_answer=assessment is not None)

    def needed_size_and_allocation(self, trend: Bias | None = None) -> tuple[int, Allocation]:
        """Return the size that the tolerance needs if the trends go on, and an answer for it.

        If that size is not allowed, the answer is for the largest one that is.
        """
        error_model, hierarchy = self.error_model, self._hierarchy
        trend, tolerance = trend or error_model.trend(), error_model.tolerance()
        bias = min(trend.bound, error_model.max_cell_bias)
        excess = bias / (_PREDICTED_BIAS_SHARE * tolerance) if tolerance else 1
        doublings = 0
        if excess < math.inf:
            doublings = math.ceil(math.log2(max(excess, 1)) / max(trend.rate, BOUNDARY_RATE))
        by_trend = hierarchy.top * 2 ** min(doublings, _MAX_PREDICTED_DOUBLINGS)
        needed = max(by_trend, error_model.trusted_size())
        allowed = hierarchy.sizes_up_to(needed)[-1]
        return needed, self._allocator.best(biases={allowed: 0}, tolerance=tolerance)

    def advice(self) -> str:
        """Return sentences on what it would take to converge, as far as the pilot run shows."""
        if not self._hierarchy.levels or not self._has_signal():
            return ""
        trusted = self.error_model.trusted_size()
        if self._hierarchy.top < trusted:
            # Neither the values nor their scatter so far say anything of larger cells.
            return reasons.TOO_SMALL.format(size=trusted) + self._advice_on_first_samples(trusted)
        if len(self._hierarchy.levels) < 2:
            return ""
        size, allocation = self.needed_size_and_allocation()
        cost = max(allocation.cost, self._run.cost(self._run.state.plan))
        time = f", and {duration(cost)} more of core time" if allocation.size == size else ""
        return f" By the trend so far, it would take at least size {size}{time}."

    def _advice_on_first_samples(self, size: int) -> str:
        """Return a sentence on the time for the first samples of a size, or on what bars them."""
        hierarchy = self._hierarchy
        term = hierarchy.level_at(size)
        if obstacle := hierarchy.obstacle(term):
            # If the very next size is barred, the reason for stopping has said so already.
            return "" if hierarchy.obstacle(hierarchy.next_level) else f" But {obstacle}"
        cost = hierarchy.min_count(term) * self._run.sampler.method(term).cost
        return f" The first samples of that size alone would take {duration(cost)} of core time."

    def _has_signal(self) -> bool:
        """Return whether the samples give a scale to plan with.

        A relative tolerance needs a curve that can be told from zero, or is provably zero. A user's
        function must have varied, so that the size of its rare events can be guessed.
        """
        if self._goal.relative:
            curve = self.error_model.curve_bounds()
            return curve.is_resolved or curve.high == 0
        knows_its_events = self._run.sampler.quantity.event is not None
        return knows_its_events or self.error_model.curve_bounds().high < math.inf

    def _prerequisites(self) -> Plan | Stop:
        """Return the samples that must come before any answer is planned, or an empty plan."""
        if plan := self.pilot.first_plan():
            return plan
        if not self._has_signal():
            plan = self.pilot.search()
            curve = self.error_model.curve_bounds()
            longest = _LONGEST_PROMISING_SEARCH if curve.best > 0 else _LONGEST_SEARCH
            if self.has_deadline or curve.low > 0 or self._run.cost(plan) < longest:
                return plan
            reason = reasons.NO_SIGNAL if self._goal.relative else reasons.NO_VARIATION
            return Stop(reason.format(cells=self.pilot.cells) + reasons.SEARCH_ON)
        factor = self.error_model.bias_factor()
        allowed = self._goal.max_solver_bias(self.error_model.tolerance())
        limit = allowed / factor if factor else math.inf
        follows_samples = self._goal.relative or factor != 1
        if follows_samples and 0 < _MIN_TIGHTENING * limit < self._run.state.largest_bias:
            self._run.state.largest_bias = limit
            self._run.limit_bias(limit)
            # The finer solver may have made the samples so far unusable.
            return self._prerequisites()
        return self.pilot.grid_check()

    def _pilot_step_or_answer(self, has_answer: bool) -> Plan | Stop:
        """Go on with the pilot run while that pays, and then plan the answer.

        `has_answer` says that an answer has just been drawn, and has missed the tolerance.
        """
        hierarchy = self._hierarchy
        allocation = self.pilot.allocation(self.error_model.trend(), hierarchy.max_answer_size)
        if len(hierarchy.levels) >= _LEVELS_TO_JUDGE_REACH and self._is_too_long(allocation.cost):
            # A bound that is mostly noise falls with more samples, and is no reason to give up.
            _, at_needed_size = self.needed_size_and_allocation(self.pilot.optimistic_trend())
            if self._is_too_long(at_needed_size.cost):
                return Stop(reasons.TOO_LONG)
        if step := self.pilot.next_step(allocation):
            return Stop(reasons.TOO_LONG) if self._is_too_long(self._run.cost(step)) else step
        if allocation is NO_ALLOCATION:
            # The tolerance cannot be met, but the noise should not be what limits the result.
            size = hierarchy.sizes_up_to(hierarchy.max_answer_size)[-1]
            _, tolerance = self._target(size)
            allocation = self._allocator.best(biases={size: 0}, tolerance=tolerance)
            if has_answer or allocation is NO_ALLOCATION or self._is_too_long(allocation.cost):
                return self._stop_for_bias()
        if self._is_too_long(allocation.cost):
            return Stop(reasons.TOO_LONG)
        return self._answer(allocation)

    def _target(self, size: int) -> tuple[float, float]:
        """Return the bias and the tolerance to plan for at this size.

        If the bias is too large for the real tolerance, the target is one for the noise alone.
        """
        error_model, tolerance = self.error_model, self.error_model.tolerance()
        bias = error_model.bias(error_model.cell_bias(error_model.trend(), size), size)
        if bias <= MAX_BIAS_SHARE * tolerance:
            return bias, tolerance
        return 0.0, _NOISE_PER_EXCESS_BIAS * min(max(bias, tolerance), _MAX_EXCESS_BIAS * tolerance)

    def _answer(self, allocation: Allocation) -> Plan:
        """Return the next samples of the answer: a first stage, a small step, or all at once."""
        run, terms = self._run, list(allocation.counts)
        # Earlier samples of these terms have shown their scatter already, as a first stage would.
        has_samples = any(map(run.tallies.count, terms))
        if has_samples and two_stage.has_many_modes(self.error_model, terms):
            plan = two_stage.step_towards(run, self.error_model, allocation)
        else:
            rule = two_stage.variance_with_margin if has_samples else two_stage.worst_case_variance
            bias, tolerance = self._target(allocation.size)
            safe = self._allocator.counts(terms, bias, tolerance, rule)
            # One stage suffices if even the worst case costs no more than the minimum counts do.
            if not has_samples and safe.cost > allocation.cost:
                plan, run.state.shares = two_stage.first_stage(self.error_model, allocation)
                return plan
            plan = two_stage.single_stage(
                run, self.error_model, safe if safe.counts else allocation
            )
        if terms == list(run.state.plan):
            return {t: max(plan[t], math.ceil(_MIN_GROWTH * run.tallies.count(t))) for t in terms}
        return plan

    def _stop_for_bias(self) -> Stop:
        reason = self._hierarchy.obstacle(self._hierarchy.next_level) or ""
        if self.error_model.is_method_too_coarse():
            reason = reasons.COARSE_METHOD
        return Stop(reasons.BIASED + reason)

    def _is_too_long(self, cost: float) -> bool:
        return cost > _OUT_OF_REACH_SECONDS and not self.has_deadline
