"""The loop of continuation multilevel Monte Carlo: sample, assess, plan, and again."""

import math
import time
import warnings
from typing import Any

from ..protocol import Plan, Reductions, Samplable
from ..results import ErrorBudget, Result, result_of
from ..running import OutOfTime, Run, task_threads
from ..support import FilePath, checks
from . import diagnostics
from .base import LARGEST_SIZE, Estimator
from .forecast import forecast
from .ladder import LEAST_SAMPLES, SOLVER_ERROR_IN_NORM
from .planner import FIRST_LEVELS, WITHIN_TOLERANCE, Goal, Planner, Stop

# In modelled core-seconds.
_FORECAST_PILOT = 3.0
# The rounds that find the size and bound the bias cost about as much as the last.
_SEARCH_FACTOR = 2


def estimate(
    problem: Samplable,
    tolerance: float = 1e-3,
    *,
    confidence: float = 0.95,
    norm: str = "rms",
    max_seconds: float | None = None,
    max_size: int | None = None,
    controls: bool = True,
    shifted: bool = True,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    executor: Any = None,
) -> Result:
    """The average for the infinite material, with an error below `tolerance`.

    The error is against the infinite, fully k-integrated material at the problem's smoothing, in
    the observable's unit, and holds with probability `confidence`. `norm` is "rms" or "max", over
    the requested energies. Sizes and sample counts are chosen as the run goes.

    On `max_seconds`, `max_size` or Ctrl-C, or if the tolerance is out of reach, the result so far
    is returned with `converged` false. `result.error` has the parts of the error and the reason.
    The other arguments are those of `mlmc`.
    """
    settings = tolerance, confidence, norm, max_seconds, max_size, controls, shifted, seed
    estimator = Adaptive(problem, *settings, task_threads(threads, executor))
    return estimator.result(progress, checkpoint, executor)


class Adaptive(Estimator):
    def __init__(
        self,
        problem: Samplable,
        tolerance: float,
        confidence: float,
        norm: str,
        max_seconds: float | None,
        max_size: int | None,
        controls: bool,
        shifted: bool,
        seed: int | None,
        threads: int,
    ) -> None:
        started = time.monotonic()
        self._goal = goal = Goal(
            checks.positive("tolerance", tolerance),
            checks.fraction("confidence", confidence),
            checks.choice("norm", norm, SOLVER_ERROR_IN_NORM),
            LARGEST_SIZE if max_size is None else checks.integer("max_size", max_size),
        )
        seconds = math.inf if max_seconds is None else checks.positive("max_seconds", max_seconds)
        # A solver may take up a third of the tolerance.
        largest_bias = goal.tolerance / 3 / SOLVER_ERROR_IN_NORM[goal.norm]
        self._run = Run(problem, Reductions(controls, shifted, largest_bias), seed, threads)
        self._planner = Planner(self._run, goal, has_deadline=max_seconds is not None)
        self._seconds_left = seconds - (time.monotonic() - started)

    def result(self, progress: bool | None, checkpoint: FilePath | None, executor: Any) -> Result:
        goal, deadline = self._goal, time.monotonic() + self._seconds_left
        with self._run.opened(progress, checkpoint, executor):
            stop = self._refine(deadline)
            state = self._planner.ladder.assess()
        doubts = [
            *diagnostics.heavy_tails(state.levels),
            *diagnostics.failed_telescoping(state.all_levels),
        ]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=3)
        budget = ErrorBudget(
            tolerance=goal.tolerance,
            confidence=goal.confidence,
            norm=goal.norm,
            statistical=state.statistical,
            cell_bias=state.cell_bias.bound,
            kgrid_bias=state.kgrid_bias,
            solver_bias=state.solver_bias,
            converged=stop is None and state.total <= goal.tolerance,
            message="\n".join([stop or WITHIN_TOLERANCE, *doubts]),
        )
        return result_of(self._run.state, state.levels, budget, state.all_levels)

    def forecast(self) -> str:
        run, planner = self._run, self._planner
        first = [planner.pilot(i) for i in range(FIRST_LEVELS) if i == 0 or not planner.obstacle(i)]
        plan = {term: count for part in first for term, count in part.items()}
        if run.cost(plan) > _FORECAST_PILOT:
            remark = "These are only the first samples, from which the run plans the rest."
            return forecast(run, plan, remark)
        planner.has_deadline = True
        with run.opened(progress=False):
            self._refine(math.inf, _FORECAST_PILOT)
        remark = (
            "The time includes the search for the size. All is extrapolated from a short pilot, "
            "and may be off severalfold."
        )
        return forecast(run, planner.forecast(planner.ladder.assess()), remark, _SEARCH_FACTOR)

    def _refine(self, deadline: float, allowance: float = math.inf) -> str | None:
        """Samples until the tolerance is met, and returns None, or else the reason for stopping.

        `allowance` limits the modelled core-seconds.
        """
        run, planner, tolerance = self._run, self._planner, self._goal.tolerance
        ladder, kept = planner.ladder, run.state
        # Each plan follows from the samples of the last, so a resumed run first finishes that one.
        if kept.goal != vars(self._goal):
            kept.goal, kept.plan = vars(self._goal), planner.pilot(0)
        kept.terms = [ladder.term(i, coupled=True) for i in range(max(ladder.height, 1))]
        try:
            # However short the time, there has to be something to return.
            run.execute({ladder.term(0, coupled=False): LEAST_SAMPLES})
            run.progress.deadline = deadline
            step: Plan | Stop = kept.plan
            while not isinstance(step, Stop):
                kept.plan, allowance = step, allowance - run.cost(step)
                if allowance < 0:
                    return "the allowance ran out."
                run.execute(step)
                state = ladder.assess()
                used = range(state.base, ladder.height)
                kept.terms = [ladder.term(i, coupled=i > state.base) for i in used]
                run.progress.note = f"error {state.total:.1e} of {tolerance:.1e}"
                step = planner.next_step(state)
            return None if state.total <= tolerance else step.reason
        except OutOfTime:
            return "max_seconds ran out."
        except KeyboardInterrupt:
            if ladder.height == 0:
                raise
            self.was_interrupted = True
            return "the run was interrupted."
