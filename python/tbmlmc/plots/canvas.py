"""Provides the panels of a figure, which are new or the user's own, and finishes and saves it.

The import of matplotlib is slow, so it is left until the first figure.
"""

from pathlib import Path
from typing import Any

import numpy as np

from ..support import Figure, FilePath, archive, checks, warn
from .options import PlotOptions

# The resolution of images is chosen by eye. That of the maps inside a vector file is what journals
# commonly ask for.
_DPI = 130
_DPI_IN_VECTOR_FILES = 300
_VECTOR_FORMATS = ("pdf", "svg", "eps", "ps")
# By default, a logarithmic axis ends at this share of the largest value. Otherwise the tail of a
# Gaussian would stretch it over hundreds of decades.
_SMALLEST_SHARE = 1e-8


class Canvas:
    """One figure in the making: its file, its title, its panels and its options."""

    def __init__(
        self, path: FilePath | None, title: str | None, axes: Any, options: PlotOptions
    ) -> None:
        self._path, self.options = path, options
        self._title = None if title is None else checks.text("title", title)
        self._given = None if axes is None else _checked_axes(axes)
        self._panels: list[Any] = []

    @property
    def given_count(self) -> int | None:
        """The number of the user's own axes, or None for a new figure."""
        return None if self._given is None else len(self._given)

    def panels(
        self, title: str, size: tuple[float, float], shape: tuple[int, int], optional: int = 0
    ) -> list[Any]:
        """Return the panels row by row, with None for those that are not to be drawn.

        `title` and `size`, in inches, are for a new figure. The user's axes need not cover the last
        `optional` panels.
        """
        rows, columns = shape
        if self._given is None:
            figure = self._new_figure(size)
            if shown := title if self._title is None else self._title:
                figure.suptitle(literal(shown), wrap=True)
            self._panels = list(figure.subplots(rows, columns, squeeze=False).ravel())
        elif len(self._given) in (counts := (rows * columns - optional, rows * columns)):
            self._panels = self._given + [None] * (rows * columns - len(self._given))
        else:
            needed = " or ".join(map(str, sorted(set(counts))))
            raise ValueError(f"this plot needs {needed} axes, but axes has {len(self._given)}.")
        return self._panels

    def finish(self) -> Figure:
        """Apply the limits, save the figure if there is a path, and return it."""
        options = self.options
        # A panel that was removed has no figure.
        drawn = [panel for panel in self._panels if panel is not None and panel.figure is not None]
        if not options.has_ylim_per_panel:
            # One pair serves the panels that show the same quantity as the first.
            alike = (panel for panel in drawn if panel.get_ylabel() == drawn[0].get_ylabel())
            ylims = dict.fromkeys(alike, options.ylims[0])
        elif len(options.ylims) == len(drawn):
            ylims = dict(zip(drawn, options.ylims, strict=True))
        else:
            raise ValueError(f"ylim has {len(options.ylims)} pairs, for {len(drawn)} panels.")
        for panel in drawn:
            if options.xlim != (None, None):
                panel.set_xlim(*options.xlim)
            if (ylim := ylims.get(panel, (None, None))) != (None, None):
                if panel.get_yscale() == "log":
                    require_positive("ylim", ylim)
                panel.set_ylim(*ylim)
        if self._given is not None and self._title:
            drawn[0].set_title(literal(self._title))
        # For a panel in a subfigure, the second step leads to the whole figure.
        figure = drawn[0].figure.figure
        if self._path is not None:
            save_figure(figure, self._path)
        return figure

    def _new_figure(self, size: tuple[float, float]) -> Any:
        """Only a figure without a file goes through pyplot, which shows it but keeps it alive."""
        if self._path is None:
            from matplotlib import pyplot

            return pyplot.figure(figsize=size, layout="constrained")
        import matplotlib.figure

        return matplotlib.figure.Figure(figsize=size, layout="constrained")


def make_logarithmic(panel: Any) -> None:
    """Give a panel of curves a logarithmic vertical axis, and warn if that hides much of them."""
    values = np.concatenate([np.ravel(line.get_ydata()) for line in panel.lines]).astype(float)
    top, bottom = np.nanmax(values, initial=0), np.nanmin(values, initial=0)
    if -bottom > top:
        warn("these values are mostly negative, and a logarithmic scale shows only positive ones.")
    if top > 0:
        panel.set_yscale("log")
        # The bands are left out of this, since they may reach down to zero.
        lowest = max(values[values > 0].min(), _SMALLEST_SHARE * top)
        panel.set_ylim(lowest / 2, max(panel.dataLim.y1, top) * 2)


def require_positive(name: str, limits: tuple[float | None, float | None]) -> None:
    if any(limit is not None and limit <= 0 for limit in limits):
        raise ValueError(f"{name} must be positive on a logarithmic scale, but it is {limits}.")


def literal(text: str) -> str:
    """Escape dollar signs, so that matplotlib does not read a user's text as a formula."""
    return text.replace("$", r"\$")


def _checked_axes(axes: Any) -> list[Any]:
    from matplotlib.axes import Axes

    panels = list(np.array(axes, object).ravel())
    for panel in panels:
        checks.instance("axes", panel, Axes | None, "the axes from matplotlib.pyplot.subplots()")
    if all(panel is None for panel in panels):
        raise ValueError("axes holds no matplotlib axes to draw into.")
    return panels


def save_figure(figure: Any, path: FilePath) -> None:
    """Write a figure in the format that the suffix names, which is PNG if there is none."""
    import matplotlib

    suffix = Path(path).suffix[1:].lower() or "png"
    dpi = _DPI_IN_VECTOR_FILES if suffix in _VECTOR_FORMATS else _DPI
    # Type 42 embeds TrueType fonts. Many journals refuse matplotlib's default, which is Type 3.
    with (
        archive.replacing(path) as file,
        matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}),
    ):
        figure.savefig(file, format=suffix, dpi=dpi)
