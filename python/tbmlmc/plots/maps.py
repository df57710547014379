"""Maps: figures of a spectral function over k and energy, and of a local DoS over the atoms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models import KPath, distances, route_through
from ..results import APPROXIMATIONS, Curve, Result
from ..sampling import rebuild
from ..support import Figure, FilePath, Floats
from .canvas import draw_curve, error_bars, literal, new_figure
from .structure import mark_corners

# All these numbers are chosen by eye. A local DoS is shown at this many energies at most.
_MAX_IMAGES = 3
# With fewer k-points or energies than this, a spectral function is drawn as curves.
_MIN_MAP_POINTS = 4
# The logarithmic colour scale ends at this share of the brightest value. A linear scale would hide
# the faint states of defects.
_FAINTEST = 1e-3
# Of a bulk crystal, only the atoms within this many Å of the plane nearest the defect are drawn.
_SLICE_THICKNESS = 0.5


def map_figure(results: Mapping[str, Result], path: FilePath | None, title: str) -> Figure:
    """Draw a row of panels for each result. The last panel of a map shows its error."""
    first, rows = next(iter(results.values())), len(results)
    is_spectral = first.k is not None
    columns = max(map(_panel_count, results.values()))
    panel_width, panel_height = (5.4, 4.4) if is_spectral else (4.2, 3.6)
    size = max(panel_width * columns, 8), 0.4 + panel_height * rows
    draw = _draw_spectral_function if is_spectral else _draw_local_dos
    figure, axes = new_figure(path, title, size, rows, columns)
    for (label, result), panels in zip(results.items(), axes.reshape(rows, -1), strict=True):
        for unused in panels[_panel_count(result) :]:
            unused.remove()
        prefix = f"{literal(str(label))}: " if rows > 1 else ""
        if result.approximation:
            prefix += f"{APPROXIMATIONS[result.approximation]}: "
        draw(figure, panels, result, prefix)
    return figure


def _panel_count(result: Result) -> int:
    """Return the number of images plus one for the error, or 1 if the result is drawn as curves."""
    if result.k is None:
        return len(_shown_energies(result)) + 1
    _, values, _ = _grids(result)
    return 2 if min(values.shape) >= _MIN_MAP_POINTS else 1


def _grids(result: Result) -> tuple[Floats, Floats, Floats]:
    """Return the sorted energies, and the values and 95% errors with shape (points, energies)."""
    shape = result.details.curve_count, -1
    energies, order = np.unique(result.energies.reshape(shape)[0], return_index=True)
    errors = error_bars(result.stderr, result.approximation).reshape(shape)
    return energies, result.mean.reshape(shape)[:, order], errors[:, order]


def _draw_spectral_function(figure: Figure, panels: Any, result: Result, prefix: str) -> None:
    """Draw A(k, E) under the pristine bands in one panel, and its error in the other."""
    from matplotlib.colors import LogNorm

    (energies, values, errors), k = _grids(result), result.details.points
    assert k is not None
    model, observable = (
        rebuild(result.details.description[part]) for part in ("model", "observable")
    )
    along, name = distances(k, model.lattice), f"A(k, E) ({result.unit})"
    has_lengths = "vectors" not in model.lattice.missing
    axis = "distance along the path" + (" (1/Å)" if has_lengths else "")
    if _panel_count(result) == 1:
        _draw_cuts(panels[0], result, along, axis, name)
        panels[0].set_title(prefix.removesuffix(": "))
        return
    top = max(float(values.max()), 1e-300)
    for panel, table, label in zip(
        panels, (values, errors), (name, _error_label(result)), strict=True
    ):
        scale = LogNorm(_FAINTEST * top, top) if table is values else None
        shown = np.maximum(table, _FAINTEST * top) if scale else table
        mesh = panel.pcolormesh(along, energies, shown.T, norm=scale, cmap="magma", rasterized=True)
        figure.colorbar(mesh, ax=panel, label=label)
        panel.set(ylabel="energy (eV)", xlim=along[[0, -1]] if along[-1] else None)
        panel.set_ylim(energies[0], energies[-1])
        if isinstance(observable.k, KPath) and (
            route := route_through(k, observable.k, model.lattice)
        ):
            mark_corners(panel, route)
        else:
            panel.set_xlabel(axis)
    if not result.field:
        lines = panels[0].plot(along, model.bands(k), color="c", lw=0.6, ls="--")
        panels[0].legend(lines[:1], ["pristine bands"], fontsize="small", loc="upper right")
    panels[0].set_title(prefix.removesuffix(": "))


def _draw_cuts(panel: Any, result: Result, along: Floats, axis: str, name: str) -> None:
    """Draw a curve against energy for each of a few k, or along the path for a few energies."""
    (energies, values, errors), k = _grids(result), result.details.points
    assert k is not None
    if len(k) <= len(energies):
        labels = ["k = (" + ", ".join(f"{x:.3g}" for x in point) + ")" for point in k]
        x, axis = energies, "energy (eV)"
    else:
        labels, values, errors = [f"{energy:g} eV" for energy in energies], values.T, errors.T
        x = along
    factor = error_bars(np.ones(1), result.approximation)
    for label, mean, error in zip(labels, values, errors, strict=True):
        curve = Curve(name=label, unit=result.unit, energies=x, mean=mean, stderr=error / factor)
        draw_curve(panel, curve, label, result)
    panel.set(xlabel=axis, ylabel=name)
    panel.legend(fontsize="small")


def _shown_energies(result: Result) -> list[int]:
    """Return the indices of the energies at which a local DoS is drawn.

    The energies are cut into equal groups, and each gives the one at which the sites differ most.
    """
    _, values, _ = _grids(result)
    parts = np.array_split(np.arange(values.shape[1]), min(values.shape[1], _MAX_IMAGES))
    return [int(part[np.ptp(values[:, part], axis=0).argmax()]) for part in parts]


def _draw_local_dos(figure: Figure, panels: Any, result: Result, prefix: str) -> None:
    """Draw the atoms coloured by their local DoS at a few energies, and by its largest error."""
    from matplotlib.collections import EllipseCollection
    from matplotlib.colors import PowerNorm
    from scipy.spatial import KDTree

    (energies, values, errors), points = _grids(result), result.details.points
    assert points is not None
    # The view is from above, so the upper atoms are drawn last.
    order, heights = np.argsort(points[:, 2], kind="stable"), np.abs(points[:, 2])
    if len(result.details.description["model"]["vectors"]) == 3:
        order = order[heights[order] <= heights.min() + _SLICE_THICKNESS]
    flat, shown = points[order, :2], _shown_energies(result)
    # The discs of the nearest atoms almost touch. Atoms above each other count as one.
    distinct = np.unique(flat.round(3), axis=0)
    neighbour_distances, _ = KDTree(distinct).query(distinct, k=2)
    spacing = neighbour_distances[:, 1].min()
    diameter = 0.95 * spacing if np.isfinite(spacing) else 1.0
    images = [(f"{prefix}{energies[e]:.4g} eV", values[:, e], result.unit) for e in shown]
    images += [("", errors[:, shown].max(axis=1), _error_label(result))]
    reach = np.abs(flat).max() + diameter
    for panel, (title, colours, label) in zip(panels, images, strict=False):
        places = {"offsets": flat, "offset_transform": panel.transData}
        atoms = EllipseCollection(diameter, diameter, 0, units="xy", cmap="magma", **places)
        # A square-root scale brings out faint oscillations beside the bright sites at the defect.
        atoms.set(array=colours[order], norm=PowerNorm(0.5))
        panel.add_collection(atoms)
        panel.plot(0, 0, "+", color="c")
        figure.colorbar(atoms, ax=panel, label=label, shrink=0.85)
        panel.set(aspect="equal", xlabel="x (Å)", ylabel="y (Å)", title=title, facecolor="0.6")
        panel.set(xlim=(-reach, reach), ylim=(-reach, reach))


def _error_label(result: Result) -> str:
    if result.approximation:
        return f"integration error only ({result.unit})"
    return "error unknown" if np.isnan(result.stderr).all() else f"95% error ({result.unit})"
