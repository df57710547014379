"""Ribbons and nanotubes, cut from a sheet, and wires, cut from a crystal."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..support import Floats, Integers, activity, checks
from .kpoints import hexagonal_corner
from .lattice import GEOMETRY, Lattice
from .model import Model, model_of
from .site_copies import SiteCopy, copied, moved
from .sparse_blocks import SparseBlocks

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
_NO_POSITIONS = (
    "this model is periodic across, and cannot be rolled into a straight tube, so its atoms have "
    "no consistent positions. Use periodic=False, or for a ribbon a width whose circumference is "
    "perpendicular to its direction. For zigzag and armchair, that is any even width."
)


class _Bond(NamedTuple):
    """A hopping of the sheet, as the choice of the cut and of the edge sites needs it."""

    source: int
    length: float
    end_height: float
    """The coordinate of the target across the ribbon, in rows of cells."""
    weight: float
    """The sum of |t|² over the elements of the hopping."""


@activity("cutting the ribbon")
def ribbon(
    model: Model, width: int, direction: str | Sequence[int] = "zigzag", periodic: bool = False
) -> Model:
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
    periodic : bool, default False
        Whether to join the two edges, which makes a nanotube with the sheet's hoppings. Its atoms
        are rolled onto a cylinder if the circumference is perpendicular to the direction, as for
        zigzag and armchair graphene of an even width. Otherwise it has no positions. The direction
        is that of the axis, so "zigzag" gives what is called an armchair nanotube.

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
        raise ValueError(
            f"a ribbon is cut from a 2D model, and this one is {model.dimension}D."
            + " Use tb.wire." * (model.dimension == 3)
        )
    lattice = model.lattice
    width = checks.integer(
        "width", width, maximum=max(_MAX_SITES // len(lattice.select_sites(None)), 1)
    )
    along, is_periodic = _direction(lattice, direction), checks.flag("periodic", periodic)
    cut = _cut(lattice, np.array([along, _complement(along)]), [width], is_periodic)
    return model_of(cut, f"{model.name} {'tube' if is_periodic else 'ribbon'}")


@activity("cutting the wire")
def wire(
    model: Model,
    widths: int | Sequence[int],
    direction: Sequence[int] = (1, 0, 0),
    periodic: bool = False,
) -> Model:
    """Cut a wire from a 3D model, which is periodic along one direction only.

    The cuts go where the least hopping crosses them. Site A of row (2, 3) is named "A_2_3" and
    keeps "A" as a label. Sites that have lost a nearest neighbour have the label "edge".

    Parameters
    ----------
    model : Model
        A model with three periodic directions.
    widths : int or pair of int
        The numbers of primitive cells along the two other directions. If `direction` is one of the
        model's lattice vectors, those are the other two, in their order. Otherwise they are the two
        that make the most compact cross-section. One period may hold up to 5,000 sites.
    direction : three int, default (1, 0, 0)
        The periodic direction, as a lattice vector whose integers have no common factor.
    periodic : bool, default False
        Whether to join opposite faces, as is usual for finite-size scaling. The atoms then have no
        positions, so whatever needs those is refused, such as a magnetic field or `Puddles`.

    Returns
    -------
    Model
        A 1D model, whose quantities "per cell" are per period of the wire.

    Raises
    ------
    ValueError
        If the model is not 3D, or if the direction is no shortest lattice vector.

    Examples
    --------
    A wire of 2 × 2 sites of a cubic lattice has its four bands centred at -2, 0, 0 and 2 eV.

    >>> import numpy as np
    >>> import tbmlmc as tb
    >>> cubic = tb.Model(np.eye(3)).add_site("A", (0, 0, 0))
    >>> for cell in np.eye(3, dtype=int):
    ...     cubic = cubic.add_hopping("A", "A", cell, -1.0)
    >>> print(tb.wire(cubic, 2).bands([0.25]).round(6) + 0)
    [[-2.  0.  0.  2.]]
    """
    checks.instance("model", model, Model, "a model with three periodic directions")
    if model.dimension != 3:
        raise ValueError(
            f"a wire is cut from a 3D model, and this one is {model.dimension}D."
            + " Use tb.ribbon." * (model.dimension == 2)
        )
    lattice, given = model.lattice, np.atleast_1d(checks.array("widths", widths)).tolist()
    if np.shape(given) not in ((1,), (2,)):
        raise ValueError(f"widths must be one number or two, not {widths!r:.80}.")
    counts = [checks.integer("a width", width) for width in (given * 2)[:2]]
    if math.prod(counts) * len(lattice.select_sites(None)) > _MAX_SITES:
        raise ValueError(
            f"one period of a wire may hold {_MAX_SITES:,} sites. Take smaller widths."
        )
    if isinstance(direction, str):
        raise ValueError(f"direction must be a lattice vector, like (1, 1, 0), not {direction!r}.")
    basis = _completed_basis(lattice, _direction(lattice, direction))
    cut = _cut(lattice, basis, counts, checks.flag("periodic", periodic))
    return model_of(cut, f"{model.name} wire")


def _cut(lattice: Lattice, basis: Integers, widths: list[int], is_periodic: bool) -> Lattice:
    """Return the lattice that repeats along `basis[0]`, with so many rows along the others."""
    vectors, along, across = lattice.vectors, basis[0], basis[1:]
    # A height is a coordinate across the cut, in rows of cells.
    to_heights = np.linalg.pinv(basis @ vectors).T[1:]
    heights = [lattice.positions @ to_height for to_height in to_heights]
    bonds = [_bonds(lattice, *pair) for pair in zip(heights, to_heights, strict=True)]
    cuts = [
        min(own, key=functools.partial(_severed_weight, own_bonds, own))
        for own, own_bonds in zip(heights, bonds, strict=True)
    ]
    nearest = [
        [_nearest_neighbour_bonds(own, i) for i in range(len(lattice.sites))] for own in bonds
    ]

    # Without the geometry, nothing tells which neighbours are the nearest.
    can_label_edges = not lattice.missing.keys() & GEOMETRY and not is_periodic
    period = np.sum(vectors * along[:, None], axis=0)
    copies = []
    for rows, (index, site) in itertools.product(np.ndindex(*widths), enumerate(lattice.sites)):
        steps = np.array(rows) - [
            _row_at(own[index], cut) for own, cut in zip(heights, cuts, strict=True)
        ]
        is_edge = any(
            not 0 <= _row_at(bond.end_height + steps[axis], cuts[axis]) < width
            for axis, width in enumerate(widths)
            for bond in nearest[axis][index]
        )
        # Of the site's images along the period, take the one in the first.
        position = site.position + steps @ across @ vectors
        steps_along = math.floor(position @ period / (period @ period) + _TOLERANCE)
        labels = (site.name, *site.labels) + ("edge",) * (is_edge and can_label_edges)
        name = "_".join(map(str, (site.name, *rows)))
        copies.append(SiteCopy(index, steps @ across - steps_along * along, name, labels))
    cut = copied(lattice, basis, period[None], copies)
    if not is_periodic:
        return cut
    # The faces are joined by the lattice vectors that are most nearly perpendicular to the period.
    around = across * np.array(widths)[:, None]
    around -= np.outer(np.rint(around @ vectors @ period / (period @ period)).astype(int), along)
    whole = np.vstack([along, around])
    joined = (
        SparseBlocks.from_terms(m.orbitals, m.offsets[:, :1], m.rows, m.columns, m.values)
        for m in copied(lattice, whole, whole @ vectors, copies).elements
    )
    return _rolled(cut.with_elements(*joined), around @ vectors)


def _rolled(lattice: Lattice, circumferences: Floats) -> Lattice:
    """Put the atoms of a lattice that is periodic across on a cylinder, or mark them as unknown."""
    period, length = lattice.vectors[0], np.linalg.norm(circumferences[0])
    axis, tangent = period / np.linalg.norm(period), circumferences[0] / length
    if len(circumferences) > 1 or abs(axis @ tangent) > _TOLERANCE:
        unknown = replace(lattice, missing={"positions": _NO_POSITIONS} | lattice.missing)
        return unknown.with_elements(*lattice.elements)
    normal = np.cross(axis, tangent)
    along, arcs, heights = np.array([axis, tangent, normal]) @ lattice.positions.T
    angles, radii = 2 * np.pi * arcs / length, length / (2 * np.pi) + heights - heights.mean()
    coordinates = np.column_stack([along, radii * np.sin(angles), radii * np.cos(angles)])
    return moved(lattice, coordinates @ [axis, tangent, normal])


def _completed_basis(lattice: Lattice, along: Integers) -> Integers:
    """Return `along` and two lattice vectors that span a primitive cell together with it."""
    if np.abs(along).sum() == 1:
        return np.vstack([along, np.eye(3, dtype=int)[along == 0]])
    # Euclid's algorithm takes `along` to a unit vector, and the same steps make the basis.
    basis, rest = np.eye(3, dtype=int), along.copy()
    while np.count_nonzero(rest) > 1:
        large, small = np.argsort(-np.abs(rest), kind="stable")[:2]
        quotient = int(rest[large] / rest[small])
        rest[large] -= quotient * rest[small]
        basis[small] += quotient * basis[large]
    period = along @ lattice.vectors
    across = lattice.vectors - np.outer(lattice.vectors @ period, period) / (period @ period)
    first, second = basis[rest == 0]
    # Lagrange's reduction makes the two as short as they can be, seen along the wire.
    while True:
        first, second = sorted([first, second], key=lambda v: round(np.linalg.norm(v @ across), 9))
        ratio = (first @ across) @ (second @ across) / np.sum((first @ across) ** 2)
        if abs(ratio) < 0.5 + _TOLERANCE:
            return np.array([along, first, second])
        second = second - round(ratio) * first


def _direction(lattice: Lattice, direction: str | Sequence[int]) -> Integers:
    """Check a user's direction, and return it as a primitive lattice vector in whole steps."""
    if not isinstance(direction, str):
        steps = lattice.cell(direction)
        if math.gcd(*steps) != 1 or max(map(abs, steps)) > _MAX_DIRECTION_COMPONENT:
            raise ValueError(
                f"direction must be a shortest lattice vector, like {(1, 2, 0)[: len(steps)]}, "
                f"not {steps}."
            )
        return np.array(steps)
    name = checks.choice("direction", direction, ("zigzag", "armchair"))
    lattice.require("vectors")
    if (corner := hexagonal_corner(lattice.vectors)) is None:
        raise ValueError(f"{name} needs a hexagonal lattice. Give a lattice vector such as (1, 0).")
    return np.array([1, 0] if name == "zigzag" else [int(np.sign(corner[1])), 2])


def _complement(along: Integers) -> Integers:
    """Return a lattice vector that spans a primitive cell together with `along`.

    Stored checkpoints of ribbons depend on which of the many such vectors this is.
    """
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
