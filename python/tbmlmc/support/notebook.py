"""A progress bar for Jupyter, in plain HTML, so that it needs no widgets."""

import html
import sys
import time
from typing import Any

_DELAY_SECONDS = 1.0
_REFRESH_SECONDS = 0.25


def is_notebook() -> bool:
    """Spyder's console runs a kernel too, but cannot change what it has shown."""
    if "ipykernel" not in sys.modules or "spyder_kernels" in sys.modules:
        return False
    import IPython

    return hasattr(IPython.get_ipython(), "kernel")


class NotebookBar:
    def __init__(self) -> None:
        self._next = time.monotonic() + _DELAY_SECONDS
        self._shown: Any = None

    def show(self, label: str, fraction: float, times: str) -> None:
        if (now := time.monotonic()) < self._next:
            return
        self._next, text = now + _REFRESH_SECONDS, f"{label}: {fraction:.0%} done, {times}"
        bar = f'<progress value="{fraction:.3f}"></progress> {html.escape(text)}'
        self._send({"text/html": bar, "text/plain": text})

    def close(self) -> None:
        if self._shown is not None:
            self._send({"text/html": "", "text/plain": ""})

    def _send(self, forms: dict[str, str]) -> None:
        if self._shown is None:
            from IPython.display import display

            self._shown = display(forms, raw=True, display_id=True)
        else:
            self._shown.update(forms, raw=True)
