"""The T-matrix of all defects of a supercell, between the Bloch states of one k.

The crystal's Green's function g on the orbitals that defects touch is a Fourier transform over the
supercell's unfolded k-points. With V the change of H - zS there, T = (1 - V g)⁻¹ V. The work is in
LAPACK and in FFTs, so NumPy calls them directly.
"""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from ...disorder import Defects
from ...observables import BandTMatrices
from ...protocol import Report
from ...support import Complexes, Flags, Floats, Integers
from ..base import Solver
from ..batch_parts import BatchPart
from ..operations import Operations, operations
from ..setup import Workload

# A thread holds about this many complex matrices over the touched orbitals, and this many tables of
# the crystal's matrices at the unfolded k-points.
_MATRICES, _TABLES = 6, 6
# Solving for a few columns takes this share of the operations of an inverse. NumPy's calls for one
# state of one configuration take as long as this many samples' own.
_SOLVE_SHARE, _CALLS_PER_STATE = 1 / 3, 4


class GreenTMatrices(Solver[BandTMatrices]):
    """It is exact for every disorder, and its time grows as the cube of the touched orbitals."""

    name = "green"
    offers = (BandTMatrices,)
    shares_tables = True

    def operations(self, load: Workload) -> Operations:
        cells, orbitals, rows = self._setup.cells(load), self._setup.host.orbitals, self._rows(load)
        table = operations(
            eigenvalues_per_call=cells, t_matrix_states_per_band_cubed=cells * orbitals**3 / 10
        )
        solve = operations(
            python_sample=_CALLS_PER_STATE,
            t_dc_gathered_entry=2 * rows**2,
            t_elements_inverse_per_row_cubed=_SOLVE_SHARE * rows**3,
        )
        return (table / load.sharing + solve) * self._primitive.energies.size

    def memory(self, load: Workload) -> float:
        table = self._setup.cells(load) * max(
            self._setup.host.orbitals**2, len(self._setup.host.couplings.cells)
        )
        return 16 * (_MATRICES * self._rows(load) ** 2 + _TABLES * table)

    def longest_step(self, load: Workload) -> float:
        return self.seconds(load) / self._primitive.energies.size

    def solve(self, part: BatchPart, load: Workload, threads: int, report: Report | None) -> Floats:
        count, size = np.prod(part.defects.vacant.shape[:2]), part.defects.vacant.shape[2]
        flat = [None if x is None else x.reshape(count, *x.shape[2:]) for x in part.defects[:2]]
        supercells = [
            self._perturbation(Defects(*(None if x is None else x[index] for x in flat)))  # type: ignore[arg-type]
            for index in range(count)
        ]
        primitive, orbitals = self._primitive, self._setup.host.orbitals
        result = np.zeros((count, *primitive.energies.shape, orbitals, orbitals), complex)
        with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
            for state, (point, band) in enumerate(np.ndindex(primitive.energies.shape)):
                k = primitive.k[point]
                z = complex(primitive.energies[point, band], primitive.broadening)
                green, vectors = self._crystal(size, k, z), primitive.vectors[point]
                arguments = map(itertools.repeat, (green, k, z, vectors))
                # Leaving the loop, as by Ctrl-C, cancels the calls that have not begun.
                for index, t in enumerate(pool.map(Perturbation.t_matrix, supercells, *arguments)):
                    result[index, point, band] = t
                    if report:
                        report((state + (index + 1) / count) / primitive.energies.size)
        return result.reshape(count, -1).view(float)

    def _rows(self, load: Workload) -> float:
        """Return the number of orbitals that the defects of a typical configuration touch."""
        return self._setup.cells(load) * float(np.minimum(load.concentrations.rank, 1).sum())

    def _crystal(self, size: int, k: Floats, z: complex) -> Complexes:
        """Return g between two cells by their difference, with the twist spread over the bonds."""
        blocks, d = self._setup.host.blocks, self._setup.host.dimension
        terms = z * blocks.overlap - blocks.hamiltonian
        inverse = np.zeros((*(size,) * d, *terms.shape[1:]), complex)
        phases = np.exp(2j * np.pi * blocks.cells @ k)
        np.add.at(inverse, tuple(blocks.cells.T % size), phases[:, None, None] * terms)
        inverse = scipy.fft.ifftn(inverse, axes=range(d), norm="forward")
        return scipy.fft.ifftn(np.linalg.inv(inverse), axes=range(d))

    def _perturbation(self, defects: Defects) -> "Perturbation":
        """List the changes of one configuration, with the elements of the sites that it adds."""
        setup, d = self._setup, self._setup.host.dimension
        blocks, host_orbitals = setup.lattice.blocks, setup.host.orbitals
        is_added = np.arange(setup.lattice.orbitals) >= host_orbitals
        used = layers, rows, columns = np.nonzero(blocks.is_used & (is_added[:, None] | is_added))
        bonds = np.column_stack([blocks.cells[layers], rows, columns])
        is_absent = defects.vacant[..., setup.site_of]
        cells = is_absent.size // setup.lattice.orbitals
        values = np.tile(
            np.column_stack([blocks.hamiltonian[used], blocks.overlap[used]]), (cells, 1, 1)
        )
        if setup.changes and defects.changes is not None:
            bonds = np.vstack([bonds, np.delete(setup.changes.stencil, range(d, 3), axis=1)])
            values = np.hstack([values, defects.changes])
        return Perturbation(is_absent, host_orbitals, bonds, values)


