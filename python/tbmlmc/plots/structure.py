"""Figures of a model: its bands, and a supercell with its vacancies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import checked_pattern
from ..models import KPath, Model, Route, distances
from ..support import Figure, FilePath, Floats, activity, checks
from .canvas import Canvas, literal
from .options import Limits, PlotOptions
from .titles import shortened

# These numbers are chosen by eye. The bands look smooth with this many k-points.
_BAND_POINTS = 400
# The sites of a supercell share this area, in points², and no marker exceeds the second value.
_TOTAL_MARKER_AREA = 20_000
_MAX_MARKER_AREA = 60.0
# A large cell takes seconds for each k, and so gets about this many of them.
_BAND_POINTS_OF_LARGE_CELL = 41
# With more sites in a cell than this, the legend does not name them.
_MAX_NAMED_SITES = 8
# Two sites are drawn as bonded up to this multiple of the shortest distance.
_BOND_RANGE = 1.1


@activity("plotting the bands")
def plot_bands(
    model: Model,
    path: FilePath | None = None,
    route: KPath | Sequence[str | tuple[str, ArrayLike]] | None = None,
    *,
    near: float | None = None,
    count: int | None = None,
    title: str | None = None,
    axes: Any = None,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    energy_zero: float = 0,
) -> Figure:
    """Plot the band structure of the pristine crystal along a path in the Brillouin zone.

    Parameters
    ----------
    model : Model
        The tight-binding model.
    path : str or path-like, optional
        A file to save the figure to, whose suffix gives the format. Without one, the figure is made
        through pyplot, so that `pyplot.show()` shows it.
    route : KPath or sequence, optional
        The path in k: a `KPath`, or the list of its corners. A corner is the label of a
        high-symmetry point, or a pair of a label and a reduced k. The default is a usual path for
        the lattice.
    near : float, optional
        An energy in eV. Only the `count` levels nearest to it are drawn, as for a moiré cell. They
        are drawn as dots, since other bands are the nearest at other k.
    count : int, optional
        The number of those levels. It must be given together with `near`.
    title : str, optional
        The title, which may be empty. By default a new figure names the model.
    axes : matplotlib Axes, optional
        Your own axes to draw into.
    xlim, ylim : pair of float, optional
        The limits of the two axes, as they are drawn. None leaves one end automatic.
    energy_zero : float, default 0
        The energy in eV that is drawn as zero, such as the Fermi energy.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, with one line for each band, in eV.

    Raises
    ------
    ValueError
        If the lattice has no point with one of the labels, or the folder of `path` does not exist.

    Examples
    --------
    The two bands of graphene touch at K.

    >>> import tbmlmc as tb
    >>> figure = tb.plots.plot_bands(tb.graphene(), "bands.png", route=["Γ", "M", "K"])
    >>> lower, upper = (line.get_ydata() for line in figure.axes[0].lines)
    >>> print(f"gap at K: {abs(upper[-1] - lower[-1]):.3f} eV")
    gap at K: 0.000 eV
    """
    checks.instance("model", model, Model, "tb.graphene()")
    points = _BAND_POINTS_OF_LARGE_CELL if model.lattice.is_large else _BAND_POINTS
    line = Route(route if isinstance(route, KPath) else KPath(route, points), model.lattice)
    options = PlotOptions(xlim=xlim, ylim=ylim, energy_zero=energy_zero)
    canvas = Canvas(path, title, axes, options)
    (panel,) = canvas.panels(shortened(model.name), (5.5, 4.5), (1, 1))
    bands = model.bands(line.k, near=near, count=count) - options.energy_zero
    style = "-" if near is None else "."
    panel.plot(distances(line.k, model.lattice), bands, style, color="C0", lw=1, ms=4)
    mark_corners(panel, line)
    panel.grid(axis="x")
    panel.margins(x=0)
    panel.set_ylabel(options.energy_label())
    return canvas.finish()


def mark_corners(panel: Any, route: Route) -> None:
    """Label the horizontal axis with the high-symmetry points of a path in k."""
    panel.set_xticks(route.ticks, [literal(label) for label in route.labels])


@activity("plotting the supercell")
def plot_supercell(
    model: Model,
    vacant: ArrayLike,
    path: FilePath | None = None,
    *,
    title: str | None = None,
    axes: Any = None,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
) -> Figure:
    """Plot the sites and vacancies of a supercell, seen along z.

    Dashed lines show the blocks of half the size into which multilevel Monte Carlo cuts the
    supercell for its control variate. For an odd size they show only the supercell's outline.

    Parameters
    ----------
    model : Model
        The tight-binding model.
    vacant : array_like of bool, shape (N, ..., N, sites)
        Which sites are vacant, with one axis of length N for each periodic direction, as in
        `Configuration.vacant`.
    path : str or path-like, optional
        A file to save the figure to, whose suffix gives the format. Without one, the figure is made
        through pyplot, so that `pyplot.show()` shows it.
    title : str, optional
        The title, which may be empty. By default a new figure names the model.
    axes : matplotlib Axes, optional
        Your own axes to draw into.
    xlim, ylim : pair of float, optional
        The limits of the two axes, as they are drawn. None leaves one end automatic.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, with lengths in Å.

    Raises
    ------
    ValueError
        If `vacant` has another shape or holds anything but true and false, or if the folder of
        `path` does not exist.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> import numpy as np
    >>> vacant = np.zeros((4, 4, 2), bool)
    >>> vacant[1, 2, 0] = True
    >>> figure = tb.plots.plot_supercell(tb.graphene(), vacant, "supercell.png")
    >>> [text.get_text() for text in figure.legends[0].get_texts()]
    ['site A', 'site B', 'vacancy', 'blocks']
    """
    from matplotlib.collections import LineCollection

    checks.instance("model", model, Model, "tb.graphene()")
    flags = checked_pattern(model.lattice, vacant)
    size = len(flags)
    basis = model.lattice.positions
    positions = model.lattice.supercell_positions(size)
    canvas = Canvas(path, title, axes, PlotOptions(xlim=xlim, ylim=ylim))
    (panel,) = canvas.panels(f"{shortened(model.name)}, N = {size}", (8, 5), (1, 1))
    area = min(_MAX_MARKER_AREA, _TOTAL_MARKER_AREA / flags.size)

    panel.add_collection(LineCollection(_bonds(positions[~flags]), colors="0.75", zorder=0))
    for index, site in enumerate(model.sites):
        x, y, _ = positions[..., index, :][~flags[..., index]].T
        label = f"site {literal(site.name)}" if len(model.sites) <= _MAX_NAMED_SITES else None
        panel.scatter(x, y, area, label=label)
    x, y, _ = positions[flags].T
    panel.scatter(x, y, 1.5 * area, facecolors="none", edgecolors="red", label="vacancy")

    # The borders are shifted so that they pass between the sites of neighbouring cells.
    corner = basis.mean(axis=0) - model.vectors.sum(axis=0) / 2
    half_width = np.ptp(basis[:, :2], axis=0).max() / 2 + np.linalg.norm(model.vectors[0]) / 2
    borders = corner + _block_borders(model.vectors, size, half_width)
    lines = LineCollection(list(borders[..., :2]), colors="k", linestyles="--", linewidths=0.8)
    lines.set_label("blocks" if size % 2 == 0 else "supercell")
    panel.add_collection(lines)
    panel.autoscale()
    panel.set(aspect="equal", xlabel="x (Å)", ylabel="y (Å)")
    if axes is None:
        panel.figure.legend(loc="outside right center")
    else:
        panel.legend(fontsize="small")
    return canvas.finish()


def _bonds(points: Floats) -> list[Floats]:
    """Return the line segments between nearest neighbours, projected onto the xy plane."""
    from scipy.spatial import KDTree

    if len(points) < 2:
        return []
    tree = KDTree(points)
    shortest = tree.query(points, k=2)[0][:, 1].min()
    return list(points[tree.query_pairs(_BOND_RANGE * shortest, output_type="ndarray")][..., :2])


def _block_borders(vectors: Floats, size: int, half_width: float) -> Floats:
    """Return the line segments that bound the blocks, with shape (segments, 2, 3).

    For a chain they are short strokes across it, which reach `half_width` to each side.
    """
    cuts = (0, size / 2, size) if size % 2 == 0 else (0, size)
    if len(vectors) == 1:
        across = np.cross(vectors[0], (0, 0, half_width)) / np.linalg.norm(vectors[0])
        return np.array([[cut * vectors[0] - across, cut * vectors[0] + across] for cut in cuts])
    pairs = (vectors[:2], vectors[1::-1])
    return np.array([[cut * a, cut * a + size * b] for a, b in pairs for cut in cuts])
