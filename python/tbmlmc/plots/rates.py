"""The figure of scattering rates, each of which belongs to one Bloch state."""

from collections.abc import Mapping

import numpy as np

from ..results import APPROXIMATIONS, Result
from .canvas import Canvas, literal, make_logarithmic
from .lines import error_bars, interval

# Markers shrink from this number of states on, which is chosen by eye.
_MANY_STATES = 100


def draw_rates(canvas: Canvas, results: Mapping[str, Result], title: str) -> None:
    """Draw each state's rate against its energy. States of one energy may differ in their rates."""
    (panel,), options = canvas.panels(title, (8, 4.5), (1, 1)), canvas.options
    for label, result in results.items():
        low, high = interval(result.mean, error_bars(result.stderr, result.approximation), result)
        note = "95% error bars"
        if result.approximation:
            note = f"{APPROXIMATIONS[result.approximation]}; bars: integration error only"
        panel.errorbar(
            result.energies - options.energy_zero,
            result.mean,
            np.maximum([result.mean - low, high - result.mean], 0),
            fmt="x" if result.approximation else "o",
            markersize=5 if len(result.mean) < _MANY_STATES else 2.5,
            elinewidth=0.7,
            # The space keeps matplotlib from hiding a label that starts with an underscore.
            label=f" {literal(str(label))} ({note})",
        )
    panel.set(xlabel=options.energy_label("band energy"), ylabel="scattering rate ħ/τ (eV)")
    panel.legend(fontsize="small")
    if options.log:
        make_logarithmic(panel)
