"""The images of a point defect under the space group of its host."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from ..models import GEOMETRY, Lattice, PointOperation, approximate_symmetries
from ..support import Complexes, Floats, adjoint, in_3d, warn
from .from_supercell import OVERLAP_ENERGY, assembled
from .placement import SiteInCell

# The added sites of two orientations coincide if they are nearer than this, in Å.
_SAME_POSITION = 0.05


class LocatedBlock(NamedTuple):
    """One entry of a `Defect`, with the name of the argument that holds it."""

    argument: str
    source: SiteInCell
    target: SiteInCell
    h: Complexes
    s: Complexes | None


class LocatedDefect(NamedTuple):
    """A `Defect` on a lattice. Its added sites are numbered after the lattice's own."""

    removed: list[SiteInCell]
    added: Sequence[tuple[Any, ...]]
    """The entries of its argument `add`."""
    blocks: list[LocatedBlock]


def distinct_orientations(
    defect: LocatedDefect, lattice: Lattice, tolerance: float
) -> list[tuple[float, dict[str, Any]]]:
    """Return a pair for each distinct image: its weight, and the arguments of its `Defect`."""
    lattice.require(*GEOMETRY)
    symmetries = approximate_symmetries(lattice, tolerance)
    images = [_image(defect, lattice, op, u) for op, u in symmetries if u is not None]
    if len(images) < len(symmetries):
        warn(
            f"the host's positions have {len(symmetries)} symmetries, but its matrices keep only "
            f"{len(images)} of them to {tolerance:g} eV. If that is an artefact of the model, as "
            "of Wannier functions that were not symmetrised, orientations are missing. A larger "
            "tolerance may find them."
        )
    distinct, counts = [defect], [0]
    for image in images:
        matches = (_are_alike(known, image, lattice, tolerance) for known in distinct)
        if (index := next((i for i, is_match in enumerate(matches) if is_match), None)) is None:
            distinct.append(image)
            counts.append(1)
        else:
            counts[index] += 1
    return [
        (count / len(images), _arguments(image, lattice))
        for count, image in zip(counts, distinct, strict=True)
    ]


def _image(
    defect: LocatedDefect, lattice: Lattice, operation: PointOperation, unitary: Complexes
) -> LocatedDefect:
    """Apply a symmetry. The orbitals of added sites stay as they are, which changes no result."""
    count, inverse = len(lattice.sites), np.linalg.pinv(lattice.vectors)
    reduced = lattice.positions @ inverse
    across = lattice.positions - reduced @ lattice.vectors
    middle = across.mean(axis=0)
    # The operation turns the sheet over if it takes the atoms above its middle to those below.
    correlation = np.sum((across - middle) * (across - middle)[operation.sites])
    flip = -1 if correlation < -(_SAME_POSITION**2) else 1
    step = reduced[operation.sites[0]] + operation.shifts[0] - operation.rotation @ reduced[0]

    def moved_position(position: Floats) -> Floats:
        along = position @ inverse
        height = position - along @ lattice.vectors - middle
        return (operation.rotation @ along + step) @ lattice.vectors + middle + flip * height

    def moved(place: SiteInCell) -> SiteInCell:
        if place.site >= count:
            return place
        cell = operation.rotation @ place.cell + operation.shifts[place.site]
        return SiteInCell(int(operation.sites[place.site]), tuple(cell.tolist()))

    def rotated(block: Complexes, source: SiteInCell, target: SiteInCell) -> Complexes:
        if source.site < count:
            block = unitary[(lattice.site_slices[source.site],) * 2] @ block
        if target.site < count:
            block = block @ unitary[(lattice.site_slices[target.site],) * 2].conj().T
        return (block + block.conj().T) / 2 if source == target else block

    return LocatedDefect(
        removed=[moved(place) for place in defect.removed],
        added=[(name, moved_position(in_3d(at)), *rest) for name, at, *rest in defect.added],
        blocks=[
            LocatedBlock(
                argument,
                moved(source),
                moved(target),
                rotated(h, source, target),
                None if s is None else rotated(s, source, target),
            )
            for argument, source, target, h, s in defect.blocks
        ],
    )


def _are_alike(
    first: LocatedDefect, second: LocatedDefect, lattice: Lattice, tolerance: float
) -> bool:
    """Return whether a lattice translation takes the second defect into the first."""
    count, home = len(lattice.sites), (0,) * lattice.dimension
    distance = _centre(first, lattice) - _centre(second, lattice)
    step = np.rint(distance @ np.linalg.pinv(lattice.vectors)).astype(int)
    new_numbers = []
    for _, position, *_ in second.added:
        moved = in_3d(position) + step @ lattice.vectors
        gaps = [np.linalg.norm(in_3d(entry[1]) - moved) for entry in first.added]
        if min(gaps) > _SAME_POSITION:
            return False
        new_numbers.append(int(np.argmin(gaps)))

    def moved_place(place: SiteInCell) -> SiteInCell:
        if place.site >= count:
            return SiteInCell(count + new_numbers[place.site - count], home)
        return SiteInCell(place.site, tuple((place.cell + step).tolist()))

    if {*first.removed} != {*map(moved_place, second.removed)}:
        return False
    ours = _comparable(first, lattice)
    theirs = {tuple(map(moved_place, key)): x for key, x in _comparable(second, lattice).items()}
    return all(
        np.abs(ours.get(key, 0) - theirs.get(key, 0)).max() <= tolerance for key in {*ours, *theirs}
    ) and {*_replaced(first)} == {tuple(map(moved_place, key)) for key in _replaced(second)}


