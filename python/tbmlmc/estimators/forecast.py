"""What an estimator would do, and what that would take, without doing it."""

import math
from dataclasses import dataclass
from typing import Any

from ..protocol import Plan, Reductions, Samplable
from ..running.run import Run, running, tally_bytes
from ..support import checks
from .adaptive import refine
from .fixed import checked_levels, fixed_plan
from .goal import Goal
from .planner import FIRST_LEVELS, Planner

# In modelled core-seconds.
_PILOT_SECONDS = 3.0
# Python, NumPy and SciPy themselves, and one batch.
_IDLE_BYTES = 1.5e8
# The rounds of `estimate` that find the size and bound the bias cost about as much as the last.
_SEARCH_FACTOR = 2


@dataclass(frozen=True)
class Forecast:
    rows: list[tuple[int, str, str, float, float]]
    """The size, the samples, the solver, core-seconds and bytes."""
    core_seconds: float
    peak_bytes: float
    threads: int
    remark: str

    def __str__(self) -> str:
        lines = [f"  {'size':>6} {'samples':>12} {'solver':>10} {'core time':>10} {'memory':>10}"]
        lines += [
            f"  {size:>6} {samples:>12} {solver:>10} {_duration(seconds):>10} {_amount(memory):>10}"
            for size, samples, solver, seconds, memory in self.rows
        ]
        return "\n".join(
            [
                *lines,
                f"  estimated time: {_duration(self.core_seconds / self.threads)} with "
                f"--threads {self.threads}; estimated memory: {_amount(self.peak_bytes)}",
                f"  {self.remark}",
            ]
        )


def forecast(problem: Samplable, settings: dict[str, Any], threads: int, pilot: bool) -> Forecast:
    """`settings` are all the arguments of an estimator. Raises where that would."""
    if "tolerance" in settings:
        return _adaptive(problem, settings, threads, _PILOT_SECONDS if pilot else 0)
    if "size" in settings:
        settings = settings | {"sizes": [settings["size"]], "samples": [settings["samples"]]}
    levels = checked_levels(settings["sizes"], settings["samples"])
    reductions = Reductions(settings["controls"], settings.get("shifted"))
    with running(problem, reductions, settings["seed"], threads, False) as run:
        remark = "Times are modelled for a 2 GHz core, from the start of the job."
        return _of_plan(run, fixed_plan(run.sampler, levels), threads, 1, remark)


def _adaptive(problem: Samplable, settings: dict[str, Any], threads: int, pilot: float) -> Forecast:
    goal = Goal.checked(*(settings[key] for key in ("tolerance", "confidence", "norm", "max_size")))
    if settings["max_seconds"] is not None:
        checks.positive("max_seconds", settings["max_seconds"])
    reductions = goal.reductions(settings["controls"], settings["shifted"])
    with running(problem, reductions, settings["seed"], threads, False) as run:
        planner = Planner(run, goal, has_deadline=True)
        first = [planner.pilot(i) for i in range(FIRST_LEVELS) if i == 0 or not planner.obstacle(i)]
        plan = {term: count for part in first for term, count in part.items()}
        if run.cost(plan) > pilot:
            remark = "These are only the first samples, from which the run plans the rest."
            return _of_plan(run, plan, threads, 1, remark)
        refine(run, planner, None, pilot)
        remark = (
            "The time includes the search for the size. All is extrapolated from a short pilot, "
            "and may be off severalfold."
        )
        return _of_plan(
            run, planner.forecast(planner.ladder.assess()), threads, _SEARCH_FACTOR, remark
        )


def _of_plan(run: Run, plan: Plan, threads: int, factor: float, remark: str) -> Forecast:
    sampler = run.sampler
    rows = [
        (
            term.size,
            "all" if term.exhaustive else f"{count:,}",
            sampler.solver(term.size),
            count * sampler.cost(term),
            sampler.memory(term),
        )
        for term, count in plan.items()
    ]
    peak = _IDLE_BYTES + tally_bytes(sampler, len(rows)) + max(row[4] for row in rows)
    return Forecast(rows, factor * sum(row[3] for row in rows), peak, threads, remark)


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"


def _amount(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{math.ceil(size / 1e6)} MB"
