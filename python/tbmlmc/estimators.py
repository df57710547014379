"""Monte Carlo and multilevel Monte Carlo with given sizes and sample counts."""

import itertools
import math
import secrets
import time
import warnings
from collections.abc import Sequence
from typing import Any, Literal

from . import checks
from .levels import SizeRun, check_tally_memory, enumerated_level
from .progress import Progress
from .protocol import Reductions, Samplable, Sampler, Term
from .result import Level, Result

SampleCount = int | Literal["all"]

MOST_SAMPLES = 10**9
LARGEST_SIZE = 10**7
# Only for the progress bar: the number of distinct outcomes is not known in advance.
_TYPICAL_OUTCOMES = 20


def monte_carlo(
    problem: Samplable,
    size: int,
    samples: SampleCount,
    *,
    controls: bool | None = None,
    seed: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """The mean of `samples` independent supercells of `size` cells along each direction.

    This is `mlmc` with one level; see there for the arguments.
    """
    return mlmc(
        problem, [size], [samples], controls=controls, seed=seed, threads=threads, progress=progress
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
) -> Result:
    """An unbiased estimate of the mean on the largest size: E[Q_0] + Σ_l E[Q_l - Q_l^CV].

    The control variate Q^CV is the mean over the 2^d blocks of a sample, each made periodic.

    `sizes` double from level to level. `samples` has a count for each, or "all" for the exact
    mean over every configuration. Without a `seed`, a fresh one is drawn and kept in the result.
    `threads` never changes the result. `progress` is by default shown on a terminal only.

    `controls` uses the numbers of defects and of close pairs as control variates. `shifted`
    averages Q^CV over a second partition where that pays. Both are by default on with `RandomK`
    and off on a grid, which gives the paper's estimator.
    """
    started = time.monotonic()
    terms, counts = _checked_levels(sizes, samples)
    seed = checked_seed(seed)
    sampler = make_sampler(problem, seed, threads, controls, shifted)
    check_tally_memory(sampler, len(terms))
    for term, count in zip(terms, counts, strict=True):
        sampler.check(term, exhaustive=count is None)

    work = [sampler.cost(t) * (n or _TYPICAL_OUTCOMES) for t, n in zip(terms, counts, strict=True)]
    levels = []
    with Progress(progress) as bar:
        bar.expect(sum(work))
        for term, count, share in zip(terms, counts, work, strict=True):
            if count is None:
                levels.append(enumerated_level(sampler, term, bar, share))
            else:
                levels.append(_sampled_level(sampler, term, count, bar))
    return Result._from_levels(sampler, levels, seed, time.monotonic() - started)


def _sampled_level(sampler: Sampler, term: Term, count: int, progress: Progress) -> Level:
    run = SizeRun(sampler, term.size)
    run.extend(term, count, progress)
    if run.is_blind(term) and count > 1:
        warnings.warn(
            f"none of the {count} samples at size {term.size} holds a defect, so the error is "
            "unknown. Take more samples.",
            stacklevel=3,
        )
    return run.level(term, error_is_known=not run.is_blind(term))


def make_sampler(
    problem: Samplable,
    seed: int,
    threads: int | None,
    controls: bool | None,
    shifted: bool | None,
    largest_bias: float = math.inf,
) -> Sampler:
    checks.instance("problem", problem, Samplable, "tb.Problem(model, disorder, observable)")
    wishes = {"controls": controls, "shifted": shifted}
    flags = {name: checks.flag(name, wish) for name, wish in wishes.items() if wish is not None}
    return problem._sampler(seed, threads, Reductions(**flags, largest_bias=largest_bias))


def checked_seed(seed: int | None) -> int:
    return secrets.randbits(48) if seed is None else checks.seed(seed)


def _checked_levels(sizes: Any, samples: Any) -> tuple[list[Term], list[int | None]]:
    """The terms, and their counts with None for "all"."""
    sizes = [checks.integer("size", n, most=LARGEST_SIZE) for n in checks.sequence("sizes", sizes)]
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
    return [Term(size, coupled=size != sizes[0]) for size in sizes], counts