class Perturbation:
    """The orbitals that the defects of one supercell touch, and the changes between them.

    `is_absent` has an axis for each periodic direction and one for the orbitals, of which those
    from `host_orbitals` on belong to added sites. A row of `bonds` holds a cell offset and two
    orbitals, and `values` has the changes of H and S on each bond of each cell.
    """

    def __init__(
        self, is_absent: Flags, host_orbitals: int, bonds: Integers, values: Complexes
    ) -> None:
        self._shape, absent = is_absent.shape, is_absent.ravel()
        starts, chosen = np.nonzero(values.any(axis=2))
        cells, offsets = np.unravel_index(starts, self._shape[:-1]), bonds[chosen, :-2]
        rows = np.ravel_multi_index((*cells, bonds[chosen, -2]), self._shape)
        columns = np.ravel_multi_index(
            (*(cells + offsets.T), bonds[chosen, -1]), self._shape, "wrap"
        )
        kept = ~absent[rows] & ~absent[columns]
        removed = np.flatnonzero(is_absent & (np.arange(self._shape[-1]) < host_orbitals))
        touched = np.union1d(removed, rows[kept])
        *self._cells, orbitals = np.unravel_index(touched, self._shape)
        self._is_removed, self._is_host = absent[touched], orbitals < host_orbitals
        self._orbitals = np.where(self._is_host, orbitals, 0)
        self._places = np.searchsorted(touched, rows[kept]), np.searchsorted(touched, columns[kept])
        self._offsets, self._values = offsets[kept], values[starts, chosen][kept]

    def t_matrix(self, crystal: Complexes, k: Floats, z: complex, vectors: Complexes) -> Complexes:
        """Return T per cell between the Bloch states with these eigenvectors."""
        size, count, is_host = self._shape[0], len(self._orbitals), self._is_host
        differences = [(cells[:, None] - cells) % size for cells in self._cells]
        g = crystal[(*differences, self._orbitals[:, None], self._orbitals)]
        changes = (self._values[:, 0] - z * self._values[:, 1]) * np.exp(
            2j * np.pi * self._offsets @ k
        )
        v = scipy.sparse.csr_array((changes, self._places), shape=(count, count))
        waves = vectors[self._orbitals] * is_host[:, None]
        # An added orbital has no g of its own. It gets -i, and V takes that away again.
        added = np.flatnonzero(~is_host)
        g[added], g[:, added] = 0, 0
        g[added, added] = -1j
        v = v + scipy.sparse.csr_array((np.full(len(added), 1j), (added, added)), shape=v.shape)
        system, sources = np.eye(count) - v @ g, v @ waves
        # On a removed orbital the whole Green's function vanishes, so that g T = -1.
        system[self._is_removed] = -g[self._is_removed]
        sources[self._is_removed] = waves[self._is_removed]
        return waves.conj().T @ np.linalg.solve(system, sources) / np.prod(self._shape[:-1])
