"""Wide defects, which change dozens of orbitals, and which a solver may apply as dense blocks.

A list of the changed elements has an entry for every cell of a supercell, with or without a defect.
For a defect from DFT that takes megabytes a cell, whereas a solver of dense blocks needs only one
flag for each cell.
"""

from collections.abc import Sequence

from ..models import Lattice
from ..support import Complexes, Flags
from .changes import Changes
from .component import Alteration
from .configuration import Configuration
from .matrix_elements import MatrixEdit
from .placement import Placement

# A wide defect changes at least this many orbitals, and this share of the elements between them.
# Per element, a dense product is about ten times as quick as a sparse one, so it is then the
# quicker.
_MIN_ORBITALS, _MIN_FILLED_SHARE = 16, 0.1


class WideDefects:
    """Splits a disorder model's changes of H and S into its wide defects and the other changes."""

    def __init__(
        self, placements: list[Placement], others: Changes | None, every_change: Changes
    ) -> None:
        self.placements = placements
        """Each has a single kind of defect."""
        self.other_changes = others
        self._elements = every_change.elements

    def occupied_cells(self, configuration: Configuration) -> Flags:
        """Flag the cells that hold each kind, which runs along the last axis."""
        return configuration.defects[..., [c.columns.start for c in self.placements]]

    def listed(self, occupied_cells: Flags, other_changes: Complexes | None) -> Complexes:
        """Return what `Changes.values` gives for all disorder, with the wide defects added."""
        edit = MatrixEdit(self._elements, occupied_cells.shape[:-1])
        for kind, component in enumerate(self.placements):
            component.apply_in(occupied_cells[..., kind : kind + 1], edit)
        values = edit.finished()
        if self.other_changes and other_changes is not None:
            indices = self.other_changes.elements.of(self._elements.indices)
            values[..., indices.real.astype(int), :] += other_changes
        return values


def wide_defects_among(
    components: Sequence[Alteration], changes: Changes, lattice: Lattice
) -> WideDefects | None:
    """Return the wide defects, or None if there are none that are alike wherever they lie.

    They are not alike if other disorder multiplies the hoppings or moves the atoms.
    """
    wide = [c for c in components if isinstance(c, Placement) and _is_wide(c)]
    if not wide or changes.move_sites:
        return None
    others, is_hopping = [c for c in components if c not in wide], ~changes.elements.is_onsite
    if any(
        not isinstance(c, Placement) and (c.may_change(changes.elements) & is_hopping).any()
        for c in others
    ):
        return None
    return WideDefects(wide, Changes(others, lattice) if others else None, changes)


def _is_wide(component: Placement) -> bool:
    if len(component.cell_variables) != 1 or component.replaces_elements:
        return False
    orbitals = component.changed_orbitals
    return (
        orbitals >= _MIN_ORBITALS and component.changed_elements >= _MIN_FILLED_SHARE * orbitals**2
    )
