"""Reads the table [plot] of a job file, which holds the options of its figures."""

from dataclasses import dataclass
from typing import Any

from ...observables import Function
from ...plots import PlotOptions
from ...sampling import Problem
from ...support import checks
from .tables import defaults_of, known_keys

_FORMATS = ("png", "pdf", "svg")


@dataclass(frozen=True)
class Figures:
    """How a job's figures are drawn and saved."""

    formats: tuple[str, ...]
    options: dict[str, Any]
    """The keywords for the figure of the result, and for that of a sweep."""


def read_figures(table: Any, problem: Problem) -> Figures:
    """Check the table against the problem, so that a mistake shows before the run."""
    keys = ["format", *defaults_of(PlotOptions, hidden=())]
    options = known_keys("[plot]", table, keys, required=())
    with checks.within("in [plot]"):
        asked = options.pop("format", "png")
        names = checks.sequence("format", [asked] if isinstance(asked, str) else asked)
        if not names:
            raise ValueError(f"format is empty; give one or more of {', '.join(_FORMATS)}.")
        formats = dict.fromkeys(checks.choice("format", name, _FORMATS) for name in names)
        if options:
            PlotOptions(**options).require_fit(*_abscissa(problem))
    return Figures(formats=tuple(formats), options=options)


def _abscissa(problem: Problem) -> tuple[str, bool]:
    """Return what the result will be plotted against, and whether it is a map."""
    if isinstance(problem.observable, Function):
        return "index" if problem.observable.energies is None else "energy", False
    request = problem.request()
    is_map = request.quantity.points is not None and not request.is_band_resolved
    return request.quantity.axis, is_map
