"""Figures of results against energy, beside the curves of the pristine crystal."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import medium
from ..observables import NeedsEffectiveMedium
from ..results import FiniteDifference, Result, curves_of, default_title
from ..sampling import stored_crystal
from ..support import Figure, FilePath, Floats, activity, checks, differences
from .canvas import draw_curve, finish, literal, new_figure
from .maps import map_figure
from .rates import rate_figure

# The pristine curve needs no finer k-grid once its noise is below this share of the plot's height,
# which is about one pixel.
_VISIBLE_SHARE = 0.002


def plot_result(
    result: Result,
    path: FilePath | None = None,
    step: float | None = None,
    title: str | None = None,
    *,
    effective_medium: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> Figure:
    """Plot a result with bands of ±1.96 standard errors, beside the pristine crystal.

    The bands are pointwise 95% intervals, and leave out any bias. An IDoS gets a second panel for
    its DoS. A spectral function is a map under the pristine bands, and a local DoS colours the
    atoms; each has its error beside it. There is no pristine curve for a function of your own, or
    in a magnetic field whose supercell would take too long, or at a broadening of 0. A result of
    `effective_medium` is dashed, and its band is the error of its integration alone.

    Parameters
    ----------
    result : Result
        What an estimator or `load` returned.
    path : str or path-like, optional
        A file to save the figure to, whose suffix gives the format. Without one, the figure is made
        through pyplot, so that `pyplot.show()` shows it.
    step : float, optional
        For an IDoS, the width in eV of the difference that gives the DoS, as in `Result.dos`.
    title : str, optional
        The title. By default it names the model, the disorder and any field.
    effective_medium : bool, default False
        Whether to compute `effective_medium` for the same problem, and draw it beside the result in
        place of the pristine crystal.
    threads : int, optional
        The threads for the pristine curves, which are computed by this call. The default is that of
        the estimators.
    progress : bool, optional
        Whether to show progress. By default it shows on a terminal and in a notebook.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which can be changed further.

    Raises
    ------
    ValueError
        If `result` is no result, or the folder of `path` does not exist.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> idos = tb.IDoS([-0.5, 0, 0.5], smoothing=0.5)
    >>> problem = tb.Problem(chain, tb.Vacancies(0.2), idos, tb.UniformGrid(32))
    >>> result = tb.monte_carlo(problem, size=8, samples=20, seed=1)
    >>> figure = tb.plots.plot_result(result, "idos.png", title="A broken chain")
    >>> [panel.get_ylabel() for panel in figure.axes]
    ['IDoS (states/cell)', 'DoS (states/(eV·cell))']
    """
    checks.instance("result", result, Result, "what tb.mlmc returns")
    has_one_panel = result.details.channels or result.details.ordinary is not None
    title = title or default_title(result)
    with activity("plotting the result", progress):
        if checks.flag("effective_medium", effective_medium):
            if result.approximation:
                raise ValueError("this result is an effective medium already.")
            approximate = medium.effective_medium(result.problem, threads=threads)
            both = {"sampled": result, _label(approximate): approximate}
            figure = _panel_per_curve(both, path, step, title, threads, has_pristine=False)
        elif has_one_panel:
            figure = _single_panel(result, path, step, title, threads)
        else:
            figure = _panel_per_curve({_label(result): result}, path, step, title, threads)
        return finish(figure, path)


def plot_comparison(
    results: Mapping[str, Result],
    path: FilePath | None = None,
    step: float | None = None,
    title: str | None = None,
    *,
    threads: int | None = None,
    progress: bool | None = None,
) -> Figure:
    """Plot several results of one observable in the same axes, each with its 95% band.

    The pristine curve is drawn too, if all results share their model, observable and field. Maps
    get one row of panels for each result.

    Parameters
    ----------
    results : dict of str to Result
        The results, by their labels in the legend.
    path : str or path-like, optional
        A file to save the figure to, whose suffix gives the format. Without one, the figure is made
        through pyplot, so that `pyplot.show()` shows it.
    step : float, optional
        For an IDoS, the width in eV of the difference that gives the DoS, as in `Result.dos`.
    title : str, optional
        The title. By default it names the models.
    threads : int, optional
        The threads for the pristine curves, which are computed by this call. The default is that of
        the estimators.
    progress : bool, optional
        Whether to show progress. By default it shows on a terminal and in a notebook.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, which can be changed further.

    Raises
    ------
    ValueError
        If there are no results, if they differ in their unit, kind of axis or channels, or if the
        folder of `path` does not exist.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> dos = tb.DoS([-1, 0, 1], smoothing=0.5)
    >>> results = {
    ...     f"p = {p}": tb.monte_carlo(tb.Problem(chain, tb.Vacancies(p), dos), 8, 20, seed=1)
    ...     for p in (0.1, 0.3)
    ... }
    >>> figure = tb.plots.plot_comparison(results, "comparison.png")
    >>> [line.get_label() for line in figure.axes[0].lines]
    ['pristine', 'p = 0.1 (95% band)', 'p = 0.3 (95% band)']
    """
    checks.instance("results", results, Mapping, '{"p = 0.1": result, ...}')
    for result in results.values():
        checks.instance("result", result, Result, "what tb.mlmc returns")
    kinds = {
        (r.unit, r.details.axis, r.details.point_axis, *r.details.channels)
        for r in results.values()
    }
    if len(kinds) != 1:
        raise ValueError(
            "results must hold one or more results, with one unit and one kind of axis."
        )
    models = dict.fromkeys(
        result.details.description["model"]["name"] for result in results.values()
    )
    with activity("plotting the comparison", progress):
        return finish(
            _panel_per_curve(results, path, step, title or ", ".join(models), threads), path
        )


def _label(result: Result) -> str:
    if not result.approximation:
        return "with defects"
    return "effective medium" + ("" if result.converged else ", not converged")


def _panel_per_curve(
    results: Mapping[str, Result],
    path: FilePath | None,
    step: float | None,
    title: str,
    threads: int | None,
    has_pristine: bool = True,
) -> Figure:
    """Draw the results over each other, with a panel for each of their curves, or as maps."""
    first = next(iter(results.values()))
    if first.details.is_band_resolved:
        return rate_figure(results, path, title)
    if first.details.points is not None:
        return map_figure(results, path, title)
    curves = curves_of(first, step)
    figure, axes = new_figure(path, title, (8, 1 + 2.8 * len(curves)), rows=len(curves))
    if has_pristine and all(_same_crystal(first, result) for result in results.values()):
        order = np.argsort(curves[0].energies)
        for panel, values in zip(axes, _pristine(first, step, threads), strict=False):
            panel.plot(curves[0].energies[order], values[order], "0.65", lw=0.7, label="pristine")
    for label, result in results.items():
        for panel, curve in zip(axes, curves_of(result, step), strict=False):
            draw_curve(panel, curve, literal(str(label)), result)
    names = ", ".join(dict.fromkeys(result.name for result in results.values()))
    for panel, curve in zip(axes, curves, strict=True):
        name = names if curve is first else curve.name
        if first.details.channels and first.details.axis != "energy":
            name = f"{names} at {curve.name}"
        panel.set_xlabel(first.details.axis_label)
        panel.set_ylabel(literal(name + (f" ({curve.unit})" if curve.unit else "")))
    _add_legend(axes[0])
    return figure


def _single_panel(
    result: Result,
    path: FilePath | None,
    step: float | None,
    title: str,
    threads: int | None,
) -> Figure:
    """Draw all curves of one result in one panel, each with its pristine curve dotted."""
    figure, (panel,) = new_figure(path, title, (8, 4.5))
    pristines = _pristine(result, None, threads)
    for curve, pristine in itertools.zip_longest(curves_of(result, step), pristines):
        line, order = (
            draw_curve(panel, curve, literal(curve.name), result),
            np.argsort(curve.energies),
        )
        if pristine is not None:
            panel.plot(curve.energies[order], pristine[order], ":", color=line.get_color(), lw=1)
    if pristines:
        panel.plot([], [], "k:", lw=1, label="pristine")
    if result.approximation and not result.converged:
        panel.plot([], [], " ", label="not converged")
    panel.set(xlabel=result.details.axis_label, ylabel=f"{result.name} ({result.unit})")
    _add_legend(panel)
    return figure


def _add_legend(panel: Any) -> None:
    """Add a legend of the panel's labelled lines.

    Each label gets a leading space, or matplotlib would hide one that starts with an underscore.
    """
    lines = [line for line in panel.lines if not line.get_label().startswith(("_child", "_noleg"))]
    panel.legend(lines, [f" {line.get_label()}" for line in lines], fontsize="small")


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
    resolves, and for a field whose supercell would take too long.
    """
    details = result.details
    if details.request_class is None:
        return []
    try:
        crystal = stored_crystal(details.description, result.field, threads)
    except NeedsEffectiveMedium:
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
