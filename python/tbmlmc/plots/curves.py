"""Figures of results against energy, beside the curves of the pristine crystal."""

import itertools
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..observables import NeedsEffectiveMedium, WireRequest
from ..results import FiniteDifference, Result, curves_of
from ..sampling import Problem, rebuild, stored_crystal
from ..support import Floats, differences
from .canvas import Canvas, literal, make_logarithmic
from .lines import abscissae, add_legend, draw_curve
from .options import PlotOptions

# The pristine curve needs no finer k-grid once its noise is below this share of the plot's height,
# which is about one pixel.
_VISIBLE_SHARE = 0.002


def draw_panel_per_curve(
    canvas: Canvas,
    results: Mapping[str, Result],
    title: str,
    step: float | None,
    threads: int | None,
) -> None:
    """Draw the results over each other, with a panel for each of their curves."""
    first, options = next(iter(results.values())), canvas.options
    curves = curves_of(first, step)
    # A second curve that is no channel is the DoS that comes with an IDoS or a typical DoS.
    optional = 0 if first.details.channels else len(curves) - 1
    panels = canvas.panels(title, (8, 1 + 2.8 * len(curves)), (len(curves), 1), optional)
    has_pristine = options.pristine and all(_same_crystal(first, r) for r in results.values())
    pristines = _pristine(first, step, threads) if has_pristine else []
    x, order = abscissae(curves[0].energies, options)
    own_curves = [curves_of(result, step) for result in results.values()]
    names = ", ".join(dict.fromkeys(result.name for result in results.values()))
    for n, (panel, curve) in enumerate(zip(panels, curves, strict=True)):
        if panel is None:
            continue
        if n < len(pristines):
            panel.plot(x, pristines[n][order], "0.65", lw=0.7, label="pristine")
        for (label, result), own in zip(results.items(), own_curves, strict=True):
            if n < len(own):
                draw_curve(panel, own[n], literal(str(label)), result, options)
        name = names if curve is first else curve.name
        if first.details.other_curves:
            name = f"{names}, {curve.name}"
        if first.details.channels and first.details.axis != "energy":
            name = f"{names} at {curve.name}"
        _label_axes(panel, first, name, curve.unit, options)
    add_legend(next(panel for panel in panels if panel is not None))


def draw_in_one_panel(
    canvas: Canvas, result: Result, title: str, step: float | None, threads: int | None
) -> None:
    """Draw all curves of one result in one panel, each with its pristine curve dotted."""
    (panel,), options = canvas.panels(title, (8, 4.5), (1, 1)), canvas.options
    pristines = _pristine(result, None, threads) if options.pristine else []
    for curve, pristine in itertools.zip_longest(curves_of(result, step), pristines):
        line = draw_curve(panel, curve, literal(curve.name), result, options)
        if pristine is not None:
            x, order = abscissae(curve.energies, options)
            panel.plot(x, pristine[order], ":", color=line.get_color(), lw=1)
    if pristines:
        panel.plot([], [], "k:", lw=1, label="pristine")
    if result.approximation and not result.converged:
        panel.plot([], [], " ", label="not converged")
    _label_axes(panel, result, result.name, result.unit, options)
    add_legend(panel)


def _label_axes(panel: Any, result: Result, name: str, unit: str, options: PlotOptions) -> None:
    """Label both axes of a finished panel, and set its scale."""
    details = result.details
    panel.set_xlabel(
        options.energy_label(details.axis) if options.energy_zero else details.axis_label
    )
    label = literal(name + (f" ({unit})" if unit else ""))
    if details.request_class and details.axis != "energy":
        # The components of a conductivity are set as subscripts. A user's own names stay text.
        label = re.sub(r"σ_([xyz]{2})", r"$\\sigma_{\1}$", label)
    panel.set_ylabel(label)
    panel.ticklabel_format(axis="x", useMathText=True)
    if options.log:
        make_logarithmic(panel)


def _same_crystal(a: Result, b: Result) -> bool:
    """Return whether two results have the same pristine curves."""
    for part in ("model", "observable"):
        one, other = a.details.description[part], b.details.description[part]
        # The notes are skipped, because results of format 1 have none on their model.
        if any(differences(one, other, skipped=lambda *_: ["notes"])):
            return False
    return a.field == b.field


def _pristine(result: Result, step: float | None, threads: int | None) -> list[Floats]:
    """Compute the pristine values for each of the result's curves.

    The list is empty for a user's function, which is not stored, for a broadening that no k-grid
    resolves, and for a field or a cell that would take too long.
    """
    details = result.details
    if details.request_class is None:
        return []
    if issubclass(details.request_class, WireRequest):
        return _open_channels(result) if details.other_curves else []
    try:
        crystal = stored_crystal(details.description, result.field, threads)
    except NeedsEffectiveMedium:
        return []
    if crystal.is_too_large():
        return []
    if details.is_cumulative and not result.field:
        values: Floats | None = crystal.on_grid()
    else:
        # A density shows the noise of a k-grid far more than a count does.
        height = np.ptp(result.mean) if details.is_cumulative else np.abs(result.mean).max()
        values = crystal.sketch(_VISIBLE_SHARE * float(height))
    if values is None:
        return []
    if details.is_cumulative and np.ptp(result.energies) > 0:
        return [values, FiniteDifference(result.energies, step)(values)]
    return np.split(values, len(details.channels) or 1)


def _open_channels(result: Result) -> list[Floats]:
    """Return the conductance of the clean wire. The run has warned of any thresholds already."""
    model, observable = (rebuild(result.details.description[k]) for k in ("model", "observable"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [Problem(model, None, observable, field=result.field).pristine()]
