"""What the two conductivities share: their unit, and the scales of a lattice's currents."""

import math
from collections.abc import Sequence

import numpy as np

from ..models import Lattice

COMPONENTS = tuple(a + b for a in "xyz" for b in "xyz")
UNITS = {1: "e²/h·Å", 2: "e²/h", 3: "e²/(h·Å)"}
"""By dimension."""


def bond_sums(lattice: Lattice, axes: Sequence[int], power: int = 1) -> tuple[float, float]:
    """The largest sums over a row's bonds: of |H|^power, and of that times two bond lengths."""
    blocks, positions = lattice.blocks, lattice.positions[lattice.site_of_orbital]
    layers, rows, columns = used = np.nonzero(blocks.hamiltonian)
    bonds = blocks.cells[layers] @ lattice.vectors + positions[columns] - positions[rows]
    hoppings = np.abs(blocks.hamiltonian[used]) ** power * bonds.any(axis=1)
    weights = hoppings, *(hoppings * bonds[:, axis] ** 2 for axis in axes)
    total, *moments = (np.bincount(rows, own, 1).max() for own in weights)
    return float(total), math.sqrt(math.prod(moments))
