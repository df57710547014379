"""The primitive lattice of one layer of a stack or a supercell, on which bands are unfolded."""

from typing import NamedTuple

import numpy as np

from ..support import Floats, Integers
from .lattice import Lattice


class Unfolding(NamedTuple):
    """How the cell of a model is made of the primitive cells of one of its layers."""

    basis: Integers
    """The model's lattice vectors in units of the layer's, as rows."""
    copies: Integers
    """The model's orbitals, with a row for each orbital of the primitive cell."""
    origins: Floats
    """For each of the model's orbitals, its primitive cell in the model's reduced coordinates."""

    def primitive_lattice(self, lattice: Lattice) -> Lattice:
        """Return a lattice without sites that has the layer's Brillouin zone."""
        return Lattice(np.linalg.inv(self.basis) @ lattice.vectors, missing=lattice.missing)


def unfolding_onto(lattice: Lattice, layer: str) -> Unfolding:
    """Return the unfolding onto the layer with this label, or raise a ValueError."""
    origin = lattice.origin
    layers, kinds, cells = origin.layers, origin.primitive_orbitals, origin.primitive_cells
    if layers is None or kinds is None or cells is None or origin.layer_bases is None:
        raise ValueError(
            "this model does not know the primitive cells of its layers. Only one from stack, "
            "supercell or twisted_bilayer can be unfolded."
        )
    if lattice.dimension != 2 and len(origin.layer_bases) == 1 and layer.lower() == "layer1":
        chosen = np.arange(len(layers))
    else:
        chosen = np.flatnonzero(np.isin(lattice.site_of_orbital, lattice.select_sites([layer])))
    chosen = chosen[chosen < len(layers)]
    if not chosen.size:
        raise ValueError(f"{layer!r} names no site of the crystal.")
    number, own_kinds = layers[chosen[0]], np.unique(kinds[chosen])
    if not np.array_equal(chosen, np.flatnonzero((layers == number) & np.isin(kinds, own_kinds))):
        raise ValueError(
            f"{layer!r} must name sites of a single layer, and the same ones in each of that "
            "layer's primitive cells."
        )
    copies = chosen[np.argsort(kinds[chosen], kind="stable")].reshape(len(own_kinds), -1)
    origins = np.pad(cells, ((0, lattice.orbitals - len(cells)), (0, 0)))
    return Unfolding(origin.layer_bases[number], copies, origins)
