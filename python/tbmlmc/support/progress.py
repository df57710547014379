"""Progress with a time estimate: a bar on a terminal or in a notebook, plain lines in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from tqdm import tqdm

from . import checks
from .notebook import NotebookBar, is_notebook

Report = Callable[[float], None]
"""Takes the fraction done of the current piece of work."""
_BAR = "{desc} {percentage:3.0f}%|{bar}| {unit}"
_FIRST_LINE_SECONDS = 2.0
_LINE_SECONDS = 15.0


class OutOfTime(Exception):
    """The deadline has passed, or would for the reason given."""


class _TerminalBar:
    def __init__(self) -> None:
        self._bar = tqdm(total=1.0, bar_format=_BAR, delay=1, leave=False, miniters=0)

    def show(self, label: str, fraction: float, times: str) -> None:
        self._bar.set_description_str(label, refresh=False)
        self._bar.unit = times
        self._bar.update(min(fraction, 1 - 1e-9) - self._bar.n)

    def close(self) -> None:
        self._bar.close()


class _Log:
    def __init__(self) -> None:
        self._next = time.monotonic() + _FIRST_LINE_SECONDS

    def show(self, label: str, fraction: float, times: str) -> None:
        if (now := time.monotonic()) >= self._next:
            print(f"{label}: {fraction:.0%} done, {times}", file=sys.stderr, flush=True)
            self._next = now + _LINE_SECONDS

    def close(self) -> None:
        pass


class Progress:
    """Counts modelled work. `show=None` shows it only where somebody is watching."""

    def __init__(self, show: bool | None) -> None:
        watched = bool(sys.stderr and sys.stderr.isatty()) or "ipykernel" in sys.modules
        show = watched if show is None else checks.flag("progress", show)
        self.deadline = float("inf")
        """On the clock of time.monotonic."""
        self.note = ""
        self._total = 0.0
        self._done = 0.0
        self._started = time.monotonic()
        self._display: NotebookBar | _TerminalBar | _Log | None = None
        if show:
            self._display = (
                NotebookBar() if is_notebook() else _TerminalBar() if watched else _Log()
            )

    def close(self) -> None:
        if self._display is not None:
            self._display.close()

    def expect(self, work: float) -> None:
        """Announce the work from now on, as far as it is known."""
        self._total = self._done + work

    @contextlib.contextmanager
    def step(self, label: str, work: float) -> Iterator[Report]:
        yield lambda fraction: self._show(label, self._done + fraction * work)
        self._done += work
        self._show(label, self._done)

    def _show(self, label: str, done: float) -> None:
        fraction = min(done / self._total, 1.0)
        now = time.monotonic()
        if now > self.deadline:
            raise OutOfTime
        if self._display is not None and fraction > 0:
            elapsed = now - self._started
            spent, left = map(tqdm.format_interval, (elapsed, elapsed * (1 - fraction) / fraction))
            label = f"{self.note}, this round at {label}" if self.note else label
            self._display.show(label, fraction, f"{spent} elapsed, about {left} left")
