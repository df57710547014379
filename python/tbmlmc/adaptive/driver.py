"""The loop of continuation multilevel Monte Carlo: sample, assess, plan, and again."""

import time
import warnings

from .. import checks
from ..estimators import LARGEST_SIZE, checked_seed, make_sampler
from ..levels import check_tally_memory
from ..progress import OutOfTime, Progress
from ..protocol import Samplable, Sampler
from ..result import ErrorBudget, Result
from . import diagnostics
from .ladder import LEAST_SAMPLES, SOLVER_ERROR_IN_NORM, Ladder
from .norms import NORMS
from .planner import FIRST_LEVELS, Plan, Planner, Stop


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
) -> Result:
    """The average for the infinite material, with an error below `tolerance`.

    The error is against the infinite, fully k-integrated material at the problem's smoothing, in
    the observable's unit, and holds with probability `confidence`. `norm` is "rms" or "max", over
    the requested energies. Sizes and sample counts are chosen as the run goes.

    On `max_seconds`, `max_size` or Ctrl-C, or if the tolerance is out of reach, the result so far
    is returned with `converged` false. `result.error` has the parts of the error and the reason.
    The other arguments are those of `mlmc`.
    """
    started = time.monotonic()
    tolerance = checks.positive("tolerance", tolerance)
    confidence = checks.fraction("confidence", confidence)
    norm = checks.choice("norm", norm, NORMS)
    deadline = (
        None if max_seconds is None else started + checks.positive("max_seconds", max_seconds)
    )
    max_size = LARGEST_SIZE if max_size is None else checks.integer("max_size", max_size)
    seed = checked_seed(seed)
    largest_bias = tolerance / 3 / SOLVER_ERROR_IN_NORM[norm]
    sampler = make_sampler(problem, seed, threads, controls, shifted, largest_bias)
    check_tally_memory(sampler, 2 * FIRST_LEVELS)

    ladder = Ladder(sampler, norm, confidence, _first_size(sampler, max_size))
    planner = Planner(sampler, ladder, tolerance, max_size, deadline is not None)
    sampler.check(ladder.term(0, coupled=False))
    planner.skip_small_sizes()
    stop = _refine(ladder, planner, progress, deadline)

    state = ladder.assess()
    doubts = [
        *diagnostics.heavy_tails(state.levels),
        *diagnostics.failed_telescoping(state.all_levels),
    ]
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    budget = ErrorBudget(
        tolerance=tolerance,
        confidence=confidence,
        norm=norm,
        statistical=state.statistical,
        cell_bias=state.cell_bias.bound,
        kgrid_bias=state.kgrid_bias,
        solver_bias=state.solver_bias,
        converged=stop is None and state.total <= tolerance,
        message="\n".join([stop or "the error is within the tolerance.", *doubts]),
    )
    seconds = time.monotonic() - started
    return Result._from_levels(sampler, state.levels, seed, seconds, budget, state.all_levels)


def _refine(
    ladder: Ladder, planner: Planner, progress: bool | None, deadline: float | None
) -> str | None:
    """Samples until the tolerance is met, and returns None, or else the reason for stopping."""
    with Progress(progress) as bar:
        try:
            # However short the time, there has to be something to return.
            _execute({ladder.term(0, coupled=False): LEAST_SAMPLES}, ladder, planner, bar)
            bar.deadline = deadline
            step: Plan | Stop = planner.pilot(0)
            while not isinstance(step, Stop):
                _execute(step, ladder, planner, bar)
                state = ladder.assess()
                bar.note = f"error {state.total:.1e} of {planner.tolerance:.1e}"
                step = planner.next_step(state)
            return None if state.total <= planner.tolerance else step.reason
        except OutOfTime:
            return "max_seconds ran out."
        except KeyboardInterrupt:
            if ladder.height == 0:
                raise
            return "the run was interrupted."


def _execute(plan: Plan, ladder: Ladder, planner: Planner, bar: Progress) -> None:
    bar.expect(planner.cost(plan))
    for term, count in plan.items():
        ladder.run(term).extend(term, count, bar)


def _first_size(sampler: Sampler, max_size: int) -> int:
    """Lower than usual if `max_size` would leave too few levels to judge the bias."""
    size = sampler.first_size
    while size % 2 == 0 and size * 2 ** (FIRST_LEVELS - 1) > max_size:
        size //= 2
    return size if size <= max_size else 1
