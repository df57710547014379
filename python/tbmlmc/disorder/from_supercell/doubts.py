"""The reasons to doubt a defect that was taken from a supercell, as warnings for the user."""

import numpy as np
import scipy.sparse.csgraph

from ...models import unique_cells
from ...support import Flags, Floats
from .differences import SAME_DISTANCE, Differences

# A change above this, in eV, is worth a warning where there should be none. It is about the
# accuracy to which DFT places a defect level.
_DOUBTFUL_CHANGE = 0.05
# A mismatch belongs to the two runs, and not to the defect, if the part that equivalent bonds share
# is this many times the rest.
_SYSTEMATIC_FACTOR = 2.0
# A smaller strain is not reported.
_MIN_STRAIN = 2e-3
# A distant change above this share of the strongest hopping means a misplaced atom or a second
# defect.
_MISPLACED_SHARE = 0.8
# With up to three cells, every atom is a neighbour of the defect or of one of its images. The half
# allows for missing and added atoms.
_MIN_CELLS = 3.5
# Two parts of a defect that lie more than this many cells apart are worth a warning.
_SEPARATE_CELLS = 2.5


def doubts_about_the_supercell(differences: Differences, sizes: Floats) -> list[str]:
    """Return warnings if the two runs do not match, or if the supercell is too small."""
    match, found = differences.match, []
    beyond = sizes[differences.distances > match.half_width + SAME_DISTANCE].max(initial=0)
    is_mismatched = differences.mismatch > _DOUBTFUL_CHANGE and _is_systematic(differences)
    if is_mismatched:
        found.append(
            f"the two models do not match: far from the defect, equivalent bonds all differ "
            f"by about {differences.mismatch:.2g} eV. Inside the radius, that is wrongly taken as "
            "part of the defect. Use the same basis, k-spacing and, for Wannier functions, energy "
            "windows."
        )
    edge = beyond if is_mismatched else max(beyond, differences.mismatch)
    if not is_mismatched and beyond > _MISPLACED_SHARE * _strongest_hopping(differences):
        worst = np.bincount(
            differences.bonds.sources, sizes**2 * (differences.distances > match.half_width)
        )
        name = differences.supercell.sites[worst.argmax()].name
        found.append(
            f"the atom {name} lies far from the defect, "
            f"but its bonds differ by up to {beyond:.2g} eV. Either it is a second defect, or "
            "its position is off by a lattice vector from the one that the matrices refer to, "
            "as when a program wraps atoms into its cell."
        )
    elif edge > max(_DOUBTFUL_CHANGE, differences.threshold if is_mismatched else 0):
        found.append(
            f"the supercell is too small: changes of {edge:.2g} eV remain where the defect "
            f"meets its periodic images, {match.half_width:.1f} Å away. Take a larger one."
        )
    elif len(differences.supercell.sites) < _MIN_CELLS * len(differences.host.sites):
        found.append(
            "the supercell is too small: it has no atoms far from the defect that could fix "
            "the zero of energy. Take a larger one."
        )
    if match.strain > _MIN_STRAIN:
        found.append(
            f"the supercell is strained by {match.strain:.1%} against the host, which changes "
            "every bond. Keep the host's lattice constant."
        )
    return found


def doubts_about_the_extent(differences: Differences, sizes: Floats, is_kept: Flags) -> list[str]:
    """Return warnings if the radius leaves out part of the defect, or if there are several."""
    host, found = differences.host, []
    cut = sizes[~is_kept & (differences.distances <= differences.match.half_width)].max(initial=0)
    if cut > max(_DOUBTFUL_CHANGE, differences.threshold):
        found.append(
            f"the radius cuts off changes of up to {cut:.2g} eV. The default radius, "
            f"{differences.default_radius():.2f} Å, would keep them."
        )
    distances = np.linalg.norm(
        differences.defect_positions[:, None] - differences.defect_positions, axis=2
    )
    # SciPy would read a distance of zero as a missing edge.
    gap = scipy.sparse.csgraph.minimum_spanning_tree(distances + SAME_DISTANCE).max()
    if gap > _SEPARATE_CELLS * host.cell_area ** (1 / host.dimension):
        found.append(
            f"the supercell seems to hold several defects, {gap:.1f} Å apart. They are taken "
            "as one, and always occur together."
        )
    return found


def _is_systematic(differences: Differences) -> bool:
    """Return whether equivalent bonds far from the defect all differ in the same way."""
    match, bonds, is_far = differences.match, differences.bonds, differences.is_far_bond
    cells = match.cells[bonds.targets] + bonds.steps @ match.matrix - match.cells[bonds.sources]
    keys = np.column_stack([match.sites[bonds.sources], match.sites[bonds.targets], cells])
    kinds, counts = unique_cells(keys)[1], np.zeros(len(keys))
    sums = np.zeros_like(differences.changes[: kinds.max() + 1])
    np.add.at(sums, kinds[is_far], differences.changes[is_far])
    np.add.at(counts, kinds[is_far], 1)
    means = sums[kinds] / np.maximum(counts[kinds], 1)[:, None, None, None]
    shared = differences.far_median(differences.sizes_of(means) * (counts[kinds] > 1))
    return shared > _SYSTEMATIC_FACTOR * differences.far_median(
        differences.sizes_of(differences.changes - means)
    )


def _strongest_hopping(differences: Differences) -> float:
    hoppings = differences.bonds.expected[~differences.bonds.is_onsite]
    return float(differences.sizes_of(hoppings).max(initial=0))
