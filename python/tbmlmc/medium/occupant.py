"""The T-matrix of one defect or atom in a medium: G. F. Koster and J. C. Slater, Phys. Rev. 95,
1167 (1954).

All matrices here have a leading axis for the energies.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..disorder import IsolatedDefect, Orbital, range_of
from ..models import Lattice
from ..support import Complexes, Flags, Integers

MAX_STATES = 200
"""A defect that changes more independent states is refused. A k-point would take a millisecond."""


class RequiredChanges(NamedTuple):
    """What an observable needs of a defect, besides its T-matrix."""

    velocity_axis: int | None = None
    """The Cartesian axis, if it needs the change of a velocity."""
    resolves_orbitals: bool = False
    """Whether it needs the change of the overlap on each orbital."""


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
    velocity: tuple[Complexes, Complexes] | None = None
    """The changes of dH/dk and dS/dk, if they are needed and do not vanish."""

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


def occupant_of(
    defect: IsolatedDefect,
    states: States,
    lattice: Lattice,
    host_orbitals: int,
    needs: RequiredChanges,
) -> Occupant:
    """Write a defect in the basis of these states, which must span all that it changes.

    `lattice` includes the added sites.
    """
    added = [orbital for orbital in defect.changed if orbital.number >= host_orbitals]
    basis = scipy.linalg.block_diag(states.coefficients, np.eye(len(added)))
    orbitals = [*states.orbitals, *added]
    h, s, *slopes = (
        basis.conj().T @ (m @ basis) for m in _matrices(defect, orbitals, lattice, needs)
    )
    main_orbitals = [orbitals[row] for row in np.abs(basis).argmax(axis=0)]
    removed = set(defect.removed)
    return Occupant(
        probability=defect.probability,
        is_removed=np.array([orbital in removed for orbital in main_orbitals]),
        hamiltonian=h,
        overlap=s,
        orbitals=np.array([orbital.number for orbital in main_orbitals]),
        velocity=(1j * slopes[0], 1j * slopes[1]) if np.any(slopes) else None,
    )


def states_of(
    defect: IsolatedDefect, lattice: Lattice, host_orbitals: int, needs: RequiredChanges
) -> States:
    """Return as few states as span a defect. Changed hoppings touch far more orbitals than that.

    A removed orbital is a state by itself. With `resolves_orbitals`, so is one whose overlap
    changes.
    """
    changed = {orbital for orbital in defect.changed if orbital.number < host_orbitals}
    alone = set(defect.removed)
    if needs.resolves_orbitals:
        alone |= {row for (row, _), (_, s) in defect.changes.items() if s} & changed
    single, rest = sorted(alone), sorted(changed - alone)
    orbitals = [*rest, *single, *sorted({*defect.changed} - changed)]
    rows = [matrix[: len(rest)] for matrix in _matrices(defect, orbitals, lattice, needs)]
    coefficients = scipy.linalg.block_diag(np.eye(len(single)), range_of(rows, MAX_STATES))
    if coefficients.shape[1] > MAX_STATES:
        raise ValueError(
            f"a defect changes more than {MAX_STATES} independent states, which is too many for "
            "the effective medium. Cut it off at a smaller radius."
        )
    return States([*single, *rest], coefficients.astype(complex))


def _matrices(
    defect: IsolatedDefect, orbitals: Sequence[Orbital], lattice: Lattice, needs: RequiredChanges
) -> list[scipy.sparse.csr_array]:
    """Return the changes of H and S, and for a velocity both again times each bond's length."""
    matrices = defect.matrices(orbitals)
    if (axis := needs.velocity_axis) is None:
        return matrices
    cells, numbers = (np.array([orbital[i] for orbital in orbitals]) for i in (0, 1))
    places = cells @ lattice.vectors + lattice.positions[lattice.site_of_orbital[numbers]]
    x = scipy.sparse.csr_array(scipy.sparse.diags(places[:, axis]))
    return [*matrices, *(matrix @ x - x @ matrix for matrix in matrices)]
