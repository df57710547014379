"""The time and the memory of the core's products by FFTs, for the solvers that use them."""

import math

import numpy as np

from .. import _core
from ..disorder import Changes
from ..support import Floats
from .operations import Operations, operations, saturating
from .setup import Setup, Workload

# From this many bytes on, a table and the vectors that go with it have left the cache.
_LARGE_BYTES = 3e7
# Each pass of a transform takes about this many bits off the length.
_BITS_PER_PASS = 3
# A listed element is held once as it was found, and once in the layout of the vectors.
BYTES_PER_LISTED_ELEMENT = 24 + 24
# The largest prime factor for which the transforms have a quick pass.
_MAX_QUICK_RADIX = 7


def padded_cells(setup: Setup, load: Workload) -> float:
    """Return the number of cells once the last axis is filled up to whole SIMD packs."""
    lanes = _core.tuning.fft_lanes
    return setup.cells(load) / load.size * math.ceil(load.size / lanes) * lanes


def hopping_changes(setup: Setup, load: Workload, changes: Changes | None) -> float:
    """Return about how many of these elements off the diagonal are changed in each cell."""
    if not changes or changes.are_diagonal:
        return 0.0
    share = min(float(load.concentrations.changed_rank.sum()) / setup.lattice.orbitals, 1)
    return share * len(changes.stencil)


def transforms(setup: Setup, load: Workload) -> Operations:
    """Count the transforms of one vector in float, to k-space and back, for each component."""
    orbitals, lanes, d = setup.per_component(), _core.tuning.fft_lanes, setup.lattice.dimension
    rows = orbitals * padded_cells(setup, load)
    if d == 1:
        rows = np.ceil(orbitals / lanes) * lanes * load.size
    passes = d * (1 + math.log2(load.size) / _BITS_PER_PASS + _slow_factor(load.size) / 4)
    return operations(fft_per_call=1, fft_row_in_pass=rows * passes)


def table_product(setup: Setup, load: Workload, vectors: float) -> Operations:
    """Count one product with a table over k, in a loop that works on so many vectors."""
    orbitals, cells = setup.per_component(), padded_cells(setup, load)
    product = transforms(setup, load) + operations(fft_table_entry=cells * orbitals**2)
    largeness = saturating(8 * cells * orbitals * (orbitals + vectors), _LARGE_BYTES)
    return product.with_extra("fft_large_extra", largeness)


def table_making(setup: Setup, load: Workload) -> Operations:
    """Count the work for the table of one of the crystal's matrices."""
    orbitals = setup.per_component()
    of_entries = operations(fft_new_table_entry=padded_cells(setup, load) * orbitals**2)
    listing = operations(fft_crystal_element=setup.elements * orbitals / orbitals.sum())
    return orbitals / 2 * transforms(setup, load) + of_entries + listing


def table_inversion(setup: Setup, load: Workload) -> Operations:
    """Count the work for inverting the matrices of a table."""
    orbitals, cells = setup.per_component(), padded_cells(setup, load)
    return operations(fft_inversion_per_row_cubed=cells * (orbitals + 2) ** 3)


def fft_bytes(setup: Setup, load: Workload, tables: float, vectors: float) -> float:
    """Return the bytes of so many tables and vectors in double, with those for the transforms."""
    orbitals: Floats = setup.per_component().max()
    return float(16 * padded_cells(setup, load) * orbitals * (tables * orbitals + vectors + 2))


def _slow_factor(size: int) -> int:
    """Return the sum of the size's large prime factors, each of which costs as many terms."""
    total, factor = 0, 2
    while factor * factor <= size:
        if size % factor:
            factor += 1
        else:
            size //= factor
            total += factor if factor > _MAX_QUICK_RADIX else 0
    return total + (size if size > _MAX_QUICK_RADIX else 0)
