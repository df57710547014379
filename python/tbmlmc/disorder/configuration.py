"""The defects of one supercell, as a user sees them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..models import Lattice, Model
from ..support import Flags, Floats, Integers

_VACUUM = 8.0
ARRAYS = ("substituent", "onsite", "displacements")


@dataclass(frozen=True, eq=False)
class Configuration:
    """A periodic supercell. The arrays have one axis for each periodic direction, then the sites.

    Make a changed copy with `dataclasses.replace`.
    """

    model: Model
    vacant: Flags = field(repr=False)
    substituent: Integers = field(repr=False)
    """0 for the host atom, or else j for the problem's j-th Substitution, counted from 1."""
    onsite: Floats = field(repr=False)
    """Anderson energies in eV."""
    displacements: Floats = field(repr=False)
    """In Å, with a last axis for x, y and z."""
    _new_elements: tuple[tuple[str | None, ...], ...] = field(repr=False)
    """For the host and each Substitution, the element on each site."""
    extras: dict[str, Floats] = field(repr=False, default_factory=dict)
    """Internal: the arrays of further kinds of disorder, by name."""

    @property
    def size(self) -> int:
        return self.vacant.shape[-2]

    @property
    def cells(self) -> int:
        return self.size**self.model.dimension

    @property
    def positions(self) -> Floats:
        """Cartesian, in Å, with the displacements, and for vacant sites too."""
        return self.model.lattice.supercell_positions(self.size) + self.displacements

    def to_ase(self) -> Any:
        """The atoms that are there, as `ase.Atoms`. Open directions get 8 Å of vacuum a side."""
        from ase import Atoms
        from ase.data import atomic_numbers

        sites, present = self.model.sites, ~self.vacant
        symbols = np.array(self._new_elements, object)[self.substituent, np.arange(len(sites))]
        for symbol, site in zip(symbols[present], np.nonzero(present)[-1], strict=True):
            if symbol not in atomic_numbers:
                raise ValueError(
                    f"the atom on site {sites[site].name!r} has no known element ({symbol!r}). "
                    'Give element= to add_site or Substitution, or use basis="atomic" for a TMD.'
                )
        d = self.model.dimension
        # The open directions are spanned by the unit normals of the lattice.
        cell = np.linalg.svd(self.model.vectors)[2]
        cell[:d] = self.size * self.model.vectors
        positions = self.positions[present]
        for axis in range(d, 3):
            cell[axis] *= np.sign(np.linalg.det(cell))
            heights = self.model.lattice.positions @ cell[axis]
            positions = positions + (_VACUUM - heights.min()) * cell[axis]
            cell[axis] *= np.ptp(heights) + 2 * _VACUUM
        return Atoms(list(symbols[present]), positions, cell=cell, pbc=np.arange(3) < d)


def arrays_of(configuration: Configuration) -> dict[str, Any]:
    return {name: getattr(configuration, name) for name in ARRAYS} | configuration.extras


def checked_pattern(lattice: Lattice, vacant: ArrayLike) -> Flags:
    flags = np.asarray(vacant)
    sites, dimension = len(lattice.sites), lattice.dimension
    if flags.size == 0 or flags.shape != (*flags.shape[:1] * dimension, sites):
        raise ValueError(f"vacant must have shape ({'N, ' * dimension}{sites}), not {flags.shape}.")
    if flags.dtype.kind not in "biuf" or not np.isin(flags, (0, 1)).all():
        raise ValueError("vacant must hold only true and false (or 1 and 0), and no NaN.")
    return flags.astype(bool)
