"""Figures of a model: its bands, and a supercell with its vacancies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..disorder import checked_pattern
from ..models import KPath, Model, Route, distances
from ..support import Figure, FilePath, Floats, activity, checks
from .canvas import finish, literal, new_figure

_BAND_POINTS = 400


@activity("plotting the bands")
def plot_bands(
    model: Model,
    path: FilePath | None = None,
    route: KPath | Sequence[str | tuple[str, ArrayLike]] | None = None,
) -> Figure:
    """The pristine bands along `route`: a `KPath` or its corners; by default a usual one."""
    checks.instance("model", model, Model, "tb.graphene()")
    line = Route(route if isinstance(route, KPath) else KPath(route, _BAND_POINTS), model.lattice)
    figure, (panel,) = new_figure(path, model.name, (5.5, 4.5))
    panel.plot(distances(line.k, model.lattice), model.bands(line.k), color="C0", lw=1)
    mark_corners(panel, line)
    panel.grid(axis="x")
    panel.margins(x=0)
    panel.set_ylabel("energy (eV)")
    return finish(figure, path)


def mark_corners(panel: Any, route: Route) -> None:
    panel.set_xticks(route.ticks, [literal(label) for label in route.labels])


@activity("plotting the supercell")
def plot_supercell(model: Model, vacant: ArrayLike, path: FilePath | None = None) -> Figure:
    """The sites of a supercell seen along z, its vacancies, and the control variate's blocks."""
    from matplotlib.collections import LineCollection

    checks.instance("model", model, Model, "tb.graphene()")
    flags = checked_pattern(model.lattice, vacant)
    size = len(flags)
    basis = model.lattice.positions
    positions = model.lattice.supercell_positions(size)
    figure, (panel,) = new_figure(path, f"{model.name}, N = {size}", (8, 5))
    area = min(60.0, 20_000 / flags.size)

    panel.add_collection(LineCollection(_bonds(positions[~flags]), colors="0.75", zorder=0))
    for index, site in enumerate(model.sites):
        x, y, _ = positions[..., index, :][~flags[..., index]].T
        label = f"site {literal(site.name)}" if len(model.sites) <= 8 else None
        panel.scatter(x, y, area, label=label)
    x, y, _ = positions[flags].T
    panel.scatter(x, y, 1.5 * area, facecolors="none", edgecolors="red", label="vacancy")

    # Shifted so that the borders pass between the sites of neighbouring cells.
    corner = basis.mean(axis=0) - model.vectors.sum(axis=0) / 2
    half_width = np.ptp(basis[:, :2], axis=0).max() / 2 + np.linalg.norm(model.vectors[0]) / 2
    borders = corner + _block_borders(model.vectors, size, half_width)
    lines = LineCollection(list(borders[..., :2]), colors="k", linestyles="--", linewidths=0.8)
    lines.set_label("blocks" if size % 2 == 0 else "supercell")
    panel.add_collection(lines)
    panel.autoscale()
    panel.set(aspect="equal", xlabel="x (Å)", ylabel="y (Å)")
    figure.legend(loc="outside right center")
    return finish(figure, path)


def _bonds(points: Floats) -> list[Floats]:
    """Segments between nearest neighbours."""
    from scipy.spatial import KDTree

    if len(points) < 2:
        return []
    tree = KDTree(points)
    shortest = tree.query(points, k=2)[0][:, 1].min()
    return list(points[tree.query_pairs(1.1 * shortest, output_type="ndarray")][..., :2])


def _block_borders(vectors: Floats, size: int, half_width: float) -> Floats:
    cuts = (0, size / 2, size) if size % 2 == 0 else (0, size)
    if len(vectors) == 1:
        across = np.cross(vectors[0], (0, 0, half_width)) / np.linalg.norm(vectors[0])
        return np.array([[cut * vectors[0] - across, cut * vectors[0] + across] for cut in cuts])
    pairs = (vectors[:2], vectors[1::-1])
    return np.array([[cut * a, cut * a + size * b] for a, b in pairs for cut in cuts])
