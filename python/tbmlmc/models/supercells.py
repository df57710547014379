"""Describes a crystal by a larger cell."""

import numpy as np
from numpy.typing import ArrayLike

from ..support import Integers, activity, checks
from .model import Model, model_of
from .site_copies import BORDER_TOLERANCE, SiteCopy, copied

# A guard against mistyped input: the most primitive cells in one larger cell.
MAX_CELLS = 100_000
# A cell is found among at most this many times as many candidates, unless it is extremely skewed.
_MAX_CANDIDATES_PER_CELL = 100


@activity("building the supercell")
def supercell(model: Model, matrix: ArrayLike) -> Model:
    """Describe the same crystal by a larger cell, such as one that matches another layer.

    The estimators make their own supercells, so you do not need this for a disorder average. The
    copies of site A are named "A.0", "A.1" and so on, and keep "A" as a label.

    Parameters
    ----------
    model : Model
        The crystal.
    matrix : int or array_like of int
        The new lattice vectors in units of the old ones, as the rows of a square matrix. A list
        gives a multiple of each old vector, and a single number one for all.

    Returns
    -------
    Model
        The crystal with the new cell. Its quantities "per cell" refer to that cell.

    Raises
    ------
    ValueError
        If the matrix is singular or holds other than whole numbers, or gives over 100,000 cells.

    Examples
    --------
    In the √3 × √3 cell of graphene, both Dirac points fold onto Γ.

    >>> import tbmlmc as tb
    >>> larger = tb.supercell(tb.graphene(t=-2.7, s=0), [[2, 1], [-1, 1]])
    >>> print(abs(larger.bands([0, 0])).round(1))
    [[8.1 0.  0.  0.  0.  8.1]]
    """
    checks.instance("model", model, Model, "tb.graphene()")
    lattice, numbers, d = model.lattice, checks.array("matrix", matrix), model.dimension
    if numbers.shape in ((), (d,)):
        numbers = np.eye(d) * numbers
    if numbers.shape != (d, d) or np.any(numbers % 1) or abs(np.linalg.det(numbers)) < 0.5:
        raise ValueError(
            f"matrix must hold whole numbers for {d} independent lattice vectors, in the shape "
            f"(), ({d},) or ({d}, {d}), but it is {matrix!r:.80}."
        )
    cells, basis = cells_inside(numbers), numbers.astype(int)
    sites = [(index, lattice.sites[index]) for index in lattice.select_sites(None)]
    copies = [
        SiteCopy(index, cell, f"{site.name}.{count}", (site.name, *site.labels))
        for count, cell in enumerate(cells)
        for index, site in sites
    ]
    name = f"{model.name} supercell"
    return model_of(copied(lattice, basis, basis @ lattice.vectors, copies), name)


def cells_inside(basis: ArrayLike) -> Integers:
    """Return the primitive cells inside the supercell whose vectors are the rows of `basis`."""
    rows = np.asarray(basis, float)
    lows, highs = np.minimum(rows, 0).sum(axis=0), np.maximum(rows, 0).sum(axis=0)
    candidates = np.prod(highs - lows + 1)
    if max(abs(np.linalg.det(rows)), candidates / _MAX_CANDIDATES_PER_CELL) > MAX_CELLS + 0.5:
        raise ValueError(
            f"the new cell holds more than {MAX_CELLS:,} primitive cells, or is extremely skewed."
        )
    cells = np.indices((highs - lows + 1).astype(int)).reshape(len(rows), -1).T + lows.astype(int)
    return cells[np.all(np.floor(cells @ np.linalg.inv(rows) + BORDER_TOLERANCE) == 0, axis=1)]
