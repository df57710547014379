"""Wide defects in the core's terms, for a solver that applies them as dense blocks."""

from functools import cached_property

import numpy as np

from .. import _core
from ..disorder import DisorderModel, IsolatedDefect, Orbital
from ..support import Integers, in_3d


class WidePart:
    """The block of one kind of wide defect within one decoupled set of orbitals, such as a spin."""

    def __init__(self, kind: int, defect: IsolatedDefect, orbitals: list[Orbital]) -> None:
        self.kind, self.probability, self.orbitals = kind, defect.probability, orbitals
        self._defect = defect

    @cached_property
    def reduced(self) -> _core.WideDefect:
        """The changes, reduced to their rank. That takes a while, so only a solve asks for it."""
        own, count = self.orbitals, len(self.orbitals)
        ordered = [*own, *sorted({*self._defect.changed} - {*own})]
        h, s = (matrix[:count, :count].toarray() for matrix in self._defect.matrices(ordered))
        cells = in_3d(np.array([orbital.cell for orbital in own])).tolist()
        return _core.WideDefect(cells, [orbital.number for orbital in own], h, s)


def wide_parts(disorder_model: DisorderModel, component_of: Integers) -> list[WidePart]:
    """Split each wide defect into its blocks. `component_of` has each orbital's decoupled set.

    The bonds of added sites are left out, since the core has them as part of its model.
    """
    parts, wide = [], disorder_model.wide_defects
    for kind, placement in enumerate(wide.placements if wide else ()):
        for defect in disorder_model.isolated_defects(placement) or ():
            by_set: dict[int, list[Orbital]] = {}
            for orbital in defect.changed:
                if orbital.number < disorder_model.lattice.orbitals:
                    by_set.setdefault(int(component_of[orbital.number]), []).append(orbital)
            parts += [WidePart(kind, defect, orbitals) for orbitals in by_set.values()]
    return parts
