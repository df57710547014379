"""Which atom, in which cell, each Wannier orbital belongs to."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...support import Floats, Integers, checks
from ..lattice import Site
from .structure import Atom

_FARTHEST_CENTRE = 1.5
# The second nearest atom must be this much farther than the nearest, and a little more.
_CLEAR_RATIO = 1.2
VACUUM = 6.0


@dataclass(frozen=True)
class Assignment:
    sites: list[Site]
    order: Integers
    """The orbitals of the file, in the order of the sites."""
    cells: Integers
    """For each orbital of the file, the cell whose site it sits on."""
    doubt: str | None = None
    """Why the orbitals are all on one nominal site."""


def gaps(points: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Along each lattice direction: the widest empty slab in Å, and the fraction where it ends."""
    fractions = np.sort(points @ np.linalg.inv(vectors) % 1, axis=0)
    spaces = np.diff(fractions, axis=0, prepend=fractions[-1:] - 1)
    heights = 1 / np.linalg.norm(np.linalg.inv(vectors), axis=0)
    return spaces.max(axis=0) * heights, fractions[spaces.argmax(axis=0), np.arange(3)]


def named_atoms(atoms: list[Atom], vectors: Floats) -> list[Site]:
    """Named Mo1, S1, S2 and so on. A slab that the cell's boundary cuts is put together."""
    if not atoms:
        return []
    positions = np.array([place for _, place in atoms])
    widths, ends = gaps(positions, vectors)
    images = np.floor(positions @ np.linalg.inv(vectors) - ends + 1e-6)
    positions -= np.where(widths > VACUUM, images - images[0], 0) @ vectors
    seen: Counter[str] = Counter()
    sites = []
    for (label, _), position in zip(atoms, positions.tolist(), strict=True):
        element = _element(label) or label
        seen[element] += 1
        sites.append(Site(f"{element}{seen[element]}", tuple(position), 0, element))
    return sites


def by_distance(
    atoms: list[Site], centres: Floats | None, vectors: Floats, orbitals: int
) -> Assignment:
    if centres is None or not atoms:
        missing = "no file lists the atoms" if centres is not None else "no file has usable centres"
        return _unassigned(orbitals, missing)
    owners, cells = [], []
    for number, centre in enumerate(centres):
        distances, images = _distances(centre, np.array([a.position for a in atoms]), vectors)
        first, second = np.sort(distances, axis=None)[:2]
        if first > _FARTHEST_CENTRE:
            return _unassigned(orbitals, f"orbital {number} is {first:.1f} Å from the nearest atom")
        if second < _CLEAR_RATIO * first + 0.05:
            return _unassigned(orbitals, f"orbital {number} is about equally far from two atoms")
        atom, image = np.unravel_index(distances.argmin(), distances.shape)
        owners.append(int(atom))
        cells.append(images[atom, image])
    counts = Counter(owners)
    sites = [
        Site(a.name, a.position, counts[i], a.element) for i, a in enumerate(atoms) if counts[i]
    ]
    return Assignment(sites, np.argsort(owners, kind="stable"), np.array(cells))


def as_given(
    given: Mapping[str, Sequence[int]],
    atoms: list[Site],
    centres: Floats | None,
    vectors: Floats,
    orbitals: int,
) -> Assignment:
    checks.instance("sites", given, Mapping, '{"Si1": [0, 1], "Si2": [2, 3]}')
    groups = {
        checks.text("a site's name", name): [
            checks.integer("an orbital", n, 0) for n in checks.sequence(name, group)
        ]
        for name, group in given.items()
    }
    order = [orbital for group in groups.values() for orbital in group]
    if sorted(order) != list(range(orbitals)) or not all(groups.values()):
        raise ValueError(f"sites must list each of the orbitals 0 to {orbitals - 1} exactly once.")
    if centres is None:
        warnings.warn(
            "no file has usable centres, so every orbital is taken to be in the home cell.",
            stacklevel=3,
        )
    known, sites, cells = {atom.name: atom for atom in atoms}, [], np.zeros((orbitals, 3), int)
    for name, group in groups.items():
        x, y, z = (0.0, 0.0, 0.0) if centres is None else centres[group[0]].tolist()
        position = known[name].position if name in known else (x, y, z)
        sites.append(Site(name, position, len(group), _element(name)))
        if centres is not None:
            for orbital in group:
                distances, images = _distances(centres[orbital], np.array([position]), vectors)
                cells[orbital] = images[0, distances.argmin()]
    return Assignment(sites, np.array(order), cells)


def _element(label: str) -> str | None:
    found = re.fullmatch(r"([A-Za-z]{1,2})(?:[\d_].*)?", label)
    return found[1].capitalize() if found else None


def _distances(centre: Floats, positions: Floats, vectors: Floats) -> tuple[Floats, Integers]:
    """From a centre to the nearest images of each position, and the cells of those images."""
    nearest = np.rint((centre - positions) @ np.linalg.inv(vectors)).astype(int)
    images = nearest[:, None] + np.array(list(itertools.product(range(-2, 3), repeat=3)))
    return np.linalg.norm(positions[:, None] + images @ vectors - centre, axis=2), images


def _unassigned(orbitals: int, cause: str) -> Assignment:
    doubt = (
        f"defects need to know which orbitals belong to which atom, but {cause}. Tell "
        'read_wannier90, as in sites={"Si1": [0, 1], "Si2": [2, 3]}, with orbitals counted from 0.'
    )
    everything = Site("unassigned", (0.0, 0.0, 0.0), orbitals)
    return Assignment([everything], np.arange(orbitals), np.zeros((orbitals, 3), int), doubt)
