"""The convergence plot of multilevel Monte Carlo: variance, correction and cost against size."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..analysis import fit_rates
from ..results import Result, all_levels
from ..support import Figure, FilePath, Floats, activity
from .canvas import Canvas, literal
from .options import Limits, PlotOptions
from .titles import short_title


@activity("plotting the levels")
def plot_levels(
    result: Result,
    path: FilePath | None = None,
    title: str | None = None,
    *,
    axes: Any = None,
    log: bool = True,
    xlim: Limits | None = None,
    ylim: Limits | Sequence[Limits | None] | None = None,
) -> Figure:
    """Plot the variance, the mean correction and the cost of a sample against the supercell size.

    These show how well multilevel Monte Carlo works on a problem. Q is the observable on a
    supercell of size N, and its control is the mean of Q over the blocks of half that size. The
    legends give the exponents that `analysis.fit_rates` finds in

        Var Q ∝ N^-S,    Var (Q - control) ∝ N^-D,    bias ∝ N^-W,    cost ∝ N^C

    Variances are averaged over the energies, and corrections are their root mean square.

    Parameters
    ----------
    result : Result
        What an estimator or `load` returned. For `estimate`, the sizes of its pilot run are shown.
    path : str or path-like, optional
        A file to save the figure to, whose suffix gives the format. Without one, the figure is made
        through pyplot, so that `pyplot.show()` shows it.
    title : str, optional
        The title, which may be empty. By default a new figure names the model, the disorder and
        any field.
    axes : list or array of three matplotlib Axes, optional
        Your own axes to draw into. None in the list leaves a panel out.
    log : bool, default True
        Whether the vertical axes are logarithmic.
    xlim : pair of float, optional
        The limits of the size. None leaves one end automatic.
    ylim : pair of float, or a list with a pair for each panel, optional
        The limits of the vertical axis. A single pair serves the first panel.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, with three panels on logarithmic axes.

    Raises
    ------
    ValueError
        If `result` is no result, or the folder of `path` does not exist.

    Examples
    --------
    The correction varies less than Q itself, which is why the method saves work.

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> problem = tb.Problem(chain, tb.Vacancies(0.2), tb.IDoS([1.0], smoothing=0.5))
    >>> result = tb.mlmc(problem, [8, 16, 32], [40, 40, 40], controls=False, seed=1)
    >>> figure = tb.plots.plot_levels(result, "levels.png")
    >>> plain, correction = (line.get_ydata() for line in figure.axes[0].lines)
    >>> print(correction[-1] < plain[-1] / 5)
    True
    """
    rates, levels = fit_rates(result), all_levels(result)
    corrections = levels[1:]
    sampled = [level for level in levels if not level.exact]
    canvas = Canvas(path, title, axes, PlotOptions(log, xlim, ylim))
    panels = canvas.panels(short_title(result), (11, 3.8), (1, 3))
    variance_panel, mean_panel, cost_panel = panels

    variances = {level.size: level.fine_variance.mean() for level in levels}
    _draw(variance_panel, variances, f"Q, S = {rates.S}")
    variances = {level.size: level.variance.mean() for level in corrections}
    _draw(variance_panel, variances, f"Q − control, D = {rates.D}")

    _draw(mean_panel, {level.size: _rms(level.mean) for level in corrections}, f"W = {rates.W}")
    _draw(mean_panel, {level.size: _rms(level.stderr) for level in corrections}, "standard error")

    costs = {level.size: level.fine_seconds / level.samples for level in sampled}
    _draw(cost_panel, costs, f"Q, C = {rates.C}")
    costs = {level.size: level.seconds / level.samples for level in corrections if not level.exact}
    _draw(cost_panel, costs, "Q and control")

    unit = literal(result.unit or "1")
    labels = f"variance (({unit})²)", f"RMS of mean Q − control ({unit})", "time per sample (s)"
    sizes = [level.size for level in levels]
    for panel, label in zip(panels, labels, strict=True):
        if panel is None:
            continue
        panel.set(xscale="log", xlabel="supercell size N", ylabel=label)
        panel.set_xticks(sizes, labels=map(str, sizes))
        panel.set_xticks([], minor=True)
        if panel.lines:
            panel.set_yscale("log" if log else "linear")
            panel.legend(fontsize="small")
    return canvas.finish()


def _draw(panel: Any, by_size: dict[int, float], label: str) -> None:
    """Draw values against size, leaving out those that are zero or unknown."""
    shown = {size: value for size, value in by_size.items() if value > 0}
    if shown and panel is not None:
        panel.plot(list(shown), list(shown.values()), "o-", label=label)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
