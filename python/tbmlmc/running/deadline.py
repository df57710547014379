"""Keeps a run within `max_seconds`.

The diagonalisation of a matrix and a call of a user's function cannot be interrupted. So we predict
the time of such a step from the samples so far, and begin none that would end late.
"""

import math
import time

from ..protocol import Sampler, Term
from ..statistics import Tallies
from ..support import OutOfTime

# A step may take this many times longer than predicted. It is a cautious guess.
_SAFETY_FACTOR = 1.5
# A step may end this late, which is half of the second that docs/explanation/how-estimate-works.md
# allows.
_GRACE_SECONDS = 0.5
# A user's function is assumed to scale no worse than dense diagonalisation, as (number of cells)³.
_MAX_COST_EXPONENT = 3
# A batch that the deadline cuts off is lost, so the time that is left should hold this many
# batches. It is a cautious guess.
_BATCHES_IN_TIME_LEFT = 3
# This keeps a division finite if a sample took no measurable time.
_TINY_SECONDS = 1e-9


class DeadlineGuard:
    """Shortens the batches as the deadline nears, and stops the run in time.

    It never changes a plan, so the clock has no influence on the result of a run that finishes.
    `deadline` is on the clock of `time.monotonic`.
    """

    def __init__(self, sampler: Sampler, tallies: Tallies, threads: int, deadline: float) -> None:
        self._sampler, self._tallies = sampler, tallies
        self._threads, self._deadline = threads, deadline

    def batch_size(self, term: Term) -> int:
        """Return the number of samples for the next batch of this term.

        Raise OutOfTime if a step that cannot be interrupted would run past the deadline.
        """
        usual_size = self._sampler.batch_size(term)
        seconds_left = self._deadline - time.monotonic()
        if seconds_left == math.inf:
            return usual_size
        step_seconds, sample_seconds = self._predicted_seconds(term)
        if seconds_left < 0:
            raise OutOfTime
        if _SAFETY_FACTOR * step_seconds > seconds_left + _GRACE_SECONDS:
            raise OutOfTime(f"a sample of size {term.size} would take about {step_seconds:.2g} s")
        per_thread = seconds_left / (_BATCHES_IN_TIME_LEFT * sample_seconds + _TINY_SECONDS)
        return min(usual_size, self._threads * math.ceil(per_thread))

    def _predicted_seconds(self, term: Term) -> tuple[float, float]:
        """Return the times on one thread of the longest uninterruptible step and of one sample."""
        method = self._sampler.method(term)
        measured = self._measured_seconds(max_size=term.size)
        if not measured:
            return method.longest_step, method.cost
        *smaller_sizes, largest_size = sorted(measured)
        seconds = measured[largest_size]
        slowdown = seconds / self._sampler.method(Term(largest_size)).cost
        if method.is_modelled:
            return slowdown * method.longest_step, slowdown * method.cost
        # A user's function has no cost model. The part of its time that rose between the last two
        # sizes is assumed to go on rising with the steepest power.
        rise = seconds - (measured[smaller_sizes[-1]] if smaller_sizes else 0)
        growth = self._sampler.quantity.cells(term.size // largest_size) ** _MAX_COST_EXPONENT
        step_seconds = seconds + (growth - 1) * max(rise, 0)
        # The blocks of a control variate are taken to cost as much again as the whole supercell.
        return step_seconds, 2 * step_seconds if term.coupled else step_seconds

    def _measured_seconds(self, max_size: int) -> dict[int, float]:
        """Return the core-seconds of one sample of Q, for each size that has been timed."""
        # Where a size has several terms, the one that was timed for longest comes last and counts.
        records = sorted(self._tallies.records.values(), key=lambda record: record.core_seconds)
        return {
            record.term.size: record.core_seconds / record.timed
            for record in records
            if record.timed and record.term.size <= max_size and not record.term.against_random_k
        }
