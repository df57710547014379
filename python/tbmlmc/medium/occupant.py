"""The T-matrix of one defect or atom in a medium: G. F. Koster and J. C. Slater, Phys. Rev. 95,
1167 (1954).

All matrices here have a leading axis for the energies.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..disorder import IsolatedDefect, Orbital
from ..support import Complexes, Flags, Integers

MAX_STATES = 200
"""A defect that changes more independent states is refused. A k-point would take a millisecond."""
# Singular values of a change below this share of the largest are rounding errors.
_RANK_TOLERANCE = 1e-10


class States(NamedTuple):
    """An orthonormal basis of the crystal's states on which a defect acts."""

    orbitals: list[Orbital]
    coefficients: Complexes
    """With a row for each of `orbitals`, and a column for each state."""

    @property
    def size(self) -> int:
        return self.coefficients.shape[1]


class Occupant(NamedTuple):
    """What may sit in a scatterer's place: the host, a vacancy, an impurity or any other defect.

    Its matrices are over the scatterer's states, followed by the orbitals that it adds.
    """

    probability: float
    is_removed: Flags
    hamiltonian: Complexes
    """The change of H, and on the added orbitals H itself."""
    overlap: Complexes
    """The same for S."""
    orbitals: Integers
    """For each row in which `overlap` is not zero, the number of its orbital in the cell."""

    def scattering(
        self, z: Complexes, green: Complexes, self_energy: Complexes
    ) -> tuple[Complexes, Complexes]:
        """Return the medium's Green's function and the T-matrix, both with the added orbitals.

        The medium has no added orbitals. They get the Green's function -i, and the potential takes
        that away again.
        """
        states, rows = green.shape[1], len(self.is_removed)
        added = np.diag(np.arange(rows) >= states)
        extended = np.tile(-1j * added, (len(z), 1, 1))
        extended[:, :states, :states] = green
        potential = self.hamiltonian - z[:, None, None] * self.overlap + 1j * added
        potential[:, :states, :states] -= self_energy
        system = np.eye(rows) - potential @ extended
        # On a removed orbital the whole Green's function vanishes, so that g T = -1.
        system[:, self.is_removed] = -extended[:, self.is_removed]
        potential[:, self.is_removed] = np.eye(rows)[self.is_removed]
        return extended, np.linalg.solve(system, potential)


def occupant_of(defect: IsolatedDefect, states: States, host_orbitals: int) -> Occupant:
    """Write a defect in the basis of these states, which must span all that it changes."""
    added = _added_orbitals(defect, host_orbitals)
    basis = scipy.linalg.block_diag(states.coefficients, np.eye(len(added)))
    orbitals = [*states.orbitals, *added]
    h, s = (basis.conj().T @ (matrix @ basis) for matrix in _matrices(defect, orbitals))
    main_orbitals = [orbitals[row] for row in np.abs(basis).argmax(axis=0)]
    removed = set(defect.removed)
    return Occupant(
        probability=defect.probability,
        is_removed=np.array([orbital in removed for orbital in main_orbitals]),
        hamiltonian=h,
        overlap=s,
        orbitals=np.array([orbital.number for orbital in main_orbitals]),
    )


def states_of(defect: IsolatedDefect, host_orbitals: int) -> States:
    """Return as few states as span a defect. Changed hoppings touch far more orbitals than that.

    An orbital that is removed, or whose overlap changes, is a state by itself.
    """
    changed = {row for row, _ in defect.changes if row.number < host_orbitals}
    with_overlap = {row for (row, _), (_, s) in defect.changes.items() if s} & changed
    single = sorted({*defect.removed, *with_overlap})
    rest = sorted(changed - with_overlap)
    hamiltonian, _ = _matrices(defect, [*rest, *single, *_added_orbitals(defect, host_orbitals)])
    coefficients = scipy.linalg.block_diag(
        np.eye(len(single)), _range_of(hamiltonian[: len(rest)]) if rest else np.zeros((0, 0))
    )
    if coefficients.shape[1] > MAX_STATES:
        raise ValueError(
            f"a defect changes more than {MAX_STATES} independent states, which is too many for "
            "the effective medium. Cut it off at a smaller radius."
        )
    return States([*single, *rest], coefficients.astype(complex))


def _range_of(matrix: scipy.sparse.csr_array) -> Complexes:
    """Return an orthonormal basis of a matrix's columns, from its products with random vectors.

    See N. Halko, P. G. Martinsson and J. A. Tropp, SIAM Rev. 53, 217 (2011).
    """
    rows, columns = matrix.shape
    sketch = matrix @ np.random.default_rng(0).normal(size=(columns, min(rows, MAX_STATES) + 2))
    # A real basis keeps the symmetry between k and -k.
    vectors, values, _ = np.linalg.svd(sketch if sketch.imag.any() else sketch.real, False)
    rank = int(np.sum(values > _RANK_TOLERANCE * values[0]))
    return np.eye(rows, dtype=complex) if rank == rows else vectors[:, :rank]


def _added_orbitals(defect: IsolatedDefect, host_orbitals: int) -> list[Orbital]:
    return sorted({row for row, _ in defect.changes if row.number >= host_orbitals})


def _matrices(defect: IsolatedDefect, orbitals: Sequence[Orbital]) -> list[scipy.sparse.csr_array]:
    """Return the changes of H and of S between these orbitals."""
    index_of = {orbital: index for index, orbital in enumerate(orbitals)}
    pairs = np.array([[index_of[end] for end in pair] for pair in defect.changes], int)
    values = np.array(list(defect.changes.values()), complex).reshape(-1, 2)
    places, shape = tuple(pairs.reshape(-1, 2).T), (len(orbitals), len(orbitals))
    return [scipy.sparse.csr_array((column, places), shape=shape) for column in values.T]
