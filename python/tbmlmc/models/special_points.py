"""The high-symmetry points of a lattice's Brillouin zone, by its Bravais type.

ASE finds the type and has the points, with the labels of Setyawan and Curtarolo, Comput. Mater.
Sci. 49, 299 (2010). The points of a zone come in several sets that its symmetry maps onto each
other. This file chooses one, so that the choice does not depend on the version of ASE.
"""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

from ..support import Floats, Integers
from .kpoints import hexagonal_corner

# Lattice vectors from a relaxation, or from a file with few digits, may be this far from the ideal
# ones. It is a guess.
_TOLERANCE = 1e-3
# That tolerance is meant for a typical crystal, so each lattice is scaled to this length in Å.
_TYPICAL_LENGTH = 4
# ASE's standard cells are exact, so their symmetries hold up to rounding errors.
_SYMMETRY_TOLERANCE = 1e-9
# Equivalent points are ranked by this many decimals, so that an imperfect lattice breaks no tie.
_RANKING_DECIMALS = 2
# On these lattices the default route is a closed loop: the centre, a face, an edge and a corner.
_LOOPS = {"SQR": "ΓXMΓ", "RECT": "ΓXSΓ", "CUB": "ΓXMRΓ", "ORC": "ΓXSRΓ"}


class SpecialPoints(NamedTuple):
    """The name of a Bravais lattice, its high-symmetry points, and the usual path through them."""

    lattice_type: str
    points: dict[str, Floats]
    """The k of each label, in the reduced coordinates of the model's own lattice vectors."""
    route: list[str]
    """The default path for a band structure."""


def special_points(vectors: Floats) -> SpecialPoints | None:
    """Return the points for vectors in any orientation, or None if the lattice type is unclear."""
    if len(vectors) == 1:
        return SpecialPoints("one-dimensional", points_of_a_cube(1), ["Γ", "X"])
    if (corner := hexagonal_corner(vectors)) is not None:
        points = {"Γ": np.zeros(2), "M": np.array([0.5, 0]), "K": corner}
        return SpecialPoints("hexagonal", points, [*"ΓMKΓ"])
    return _from_ase(tuple(map(tuple, vectors.tolist())))


def points_of_a_cube(dimension: int) -> dict[str, Floats]:
    """Return Γ, X, M and R, as far as a chain, a square or a simple cubic lattice has them."""
    corners = np.tril(np.full((dimension + 1, dimension), 0.5), -1)
    return dict(zip("ΓXMR", corners, strict=False))


@functools.lru_cache(maxsize=16)
def _from_ase(rows: tuple[tuple[float, ...], ...]) -> SpecialPoints | None:
    """Identify the lattice with ASE, and choose one of the equivalent sets of its points."""
    from ase.cell import Cell
    from ase.lattice import identify_lattice

    vectors, d = np.array(rows), len(rows)
    # ASE wants a sheet to lie in the xy plane. This is the same lattice, rotated and scaled.
    upright = np.linalg.cholesky(vectors @ vectors.T)
    upright *= _TYPICAL_LENGTH / np.linalg.det(upright) ** (1 / d)
    try:
        bravais, to_own = identify_lattice(Cell(np.pad(upright, (0, 3 - d))), _TOLERANCE)
    except RuntimeError:
        return None
    standard = {name.replace("G", "Γ"): k[:d] for name, k in bravais.get_special_points().items()}
    route = _LOOPS.get(bravais.name) or _first_piece(bravais)
    labels = list(dict.fromkeys([*route, *sorted(standard)]))
    table = np.array([standard[label] for label in labels])

    cell = np.array(bravais.tocell())[:d, :d]
    # On a rectangular lattice, X, Y and Z follow the user's vectors, whichever is the longest.
    is_rectangular = bravais.name in ("RECT", "ORC")
    maps = _point_group(np.eye(d) if is_rectangular else cell)
    sets = table @ maps.swapaxes(1, 2) @ np.asarray(to_own)[:d, :d]
    cube = points_of_a_cube(d)
    if is_rectangular:
        cube |= {"S": cube["M"], "Y": np.eye(d)[1] / 2}
    to_cartesian = np.linalg.pinv(vectors).T
    to_cartesian /= np.abs(to_cartesian).max()

    def preference(points: Floats) -> tuple[Any, ...]:
        """Rank a set by the points that it shares with a cube, and then by k_x, k_y and k_z."""
        pairs = zip(labels, points, strict=True)
        agreeing = sum(np.allclose(k, cube[label]) for label, k in pairs if label in cube)
        return agreeing, *(points @ to_cartesian).round(_RANKING_DECIMALS).ravel().tolist()

    points = dict(zip(labels, max(sets, key=preference) + 0.0, strict=True))
    if is_rectangular:
        points["M"] = points["S"]
    return SpecialPoints(bravais.longname, points, list(route))


def _first_piece(bravais: Any) -> list[str]:
    """Return the labels of ASE's default path, up to its first discontinuity."""
    from ase.dft.kpoints import parse_path_string

    return [name.replace("G", "Γ") for name in parse_path_string(bravais.special_path)[0]]


def _point_group(cell: Floats) -> Integers:
    """Return the integer matrices that map the lattice of a standard primitive cell onto itself."""
    d, metric = len(cell), cell @ cell.T
    maps = np.array(list(itertools.product((1, 0, -1), repeat=d * d))).reshape(-1, d, d)
    lengths = np.sqrt(np.diag(metric))
    misfit = np.abs(maps @ metric @ maps.swapaxes(1, 2) - metric) / np.outer(lengths, lengths)
    return maps[misfit.max(axis=(1, 2)) < _SYMMETRY_TOLERANCE]
