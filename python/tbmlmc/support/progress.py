"""Progress through work of a known amount, with a time estimate and a deadline."""

import contextlib
import time
from collections.abc import Callable, Iterator

from tqdm import tqdm

from .activity import activity, current_status

Report = Callable[[float], None]
"""Takes the fraction done of the current piece of work."""


class OutOfTime(Exception):
    """The deadline has passed, or would for the reason given."""


class Progress:
    """Counts modelled work, and reports it to the activity that it runs in."""

    def __init__(self) -> None:
        self.deadline = float("inf")
        """On the clock of time.monotonic."""
        self.note = ""
        self._total = 0.0
        self._done = 0.0
        self._started = time.monotonic()

    def expect(self, work: float) -> None:
        """Announce the work from now on, as far as it is known."""
        self._total = self._done + work

    @contextlib.contextmanager
    def step(self, label: str, work: float) -> Iterator[Report]:
        """A part of that work. `label` says what is being done, as for an activity."""
        shown = f"{self.note}, {label}" if self.note else label
        with activity(label):
            yield lambda fraction: self._show(shown, self._done + fraction * work)
        self._done += work
        self._show(shown, self._done)

    def _show(self, label: str, done: float) -> None:
        fraction = min(done / self._total, 1.0)
        now = time.monotonic()
        if now > self.deadline:
            raise OutOfTime
        if (status := current_status()) and fraction > 0:
            elapsed = now - self._started
            spent, left = map(tqdm.format_interval, (elapsed, elapsed * (1 - fraction) / fraction))
            status.report(label, fraction, f"{spent} elapsed, about {left} left")
