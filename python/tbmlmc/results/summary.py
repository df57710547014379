"""Summarises a result as plain text for `print`, and as HTML for notebooks."""

import html
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ..models import field_rounding_note
from ..observables import WireRequest
from .contents import APPROXIMATIONS, ResultFields

_COLUMNS = "size", "samples", "solver", "RMS mean", "variance", "seconds"
_ROW = "{:>6} {:>10} {:>10} {:>10} {:>10} {:>9}"
# A longer list, such as one of sites, is cut short. The number is chosen by eye.
_MAX_LISTED = 8


def summary(result: ResultFields) -> str:
    """Return the problem, a table of the levels and the errors, as text."""
    title, *problem_lines = _problem_lines(result)
    table = [_ROW.format(*row) for row in (_COLUMNS, *_level_rows(result))]
    samples = ["", *table, *_pilot_lines(result)] if result.levels else []
    body = [*problem_lines, *samples, "", *_error_lines(result)]
    indented = [f"  {line}" if line else "" for line in body]
    return "\n".join([title, *indented])


def html_summary(result: ResultFields) -> str:
    """Return the same content as `summary`, as HTML."""

    def escaped(tag: str, texts: Iterable[Any]) -> str:
        return "".join(f"<{tag}>{html.escape(str(text))}</{tag}>" for text in texts)

    title, *lines = _problem_lines(result)
    rows = "".join(f"<tr>{escaped('td', row)}</tr>" for row in _level_rows(result))
    table = f"<table><thead><tr>{escaped('th', _COLUMNS)}</tr></thead><tbody>{rows}</tbody></table>"
    # The two CSS classes keep a notebook from reading a user's dollar signs as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"{escaped('strong', [title])}{escaped('div', lines)}"
        f"{table if rows else ''}"
        f"{escaped('div', [*_pilot_lines(result), *_error_lines(result)])}</div>"
    )


def _problem_lines(result: ResultFields) -> list[str]:
    """Return the title, and then the lines that say what was computed."""
    details, problem = result.details, result.details.description
    unit = f", in {result.unit}" if result.unit else ""
    lines = [f"{result.name} of {problem_in_words(result)}{unit}"]
    if details.has_energies:
        curves = 1 if details.is_band_resolved else details.curve_count
        energies = result.energies.reshape(curves, -1)[0]
        span = f"{len(energies)} values from {energies.min():g} to " if len(energies) > 1 else ""
        lines += [f"{details.axis}: {span}{energies.max():g} {details.axis_unit}"]
    if details.points is not None:
        noun = "points" if details.curve_count > 1 else "point"
        lines += [f"{details.point_axis}: {details.curve_count} {noun}"]
    if len(result.mean) == 1:
        lines += [f"{result.mean[0]:.6g} ± {_scientific(result.stderr[0])}"]
        for name, ((value,), (error,)) in details.other_curves.items():
            lines += [f"{name}: {value:.6g} ± {_scientific(error)}"]
    if details.approximation:
        method = f"NOT EXACT: this is the {APPROXIMATIONS[details.approximation]}"
        return [*lines, _phrase(problem["observable"]), method]
    if details.request_class:
        # A spectral function brings its own k-points, and a wire has none.
        has_none = details.point_axis == "k" or issubclass(details.request_class, WireRequest)
        kpoints = "" if has_none else f"; k-points: {_phrase(problem['kpoints'])}"
        lines += [f"{_phrase(problem['observable'])}{kpoints}"]
    return [*lines, f"seed {result.seed}"]


def _level_rows(result: ResultFields) -> Iterator[tuple[Any, ...]]:
    """Yield the entries of `_COLUMNS` for each level."""
    for level in result.levels:
        samples = f"all ({level.samples})" if level.exact else level.samples
        rms_mean = _scientific(np.sqrt(np.mean(level.mean**2)))
        variance = _scientific(level.variance.mean())
        yield level.size, samples, level.solver, rms_mean, variance, f"{level.seconds:.2f}"


