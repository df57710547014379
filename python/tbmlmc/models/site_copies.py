"""Copies sites and their bonds onto another lattice, for ribbons, supercells and stacks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..support import Floats, Integers, machine
from .lattice import Lattice
from .origin import Origin
from .sparse_blocks import SparseBlocks, unique_cells
from .spin import spin_basis

# This is added to a fractional coordinate before it is rounded down, so that rounding errors cannot
# move a cell on the border of a supercell into the neighbouring one.
BORDER_TOLERANCE = 1e-9
BYTES_PER_ELEMENT = 300
"""A cautious guess at the memory that one matrix element takes while a model is being built."""


class SiteCopy(NamedTuple):
    """A site of the old model in one of its cells, as a site of the new one."""

    site: int
    cell: Integers
    name: str
    labels: tuple[str, ...]


def copied(old: Lattice, basis: Integers, vectors: Floats, copies: list[SiteCopy]) -> Lattice:
    """Return the lattice with these vectors that holds the copies, and the bonds among them.

    The rows of `basis` are in units of the old lattice vectors. The first of them are `vectors`,
    and along the others the new lattice is not periodic.
    """
    sites = []
    for index, cell, name, labels in copies:
        position = tuple((old.sites[index].position + cell @ old.vectors).tolist())
        sites.append(replace(old.sites[index], name=name, position=position, labels=labels))
    new = Lattice(vectors, sites, rounding=old.rounding, missing=dict(old.missing))
    # From here on, the arrays have an entry for each orbital of the new cell.
    starts, slices = np.array([rows.start for rows in new.site_slices]), old.site_slices
    shifts = np.array([slices[copy.site].start for copy in copies]) - starts
    rows = np.arange(new.orbitals) + shifts[new.site_of_orbital]
    cells = np.array([copy.cell for copy in copies])[new.site_of_orbital]
    new.origin = _copied_origin(old, rows, cells, basis if new.dimension == old.dimension else None)
    return new.with_elements(
        *(_copied_elements(matrix, rows, cells, basis, new.dimension) for matrix in old.elements)
    )


def joined(parts: Sequence[Lattice]) -> Lattice:
    """Return one lattice with the sites of several that have the same vectors, uncoupled."""
    whole = Lattice(
        vectors=parts[0].vectors,
        sites=[site for part in parts for site in part.sites],
        rounding=max(part.rounding for part in parts),
        missing={key: text for part in reversed(parts) for key, text in part.missing.items()},
        origin=_joined_origin(parts),
    )
    firsts = np.cumsum([0, *(part.orbitals for part in parts)]).tolist()
    matrices = (
        SparseBlocks.from_term_lists(
            whole.orbitals,
            whole.dimension,
            (part.elements[which].terms(first_orbital=firsts[n]) for n, part in enumerate(parts)),
        )
        for which in range(2)
    )
    return whole.with_elements(*matrices)


def moved(lattice: Lattice, positions: Floats, vectors: Floats | None = None) -> Lattice:
    """Return the lattice with its sites at other positions, and with the same matrices."""
    sites = [
        replace(site, position=tuple(position))
        for site, position in zip(lattice.sites, positions.tolist(), strict=True)
    ]
    new_vectors = lattice.vectors if vectors is None else vectors
    return replace(lattice, vectors=new_vectors, sites=sites).with_elements(*lattice.elements)


def centred_on_origin(lattice: Lattice) -> Lattice:
    """Return the same crystal, with the image of each site that is nearest to the origin."""
    reduced = lattice.positions @ np.linalg.pinv(lattice.vectors)
    images = np.floor(reduced + 0.5 + BORDER_TOLERANCE).astype(int)
    centred = moved(lattice, lattice.positions - images @ lattice.vectors)
    images = images[lattice.site_of_orbital]
    if (cells := lattice.origin.primitive_cells) is not None:
        centred.origin = replace(lattice.origin, primitive_cells=cells - images)
    matrices = (
        SparseBlocks.from_terms(
            old.orbitals,
            old.offsets + images[old.columns] - images[old.rows],
            old.rows,
            old.columns,
            old.values,
        )
        for old in lattice.elements
    )
    return centred.with_elements(*matrices)


def _copied_elements(
    old: SparseBlocks, rows: Integers, cells: Integers, basis: Integers, dimension: int
) -> SparseBlocks:
    """Return a matrix between the new orbitals, each of which is an old row in an old cell."""
    order = np.argsort(old.rows, kind="stable")
    counts = np.bincount(old.rows, minlength=old.orbitals)
    machine.require_memory(
        BYTES_PER_ELEMENT * float(counts[rows].sum()),
        f"a model with {len(rows):,} orbitals in its cell",
        "Take a smaller cell.",
    )
    # Each new row gets all the elements of its old row.
    new_rows = np.repeat(np.arange(len(rows)), counts[rows])
    first_old, first_new = (
        (np.cumsum(counts) - counts)[rows],
        np.cumsum(counts[rows]) - counts[rows],
    )
    elements = order[np.arange(len(new_rows)) + (first_old - first_new)[new_rows]]
    # The new orbitals come first in these arrays, and the columns of the elements follow.
    places = np.vstack([cells, cells[new_rows] + old.offsets[elements]])
    images = np.floor(places @ np.linalg.inv(basis) + BORDER_TOLERANCE)[:, :dimension].astype(int)
    keys = unique_cells(places - images @ basis[:dimension])[1] * old.orbitals
    keys += np.append(rows, old.columns[elements])
    own, wanted = keys[: len(rows)], keys[len(rows) :]
    by_key = np.argsort(own)
    columns = by_key[np.minimum(np.searchsorted(own[by_key], wanted), len(own) - 1)]
    is_inside = own[columns] == wanted
    terms = images[len(rows) :] - images[columns], new_rows, columns, old.values[elements]
    return SparseBlocks.from_terms(len(rows), *(array[is_inside] for array in terms))


def _copied_origin(old: Lattice, rows: Integers, cells: Integers, basis: Integers | None) -> Origin:
    """Return what is known of the copied orbitals. Without a basis, they form no whole layers."""
    known = old.origin
    origin = Origin(
        is_regrouped=known.is_regrouped,
        spin_doubt=known.spin_doubt,
        spin_refusal=known.spin_refusal,
        source_orbitals=None if known.source_orbitals is None else old.source_orbitals[rows],
        angles=None if known.angles is None else known.angles_of(old.orbitals)[rows],
    )
    if known.spinors is not None:
        spinors, partners = spin_basis(old)
        origin = replace(origin, spinors=spinors[rows], spin_partners=partners[rows] - rows)
    if basis is None:
        return origin
    layers, bases, kinds, origins = _layers_of(old)
    return replace(
        origin,
        layers=layers[rows],
        layer_bases=basis @ bases,
        primitive_orbitals=kinds[rows],
        primitive_cells=(origins[rows] + cells) @ np.linalg.inv(basis),
    )


def _joined_origin(parts: Sequence[Lattice]) -> Origin:
    origins = [part.origin for part in parts]
    layers, bases, kinds, cells = zip(*map(_layers_of, parts), strict=True)
    firsts = np.cumsum([0, *map(len, bases)])
    # The maximum of the messages is one that is not empty, if there is any.
    origin = Origin(
        is_regrouped=any(origin.is_regrouped for origin in origins),
        spin_doubt=max(origin.spin_doubt for origin in origins),
        spin_refusal=max(origin.spin_refusal for origin in origins),
        layers=np.concatenate([own + firsts[n] for n, own in enumerate(layers)]),
        layer_bases=np.concatenate(bases),
        primitive_orbitals=np.concatenate(kinds),
        primitive_cells=np.concatenate(cells),
    )
    if any(origin.angles is not None for origin in origins):
        angles = [part.origin.angles_of(part.orbitals) for part in parts]
        origin = replace(origin, angles=np.concatenate(angles))
    if any(origin.source_orbitals is not None for origin in origins):
        sources = [part.source_orbitals for part in parts]
        origin = replace(origin, source_orbitals=np.concatenate(sources))
    if any(origin.spinors is not None for origin in origins):
        spins = [spin_basis(part) for part in parts]
        partners = np.concatenate([s.partners - np.arange(len(s.partners)) for s in spins])
        origin = replace(
            origin, spinors=np.vstack([s.spinors for s in spins]), spin_partners=partners
        )
    return origin


def _layers_of(lattice: Lattice) -> tuple[Integers, Integers, Integers, Floats]:
    """Return the four arrays on layers of its `Origin`. Without them it is its own single layer."""
    origin, count, d = lattice.origin, lattice.orbitals, lattice.dimension
    layers, bases = origin.layers, origin.layer_bases
    kinds, cells = origin.primitive_orbitals, origin.primitive_cells
    if layers is None or bases is None or kinds is None or cells is None or len(layers) < count:
        return (
            np.zeros(count, int),
            np.eye(d, dtype=int)[None],
            np.arange(count),
            np.zeros((count, d)),
        )
    return layers, bases, kinds, cells
