"""Exact diagonalisation of the supercell, for the IDoS, the DoS and the optical conductivity.

"zhegvd" hands the full H and S to LAPACK's routine of that name, as Plecháč and von Schwerin do.
"dense" gives the same values after exact reductions, which the page "Solvers" of the manual lists.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ... import _core
from ...observables import (
    Primitive,
    ProjectedDensities,
    Smoothed,
    StateCounts,
    TotalDensities,
    TwoCurrents,
    VelocityTrace,
)
from ...protocol import Report
from ...support import Floats
from ..base import Accuracy, Solver, core_smoothing
from ..currents import core_geometry, core_settings, has_hall_part
from ..operations import Operations, operations, saturating
from ..setup import Setup, Workload

SumOverStates = Callable[..., Floats]
"""A function of the core that sums over eigenstates, and still lacks the arguments of one call."""

# The complex matrices that are held at once, for eigenvalues alone and with eigenvectors.
MATRICES_FOR_EIGENVALUES, MATRICES_FOR_EIGENVECTORS = 2, 6
# LAPACK indexes with 32-bit integers, and its workspace for eigenvectors is two matrices.
_MAX_ROWS_FOR_EIGENVALUES, _MAX_ROWS_FOR_EIGENVECTORS = 46_000, 32_000
# An element of H and S in the core's lists, with the copies that are made of it.
_BYTES_PER_ELEMENT = 200
# The memory is planned for a sample that has this many standard deviations more added sites.
_SIGMAS = 5
# From this many rows on, the eigenvectors of two sublattices take their full extra time.
_LARGE_BIPARTITE_ROWS = 3600
# A level adds to the energies within about this many widths, both sides together.
_KERNEL_WIDTHS = 14
# The core collects Hall lines on about this many nodes for each broadening.
_HALL_NODES_PER_BROADENING = 16
# In a model with more elements, the test for two sublattices on a doubled cell takes too long.
_MAX_ELEMENTS_FOR_DOUBLING = 100_000


def _eigenvalues(rows: Floats) -> Operations:
    """Count the work for the eigenvalues of one matrix for each entry of `rows`."""
    return operations(
        eigenvalues_per_call=1,
        eigenvalues_per_row=rows,
        eigenvalues_per_row_squared=rows**2,
        eigenvalues_per_row_cubed=rows**3,
    ).summed()


def _smoothed_levels(setup: Setup, primitive: Smoothed) -> SumOverStates:
    return partial(_core.idos_by_diagonalisation, smoothing=core_smoothing(primitive))


def _projected_dos(setup: Setup, trace: ProjectedDensities) -> SumOverStates:
    return partial(_core.projected_dos, smoothing=core_smoothing(trace), channels=trace.channels)


def _kubo_greenwood(setup: Setup, trace: VelocityTrace) -> SumOverStates:
    return partial(_core.conductivity, geometry=core_geometry(setup), settings=core_settings(trace))


_SUMS: dict[type[Primitive], Callable[[Setup, Any], SumOverStates]] = {
    StateCounts: _smoothed_levels,
    TotalDensities: _smoothed_levels,
    ProjectedDensities: _projected_dos,
    VelocityTrace: _kubo_greenwood,
}


class Zhegvd(Solver[Primitive]):
    """LAPACK on the full matrices, which the other solvers are tested against."""

    name = "zhegvd"
    offers: ClassVar[tuple[type[Primitive], ...]] = tuple(_SUMS)
    is_automatic = False

    def __init__(self, setup: Setup, primitive: Primitive, accuracy: Accuracy) -> None:
        super().__init__(setup, primitive, accuracy)
        if primitive.needs_vectors:
            self._matrices, self._max_rows = MATRICES_FOR_EIGENVECTORS, _MAX_ROWS_FOR_EIGENVECTORS
        else:
            self._matrices, self._max_rows = MATRICES_FOR_EIGENVALUES, _MAX_ROWS_FOR_EIGENVALUES
        self._has_hall_part = isinstance(primitive, TwoCurrents) and has_hall_part(setup, primitive)

    def setting(self) -> str:
        # The first release left the overlap's part out of the Hall conductivity, so those samples
        # must not be pooled with ours.
        is_optical = isinstance(self._primitive, VelocityTrace)
        if is_optical and self._has_hall_part and self._setup.has_overlap:
            return f"{self.name}, with the overlap's Hall part"
        return self.name

    def operations(self, load: Workload) -> Operations:
        factor = "zhegvd_eigenvectors" if self._primitive.needs_vectors else "zhegvd_eigenvalues"
        elements = self._setup.elements * self._setup.cells(load)
        velocities = 2 if isinstance(self._primitive, TwoCurrents) else 0
        per_kpoint = _eigenvalues(self._rows(load)).times(factor)
        per_kpoint += operations(zhegvd_element_per_kpoint=(1 + velocities) * elements)
        return operations(zhegvd_listed_element=elements) + load.kpoints * per_kpoint

    def longest_step(self, load: Workload) -> float:
        return self.seconds(load) / self._setup.merged_kpoints(load)

    def memory(self, load: Workload) -> float:
        cells, mean = self._setup.cells(load), 1 - load.concentrations.removed
        present = np.minimum(mean + _SIGMAS * (np.sqrt(mean / cells) + 1 / cells), 1)
        # Vacancies are not counted on, since a sample may have none.
        present[: self._setup.host.orbitals] = 1
        rows = self._orbitals(present).max() * cells
        if rows > self._max_rows:
            return float("inf")
        return self._matrices * 16 * rows**2 + self._element_bytes(load)

    def run(
        self, batch: _core.Batch, load: Workload, threads: int, report: Report | None
    ) -> Floats:
        model, method = self._setup.core_model, getattr(_core.Diagonaliser, self.name)
        return self._sum(load)(model, batch=batch, method=method, threads=threads, progress=report)

    def _sum(self, load: Workload) -> SumOverStates:
        return _SUMS[type(self._primitive)](self._setup, self._primitive)

    def _orbitals(self, per_orbital: Floats) -> Floats:
        """Sum these values over the orbitals of a cell that each matrix holds."""
        return self._setup.per_component(per_orbital).sum(keepdims=True)

    def _element_bytes(self, load: Workload) -> float:
        return _BYTES_PER_ELEMENT * self._setup.elements * self._setup.cells(load)

    def _rows(self, load: Workload) -> Floats:
        """Return the mean number of rows of each matrix."""
        return self._orbitals(1 - load.concentrations.removed) * self._setup.cells(load)


class Dense(Zhegvd):
    """The same values, with each component and each pair of k and -k solved once."""

    name = "dense"
    is_automatic = True

    def operations(self, load: Workload) -> Operations:
        pieces, is_bipartite = self._pieces(load), self._row_share < 1
        rows = self._row_share * self._rows(load) / pieces
        per_kpoint = pieces * _eigenvalues(rows)
        if self._setup.has_overlap and not is_bipartite:
            per_kpoint = per_kpoint.times("dense_overlap")
        if self._primitive.needs_vectors:
            per_kpoint = per_kpoint.times("dense_eigenvectors")
        if self._primitive.needs_vectors and is_bipartite:
            # The gain from two sublattices fades as the matrices grow.
            largeness = saturating(float(rows.max()), _LARGE_BIPARTITE_ROWS)
            per_kpoint = per_kpoint.with_extra("dense_large_bipartite_extra", largeness)
            if isinstance(self._primitive, VelocityTrace):
                per_kpoint = per_kpoint.times("dense_bipartite_velocities")
        kpoints = self._setup.merged_kpoints(load)
        return self._assembly(load) + kpoints * per_kpoint + self._hall_lines(load)

    def _pieces(self, load: Workload) -> float:
        """Return the number of equal pieces that cost as much as those that vacancies cut off.

        Only a chain with hoppings between neighbouring cells falls apart, at each empty cell.
        """
        setup = self._setup
        if setup.lattice.dimension > 1 or setup.reach[0] > 1:
            return 1.0
        empty_cells = setup.cells(load) * float(np.prod(load.concentrations.removed))
        # The lengths of the pieces are exponential, so their mean cube is 6 times the cubed mean.
        return max(empty_cells / math.sqrt(6), 1.0)

    def _assembly(self, load: Workload) -> Operations:
        """Count the work of building the matrices at all k-points."""
        setup, cells = self._setup, self._setup.cells(load)
        if not setup.is_folded:
            return operations(dense_listed_element=setup.elements * cells)
        kpoints, changes = setup.merged_kpoints(load), cells * setup.varying_elements
        velocities = (
            len(set(self._primitive.axes)) if isinstance(self._primitive, TwoCurrents) else 0
        )
        matrices = (1 + velocities) * (2 if setup.has_overlap else 1)
        per_kpoint = operations(
            dense_block_entry=float(np.sum(self._rows(load) ** 2)), dense_change_per_kpoint=changes
        )
        per_matrix = 2 * setup.fourier_sums(kpoints) + kpoints * per_kpoint
        per_sample = operations(dense_change_per_sample=changes)
        return per_sample + matrices * per_matrix + kpoints * self._smoothing(load)

    def _smoothing(self, load: Workload) -> Operations:
        """Count the work of adding the levels of one k-point to the energies near them."""
        if not isinstance(primitive := self._primitive, Smoothed):
            return operations()
        reach = _KERNEL_WIDTHS * primitive.width
        nearby = len(primitive.energies) * reach / max(float(np.ptp(primitive.energies)), reach)
        return operations(dense_level_at_energy=nearby * float(self._rows(load).sum()))

    def _hall_lines(self, load: Workload) -> Operations:
        """Count the work for the Hall part of the lines, which reaches every photon energy."""
        trace = self._primitive
        if not self._has_hall_part or not isinstance(trace, VelocityTrace):
            return operations()
        bandwidth = float(np.ptp(self._setup.pristine_levels))
        nodes = _HALL_NODES_PER_BROADENING * bandwidth / trace.broadening
        lines = min(load.kpoints * float(np.sum(self._rows(load) ** 2)), nodes)
        return operations(dense_hall_line_at_energy=lines * (len(trace.photon_energies) - 1))

    def _element_bytes(self, load: Workload) -> float:
        if self._setup.is_folded:
            lattice = self._setup.lattice
            return float(_BYTES_PER_ELEMENT * len(lattice.couplings.cells) * lattice.orbitals**2)
        return super()._element_bytes(load)

    def _orbitals(self, per_orbital: Floats) -> Floats:
        return self._setup.per_component(per_orbital)

    @cached_property
    def _row_share(self) -> float:
        """The share of the rows that the eigenproblems have: a half for two sublattices."""
        if self._setup.is_folded:
            return 1.0
        # A doubled cell shows a lattice to be bipartite even where the primitive one does not.
        return self._setup.row_share(2 if self._setup.elements < _MAX_ELEMENTS_FOR_DOUBLING else 1)