def _pilot_lines(result: ResultFields) -> list[str]:
    sizes = ", ".join(str(level.size) for level in result.details.explored)
    return [f"sizes of the pilot run: {sizes}"] if sizes else []


def _error_lines(result: ResultFields) -> list[str]:
    """Return the lines on the standard error, on caveats, and on the error budget if any."""
    kind = "integration error" if result.details.approximation else "standard error"
    lines = [
        f"{kind}: {_scientific(np.sqrt(np.mean(result.stderr**2)))} RMS, "
        f"{_scientific(result.stderr.max())} at most; {result.seconds:.1f} s"
    ]
    missing = result.details.description["model"].get("notes", {}).get("missing", {})
    lines += [f"note: {missing[part]}" for part in ("shifts", "cells") if part in missing]
    asked, held = result.details.description.get("field", 0), result.details.field
    if not result.error and (note := field_rounding_note(asked, held)):
        lines += [note]
    if error := result.error:
        share = f" ({100 * error.relative:g}% of the curve)" if error.relative else ""
        assessment = "converged" if error.converged else "NOT CONVERGED"
        if result.details.approximation:
            return [
                *lines,
                f"the tolerance is {_scientific(error.tolerance)}{share}. The error of the "
                "approximation itself is not included.",
                f"{assessment}: {error.message}",
            ]
        statistical, cell_bias = _scientific(error.statistical), _scientific(error.cell_bias)
        lines += [
            f"{error.norm} error at {100 * error.confidence:g}% confidence: "
            f"{_scientific(error.total)}, for a tolerance of {_scientific(error.tolerance)}{share}",
            f"  statistical {statistical}; bias: cell {cell_bias}, "
            f"k-grid {_scientific(error.kgrid_bias)}, solver {_scientific(error.solver_bias)}",
            f"{assessment}: {error.message}",
        ]
    return lines


def problem_in_words(result: ResultFields) -> str:
    """Return the model, its disorder and any magnetic field in words."""
    problem = result.details.description
    disorder = f"with {_phrase(problem['disorder'])}" if problem["disorder"] else "without disorder"
    field = f" at {result.details.field:.5g} T" if result.details.field else ""
    return f"{problem['model']['name']} {disorder}{field}"


def _phrase(part: Any) -> str:
    """Put a part of a problem's description into words, such as "vacancies (p = 0.1)"."""
    if isinstance(part, list):
        if len(part) > _MAX_LISTED and not isinstance(part[0], dict):
            return f"{_phrase(part[: _MAX_LISTED - 1])} and {len(part) - _MAX_LISTED + 1} more"
        return (" and " if isinstance(part[0], dict) else " ").join(map(_phrase, part))
    if not isinstance(part, dict):
        # A concentration that comes from a density has more digits than anybody reads.
        return str(float(f"{part:.6g}") if isinstance(part, float) else part)
    if part["kind"] in ("model", "code"):
        return part["name"]
    if part["kind"] == "table":
        return "; ".join(f"{key}: {_phrase(value)}" for key, value in part["items"])
    is_named = part["kind"] == "distribution"
    text = ", ".join(
        f"{key} = {_phrase(value)}"
        for key, value in part.items()
        if key not in ("kind", "name", "more", "ignore") and _is_brief(value)
    )
    return part["name" if is_named else "kind"] + (f" ({text})" if text else "")


def _is_brief(value: Any) -> bool:
    """Return whether a value belongs in a summary, as arrays and empty values do not."""
    if isinstance(value, list):
        return bool(value) and all(map(_is_brief, value))
    return value is not None and not isinstance(value, np.ndarray)


def _scientific(value: float) -> str:
    """Format a number to three digits, or as "unknown" if it is not finite."""
    return f"{value:.2e}" if np.isfinite(value) else "unknown"
