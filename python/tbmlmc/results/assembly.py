"""Builds a result, from the levels of a multilevel Monte Carlo run or from an effective medium."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..protocol import Level, Quantity
from ..running import State
from ..statistics import compressed_level, levels_of_values
from ..support import Floats, archive, warn
from .contents import Details, ErrorBudget
from .result import Result


def result_of(
    state: State,
    levels: Sequence[Level],
    error: ErrorBudget | None = None,
    explored: Sequence[Level] = (),
) -> Result:
    """Sum the levels of a run into its result.

    `levels` hold the averages of the samples' own columns. If the quantity is a function of
    averages, as the typical DoS is, that function is applied here.
    """
    ordinary = None
    if columns := state.quantity.ordinary_columns:
        ordinary = np.array(_sum_of_levels(levels))[:, columns]
    function, sampled = state.quantity.function, levels
    levels, other_curves = levels_of_values(function, sampled), {}
    if function:
        other_curves = {
            name: np.array(other.reported(*_sum_of_levels(levels_of_values(other, sampled))))
            for name, other in function.other_curves.items()
        }
        if caveat := function.caveat(_sum_of_levels(sampled)[0]):
            warn(caveat)
        bounds = function.lower_bounds(*_sum_of_levels(sampled), size=sampled[-1].size)
        if bounds is not None and not np.isnan(bounds).all():
            levels, error = _with_lower_bounds(state.quantity, bounds, levels, error)
    if state.quantity.points is not None:
        # A map has so many values that all rows of its deviations would take too much memory.
        levels = [compressed_level(level) for level in levels]
        explored = [compressed_level(level) for level in explored]
    mean, stderr = _sum_of_levels(levels)
    quantity = state.quantity.with_width(len(mean))
    details = _details(quantity, state.problem, explored=tuple(explored), ordinary=ordinary)
    details = replace(details, other_curves=other_curves)
    return Result(
        name=quantity.name,
        unit=quantity.unit,
        energies=quantity.energies,
        mean=mean,
        stderr=stderr,
        levels=tuple(levels),
        seed=state.seed,
        seconds=state.seconds,
        versions=dict(archive.versions()),
        error=error,
        details=details,
    )


def _with_lower_bounds(
    quantity: Quantity, bounds: Floats, levels: list[Level], error: ErrorBudget | None
) -> tuple[list[Level], ErrorBudget | None]:
    """Put the bounds in the place of the values that could not be measured, and say so."""
    is_bound = ~np.isnan(bounds)
    energies = quantity.energies[is_bound]
    where = f"{energies[0]:g} eV"
    if len(energies) > 1:
        where = f"{len(energies)} energies from {energies.min():g} to {energies.max():g} eV"
    message = (
        f"the {quantity.name} is too long to measure with samples of size {levels[-1].size:,} at "
        f"{where}. The result has a lower bound there, of {np.nanmin(bounds):.3g} {quantity.unit} "
        "or more, and NaN as its stderr. monte_carlo with a larger size goes further."
    )
    warn(message)
    levels = [
        replace(
            level,
            mean=np.where(is_bound, 0 if index else bounds, level.mean),
            stderr=np.where(is_bound, np.nan, level.stderr),
        )
        for index, level in enumerate(levels)
    ]
    if error:
        earlier = "" if error.converged else f"\nBesides, {error.message}"
        error = replace(
            error, converged=False, cell_bias=np.inf, total=np.inf, message=message + earlier
        )
    return levels, error


def approximate_result(
    quantity: Quantity,
    description: dict[str, Any],
    approximation: str,
    values: Floats,
    errors: Floats,
    budget: ErrorBudget,
    seconds: float,
) -> Result:
    """Return the result of an effective medium, which has no levels and needs no seed."""
    return Result(
        name=quantity.name,
        unit=quantity.unit,
        energies=quantity.energies,
        mean=values,
        stderr=errors,
        levels=(),
        seed=0,
        seconds=seconds,
        versions=dict(archive.versions()),
        error=budget,
        details=_details(quantity, description, approximation=approximation),
    )


def _details(
    quantity: Quantity,
    description: dict[str, Any],
    explored: tuple[Level, ...] = (),
    ordinary: Floats | None = None,
    approximation: str | None = None,
) -> Details:
    return Details(
        axis=quantity.axis,
        axis_unit=quantity.axis_unit,
        channels=quantity.channels,
        description=description,
        explored=explored,
        field=quantity.field,
        points=quantity.points,
        point_axis=quantity.point_axis,
        ordinary=ordinary,
        approximation=approximation,
        other_curves={},
    )


def _sum_of_levels(levels: Sequence[Level]) -> tuple[Floats, Floats]:
    """Return the sum of the levels and its standard error."""
    variance = np.sum([level.stderr**2 for level in levels], axis=0)
    return np.sum([level.mean for level in levels], axis=0), np.sqrt(variance)
