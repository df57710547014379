"""What a reader or a converter knows about a model beyond its matrices."""

from dataclasses import dataclass

import numpy as np

from ..support import Complexes, Floats, Integers


@dataclass(frozen=True, eq=False)
class Origin:
    """How a model relates to the file or the object that it was made from.

    The defaults describe a model that was built by hand. Sites that are added later have no
    entries in the arrays.
    """

    source_orbitals: Integers | None = None
    """For each orbital, its index in the source."""
    is_regrouped: bool = False
    """Whether the orbitals were put into another order, to bring those of a site together."""
    spinors: Complexes | None = None
    """For each orbital, the two components of its spin state along z. None stands for pairs of
    orbitals, with spin up and then spin down."""
    spin_partners: Integers | None = None
    """For each orbital, the index of the same orbital with the other spin, minus its own index."""
    spin_doubt: str = ""
    """The warning to give with a spin matrix, if the order of the spins is only a guess."""
    spin_refusal: str = ""
    """Why the model has no spin matrix, if it has none."""
    has_aliases: bool = False
    """Whether some sites have the name of another site as a label, as pybinding's aliases do."""
    periodic: tuple[bool, ...] | None = None
    """Which of the source's lattice vectors the model has kept, if a converter left some out."""
    layers: Integers | None = None
    """For each orbital of a stack or a supercell, the index of the lattice it was copied from."""
    layer_bases: Integers | None = None
    """For each of those lattices, the model's vectors in units of its primitive ones, as rows."""
    primitive_orbitals: Integers | None = None
    """For each orbital, its index in the primitive cell of that lattice."""
    primitive_cells: Floats | None = None
    """For each orbital, the origin of that primitive cell, in the model's reduced coordinates."""
    angles: Floats | None = None
    """For each orbital, the angle in radians by which it and its spin are rotated about z."""

    def angles_of(self, orbitals: int) -> Floats:
        """Return `angles` for a model with so many orbitals, with zeros where none is known."""
        known = np.zeros(0) if self.angles is None else self.angles
        return np.pad(known, (0, orbitals - len(known)))
