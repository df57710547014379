"""The sparse H and S of a supercell, for a user's own calculations."""

from typing import Any

import numpy as np
import scipy

from ..models import Field, Lattice, peierls_phases, supercell_phases
from ..support import Complexes, Flags, Floats, Integers, machine
from .changes import Changes

_BYTES_PER_ELEMENT = 200


def require_matrix_room(
    lattice: Lattice, changes: Changes | None, size: int, is_overlap: bool
) -> None:
    """Raise a ValueError unless the arrays on the way to a matrix fit into memory."""
    elements = np.count_nonzero(
        lattice.blocks.overlap if is_overlap else lattice.blocks.hamiltonian
    )
    per_cell = _BYTES_PER_ELEMENT * (elements + (len(changes.stencil) if changes else 0))
    machine.require_memory(
        float(per_cell) * size**lattice.dimension,
        f"the matrix of a supercell of size {size}",
        "Choose a smaller size.",
    )


def supercell_matrix(
    lattice: Lattice,
    field: Field,
    vacant: Flags,
    changes: tuple[Integers, Complexes] | None,
    k: Floats,
    is_overlap: bool,
) -> Any:
    """`changes` has a stencil, and what each cell adds to its elements of this matrix."""
    blocks, d, size = lattice.blocks, lattice.dimension, len(vacant)
    matrices = blocks.overlap if is_overlap else blocks.hamiltonian
    layers, rows, columns = np.nonzero(matrices)
    offsets, values = blocks.cells[layers], matrices[layers, rows, columns]
    if field.tesla:
        values = values * peierls_phases(lattice, field.tesla, offsets, rows, columns)
    bonds, in_cells = np.column_stack([offsets, rows, columns]), np.tile(values, (size**d, 1))
    if changes:
        bonds = np.vstack([bonds, changes[0][:, [*range(d), 3, 4]]])
        in_cells = np.hstack([in_cells, changes[1]])
    origins, chosen = np.nonzero(in_cells)
    values, (*steps, rows, columns) = in_cells[origins, chosen], bonds[chosen].T
    cells, offsets = np.transpose(np.unravel_index(origins, (size,) * d)), np.transpose(steps)
    turns = ((cells + offsets) // size * (k % 1)).sum(axis=1)
    values *= np.exp(2j * np.pi * turns) * supercell_phases(
        field.quanta(size), size, cells, offsets
    )

    is_there = ~vacant[..., lattice.site_of_orbital].reshape(size**d, -1)
    row_of = np.cumsum(is_there).reshape(is_there.shape) - 1
    targets = np.ravel_multi_index(tuple((cells + offsets).T), (size,) * d, "wrap")
    kept = is_there[origins, rows] & is_there[targets, columns]
    places = row_of[origins, rows][kept], row_of[targets, columns][kept]
    entries = values[kept] if values.imag.any() else values[kept].real
    matrix = scipy.sparse.csr_array((entries, places), shape=(int(is_there.sum()),) * 2)
    matrix.eliminate_zeros()
    return matrix
