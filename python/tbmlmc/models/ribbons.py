"""Ribbons, cut from a sheet."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..support import Floats, Integers, activity, checks
from .kpoints import hexagonal_corner
from .lattice import GEOMETRY, Lattice
from .model import Model, model_of
from .site_copies import SiteCopy, copied

# A site within this share of a cell from a border counts as on it, whatever its rounding errors.
_TOLERANCE = 1e-4
# Guards against mistyped input: the sites in one period, and the components of the direction.
_MAX_SITES = 5000
_MAX_DIRECTION_COMPONENT = 100
# A bond up to this multiple of a site's shortest one leads to a nearest neighbour. It is a guess
# that allows for some strain.
_NEAREST_NEIGHBOUR_RATIO = 1.1
# The hopping across a cut is rounded to this many decimals, so that equal cuts tie on any machine.
_WEIGHT_DECIMALS = 9


class _Bond(NamedTuple):
    """A hopping of the sheet, as the choice of the cut and of the edge sites needs it."""

    source: int
    length: float
    end_height: float
    """The coordinate of the target across the ribbon, in rows of cells."""
    weight: float
    """The sum of |t|² over the elements of the hopping."""


@activity("cutting the ribbon")
def ribbon(model: Model, width: int, direction: str | Sequence[int] = "zigzag") -> Model:
    """Cut a ribbon from a 2D model, which is periodic along one direction only.

    The cut goes where the least hopping crosses it. Site A of row 3 is named "A_3" and keeps "A" as
    a label. Sites that have lost a nearest neighbour have the label "edge".

    Parameters
    ----------
    model : Model
        A model with two periodic directions.
    width : int
        The number of primitive cells across the ribbon. For graphene it counts zigzag chains or
        dimer lines. One period may hold up to 5,000 sites.
    direction : {"zigzag", "armchair"} or pair of int, default "zigzag"
        The periodic direction. The names need a hexagonal lattice. A pair such as (1, 0) is a
        lattice vector, whose two integers must have no common factor.

    Returns
    -------
    Model
        A 1D model, whose quantities "per cell" are per period of the ribbon.

    Raises
    ------
    ValueError
        If the model is not 2D, or the direction does not suit its lattice.

    Examples
    --------
    An armchair ribbon of graphene has no gap if its width is 3m + 2.

    >>> import tbmlmc as tb
    >>> for width in (4, 5):
    ...     levels = tb.ribbon(tb.graphene(t=-1, s=0), width, "armchair").bands([0])[0]
    ...     print(width, f"{levels[width] - levels[width - 1]:.2f}")
    4 0.76
    5 0.00
    """
    checks.instance("model", model, Model, "tb.graphene()")
    if model.dimension != 2:
        raise ValueError(f"a ribbon is cut from a 2D model, and this one is {model.dimension}D.")
    lattice, vectors = model.lattice, model.lattice.vectors
    width = checks.integer(
        "width", width, maximum=max(_MAX_SITES // len(lattice.select_sites(None)), 1)
    )
    along = _direction(lattice, direction)
    across = _complement(along)
    basis = np.array([along, across])
    # A height is the coordinate across the ribbon, in rows of cells.
    to_height = np.linalg.pinv(basis @ vectors)[:, 1]
    heights = lattice.positions @ to_height
    bonds = _bonds(lattice, heights, to_height)
    cut = min(heights, key=lambda height: _severed_weight(bonds, heights, height))

    # Without the geometry, nothing tells which neighbours are the nearest.
    can_label_edges = not lattice.missing.keys() & GEOMETRY
    period = vectors[0] * along[0] + vectors[1] * along[1]
    copies = []
    for row, (index, site) in itertools.product(range(width), enumerate(model.sites)):
        steps_across = row - _row_at(heights[index], cut)
        is_edge = any(
            not 0 <= _row_at(bond.end_height + steps_across, cut) < width
            for bond in _nearest_neighbour_bonds(bonds, index)
        )
        # Of the site's images along the ribbon, take the one in the first period.
        position = site.position + steps_across * across @ vectors
        steps_along = math.floor(position @ period / (period @ period) + _TOLERANCE)
        cell = steps_across * across - steps_along * along
        labels = (site.name, *site.labels)
        if is_edge and can_label_edges:
            labels += ("edge",)
        copies.append(SiteCopy(index, cell, name=f"{site.name}_{row}", labels=labels))
    return model_of(copied(lattice, basis, period[None], copies), f"{model.name} ribbon")


def _direction(lattice: Lattice, direction: str | Sequence[int]) -> Integers:
    """Check a user's direction, and return it as a primitive lattice vector in whole steps."""
    if not isinstance(direction, str):
        steps = lattice.cell(direction)
        if math.gcd(*steps) != 1 or max(map(abs, steps)) > _MAX_DIRECTION_COMPONENT:
            raise ValueError(
                f"direction must be a shortest lattice vector, like (1, 2), not {steps}."
            )
        return np.array(steps)
    name = checks.choice("direction", direction, ("zigzag", "armchair"))
    lattice.require("vectors")
    if (corner := hexagonal_corner(lattice.vectors)) is None:
        raise ValueError(f"{name} needs a hexagonal lattice. Give a lattice vector such as (1, 0).")
    return np.array([1, 0] if name == "zigzag" else [int(np.sign(corner[1])), 2])


def _complement(along: Integers) -> Integers:
    """Return a lattice vector that spans a primitive cell together with `along`."""
    steps = range(-abs(along).max(), abs(along).max() + 1)
    candidates = itertools.product(steps, repeat=2)
    return next(np.array(c) for c in candidates if along[0] * c[1] - along[1] * c[0] == 1)


def _bonds(lattice: Lattice, heights: Floats, to_height: Floats) -> list[_Bond]:
    """List the non-zero hoppings between distinct positions, in both directions."""
    bonds = []
    for (source, target, cell), block in lattice.hoppings.items():
        start, end = lattice.sites[source].position, lattice.sites[target].position
        vector = np.add(cell @ lattice.vectors, end) - start
        if vector.any() and block.any():
            bonds.append(
                _Bond(
                    source,
                    length=float(np.linalg.norm(vector)),
                    end_height=heights[source] + vector @ to_height,
                    weight=np.sum(np.abs(block) ** 2),
                )
            )
    return bonds


def _row_at(height: float, cut: float) -> Any:
    """Return the row of cells that holds this height, if row 0 starts at the height `cut`."""
    return np.floor(height - cut + _TOLERANCE).astype(int)


def _severed_weight(bonds: list[_Bond], heights: Floats, cut: float) -> float:
    """Return the sum of |t|² over the bonds that cross a cut at this height, per period."""
    weights = (
        abs(_row_at(bond.end_height, cut) - _row_at(heights[bond.source], cut)) * bond.weight
        for bond in bonds
    )
    return round(sum(weights), _WEIGHT_DECIMALS)


def _nearest_neighbour_bonds(bonds: list[_Bond], site: int) -> list[_Bond]:
    from_site = [bond for bond in bonds if bond.source == site]
    shortest = min((bond.length for bond in from_site), default=0.0)
    return [bond for bond in from_site if bond.length < _NEAREST_NEIGHBOUR_RATIO * shortest]
