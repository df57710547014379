"""The spin matrices of a model, and a test of its spin order by time reversal."""

from typing import NamedTuple

import numpy as np

from ..support import Complexes, Integers, checks, machine, warn
from .lattice import Lattice
from .sparse_blocks import SparseBlocks

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# A model counts as time-reversal symmetric if no element changes by more than this share of the
# largest hopping. Wannier functions keep the symmetry only roughly: to 3% in platinum.
MAX_TIME_REVERSAL_BREAKING = 0.05
# A model that was typed in errs only by the rounding of its parameters. This limit is a guess.
_MAX_BREAKING_BY_HAND = 0.02
# A symmetry counts as exact if it changes no element by more than this share of the largest.
_ROUNDING = 1e-12
# Rounding to the last decimal of double precision makes zeros and halves exact.
EXACT_DECIMALS = 15
# A spin matrix is dense, and a conductivity holds several copies of it, of which one is a list.
_BYTES_PER_SPIN_ELEMENT = 120


class SpinBasis(NamedTuple):
    """The spin state of each orbital, and the index of the same orbital with the other spin."""

    spinors: Complexes
    partners: Integers

    def reordered(self, order: Integers) -> "SpinBasis":
        """Return the basis of a model whose orbital i is orbital `order[i]` of this one."""
        return SpinBasis(self.spinors[order], np.argsort(order)[self.partners[order]])

    def matrix(self, axis: str) -> Complexes:
        """Return S_x, S_y or S_z in this basis, in units of ħ."""
        pauli = PAULI["xyz".index(checks.choice("axis", axis, ("x", "y", "z")))]
        indices = np.arange(len(self.partners))
        matrix = np.zeros((len(indices), len(indices)), complex)
        for other in (indices, self.partners):
            products = self.spinors.conj() @ pauli * self.spinors[other]
            matrix[indices, other] = products.sum(axis=1).round(EXACT_DECIMALS) / 2
        return matrix

    def time_reversal_phases(self) -> Complexes:
        """Return the phase with which time reversal turns each partner into its orbital."""
        # Time reversal is iσ_y with complex conjugation.
        flipped = self.spinors[self.partners].conj() @ (1j * PAULI[1]).T
        return np.asarray(np.sum(self.spinors.conj() * flipped, axis=1))

    def time_reversal_breaking(self, hamiltonian: SparseBlocks) -> tuple[float, float]:
        """Measure how much time reversal changes H(R), for real orbitals with these spins.

        The first number is the largest change of an element, relative to the largest hopping. The
        second is the sum of the squared changes between cells. It leaves out the exchange splitting
        within the cell, and so still tells two orders apart in a magnet.
        """
        h, phases = hamiltonian, self.time_reversal_phases()
        images = h.at(h.cells, h.cell_indices, self.partners[h.rows], self.partners[h.columns])
        changes = np.abs(phases[h.rows] * phases[h.columns].conj() * images.conj() - h.values)
        is_hopping = np.asarray(h.cells.any(axis=1))[h.cell_indices]
        largest_hopping = np.abs(h.values[is_hopping]).max(initial=1e-300)
        return changes.max(initial=0) / largest_hopping, float(np.sum(changes[is_hopping] ** 2))


def interleaved(orbitals: int) -> SpinBasis:
    """Return the basis in which the orbitals come in pairs, spin up and then spin down."""
    indices = np.arange(orbitals)
    return SpinBasis(np.eye(2, dtype=complex)[indices % 2], indices ^ 1)


def spin_basis(lattice: Lattice) -> SpinBasis:
    """Return the spins that the model's source gave, with up-down pairs for all other orbitals."""
    origin, basis = lattice.origin, interleaved(lattice.orbitals)
    if origin.spinors is not None and origin.spin_partners is not None:
        known = len(origin.spinors)
        basis.spinors[:known] = origin.spinors
        basis.partners[:known] = np.arange(known) + origin.spin_partners
    return basis


def time_reversal(lattice: Lattice) -> Complexes | None:
    """Return a unitary U with U H(R)* U† = H(R), and the same for S, or None if none is known."""
    if lattice.is_real:
        return np.eye(lattice.orbitals, dtype=complex)
    if any(site.orbitals % 2 for site in lattice.sites):
        return None
    basis, sites = spin_basis(lattice), lattice.site_of_orbital
    unitary = np.diag(basis.time_reversal_phases())[:, basis.partners]
    is_symmetric = np.array_equal(sites[basis.partners], sites) and all(
        is_time_reversal_even(blocks, unitary)
        for blocks in (lattice.blocks.hamiltonian, lattice.blocks.overlap)
    )
    return unitary if is_symmetric else None


def is_time_reversal_even(matrices: Complexes, unitary: Complexes) -> bool:
    """Return whether U A* U† = A for all these matrices A, to within rounding."""
    change = unitary @ matrices.conj() @ unitary.conj().T - matrices
    return bool(np.abs(change).max(initial=0) <= _ROUNDING * np.abs(matrices).max(initial=0))


def has_spin_in_pairs(lattice: Lattice) -> bool:
    """Return whether the orbitals are, as far as is known, pairs of spin up and down along z."""
    return all(map(np.allclose, spin_basis(lattice), interleaved(lattice.orbitals)))


def spin_matrix(lattice: Lattice, axis: str) -> Complexes:
    """Return S_x, S_y or S_z over the cell's orbitals, and warn if their spins are only guessed."""
    origin = lattice.origin
    if odd := [site.name for site in lattice.sites if site.orbitals % 2]:
        raise ValueError(
            origin.spin_refusal
            or f"the model has no spin: site {odd[0]!r} has an odd number of orbitals. "
            "For a TMD, give spin_orbit=True."
        )
    if origin.spin_refusal:
        raise ValueError(origin.spin_refusal)
    basis = spin_basis(lattice)
    machine.require_memory(
        _BYTES_PER_SPIN_ELEMENT * float(lattice.orbitals) ** 2,
        f"the spin matrix of {lattice.orbitals:,} orbitals",
        "Take a smaller cell.",
    )
    matrix = basis.matrix(axis)
    if origin.angles is not None and (axis := checks.choice("axis", axis, "xyz")) != "z":
        # The spins of a rotated layer are stored along its own axes.
        angles = origin.angles_of(lattice.orbitals)[:, None] * (-1 if axis == "x" else 1)
        other = basis.matrix("y" if axis == "x" else "x")
        matrix = np.cos(angles) * matrix + np.sin(angles) * other
    if origin.spin_doubt:
        warn(origin.spin_doubt)
    elif origin.spinors is None:
        if basis.time_reversal_breaking(lattice.elements[0])[0] > _MAX_BREAKING_BY_HAND:
            warn(
                "the orbitals are taken to come in pairs, spin up and then down, and in that order "
                "the model lacks time reversal. That is expected for a magnet; otherwise give your "
                "own matrix."
            )
    elif len(origin.spinors) < lattice.orbitals and not has_spin_in_pairs(lattice):
        warn(
            "the orbitals of the added sites are taken to come in pairs, spin up and then down "
            "along z, though those of the file do not. If that is wrong, give your own matrix."
        )
    return matrix
