"""Figures of results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import checks
from ..analysis import fit_rates
from ..derivative import derivative
from ..description import rebuild
from ..problem import pristine_idos
from ..result import Curve, FilePath, Result
from ..summary import title as default_title
from .canvas import finish, literal, new_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRISTINE_PARTS = ("model", "observable", "kpoints")


def plot_result(
    result: Result,
    path: FilePath | None = None,
    step: float | None = None,
    title: str | None = None,
) -> Figure:
    """The IDoS and DoS with bands of ±1.96 standard errors, beside the pristine curves."""
    checks.instance("result", result, Result, "what tb.mlmc returns")
    curves = result._curves(step)
    heading = title or default_title(result)
    figure, axes = new_figure(path, heading, (8, 3.2 * len(curves)), rows=len(curves))
    if result._is_idos:
        model, idos, kpoints = (rebuild(result._description[part]) for part in _PRISTINE_PARTS)
        pristine, order = [pristine_idos(model, idos, kpoints, None)], np.argsort(result.energies)
        pristine += [derivative(result.energies, step)(pristine[0]) for _ in curves[1:]]
        for panel, values in zip(axes, pristine, strict=True):
            panel.plot(result.energies[order], values[order], "0.65", lw=0.7, label="pristine")
    for panel, curve in zip(axes, curves, strict=True):
        draw_curve(panel, curve, "with defects")
        panel.set_xlabel("energy (eV)" if result._has_energies else "index")
        panel.set_ylabel(literal(curve.name + (f" ({curve.unit})" if curve.unit else "")))
    axes[0].legend(loc="upper left")
    return finish(figure, path)


def draw_curve(panel: Any, curve: Curve, label: str) -> None:
    order = np.argsort(curve.energies)
    x, mean, error = curve.energies[order], curve.mean[order], 1.96 * curve.stderr[order]
    note = "error unknown" if np.isnan(error).any() else "95% band"
    (line,) = panel.plot(x, mean, ".-" if len(x) < 30 else "-", lw=1, label=f"{label} ({note})")
    panel.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.3, lw=0)
    if len(x) == 1:
        panel.errorbar(x, mean, error, color=line.get_color(), capsize=4)
    panel.margins(x=0)


def plot_levels(result: Result, path: FilePath | None = None, title: str | None = None) -> Figure:
    """Variance, mean correction and cost per sample against size, with the fitted rates."""
    rates, levels = fit_rates(result), result._all_levels
    sampled = [level for level in levels if not level.exact]
    figure, axes = new_figure(path, title or default_title(result), (11, 3.8), columns=3)
    series = (
        (0, f"Q, S = {rates.S}", {lv.size: lv.fine_variance.mean() for lv in levels}),
        (0, f"Q − control, D = {rates.D}", {lv.size: lv.variance.mean() for lv in levels[1:]}),
        (1, f"W = {rates.W}", {lv.size: np.sqrt(np.mean(lv.mean**2)) for lv in levels[1:]}),
        (1, "standard error", {lv.size: np.sqrt(np.mean(lv.stderr**2)) for lv in levels[1:]}),
        (2, f"Q, C = {rates.C}", {lv.size: lv.fine_seconds / lv.samples for lv in sampled}),
        (
            2,
            "Q and control",
            {lv.size: lv.seconds / lv.samples for lv in sampled if lv is not levels[0]},
        ),
    )
    for panel, label, points in series:
        shown = {size: value for size, value in points.items() if value > 0}
        if shown:
            axes[panel].loglog(list(shown), list(shown.values()), "o-", label=label)
    unit = literal(result.unit or "1")
    labels = (f"variance (({unit})²)", f"RMS of mean Q − control ({unit})")
    sizes = [level.size for level in levels]
    for panel, label in zip(axes, (*labels, "time per sample (s)"), strict=True):
        panel.set(xscale="log", xlabel="supercell size N", ylabel=label)
        panel.set_xticks(sizes, labels=map(str, sizes))
        panel.set_xticks([], minor=True)
        if panel.lines:
            panel.legend(fontsize="small")
    return finish(figure, path)
