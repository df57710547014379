"""Assigns each Wannier orbital to an atom, and to the cell in which that atom lies."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ...support import Floats, Integers, checks, in_3d, warn
from ..lattice import Site
from ..naming import with_labels
from ..periodicity import MIN_VACUUM, widest_gaps
from .structure import Structure
from .win import Atom

# The distances here are in Å, and are cautious guesses. A centre that is farther than about one
# bond length from every atom belongs to none.
_MAX_CENTRE_DISTANCE = 1.5
# The nearest atom, at the distance d, is a clear choice if no other is within ratio · d + margin.
_CLEAR_RATIO = 1.2
_CLEAR_MARGIN = 0.05
# Centres within this distance lie at one point.
_SAME_POINT = 1e-3
# In a skewed cell, rounding the fractional coordinates can miss the nearest image. So this many
# cells around that guess are searched, in each direction.
_IMAGE_RANGE = 2
# In fractional coordinates. It keeps rounding errors from wrapping the first atom of a slab.
_SLAB_MARGIN = 1e-6
_SITES_EXAMPLE = '{"Si1": [0, 1], "Si2": [2, 3]}'
_ASK_FOR_CENTRES = "positions=, with a row for each orbital"


@dataclass(frozen=True)
class Assignment:
    """The sites of a model, and the place of each of the file's orbitals among them."""

    sites: list[Site]
    order: Integers
    """The orbitals of the file, in the order of the sites."""
    cells: Integers
    """For each orbital of the file, the cell whose site it sits on."""
    missing: dict[str, str] = field(default_factory=dict)
    """What the assignment leaves open, in the form of `Lattice.missing`."""


def named_atoms(atoms: list[Atom], vectors: Floats) -> list[Site]:
    """Return the atoms as sites without orbitals, named Mo1, S1, S2 and so on.

    A slab that the cell's boundary cuts in two is put together.
    """
    if not atoms:
        return []
    positions = np.array([place for _, place in atoms])
    widths, ends = widest_gaps(positions, vectors)
    images = np.floor(positions @ np.linalg.inv(vectors) - ends + _SLAB_MARGIN)
    positions -= np.where(widths > MIN_VACUUM, images - images[0], 0) @ vectors
    seen: Counter[str] = Counter()
    sites = []
    for (label, _), position in zip(atoms, positions.tolist(), strict=True):
        element = _element(label) or label
        seen[element] += 1
        sites.append(Site(f"{element}{seen[element]}", tuple(position), 0, element))
    # Wannier90 knows no letter case.
    return with_labels(sites, [label.capitalize() for label, _ in atoms])


def assign_by_distance(atoms: list[Site], structure: Structure, orbitals: int) -> Assignment:
    """Put each orbital on the atom nearest to its centre, or leave all unassigned if in doubt."""
    centres, vectors = structure.centres, structure.vectors
    if vectors is None:
        ways = "lattice=" if structure.has_xyz else f"lattice= and {_ASK_FOR_CENTRES}"
        return _unassigned(orbitals, structure.why_no_centres, ways)
    if centres is None:
        return _unassigned(orbitals, structure.why_no_centres, _ASK_FOR_CENTRES)
    if not atoms:
        return _unassigned(orbitals, "no file lists the atoms", _ASK_FOR_CENTRES)
    atom_positions = np.array([atom.position for atom in atoms])
    component_indices, cells = [], []
    between = []
    for number, centre in enumerate(centres):
        distances, images = _distances(centre, atom_positions, vectors)
        atom, image = np.unravel_index(distances.argmin(), distances.shape)
        nearest = distances[atom, image]
        is_as_near = distances < _CLEAR_RATIO * nearest + _CLEAR_MARGIN
        if nearest > _MAX_CENTRE_DISTANCE and len(atoms) > 1:
            return _unassigned(
                orbitals, f"orbital {number} is {nearest:.1f} Å from the nearest atom"
            )
        if is_as_near.any(axis=1).sum() > 1:
            return _unassigned(orbitals, f"orbital {number} is about equally far from two atoms")
        if is_as_near.sum() > 1:
            # The centre lies between images of one atom, of which the home cell's is the likeliest.
            between.append(number)
            is_home = is_as_near[atom] & ~images[atom].any(axis=1)
            image = is_home.argmax() if is_home.any() else image
        component_indices.append(int(atom))
        cells.append(images[atom, image])
    counts = Counter(component_indices)
    sites = [replace(atom, orbitals=counts[i]) for i, atom in enumerate(atoms) if counts[i]]
    note = (
        f"the centres of the orbitals {between} lie between images of one atom. Each is taken to "
        "belong to the image in the home cell, or else to the nearest. positions= can change it."
    )
    missing = {"cells": note} if between else {}
    return Assignment(sites, np.argsort(component_indices, kind="stable"), np.array(cells), missing)


def group_by_position(centres: Floats, vectors: Floats) -> dict[str, list[int]]:
    """Group the orbitals whose centres coincide up to a lattice vector into numbered sites."""
    fractions, groups = centres @ np.linalg.inv(vectors), dict[int, list[int]]()
    for orbital, fraction in enumerate(fractions):
        offsets = (fractions - fraction + 0.5) % 1 - 0.5
        is_there = np.linalg.norm(offsets @ vectors, axis=1) < _SAME_POINT
        groups.setdefault(int(is_there.argmax()), []).append(orbital)
    return {f"site{number}": group for number, group in enumerate(groups.values())}


