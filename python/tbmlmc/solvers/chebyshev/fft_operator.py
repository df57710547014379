"""The time and the memory of the Chebyshev solver where its core applies H by FFTs."""

import numpy as np

from ... import _core
from ...support import Floats
from ..fft_products import (
    BYTES_PER_LISTED_ELEMENT,
    fft_bytes,
    hopping_changes,
    padded_cells,
    table_making,
    table_product,
)
from ..operations import Operations, operations
from ..setup import Setup, Workload

# If the defects alter S, its inverse takes about this many steps of conjugate gradients in float,
# with the crystal's inverse as a preconditioner and without. Double takes twice as many.
_PRECONDITIONED_STEPS = 6
_PLAIN_STEPS = 12
# The vectors of those steps and of the diagonals, and the sums of vectors in each step.
_OWN_VECTORS = 7
_SUMS_PER_STEP = 6
# Without tables, each bond also has a coefficient in each cell while a matrix is being made.
_BYTES_PER_COEFFICIENT = 16


class FftOperator:
    """Mirrors the choice and the work of the core's class of this name."""

    def __init__(self, setup: Setup) -> None:
        self._setup, changes = setup, setup.changes
        self.has_general_overlap = setup.has_overlap and not (
            _core.overlap_maps_energies(setup.core_model) and (not changes or changes.only_stretch)
        )
        """Whether S has a form that is no mere mapping of the energies, and must be inverted."""
        self._orbitals = int(setup.per_component().max())
        share = self._orbitals / setup.lattice.orbitals
        self._bonds = round(share * setup.elements)
        is_diagonal = not changes or changes.are_diagonal
        self._varying_bonds = 0 if is_diagonal else round(share * setup.varying_elements)
        is_dense = self._orbitals**2 <= _core.tuning.max_table_entries_per_bond * self._bonds
        self._has_tables = is_dense and not setup.field.flux_per_cell

    def is_used(self, load: Workload) -> bool:
        if self.has_general_overlap or self._setup.field.flux_per_cell:
            return self.has_general_overlap
        sizes = self._setup.lattice.dimension, load.size, self._orbitals
        return _core.ffts_are_cheaper(*sizes, self._bonds, self._varying_bonds)

    def product(self, load: Workload, vectors: float, in_float: bool) -> Operations:
        """Count one product with H or S⁻¹H and the sum that follows it, for each component."""
        setup, one = self._setup, self._matrix_product(load, vectors) + self.sums(load, 2)
        if self.has_general_overlap and self._is_inverse_exact(load):
            one += self._matrix_product(load, vectors)
        elif self.has_general_overlap:
            steps = (_PRECONDITIONED_STEPS if self._has_tables else _PLAIN_STEPS) * (2 - in_float)
            products = (2 if self._has_tables else 1) * self._matrix_product(load, vectors)
            one += steps * (products + self.sums(load, _SUMS_PER_STEP))
        return (one if in_float else one.times("fft_double")) * np.ones(len(setup.bands))

    def sums(self, load: Workload, count: float) -> Operations:
        """Count so many sums or dot products of two vectors in float."""
        rows = self._setup.per_component() * padded_cells(self._setup, load)
        return operations(fft_row_of_sum=count * rows)

    def assembly(self, load: Workload, matrices: int) -> Operations:
        """Count the work of making so many matrices, each with its part of a general overlap."""
        one = operations(fft_new_listed_element=self._listed(load) * self._shares, fft_per_task=1)
        if self._has_tables:
            one += table_making(self._setup, load)
        return matrices * (2 if self.has_general_overlap else 1) * one

    def memory(self, load: Workload, matrices: int, vectors: float) -> float:
        matrices = 2 * matrices + 1 if self.has_general_overlap else matrices
        tables = matrices if self._has_tables else 0
        per_element = matrices * BYTES_PER_LISTED_ELEMENT + _BYTES_PER_COEFFICIENT
        listed = per_element * self._listed(load)
        return fft_bytes(self._setup, load, tables, vectors + _OWN_VECTORS) + listed

    @property
    def _shares(self) -> Floats:
        return self._setup.per_component() / self._setup.lattice.orbitals

    def _listed(self, load: Workload) -> float:
        """Return the number of a matrix's elements that are not in its table."""
        setup = self._setup
        per_cell = (
            hopping_changes(setup, load, setup.changes) if self._has_tables else setup.elements
        )
        return setup.cells(load) * per_cell

    def _matrix_product(self, load: Workload, vectors: float) -> Operations:
        listed = operations(fft_listed_element=self._listed(load) * self._shares)
        return listed + table_product(self._setup, load, vectors) if self._has_tables else listed

    def _is_inverse_exact(self, load: Workload) -> bool:
        setup = self._setup
        removes = load.concentrations.removed.any() or setup.additions.sites
        return self._has_tables and not (removes or setup.changes_overlap)