def _replaced(defect: LocatedDefect) -> list[tuple[SiteInCell, ...]]:
    """Return the pairs of sites whose elements the defect sets, in both orders."""
    pairs = [(b.source, b.target) for b in defect.blocks if b.argument in ("onsite", "hoppings")]
    return [*pairs, *(pair[::-1] for pair in pairs)]


def _comparable(defect: LocatedDefect, lattice: Lattice) -> dict[tuple[SiteInCell, ...], Any]:
    """Return the blocks by their sites, in a form that is independent of the added atoms' basis."""
    sites = len(lattice.sites)
    forms: dict[tuple[SiteInCell, ...], Any] = {}
    for number, (_, _, onsite, _) in enumerate(defect.added):
        energies = np.atleast_1d(0 if onsite is None else onsite)
        levels = np.linalg.eigvalsh(energies) if energies.ndim == 2 else np.sort(energies.real)
        forms[SiteInCell(sites + number, (0,) * lattice.dimension),] = levels[[0, -1]]
    for _, source, target, h, s in defect.blocks:
        both = np.array([h, 0 * h if s is None else OVERLAP_ENERGY * s])
        for ends, block in ((source, target), both), ((target, source), adjoint(both)):
            added_axes = tuple(1 + axis for axis in (0, 1) if ends[axis].site >= sites)
            forms[ends] = np.sqrt(np.sum(np.abs(block) ** 2, added_axes)) if added_axes else block
    return forms | _self_energy(defect, lattice)


def _self_energy(defect: LocatedDefect, lattice: Lattice) -> dict[tuple[SiteInCell, ...], Any]:
    """Return the self-energy that the added atoms give the host, by pairs of sites.

    It keeps the relative phases of their bonds. It is taken as far from the real axis as those
    bonds are strong, so that it changes about as much as they do. A key repeats its second site.
    """
    sites, home = len(lattice.sites), (0,) * lattice.dimension
    energies = [np.atleast_1d(0 if onsite is None else onsite) for _, _, onsite, _ in defect.added]
    onsite = [np.diag(x) if x.ndim == 1 else x for x in energies]
    blocks = [b for b in defect.blocks if max(b.source.site, b.target.site) >= sites]
    counts = {SiteInCell(sites + number, home): len(x) for number, x in enumerate(onsite)}
    added = sum(counts.values())
    for block in blocks:
        counts |= dict(zip((block.source, block.target), block.h.shape, strict=True))
    whole, rows = assembled([(b.source, b.target, b.h, b.s) for b in blocks], counts)
    h, s = whole
    if not whole[:, :added, added:].any():
        return {}
    h[:added, :added] += scipy.linalg.block_diag(*onsite)
    s[:added, :added] += np.eye(added)
    strength = np.linalg.norm(h[:added, added:]) + OVERLAP_ENERGY * np.linalg.norm(
        s[:added, added:]
    )
    matrix = h - (np.trace(h).real / added + 1j * strength) * s
    sigma = matrix[:, :added] @ np.linalg.solve(matrix[:added, :added], matrix[:added]) / 2
    of_host = [place for place in rows if place.site < sites]
    return {(a, b, b): sigma[rows[a], rows[b]] for a in of_host for b in of_host}


def _centre(defect: LocatedDefect, lattice: Lattice) -> Floats:
    """Return the mean position of the removed and added sites, or else that of the changes."""

    def position(place: SiteInCell) -> Floats:
        return np.asarray(place.cell @ lattice.vectors + lattice.positions[place.site])

    if places := [*map(position, defect.removed), *(in_3d(entry[1]) for entry in defect.added)]:
        return np.asarray(np.mean(places, axis=0))
    middles = [(position(b.source) + position(b.target)) / 2 for b in defect.blocks]
    weights = np.array([np.sum(np.abs(b.h) ** 2) for b in defect.blocks]) + np.finfo(float).eps
    return np.asarray(np.average(middles, axis=0, weights=weights))


def _arguments(defect: LocatedDefect, lattice: Lattice) -> dict[str, Any]:
    """Write a defect as the arguments of `Defect`."""

    def named(place: SiteInCell) -> Any:
        added = place.site - len(lattice.sites)
        return (
            defect.added[added][0] if added >= 0 else (lattice.sites[place.site].name, place.cell)
        )

    arguments: dict[str, Any] = {name: [] for name in ("onsite", "shift", "hoppings", "changes")}
    for argument, source, target, h, s in defect.blocks:
        is_bond = argument in ("hoppings", "changes")
        entry = (named(source), named(target), h, s) if is_bond else (named(source), h)
        arguments[argument].append(entry)
    return arguments | {"remove": [*map(named, defect.removed)], "add": defect.added}
