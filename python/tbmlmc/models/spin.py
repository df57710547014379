"""The spin of a model whose orbitals come in pairs, up and then down."""

import numpy as np

from ..support import Complexes, checks, warn
from .lattice import Lattice

PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# As a share of the largest hopping. Wannier functions keep time reversal only roughly.
_LARGEST_BREAKING = 0.02


def spin_matrix(lattice: Lattice, axis: str) -> Complexes:
    pauli = PAULI["xyz".index(checks.choice("axis", axis, ("x", "y", "z")))]
    if odd := [site.name for site in lattice.sites if site.orbitals % 2]:
        raise ValueError(
            f"the model has no spin: site {odd[0]!r} has an odd number of orbitals. "
            "For a TMD, give spin_orbit=True."
        )
    h, pairs = lattice.blocks.hamiltonian, np.eye(lattice.orbitals // 2)
    flip = np.kron(pairs, PAULI[1])
    hoppings = np.delete(h, lattice.blocks.home, axis=0)
    if np.abs(flip @ h.conj() @ flip - h).max() > _LARGEST_BREAKING * np.abs(hoppings).max(
        initial=0
    ):
        warn(
            "the orbitals are taken to come in pairs, spin up and then down, and in that order the "
            "model lacks time reversal. That fits a magnet; otherwise give your own matrix."
        )
    return np.asarray(np.kron(pairs, pauli / 2), complex)
