"""The choices of scale, limits and energy zero that all figures share, and their checks."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..support import Floats, checks

Limits = Sequence[float | None]
"""The lower and the upper end of an axis. None leaves that end automatic."""
_Pair = tuple[float | None, float | None]
# These abscissae are energies of states, so they can be counted from another zero.
_ENERGY_AXES = ("energy", "Fermi energy", "chemical potential", "band energy")


class PlotOptions:
    """The checked keywords of `plot_result`, whose docstring describes them.

    They are also the keys of the table [plot] in a job file.
    """

    def __init__(
        self,
        log: bool | None = None,
        xlim: Limits | None = None,
        ylim: Limits | Sequence[Limits | None] | None = None,
        clim: Limits | None = None,
        energy_zero: float = 0,
        error_panel: bool = True,
        pristine: bool = True,
    ) -> None:
        self.log = None if log is None else checks.flag("log", log)
        self.xlim, self.clim = _pair("xlim", xlim), _pair("clim", clim)
        entries = [] if ylim is None else checks.sequence("ylim", ylim)
        self.has_ylim_per_panel = any(map(np.iterable, entries))
        self.ylims = [_pair("ylim", e) for e in (entries if self.has_ylim_per_panel else [ylim])]
        self.energy_zero = checks.number("energy_zero", energy_zero)
        self.error_panel = checks.flag("error_panel", error_panel)
        self.pristine = checks.flag("pristine", pristine)

    def require_fit(self, axis: str, is_map: bool) -> None:
        """Refuse the options that have no meaning for a result with this abscissa."""
        if self.energy_zero and axis not in _ENERGY_AXES:
            raise ValueError(
                f"energy_zero shifts the energies of states, but this plot is against the {axis}."
            )
        if self.clim != (None, None) and not is_map:
            raise ValueError("clim limits the colours of a map. For a curve, give ylim.")

    def energy_label(self, name: str = "energy") -> str:
        """Return the label of an axis of energies, which names any zero that was chosen."""
        zero = f"{round(self.energy_zero, 4):g}".replace("-", "−")
        return f"{name} (eV, relative to {zero} eV)" if self.energy_zero else f"{name} (eV)"

    def shown(self, x: Floats) -> slice:
        """Return the slice of the sorted `x` within `xlim`, with one more entry on each side.

        Only these are drawn, so that the vertical axis fits what can be seen.
        """
        low, high = self.xlim
        first = 0 if low is None else max(int(np.searchsorted(x, low, "right")) - 1, 0)
        return slice(first, None if high is None else int(np.searchsorted(x, high)) + 1)


def _pair(name: str, limits: Any) -> _Pair:
    """Check two limits. A job file has no None, so an infinite limit is automatic too."""
    ends = [None, None] if limits is None else checks.sequence(name, limits)
    if len(ends) != 2:
        raise ValueError(f"{name} must be two numbers, such as (-1, 1), not {limits!r:.80}.")
    low, high = (
        None
        if end is None or (isinstance(end, float) and math.isinf(end))
        else checks.number(name, end)
        for end in ends
    )
    if low is not None and high is not None and low >= high:
        raise ValueError(f"{name} must give the lower limit first, but it is ({low:g}, {high:g}).")
    return low, high
