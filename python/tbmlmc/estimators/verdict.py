"""The error of a sum, from its own samples and from the survey's bounds on the bias."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..protocol import Level, Term
from ..results import ErrorBudget
from ..statistics import difference, exponentiated, mean_bounds
from .evidence import Evidence
from .goal import Goal


class Verdict(NamedTuple):
    levels: list[Level]
    """Of what the samples hold."""
    budget: ErrorBudget
    breaks_trend: bool
    """Whether the sum lies farther from the survey's largest size than that size's bias allows."""


def judge(evidence: Evidence, goal: Goal, terms: Sequence[Term]) -> Verdict:
    ladder, norm, size = evidence.ladder, evidence.norm, terms[-1].size
    sampled = [evidence.sampled_level(term) for term in terms]
    levels = exponentiated(sampled) if ladder.sampler.quantity.is_logarithmic else sampled
    guarded, trend = [evidence.guarded(level) for level in levels], evidence.trend()
    breaks_trend = False
    if size > ladder.top and ladder.rungs:
        below = evidence.level(Term(ladder.top))
        allowed = evidence.bias(trend.bound, ladder.top) + evidence.solver_bias(size)
        gap = mean_bounds(difference(guarded, below), norm).low
        breaks_trend = gap > allowed + norm.of(below.stderr)
    if breaks_trend or size < ladder.top:
        trend = trend._replace(bound=math.inf)
    cell_bias = evidence.cell_bias(trend, min(size, ladder.reach))
    total = norm.error(guarded, evidence.bias(cell_bias, size))
    tolerance = goal.absolute(norm.of(np.sum([level.mean for level in levels], axis=0)))
    budget = ErrorBudget(
        tolerance=tolerance,
        confidence=goal.confidence,
        norm=goal.norm,
        statistical=norm.error(guarded, 0),
        cell_bias=cell_bias,
        kgrid_bias=evidence.kgrid_bias().high,
        solver_bias=evidence.solver_bias(size),
        converged=total <= tolerance,
        message="the error is within the tolerance.",
        total=total,
        relative=goal.tolerance if goal.relative else None,
    )
    return Verdict(sampled, budget, breaks_trend)
