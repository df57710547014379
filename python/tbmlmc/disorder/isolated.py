"""What one defect changes in an infinite crystal that has no other, for an effective medium."""

from typing import NamedTuple

from ..models import Cell, Lattice
from .component import Alteration, DisorderComponent, ElementChanges, Orbital


class IsolatedDefect(NamedTuple):
    """One kind of defect. The orbitals of added sites are numbered after the crystal's own."""

    probability: float
    """Its mean number in a cell."""
    removed: list[Orbital]
    changes: ElementChanges


def isolated_defects(component: DisorderComponent, lattice: Lattice) -> list[IsolatedDefect] | None:
    """Return a defect for each of a component's variables, or None if it has no discrete defects.

    `lattice` includes the added sites.
    """
    defects = []
    for index, variable in enumerate(component.cell_variables):
        changes: ElementChanges | None = {}
        if isinstance(component, Alteration):
            changes = component.isolated_changes(index, lattice)
        if changes is None:
            return None
        removed = {
            orbital
            for own, site, cell in component.removals
            if own == index
            for orbital in _orbitals(lattice, site, cell)
        }
        probability = component.mean_count(variable)
        kept = {pair: value for pair, value in changes.items() if not removed.intersection(pair)}
        defects.append(IsolatedDefect(probability, sorted(removed), kept))
    return defects


def _orbitals(lattice: Lattice, site: int, cell: Cell) -> list[Orbital]:
    rows = lattice.site_slices[site]
    return [Orbital(cell, index) for index in range(rows.start, rows.stop)]
