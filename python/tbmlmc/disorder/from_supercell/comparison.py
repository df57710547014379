"""What `Defect.from_supercell` has found, and how far it can be trusted."""

import textwrap
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...models import Lattice, unique_cells
from ...support import Flags, Floats, Integers
from .differences import ROUNDING, SAME_DISTANCE, Differences
from .doubts import doubts_about_the_extent, doubts_about_the_supercell
from .rank import Reduction, reduced_to_rank

# Smaller displacements, in Å, are not reported.
_MIN_DISPLACEMENT = 0.02


@dataclass(frozen=True, eq=False)
class SupercellComparison:
    """How a supercell differs from its host. Print it for a summary.

    The size of a change between two atoms is max(‖ΔH - E ΔS‖, 5 eV·‖ΔS‖) in the spectral norm,
    where E is the host's mean on-site energy. Its distance is that of the farther atom from the
    defect's centre.

    Attributes
    ----------
    matrix : ndarray of int
        The supercell's lattice vectors in units of the host's, as rows.
    missing, added, replaced : tuple of str
        The host's sites that have no atom, the supercell's atoms that have no site, and those that
        are another element than their site.
    displacements : dict
        The distance in Å of each atom from its site, by its name, if that exceeds 0.02 Å.
    energy_shift : float
        This was subtracted from the supercell's energies, in eV.
    rotated_atoms : int
        The number of atoms whose orbitals had to be rotated, reordered or changed in sign.
    mismatch : float
        The typical change that is left far from the defect, in eV. Ideally it is zero.
    radius : float
        Changes up to this distance were kept, in Å.
    half_width : float
        Half the distance between the defect and its nearest periodic image, in Å.
    orbitals : int
        The number of the host's orbitals whose elements the defect changes.
    rank : int
        The number of independent combinations of those orbitals that it changes.
    rank_cut : float
        The largest singular value of the change that was dropped to lower the rank, in eV.
    largest_kept, largest_cut : float
        The largest change within the radius, and beyond it, in eV.
    cut_share : float
        The root of the summed squares of the changes that were cut, over that of all changes.
    distances, changes : ndarray
        The distance in Å and the size in eV of the change of each block.
    warnings : tuple of str
        The reasons to doubt the defect.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> host = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    >>> cell = tb.supercell(host, 9).add_site("H", (4, 1), -1.0).add_hopping("H", "A.4", 0, 0.5)
    >>> defect = tb.Defect.from_supercell(host, cell, p=0.01)
    >>> print(defect.comparison.added, defect.comparison.radius)
    ('H',) 1.0
    """

    matrix: Integers
    missing: tuple[str, ...]
    added: tuple[str, ...]
    replaced: tuple[str, ...]
    displacements: dict[str, float]
    energy_shift: float
    rotated_atoms: int
    mismatch: float
    radius: float
    half_width: float
    orbitals: int
    rank: int
    rank_cut: float
    largest_kept: float
    largest_cut: float
    cut_share: float
    distances: Floats = field(repr=False)
    changes: Floats = field(repr=False)
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        atoms = [
            f"{what}: {_listed(names)}"
            for what in ("missing", "added", "replaced")
            if (names := getattr(self, what))
        ]
        if self.displacements:
            farthest = max(self.displacements.values())
            atoms.append(f"moved: {len(self.displacements)}, by up to {farthest:.2f} Å")
        rotated = (
            f"rotated on {self.rotated_atoms} atoms" if self.rotated_atoms else "left as they are"
        )
        lines = [
            f"atoms: {'; '.join(atoms) or 'all in place'}",
            f"alignment: energies shifted by {-self.energy_shift:+.4f} eV; orbitals {rotated}",
            f"mismatch far from the defect: {self.mismatch:.2g} eV",
            f"kept: changes of up to {self.largest_kept:.3g} eV on {self.orbitals} orbitals, "
            f"within {self.radius:.2f} Å (the supercell allows {self.half_width:.2f} Å)",
            f"cut off: changes of up to {self.largest_cut:.2g} eV, together {self.cut_share:.1%} "
            "of the norm of all changes",
            f"rank: {self.rank}"
            + f", after dropping singular values up to {self.rank_cut:.2g} eV"
            * (self.rank_cut > 0),
            *(f"WARNING: {warning}" for warning in self.warnings),
        ]
        title = f"Defect from the supercell {self.matrix.tolist()}"
        return f"{title}\n" + textwrap.indent("\n".join(lines), "  ")


def compared(
    host: Lattice, supercell: Lattice, radius: float | None
) -> tuple[dict[str, Any], SupercellComparison]:
    """Return the arguments of the `Defect` that turns the host into the supercell, and a report."""
    differences = Differences(host, supercell)
    radius = differences.default_radius() if radius is None else radius
    is_kept = differences.distances <= radius + SAME_DISTANCE
    arguments = differences.arguments(is_kept)
    if not any(arguments.values()):
        raise ValueError(
            f"the supercell shows no defect: within {radius:.2f} Å, nothing differs from the host "
            f"by more than {differences.threshold:.2g} eV."
        )
    added = [entry[0] for entry in arguments["add"]]
    threshold = differences.threshold if radius < np.inf else 0
    reduction = reduced_to_rank(
        arguments["changes"], added, differences.reference_energy, threshold
    )
    report = _report(differences, radius, is_kept, reduction)
    return arguments | {"changes": reduction.changes}, report


def _report(
    differences: Differences, radius: float, is_kept: Flags, reduction: Reduction
) -> SupercellComparison:
    match, bonds, atoms = differences.match, differences.bonds, differences.supercell.sites
    # The energy of an added atom is no change of anything.
    sizes = differences.sizes * ~(bonds.is_onsite & differences.is_added[bonds.sources])
    is_changed = is_kept & (sizes > ROUNDING) & ~differences.is_added[bonds.sources]
    touched = unique_cells(np.column_stack([bonds.sources, differences.image_shifts]))
    changed_atoms = touched[0][np.unique(touched[1][is_changed]), 0]
    return SupercellComparison(
        matrix=match.matrix,
        missing=tuple(differences.host.sites[site].name for site, _ in match.missing),
        added=tuple(differences.added_names().values()),
        replaced=tuple(atoms[a].name for a in np.flatnonzero(match.is_replaced)),
        displacements={
            atoms[a].name: float(match.displacements[a])
            for a in np.flatnonzero(match.displacements > _MIN_DISPLACEMENT)
        },
        energy_shift=differences.shift,
        rotated_atoms=differences.rotated_atoms,
        mismatch=differences.mismatch,
        radius=min(radius, float(differences.distances.max())),
        half_width=match.half_width,
        orbitals=sum(atoms[a].orbitals for a in changed_atoms),
        rank=reduction.rank,
        rank_cut=reduction.dropped,
        largest_kept=float(sizes[is_kept].max(initial=0)),
        largest_cut=float(sizes[~is_kept].max(initial=0)),
        cut_share=float(np.linalg.norm(sizes[~is_kept]) / (np.linalg.norm(sizes) or 1)),
        distances=differences.distances[sizes > ROUNDING],
        changes=sizes[sizes > ROUNDING],
        warnings=(
            *doubts_about_the_supercell(differences, sizes),
            *doubts_about_the_extent(differences, sizes, is_kept),
        ),
    )


def _listed(names: tuple[str, ...]) -> str:
    return ", ".join(name if n == 1 else f"{n} × {name}" for name, n in Counter(names).items())
