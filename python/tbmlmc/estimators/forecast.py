"""What an estimator would do, and what that would take, without doing it."""

import math

from ..protocol import Method, Plan
from ..running import Run
from ..support import machine

# Python, NumPy and SciPy themselves, and one batch.
_IDLE_BYTES = 1.5e8
_ROW = "  {:>6} {:>12} {:>10} {:>10} {:>10}"


def forecast(run: Run, plan: Plan, remark: str, factor: float = 1) -> str:
    """A table of the plan, whose time the whole run takes `factor` times."""
    lines = [_ROW.format("size", "samples", "solver", "core time", "memory")]
    total = peak = 0.0
    for term, count in plan.items():
        method, memory = run.sampler.method(term), run.sampler.check(term)
        seconds = count * modelled_seconds(method)
        total, peak = total + seconds, max(peak, memory)
        samples, time = "all" if term.exhaustive else f"{count:,}", duration(seconds)
        lines += [_ROW.format(term.size, samples, method.solver, time, _amount(memory))]
    peak += _IDLE_BYTES + run.tally_bytes(plan)
    time = f"{duration(factor * total / run.threads)} with --threads {run.threads}"
    lines += [f"  estimated time: {time}; estimated memory: {_amount(peak)}", f"  {remark}"]
    return "\n".join(lines)


def modelled_seconds(method: Method) -> float:
    """For one sample, on one core of this machine."""
    return method.cost / (1 if method.solver == "function" else machine.core_speed())


def duration(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"


def _amount(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{math.ceil(size / 1e6)} MB"
