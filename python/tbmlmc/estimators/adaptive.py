"""The loop of continuation multilevel Monte Carlo: sample, assess, plan, and again."""

import math
import time
import warnings
from typing import Any

from ..protocol import Plan, Samplable
from ..results.result import ErrorBudget, FilePath, Result
from ..running.progress import OutOfTime
from ..running.run import Run, running
from ..support import checks
from . import diagnostics
from .goal import Goal
from .ladder import LEAST_SAMPLES
from .planner import Planner, Stop

INTERRUPTED = "the run was interrupted."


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
    goal, deadline = Goal.checked(tolerance, confidence, norm, max_size), None
    if max_seconds is not None:
        deadline = time.monotonic() + checks.positive("max_seconds", max_seconds)
    reductions = goal.reductions(controls, shifted)
    with running(problem, reductions, seed, threads, progress, checkpoint, executor) as run:
        planner = Planner(run, goal, deadline is not None)
        stop = refine(run, planner, deadline)
        state = planner.ladder.assess()
        doubts = [
            *diagnostics.heavy_tails(state.levels),
            *diagnostics.failed_telescoping(state.all_levels),
        ]
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        budget = ErrorBudget(
            tolerance=goal.tolerance,
            confidence=goal.confidence,
            norm=goal.norm,
            statistical=state.statistical,
            cell_bias=state.cell_bias.bound,
            kgrid_bias=state.kgrid_bias,
            solver_bias=state.solver_bias,
            converged=stop is None and state.total <= goal.tolerance,
            message="\n".join([stop or "the error is within the tolerance.", *doubts]),
        )
        return run.result(state.levels, budget, state.all_levels)


def refine(
    run: Run, planner: Planner, deadline: float | None, allowance: float = math.inf
) -> str | None:
    """Samples until the tolerance is met, and returns None, or else the reason for stopping.

    `allowance` limits the modelled core-seconds.
    """
    ladder, kept = planner.ladder, run.state
    # Each plan follows from the samples of the last, so a resumed run first finishes that one.
    if kept.goal != vars(planner.goal):
        kept.goal, kept.plan = vars(planner.goal), planner.pilot(0)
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
            kept.terms = [ladder.term(i, i > state.base) for i in range(state.base, ladder.height)]
            run.progress.note = f"error {state.total:.1e} of {planner.tolerance:.1e}"
            step = planner.next_step(state)
        return None if state.total <= planner.tolerance else step.reason
    except OutOfTime:
        return "max_seconds ran out."
    except KeyboardInterrupt:
        if ladder.height == 0:
            raise
        return INTERRUPTED
