"""A path through the Brillouin zone, with labelled corners."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import Floats, Input, checks
from .kpoints import hexagonal_corner
from .lattice import Lattice
from .model import Model

_MOST_POINTS = 100_000


@dataclass(init=False, eq=False)
class KPath(Input):
    """About `points` reduced k on straight lines between the corners of `route`.

    A corner is (label, reduced k), or just the label of a usual point: Γ (or G), M and K on a
    hexagonal lattice, and otherwise Γ, X, M and R. By default the route runs through all of those.

    Each line is cut into a power of two of steps. Many of its k then fit one supercell together,
    which makes a `SpectralFunction` of dilute defects far quicker.
    """

    route: tuple[Any, ...] | None
    points: int

    def __init__(
        self, route: Sequence[str | tuple[str, ArrayLike]] | None = None, points: int = 200
    ) -> None:
        corners = (
            route if route is None or isinstance(route, str) else checks.sequence("route", route)
        )
        self.route = None if corners is None else tuple(map(_corner, corners))
        if self.route is not None and len(self.route) < 2:
            raise ValueError("route needs two or more k-points.")
        self.points = checks.integer("points", points, 2, _MOST_POINTS)

    def k(self, model: Model) -> Floats:
        """Of shape (nk, dimension), as `model.bands` takes them."""
        checks.instance("model", model, Model, "tb.graphene()")
        return Route(self, model.lattice).k


class Route:
    """A path on one lattice."""

    def __init__(self, given: KPath, lattice: Lattice) -> None:
        usual = _usual_points(lattice)
        closed = [*usual, "Γ"] if lattice.dimension > 1 else [*usual]
        pairs = [_named(c, usual) if isinstance(c, str) else c for c in given.route or closed]
        if any(len(k) != lattice.dimension for _, k in pairs):
            raise ValueError(
                f"route needs two or more k-points of {lattice.dimension} coordinates."
            )
        self.labels: list[str] = [label for label, _ in pairs]
        corners = np.array([k for _, k in pairs], float)
        self.ticks = distances(corners, lattice)
        """Of the corners."""
        steps = _steps(np.diff(self.ticks), given.points)
        lines = zip(itertools.pairwise(corners), steps, strict=True)
        self.k = np.vstack(
            [*(np.linspace(*ends, n, endpoint=False) for ends, n in lines), corners[-1]]
        )


def distances(k: Floats, lattice: Lattice) -> Floats:
    """From the first k to each, along the path through them, in 1/Å."""
    steps = np.diff(k, axis=0) @ np.linalg.pinv(lattice.vectors).T
    return 2 * np.pi * np.append(0.0, np.cumsum(np.linalg.norm(steps, axis=1)))


def _steps(lengths: Floats, points: int) -> list[int]:
    """It halves the longest steps for as long as that brings their number nearer to `points`."""
    steps = np.ones(len(lengths), int)
    while lengths.any():
        # Rounded, so that equal lengths tie on any machine.
        coarsest = int(np.argmax(np.round(lengths / lengths.max(), 9) / steps))
        if 1 + steps.sum() + steps[coarsest] / 2 > points:
            break
        steps[coarsest] *= 2
    return steps.tolist()


def _usual_points(lattice: Lattice) -> dict[str, Floats]:
    if (corner := hexagonal_corner(lattice.vectors)) is not None:
        return {"Γ": np.zeros(2), "M": np.array([0.5, 0]), "K": corner}
    d = lattice.dimension
    return dict(zip("ΓXMR", np.tril(np.full((d + 1, d), 0.5), -1), strict=False))


def _named(label: str, usual: dict[str, Floats]) -> tuple[str, Floats]:
    label = "Γ" if label.lower() in ("g", "gamma") else checks.choice("corner", label, usual)
    return label, usual[label]


def _corner(given: Any) -> str | tuple[str, tuple[float, ...]]:
    if isinstance(given, str):
        return given
    if not isinstance(given, list | tuple) or len(given) != 2 or not isinstance(given[0], str):
        raise ValueError(f'a corner must be like "K" or ("K", (1/3, 1/3)), not {given!r:.80}.')
    return given[0], tuple(checks.array("the route's k-points", given[1]).ravel().tolist())
