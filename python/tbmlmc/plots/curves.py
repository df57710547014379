"""Figures of results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..analysis import fit_rates
from ..arrays import Floats
from ..derivative import derivative
from ..problem import Problem
from ..result import Curve, FilePath, Result
from ..summary import title as default_title
from .canvas import finish, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_result(
    result: Result,
    path: FilePath | None = None,
    step: float | None = None,
    title: str | None = None,
) -> Figure:
    """The IDoS and DoS with bands of ±1.96 standard errors, beside the pristine curves."""
    checks.instance("result", result, Result, "what tb.mlmc returns")
    pristine = Problem._from_description(result._description).pristine()
    panels: list[tuple[Curve, Floats]] = [(result, pristine)]
    if np.ptp(result.energies) > 0:
        panels.append((result.dos(step), derivative(result.energies, step)(pristine)))
    heading = title or default_title(result)
    figure, axes = new_figure(path, heading, (8, 3.2 * len(panels)), rows=len(panels))
    order = np.argsort(result.energies)
    for panel, (curve, reference) in zip(axes, panels, strict=True):
        panel.plot(result.energies[order], reference[order], "0.65", lw=0.7, label="pristine")
        draw_curve(panel, curve, "with defects")
        panel.set(xlabel="energy (eV)", ylabel=f"{curve.name} ({curve.unit})")
    axes[0].legend(loc="upper left")
    return finish(figure, path)


def draw_curve(panel: Any, curve: Curve, label: str) -> None:
    order = np.argsort(curve.energies)
    x, mean, error = curve.energies[order], curve.mean[order], 1.96 * curve.stderr[order]
    note = "error unknown" if np.isnan(error).any() else "95% band"
    (line,) = panel.plot(x, mean, ".-" if len(x) < 30 else "-", lw=1, label=f"{label} ({note})")
    panel.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.3, lw=0)
    panel.margins(x=0)


def plot_levels(result: Result, path: FilePath | None = None, title: str | None = None) -> Figure:
    """Variance, mean correction and cost per sample against size, with the fitted rates."""
    rates, levels = fit_rates(result), result.levels
    figure, axes = new_figure(path, title or default_title(result), (11, 3.8), columns=3)
    series = (
        (0, f"Q, S = {rates.S}", {lv.size: lv.fine_variance.mean() for lv in levels}),
        (0, f"Q − control, D = {rates.D}", {lv.size: lv.variance.mean() for lv in levels[1:]}),
        (1, f"W = {rates.W}", {lv.size: np.sqrt(np.mean(lv.mean**2)) for lv in levels[1:]}),
        (1, "standard error", {lv.size: np.sqrt(np.mean(lv.stderr**2)) for lv in levels[1:]}),
        (2, f"Q, C = {rates.C}", {lv.size: lv.fine_seconds / lv.samples for lv in levels}),
        (2, "Q and control", {lv.size: lv.seconds / lv.samples for lv in levels[1:]}),
    )
    for panel, label, points in series:
        shown = {size: value for size, value in points.items() if value > 0}
        if shown:
            axes[panel].loglog(list(shown), list(shown.values()), "o-", label=label)
    labels = (f"variance (({result.unit})²)", f"RMS of mean Q − control ({result.unit})")
    sizes = [level.size for level in levels]
    for panel, label in zip(axes, (*labels, "time per sample (s)"), strict=True):
        panel.set(xscale="log", xlabel="supercell size N", ylabel=label)
        panel.set_xticks(sizes, labels=map(str, sizes))
        panel.set_xticks([], minor=True)
        if panel.lines:
            panel.legend(fontsize="small")
    return finish(figure, path)
