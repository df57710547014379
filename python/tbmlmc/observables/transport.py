"""What the two conductivities share: their unit, and the scales of a lattice's currents."""

import math
from collections.abc import Sequence

import numpy as np

from ..disorder import Rule
from ..models import Lattice, spread_points
from ..support import Floats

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


def cells_crossed(rule: Rule, energies: Floats, width: float, rate: float) -> int:
    """By the fastest state within `width` of the energies' range, in the time ħ/`rate`.

    In a field, a state gets no farther than across its orbit.
    """
    lattice, changes, step = rule.lattice, rule.changes, 1e-6
    affordable = min(2e6 / lattice.orbitals**3, 4e5 / len(lattice.blocks.cells))
    count, d = int(np.clip(affordable, 16, 8000)), lattice.dimension
    k = spread_points(count + 1, d)[1:]
    levels = lattice.bands(k)
    slopes = [np.abs(lattice.bands(k + step * direction) - levels) for direction in np.eye(d)]
    speeds = np.max(slopes, axis=0) / (2 * np.pi * step)
    # A level stands for all that its band reaches on the way to the next k-point.
    near = 2 * np.pi * speeds * count ** (-1 / d) + width + (changes.spread(4) if changes else 0)
    is_near = np.abs(levels - np.clip(levels, energies.min(), energies.max())) < near
    cells = speeds.max(where=is_near, initial=0) / rate
    if flux := abs(float(rule.field.per_cell)):
        below, above = (
            np.mean(levels < energies.max() + width, 0),
            np.mean(levels > energies.min() - width, 0),
        )
        # An orbit encloses this share of the zone, and that over flux² of cells.
        enclosed = min(np.minimum(below, above).max(), 0.5) + 2 * flux
        cells = min(cells, 2 * math.sqrt(enclosed / math.pi) / flux)
    # Rounded, so that the last bits of a LAPACK cannot change it.
    return max(math.ceil(round(cells, 2)), 1)