def checked_groups(given: Mapping[str, Sequence[int]], orbitals: int) -> dict[str, list[int]]:
    """Check the user's `sites`, which must list each orbital exactly once."""
    checks.instance("sites", given, Mapping, _SITES_EXAMPLE)
    groups = {
        checks.text("a site's name", name): [
            checks.integer("an orbital", n, 0) for n in checks.sequence(name, group)
        ]
        for name, group in given.items()
    }
    order = [orbital for group in groups.values() for orbital in group]
    if sorted(order) != list(range(orbitals)) or not all(groups.values()):
        raise ValueError(f"sites must list each of the orbitals 0 to {orbitals - 1} exactly once.")
    return groups


def checked_positions(
    given: ArrayLike | Mapping[str, ArrayLike] | None,
    groups: dict[str, list[int]] | None,
    orbitals: int,
) -> tuple[Floats | None, dict[str, Floats]]:
    """Check the user's `positions`.

    Return the positions of the orbitals or None, and those of the sites by name. The user can give
    only one of the two.
    """
    if given is None:
        return None, {}
    if not isinstance(given, Mapping):
        return _checked_rows(given, orbitals, "orbital"), {}
    if groups is None or given.keys() != groups.keys():
        raise ValueError("positions by name need sites= too, with the same names.")
    rows = _checked_rows(list(given.values()), len(groups), "site")
    return None, dict(zip(given, rows, strict=True))


def _checked_rows(given: object, count: int, kind: str) -> Floats:
    """Return `count` positions with three components each. `kind` says what they belong to."""
    rows = checks.array("positions", given)
    if rows.ndim != 2 or len(rows) != count or not 1 <= rows.shape[1] <= 3:
        raise ValueError(
            f"positions must have up to 3 components for each {kind}, of which there are {count}, "
            f"but their shape is {rows.shape}. "
            'One position for each site is given by name, as in positions={"Cu": (0, 0, 0)}.'
        )
    return in_3d(rows)


def assign_as_given(
    groups: dict[str, list[int]],
    site_positions: dict[str, Floats],
    atoms: list[Site],
    structure: Structure,
) -> Assignment:
    """Make a site of each group of orbitals.

    A site lies at the user's position for it, or else at the atom of its name, or else at the
    centre of its first orbital.
    """
    centres, vectors = structure.centres, structure.vectors
    order = np.concatenate(list(groups.values()))
    sites, cells, unplaced = [], np.zeros((len(order), 3), int), []
    for name, group in groups.items():
        centre = None if centres is None else centres[group[0]]
        atom = _atom_named(name, atoms, centre, vectors)
        position = site_positions.get(name, np.array(atom.position) if atom else centre)
        if position is None:
            position = np.zeros(3)
            unplaced.append(name)
        labels = atom.labels if atom else ()
        sites.append(Site(name, tuple(position.tolist()), len(group), _element(name), labels))
        if centres is not None and vectors is not None:
            for orbital in group:
                distances, images = _distances(centres[orbital], position[None], vectors)
                cells[orbital] = images[0, distances.argmin()]
    missing = {}
    if centres is None and not site_positions:
        missing["cells"] = (
            f"{structure.why_no_centres}, so every orbital is taken to be in the home cell. "
            "positions= tells where they are."
        )
        warn(missing["cells"])
    if unplaced and len(sites) > 1:
        missing["positions"] = (
            f"the position of site {unplaced[0]!r} is unknown. Give read_wannier90 positions=."
        )
    return Assignment(sites, order, cells, missing)


def _atom_named(
    name: str, atoms: list[Site], centre: Floats | None, vectors: Floats | None
) -> Site | None:
    """Return the atom with this name or label. Of several, take the one nearest to `centre`."""
    named = [atom for atom in atoms if name.capitalize() in (atom.name.capitalize(), *atom.labels)]
    if len(named) < 2:
        return named[0] if named else None
    if centre is None or vectors is None:
        names = ", ".join(atom.name for atom in named)
        raise ValueError(f"several atoms have the label {name}. In sites, use one of {names}.")
    distances = _distances(centre, np.array([atom.position for atom in named]), vectors)[0]
    return named[distances.min(axis=1).argmin()]


def _element(label: str) -> str | None:
    """Return the chemical symbol in a label such as "Fe1" or "fe_up", if it has that form."""
    found = re.fullmatch(r"([A-Za-z]{1,2})(?:[\d_].*)?", label)
    return found[1].capitalize() if found else None


def _distances(centre: Floats, positions: Floats, vectors: Floats) -> tuple[Floats, Integers]:
    """Return the distances from a centre to nearby images of each position, and their cells."""
    nearest = np.rint((centre - positions) @ np.linalg.inv(vectors)).astype(int)
    steps = itertools.product(range(-_IMAGE_RANGE, _IMAGE_RANGE + 1), repeat=3)
    images = nearest[:, None] + np.array(list(steps))
    return np.linalg.norm(positions[:, None] + images @ vectors - centre, axis=2), images


def _unassigned(orbitals: int, cause: str, other_way: str = "") -> Assignment:
    """Put all orbitals on one placeholder site, which serves for bands but not for defects."""
    doubt = (
        f"this needs to know which orbitals belong to which atom, but {cause}. Give read_wannier90 "
        + (f"{other_way}, or " if other_way else "")
        + f"sites={_SITES_EXAMPLE}, with orbitals counted from 0."
    )
    everything = Site("unassigned", (0.0, 0.0, 0.0), orbitals)
    cells = np.zeros((orbitals, 3), int)
    return Assignment([everything], np.arange(orbitals), cells, {"sites": doubt})
