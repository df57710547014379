"""Makes and saves figures, and draws a curve with its error band.

The import of matplotlib is slow, so it is left until the first figure.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ..results import APPROXIMATIONS, Curve, Result
from ..support import Figure, FilePath, Floats, archive

Z_95 = 1.96
"""The half width of a 95% interval of the normal distribution, in standard errors."""
# These two are chosen by eye: the resolution of saved images, and the number of points below which
# a curve marks each of them.
_DPI = 130
_FEW_POINTS = 30


def new_figure(
    path: FilePath | None, title: str, size: tuple[float, float], rows: int = 1, columns: int = 1
) -> tuple[Figure, Any]:
    """Return a figure of `size` inches, and its axes as a flat array.

    Only a figure without a file goes through pyplot, which can show it but also keeps it alive.
    """
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        import matplotlib.figure

        figure = matplotlib.figure.Figure(figsize=size, layout="constrained")
    figure.suptitle(literal(title), wrap=True)
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def finish(figure: Figure, path: FilePath | None) -> Figure:
    """Save the figure if there is a path, and return it."""
    if path is not None:
        with archive.replacing(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower() or "png", dpi=_DPI)
    return figure


def draw_curve(panel: Any, curve: Curve, label: str, result: Result) -> Any:
    """Draw a result's curve with its pointwise 95% band, and return its line.

    An approximation is dashed, and its band is the error of its integration.
    """
    order, approximation = np.argsort(curve.energies), result.approximation
    # An infinite resistivity is left out.
    mean = np.where(np.isfinite(curve.mean), curve.mean, np.nan)[order]
    x, error = curve.energies[order], error_bars(curve.stderr, approximation)[order]
    note = "error unknown" if np.isnan(error).any() else "95% band"
    if approximation:
        note = f"{APPROXIMATIONS[approximation]}; band: integration error only"
    if result.details.axis == "carrier density" and x[0] < 0 < x[-1]:
        # No line joins the holes to the electrons.
        middle = np.searchsorted(x, 0)
        x, mean, error = (np.insert(a, middle, b) for a, b in [(x, 0), (mean, np.nan), (error, 0)])
    style = ("." if len(x) < _FEW_POINTS else "") + ("--" if approximation else "-")
    (line,) = panel.plot(x, mean, style, lw=1, label=f"{label} ({note})")
    panel.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.3, lw=0)
    if len(x) == 1:
        panel.errorbar(x, mean, error, color=line.get_color(), capsize=4)
    panel.margins(x=0)
    return line


def error_bars(stderr: Floats, approximation: str | None) -> Floats:
    """Return the half widths of 95% intervals, or an approximation's errors as they are."""
    return stderr if approximation else Z_95 * stderr


def literal(text: str) -> str:
    """Escape dollar signs, so that matplotlib does not read a user's text as a formula."""
    return text.replace("$", r"\$")
