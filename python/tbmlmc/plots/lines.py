"""Draws one curve with its error band, and the legend of such curves."""

from typing import Any

import numpy as np

from ..results import APPROXIMATIONS, Curve, Result
from ..support import Floats
from .options import PlotOptions

Z_95 = 1.96
"""The half width of a 95% interval of the normal distribution, in standard errors."""
# Below this number of points, a curve marks each of them. It is chosen by eye.
_FEW_POINTS = 30
# A single error bar gets this share of its height free on each side, as room for a legend.
_MARGIN_OF_ONE_POINT = 0.5


def draw_curve(panel: Any, curve: Curve, label: str, result: Result, options: PlotOptions) -> Any:
    """Draw a result's curve with its pointwise 95% band, and return its line.

    An approximation is dashed, and its band is the error of its integration.
    """
    x, order = abscissae(curve.energies, options)
    approximation = result.approximation
    # An infinite resistivity is left out.
    mean = np.where(np.isfinite(curve.mean), curve.mean, np.nan)[order]
    error = error_bars(curve.stderr, approximation)[order]
    note = "error unknown" if np.isnan(error).any() else "95% band"
    if approximation:
        note = f"{APPROXIMATIONS[approximation]}; band: integration error only"
    if result.details.axis == "carrier density" and x[0] < 0 < x[-1]:
        # No line joins the holes to the electrons.
        middle = np.searchsorted(x, 0)
        x, mean, error = (np.insert(a, middle, b) for a, b in [(x, 0), (mean, np.nan), (error, 0)])
    style = ("." if len(x) < _FEW_POINTS else "") + ("--" if approximation else "-")
    (line,) = panel.plot(x, mean, style, lw=1, label=f"{label} ({note})")
    low, high = interval(mean, error, result)
    panel.fill_between(x, low, high, color=line.get_color(), alpha=0.3, lw=0)
    if len(x) == 1:
        panel.errorbar(x, (low + high) / 2, (high - low) / 2, color=line.get_color(), capsize=4)
        panel.margins(y=_MARGIN_OF_ONE_POINT)
    panel.margins(x=0)
    return line


def abscissae(energies: Floats, options: PlotOptions) -> tuple[Floats, Any]:
    """Return the sorted energies that are drawn, counted from their zero, and their indices."""
    order = np.argsort(energies)
    x = energies[order] - options.energy_zero
    return x[options.shown(x)], order[options.shown(x)]


def interval(mean: Floats, error: Floats, result: Result) -> tuple[Floats, Floats]:
    """Return the ends of the error bars, which stop at zero for a positive quantity."""
    floor = 0 if result.details.is_positive else -np.inf
    return np.maximum(mean - error, floor), np.maximum(mean + error, floor)


def error_bars(stderr: Floats, approximation: str | None) -> Floats:
    """Return the half widths of 95% intervals, or an approximation's errors as they are."""
    return stderr if approximation else Z_95 * stderr


def add_legend(panel: Any) -> None:
    """Add a legend of the panel's labelled lines.

    Each label gets a leading space, or matplotlib would hide one that starts with an underscore.
    """
    lines = [line for line in panel.lines if not line.get_label().startswith(("_child", "_noleg"))]
    panel.legend(lines, [f" {line.get_label()}" for line in lines], fontsize="small")
