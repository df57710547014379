"""The sparse H and S of a supercell, which a user may take for other calculations."""

from typing import Any

import numpy as np
import scipy

from ..models import Field, Lattice, peierls_phases, supercell_phases
from ..support import Complexes, Flags, Floats, Integers, machine
from .changes import Changes

# A cautious guess at all the indices, values and phases that `supercell_matrix` holds per element.
_BYTES_PER_ELEMENT = 200


def require_matrix_room(
    lattice: Lattice, changes: Changes | None, size: int, is_overlap: bool
) -> None:
    """Raise a ValueError unless the arrays on the way to a matrix fit into memory."""
    elements = len(lattice.elements[is_overlap].values)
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
    """Return H or S of one supercell with the twisted boundary condition k, as a CSR array.

    `changes` is a pair: a stencil as in `Changes`, and what each cell adds to those elements.
    """
    d, size = lattice.dimension, len(vacant)
    offsets, rows, columns, values = lattice.elements[is_overlap].terms()
    if field.tesla:
        values = values * peierls_phases(lattice, field.tesla, offsets, rows, columns)
    bonds, in_cells = np.column_stack([offsets, rows, columns]), np.tile(values, (size**d, 1))
    if changes:
        # The changes are listed as further elements, since the CSR array sums duplicates.
        stencil, added = changes
        bonds = np.vstack([bonds, np.hstack([stencil[:, :d], stencil[:, 3:]])])
        in_cells = np.hstack([in_cells, added])

    # From here on, each array has an entry for every non-zero element of the supercell.
    origins, chosen = np.nonzero(in_cells)
    values = in_cells[origins, chosen]
    offsets, rows, columns = bonds[chosen, :d], bonds[chosen, d], bonds[chosen, d + 1]
    cells = np.transpose(np.unravel_index(origins, (size,) * d))
    images = (cells + offsets) // size
    bloch_phases = np.exp(2j * np.pi * (images * (k % 1)).sum(axis=1))
    values *= bloch_phases * supercell_phases(field.quanta(size), size, cells, offsets)

    is_present = ~vacant[..., lattice.site_of_orbital].reshape(size**d, -1)
    row_of = np.cumsum(is_present).reshape(is_present.shape) - 1
    targets = np.ravel_multi_index(tuple((cells + offsets).T), (size,) * d, "wrap")
    kept = is_present[origins, rows] & is_present[targets, columns]
    indices = row_of[origins, rows][kept], row_of[targets, columns][kept]
    entries = values[kept] if values.imag.any() else values[kept].real
    matrix = scipy.sparse.csr_array((entries, indices), shape=(int(is_present.sum()),) * 2)
    matrix.eliminate_zeros()
    return matrix
