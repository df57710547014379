"""Makes and saves figures. matplotlib is imported on first use, because that takes a while."""

from pathlib import Path
from typing import Any

import numpy as np

from ..results import Curve
from ..support import Figure, FilePath, archive


def new_figure(
    path: FilePath | None, title: str, size: tuple[float, float], rows: int = 1, columns: int = 1
) -> tuple[Figure, Any]:
    """A figure and its flat array of axes. Only a figure without a file goes through pyplot."""
    if path is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        import matplotlib.figure

        figure = matplotlib.figure.Figure(figsize=size, layout="constrained")
    figure.suptitle(literal(title), wrap=True)
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def finish(figure: Figure, path: FilePath | None) -> Figure:
    if path is not None:
        with archive.replacing(path) as file:
            figure.savefig(file, format=Path(path).suffix[1:].lower() or "png", dpi=130)
    return figure


def draw_curve(panel: Any, curve: Curve, label: str) -> Any:
    order = np.argsort(curve.energies)
    x, mean, error = curve.energies[order], curve.mean[order], 1.96 * curve.stderr[order]
    note = "error unknown" if np.isnan(error).any() else "95% band"
    (line,) = panel.plot(x, mean, ".-" if len(x) < 30 else "-", lw=1, label=f"{label} ({note})")
    panel.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.3, lw=0)
    if len(x) == 1:
        panel.errorbar(x, mean, error, color=line.get_color(), capsize=4)
    panel.margins(x=0)
    return line


def literal(text: str) -> str:
    """Keeps matplotlib from reading a user's text as a formula."""
    return text.replace("$", r"\$")
