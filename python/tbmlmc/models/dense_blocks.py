"""H(R) and S(R) as dense matrices, for the code that diagonalises the primitive cell."""

from dataclasses import dataclass

import numpy as np

from ..support import Complexes, Flags, Floats, Integers, machine

# Each element takes two complex numbers, for H(R) and S(R), and room for real arrays that are made
# of them in passing. Each element of a Bloch matrix takes as much again.
_BYTES_PER_BLOCK_ELEMENT = 48


@dataclass(frozen=True)
class Blocks:
    """The dense matrices H(R) and S(R), of shape (cells, orbitals, orbitals), for R in `cells`.

    They are complete: they include the Hermitian partner of each bond, and the diagonal of S.
    """

    cells: Integers
    hamiltonian: Complexes
    overlap: Complexes

    def at(self, k: Floats) -> tuple[Complexes, Complexes]:
        """Return H(k) = Σ_R H(R) exp(2πi k·R) and S(k), for reduced k of shape (nk, dimension)."""
        phases = np.exp(2j * np.pi * k @ self.cells.T)
        return np.tensordot(phases, self.hamiltonian, 1), np.tensordot(phases, self.overlap, 1)

    @property
    def is_used(self) -> Flags:
        """For each element, whether H or S differs from zero there."""
        return (self.hamiltonian != 0) | (self.overlap != 0)

    @property
    def home(self) -> int:
        """The index in `cells` of the home cell, R = 0."""
        return int(np.all(self.cells == 0, axis=1).argmax())


def require_blocks_room(cells: int, orbitals: int) -> None:
    """Raise a ValueError unless H(R) and S(R) fit into memory as dense matrices."""
    machine.require_memory(
        _BYTES_PER_BLOCK_ELEMENT * (cells + 1) * float(orbitals) ** 2,
        f"a model with {orbitals:,} orbitals in its cell and hoppings to {cells:,} cells",
        "Describe the lattice with a smaller cell.",
    )
