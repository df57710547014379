"""Maps: figures of a spectral function over k and energy, and of a local DoS over the atoms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..models import KPath, distances, route_through
from ..observables import lattice_of_k
from ..results import APPROXIMATIONS, Curve, Result
from ..sampling import rebuild
from ..support import Floats
from .canvas import Canvas, literal, make_logarithmic, require_positive
from .lines import draw_curve, error_bars
from .options import PlotOptions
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


def draw_maps(canvas: Canvas, results: Mapping[str, Result], title: str) -> None:
    """Draw a row of panels for each result. The last panel of a map may show its error."""
    first, rows, options = next(iter(results.values())), len(results), canvas.options
    is_spectral, images = first.k is not None, max(map(_image_count, results.values()))
    has_errors = options.error_panel and canvas.given_count != rows * images
    columns = images + (has_errors and not all(map(_is_drawn_as_curves, results.values())))
    if canvas.given_count not in (None, rows * columns, rows * images):
        needed = f"{rows * images} axes" + f", or {rows * columns} with its errors" * (
            columns > images
        )
        raise ValueError(f"this plot needs {needed}, but axes has {canvas.given_count}.")
    panel_width, panel_height = (5.4, 4.4) if is_spectral else (4.2, 3.6)
    size = max(panel_width * columns, 6), 0.4 + panel_height * rows
    panels = canvas.panels(title, size, (rows, columns))
    draw = _draw_spectral_function if is_spectral else _draw_local_dos
    for row, (label, result) in enumerate(results.items()):
        prefix = f"{literal(str(label))}: " if rows > 1 else ""
        if result.approximation:
            prefix += f"{APPROXIMATIONS[result.approximation]}: "
        own = panels[row * columns : (row + 1) * columns]
        draw(own[: _image_count(result) + columns - images], result, prefix, options)
        for panel in own:
            if canvas.given_count is None and not panel.has_data():
                panel.remove()


def _image_count(result: Result) -> int:
    return len(_shown_energies(result)) if result.k is None else 1


def _is_drawn_as_curves(result: Result) -> bool:
    return result.k is not None and min(_grids(result)[1].shape) < _MIN_MAP_POINTS


def _colour_scale(values: Floats, options: PlotOptions, default: str) -> tuple[Any, Floats]:
    """Return the norm of a map's colours, and the values to show with it.

    `default` is "log" or "sqrt", and counts if the user has chosen no scale.
    """
    from matplotlib.colors import LogNorm, Normalize, PowerNorm

    low, high = options.clim
    scale = default if options.log is None else "log" if options.log else "linear"
    if scale != "log":
        return PowerNorm(0.5, low, high) if scale == "sqrt" else Normalize(low, high), values
    require_positive("clim", options.clim)
    high = high or max(float(values.max()), 1e-300, 2 * (low or 0))
    low = low or _FAINTEST * high
    return LogNorm(low, high), np.maximum(values, low)


def _grids(result: Result) -> tuple[Floats, Floats, Floats]:
    """Return the sorted energies, and the values and 95% errors with shape (points, energies)."""
    shape = result.details.curve_count, -1
    energies, order = np.unique(result.energies.reshape(shape)[0], return_index=True)
    errors = error_bars(result.stderr, result.approximation).reshape(shape)
    return energies, result.mean.reshape(shape)[:, order], errors[:, order]


def _draw_spectral_function(
    panels: list[Any], result: Result, prefix: str, options: PlotOptions
) -> None:
    """Draw A(k, E) under the pristine bands in one panel, and its error in any other."""
    (energies, values, errors), k = _grids(result), result.details.points
    assert k is not None
    model, observable = (
        rebuild(result.details.description[part]) for part in ("model", "observable")
    )
    lattice = lattice_of_k(observable, model.lattice)
    along, name = distances(k, lattice), f"A(k, E) ({result.unit})"
    has_lengths = "vectors" not in model.lattice.missing
    axis = "distance along the path" + (" (1/Å)" if has_lengths else "")
    if _is_drawn_as_curves(result):
        if panels[0] is not None:
            _draw_cuts(panels[0], result, along, axis, name, options)
            panels[0].set_title(prefix.removesuffix(": "))
        return
    energies = energies - options.energy_zero
    route = isinstance(observable.k, KPath) and route_through(k, observable.k, lattice)
    images = (*_colour_scale(values, options, "log"), name), (None, errors, _error_label(result))
    for panel, (norm, table, label) in zip(panels, images, strict=False):
        if panel is None:
            continue
        mesh = panel.pcolormesh(along, energies, table.T, norm=norm, cmap="magma", rasterized=True)
        panel.figure.colorbar(mesh, ax=panel, label=label)
        panel.set(ylabel=options.energy_label(), xlim=along[[0, -1]] if along[-1] else None)
        panel.set_ylim(energies[0], energies[-1])
        if route:
            mark_corners(panel, route)
        else:
            panel.set_xlabel(axis)
    if (first := panels[0]) is None:
        return
    # Unfolded bands have weights, and a large cell has thousands of bands.
    has_few_bands = lattice is model.lattice and not lattice.is_large
    if options.pristine and has_few_bands and not result.field:
        lines = first.plot(along, model.bands(k) - options.energy_zero, color="c", lw=0.6, ls="--")
        first.legend(lines[:1], ["pristine bands"], fontsize="small", loc="upper right")
    if prefix:
        first.set_title(prefix.removesuffix(": "))


def _draw_cuts(
    panel: Any, result: Result, along: Floats, axis: str, name: str, options: PlotOptions
) -> None:
    """Draw a curve against energy for each of a few k, or along the path for a few energies."""
    (energies, values, errors), k = _grids(result), result.details.points
    assert k is not None
    if len(k) <= len(energies):
        labels = ["k = (" + ", ".join(f"{x:.3g}" for x in point) + ")" for point in k]
        x, axis = energies, options.energy_label()
    else:
        labels = [f"{energy - options.energy_zero:.4g} eV" for energy in energies]
        # `draw_curve` subtracts the zero of energy from its abscissae, which here are distances.
        x, values, errors = along + options.energy_zero, values.T, errors.T
    factor = error_bars(np.ones(1), result.approximation)
    for label, mean, error in zip(labels, values, errors, strict=True):
        curve = Curve(name=label, unit=result.unit, energies=x, mean=mean, stderr=error / factor)
        draw_curve(panel, curve, label, result, options)
    panel.set(xlabel=axis, ylabel=name)
    panel.legend(fontsize="small")
    if options.log:
        make_logarithmic(panel)


def _shown_energies(result: Result) -> list[int]:
    """Return the indices of the energies at which a local DoS is drawn.

    The energies are cut into equal groups, and each gives the one at which the sites differ most.
    """
    _, values, _ = _grids(result)
    parts = np.array_split(np.arange(values.shape[1]), min(values.shape[1], _MAX_IMAGES))
    return [int(part[np.ptp(values[:, part], axis=0).argmax()]) for part in parts]


def _draw_local_dos(panels: list[Any], result: Result, prefix: str, options: PlotOptions) -> None:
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
    # A square-root scale brings out faint oscillations beside the bright sites at the defect.
    images = [
        (
            f"{prefix}{energies[e] - options.energy_zero:.4g} eV",
            *_colour_scale(values[order, e], options, "sqrt"),
            result.unit,
        )
        for e in shown
    ]
    images += [("", PowerNorm(0.5), errors[order][:, shown].max(axis=1), _error_label(result))]
    reach = np.abs(flat).max() + diameter
    for panel, (title, norm, colours, label) in zip(panels, images, strict=False):
        if panel is None:
            continue
        places = {"offsets": flat, "offset_transform": panel.transData}
        atoms = EllipseCollection(diameter, diameter, 0, units="xy", cmap="magma", **places)
        atoms.set(array=colours, norm=norm)
        panel.add_collection(atoms)
        panel.plot(0, 0, "+", color="c")
        panel.figure.colorbar(atoms, ax=panel, label=label, shrink=0.85)
        panel.set(aspect="equal", xlabel="x (Å)", ylabel="y (Å)", title=title, facecolor="0.6")
        panel.set(xlim=(-reach, reach), ylim=(-reach, reach))


def _error_label(result: Result) -> str:
    if result.approximation:
        return f"integration error only ({result.unit})"
    return "error unknown" if np.isnan(result.stderr).all() else f"95% error ({result.unit})"
