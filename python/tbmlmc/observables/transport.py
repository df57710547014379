"""What the two conductivities share: their components, and the scales of a lattice's currents."""

import math
from collections.abc import Sequence

import numpy as np

from ..models import Lattice
from ..support import Floats

COMPONENTS = tuple(a + b for a in "xyz" for b in "xyz")


def bond_sums(lattice: Lattice, axes: Sequence[int], power: int = 1) -> tuple[float, float]:
    """Return the scales Σ |H|^power and Σ |H|^power·d² of a lattice's bonds.

    The sums run over the bonds of one orbital, and the largest over the orbitals counts. d is a
    bond's length along an axis, and the second sum is the geometric mean over the two `axes`.
    """
    offsets, rows, columns, values = lattice.elements[0].terms()
    positions = lattice.positions[lattice.site_of_orbital]
    bonds = offsets @ lattice.vectors + positions[columns] - positions[rows]
    hoppings = np.abs(values) ** power * bonds.any(axis=1)

    def largest_row_sum(terms: Floats) -> float:
        return float(np.bincount(rows, terms, minlength=1).max())

    moments = [largest_row_sum(hoppings * bonds[:, axis] ** 2) for axis in axes]
    return largest_row_sum(hoppings), math.sqrt(math.prod(moments))
