"""Monte Carlo and multilevel Monte Carlo with given sizes and sample counts."""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any, Literal

from ..protocol import Plan, Reductions, Samplable, Sampler, Term
from ..results.result import FilePath, Level, Result
from ..running.run import Run, running, tally_bytes
from ..support import checks

SampleCount = int | Literal["all"]

MOST_SAMPLES = 10**9
LARGEST_SIZE = 10**7


def monte_carlo(
    problem: Samplable,
    size: int,
    samples: SampleCount,
    *,
    controls: bool | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    executor: Any = None,
) -> Result:
    """The mean of `samples` independent supercells of `size` cells along each direction.

    This is `mlmc` with one level; see there for the arguments.
    """
    size = checks.integer("size", size, most=LARGEST_SIZE)
    return mlmc(
        problem,
        [size],
        [samples],
        controls=controls,
        seed=seed,
        threads=threads,
        progress=progress,
        checkpoint=checkpoint,
        executor=executor,
    )


def mlmc(
    problem: Samplable,
    sizes: Sequence[int],
    samples: Sequence[SampleCount],
    *,
    controls: bool | None = None,
    shifted: bool | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    checkpoint: FilePath | None = None,
    executor: Any = None,
) -> Result:
    """An unbiased estimate of the mean on the largest size: E[Q_0] + Σ_l E[Q_l - Q_l^CV].

    The control variate Q^CV is the mean over the 2^d blocks of a sample, each made periodic.

    `sizes` double from level to level. `samples` has a count for each, or "all" for the exact
    mean over every configuration. Without a `seed`, a fresh one is drawn and kept in the result.
    `threads` never changes the result. `progress` is by default shown on a terminal only.

    `controls` uses the numbers of defects and of close pairs as control variates. `shifted`
    averages Q^CV over a second partition where that pays. Both are by default on with `RandomK`
    and off on a grid, which gives the paper's estimator.

    `checkpoint` is a file that keeps the samples as they come, so that a later call goes on from
    them. `executor` is a `concurrent.futures.Executor` or a Dask client that draws the samples;
    `threads` then counts for each of its tasks, and is 1 by default. Neither changes the result.
    """
    levels, reductions = checked_levels(sizes, samples), Reductions(controls, shifted)
    with running(problem, reductions, seed, threads, progress, checkpoint, executor) as run:
        plan = fixed_plan(run.sampler, levels)
        run.state.goal, run.state.plan, run.state.terms = None, plan, list(plan)
        run.execute(plan)
        return run.result([_level(run, term, count) for term, count in plan.items()])


def _level(run: Run, term: Term, count: int) -> Level:
    held, is_blind = run.ledger.count(term), run.ledger.is_blind(term)
    if held > count:
        warnings.warn(
            f"the checkpoint holds {held} samples at size {term.size}, more than the {count} that "
            "were asked for. All of them are used.",
            stacklevel=4,
        )
    if is_blind and held > 1:
        warnings.warn(
            f"none of the {held} samples at size {term.size} holds a defect, so the error is "
            "unknown. Take more samples.",
            stacklevel=4,
        )
    return run.ledger.level(term, error_is_known=not is_blind)


def fixed_plan(sampler: Sampler, levels: dict[Term, int | None]) -> Plan:
    """Raises a ValueError if any level cannot be computed."""
    tally_bytes(sampler, len(levels))
    for term in levels:
        sampler.check(term)
    return {term: count or sampler.outcome_count(term) for term, count in levels.items()}


def checked_levels(sizes: Any, samples: Any) -> dict[Term, int | None]:
    """The terms, and their counts with None for "all"."""
    sizes = [
        checks.integer("a size in sizes", n, most=LARGEST_SIZE)
        for n in checks.sequence("sizes", sizes)
    ]
    samples = checks.sequence("samples", samples)
    if not sizes or len(sizes) != len(samples):
        raise ValueError(
            f"sizes and samples need one entry for each level, and at least one, but there are "
            f"{len(sizes)} sizes and {len(samples)} sample counts."
        )
    if any(fine != 2 * coarse for coarse, fine in itertools.pairwise(sizes)):
        raise ValueError(f"sizes must double from level to level, like [3, 6, 12], not {sizes}.")
    counts = [
        None
        if isinstance(count, str) and count.strip().lower() == "all"
        else checks.integer('samples (a count or "all")', count, most=MOST_SAMPLES)
        for count in samples
    ]
    pairs = zip(sizes, counts, strict=True)
    return {Term(size, size != sizes[0], exhaustive=count is None): count for size, count in pairs}
