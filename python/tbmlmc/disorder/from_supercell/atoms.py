"""Matches the atoms of a supercell with the sites of the host crystal."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ...models import GEOMETRY, Lattice, cells_inside
from ...support import Flags, Floats, Integers

# The supercell's vectors may differ from integer combinations of the host's by this share of their
# length, as after a relaxation of the cell.
_MAX_STRAIN = 0.03
# An atom belongs to a site if it is nearer than this share of the shortest distance between sites.
_REACH = 0.35
# Sites that are nearer than this, in Å, share one position.
_MIN_SPACING = 1e-3
# The match is refused if more than this share of the atoms or sites, and more than two, have no
# partner of their own kind. One point defect does not explain that.
_MAX_UNMATCHED_SHARE, _ALLOWED_UNMATCHED = 0.25, 2
# The origin is searched by putting each of this many atoms on each site. Some of them may belong to
# the defect.
_TRIAL_ATOMS = 6
# Origins whose scores differ by less than this many atoms are equally good for the positions.
_EQUAL_SCORE = 0.5
# The nearest periodic image is looked for within this many cells, which allows for skewed cells.
_IMAGE_STEPS = 2


@dataclass(frozen=True)
class Match:
    """Where each atom of the supercell lies in the host. The arrays have a row for each atom."""

    matrix: Integers
    """The supercell's lattice vectors in units of the host's, as rows."""
    vectors: Floats
    """The same in Å, without any strain."""
    strain: float
    sites: Integers
    """The host's site, or -1 for an atom that is added."""
    cells: Integers
    positions: Floats
    """In the host's frame: that of the site, or for an added atom its own."""
    displacements: Floats
    """The distance from the site, in Å."""
    is_replaced: Flags
    """Whether the atom has the site's number of orbitals, but is another element."""
    missing: list[tuple[int, Integers]]
    """The site and the cell of each site that has no atom."""

    @property
    def half_width(self) -> float:
        """Half the distance from a point to its nearest periodic image, in Å."""
        lengths = np.linalg.norm(_steps(len(self.vectors)) @ self.vectors, axis=1)
        return float(lengths[lengths > 0].min() / 2)

    def steps_towards(self, points: Floats, centre: Floats) -> Integers:
        """Return the supercell vectors that bring each point to its image nearest to `centre`."""
        rough = np.rint((centre - points) @ np.linalg.pinv(self.vectors)).astype(int)
        steps = _steps(len(self.vectors))
        tree = KDTree(steps @ self.vectors)
        return np.asarray(rough + steps[tree.query(centre - points - rough @ self.vectors)[1]])

    def distances(self, centre: Floats) -> Floats:
        """Return the distance of each atom's nearest image from a point."""
        images = self.positions + self.steps_towards(self.positions, centre) @ self.vectors
        return np.asarray(np.linalg.norm(images - centre, axis=1))


def place_numbers(matrix: Integers, sites: Integers, cells: Integers) -> Integers:
    """Number the host's sites so that two get the same number if they are periodic images."""
    count = round(abs(np.linalg.det(matrix)))
    digits = np.rint(cells @ np.linalg.inv(matrix) * count).astype(np.int64) % count
    return np.asarray(digits @ count ** np.arange(len(matrix)) + sites * count ** len(matrix))


def matched_atoms(host: Lattice, supercell: Lattice) -> Match:
    """Return the match, or raise a ValueError that says why there is none."""
    for lattice in (host, supercell):
        lattice.require(*GEOMETRY)
    matrix, strain = _supercell_matrix(host, supercell)
    vectors = matrix @ host.vectors
    reduced = supercell.positions @ np.linalg.pinv(supercell.vectors)
    unstrained = supercell.positions + reduced @ (vectors - supercell.vectors)
    finder = _SiteFinder(host, supercell)
    positions = unstrained + finder.best_origin(unstrained)
    distances, sites, cells = finder.nearest(positions)

    is_matched = (distances < finder.reach) & finder.has_same_orbitals(sites)
    # Of two atoms at one site, the nearer one keeps it.
    numbers, order = place_numbers(matrix, sites, cells), np.argsort(distances, kind="stable")
    order = order[is_matched[order]]
    is_matched[:] = False
    is_matched[order[np.unique(numbers[order], return_index=True)[1]]] = True
    is_replaced = is_matched & ~finder.has_same_element(sites)

    inside = cells_inside(matrix)
    all_sites, all_cells = (
        np.tile(np.arange(len(host.sites)), len(inside)),
        np.repeat(inside, len(host.sites), axis=0),
    )
    is_missing = ~np.isin(place_numbers(matrix, all_sites, all_cells), numbers[is_matched])
    unmatched = max(np.sum(~is_matched), is_missing.sum()) + is_replaced.sum()
    if unmatched > max(_MAX_UNMATCHED_SHARE * len(all_sites), _ALLOWED_UNMATCHED) or not np.any(
        is_matched & ~is_replaced
    ):
        raise ValueError(
            f"the atoms cannot be matched: the supercell has {len(sites):,} atoms, and "
            f"{len(inside):,} cells of the host have {len(all_sites):,} sites, but only "
            f"{np.sum(is_matched & ~is_replaced):,} atoms lie within {finder.reach:.2f} Å of a "
            "site with their element and their number of orbitals. Check that both models have the "
            "same crystal structure, axes and basis."
        )
    on_sites = cells @ host.vectors + host.positions[sites]
    return Match(
        matrix=matrix,
        vectors=vectors,
        strain=strain,
        sites=np.where(is_matched, sites, -1),
        cells=cells,
        positions=np.where(is_matched[:, None], on_sites, positions),
        displacements=distances * is_matched,
        is_replaced=is_replaced,
        missing=list(zip(all_sites[is_missing].tolist(), all_cells[is_missing], strict=True)),
    )


def _supercell_matrix(host: Lattice, supercell: Lattice) -> tuple[Integers, float]:
    """Return the supercell's vectors in units of the host's, and their largest relative error."""
    if host.dimension != supercell.dimension:
        raise ValueError(
            f"the host has {host.dimension} periodic directions, and the supercell has "
            f"{supercell.dimension}. The readers take periodic= to set them."
        )
    exact = supercell.vectors @ np.linalg.pinv(host.vectors)
    matrix = np.rint(exact).astype(int)
    errors = np.linalg.norm(matrix @ host.vectors - supercell.vectors, axis=1)
    strain = float(np.max(errors / np.linalg.norm(supercell.vectors, axis=1)))
    if strain > _MAX_STRAIN or abs(np.linalg.det(matrix)) < 0.5:
        raise ValueError(
            "the supercell's lattice vectors are no integer combinations of the host's: in units "
            f"of those they are {(exact.round(3) + 0).tolist()}, and miss by {strain:.0%} of their "
            "length. Give the host first, and both in the same Cartesian axes."
        )
    return matrix, strain


def _steps(dimension: int) -> Integers:
    steps = range(-_IMAGE_STEPS, _IMAGE_STEPS + 1)
    return np.array(list(itertools.product(steps, repeat=dimension)))


def mean_onsite_energies(lattice: Lattice) -> Floats:
    """Return Tr H / Tr S of each site's own block, which does not depend on how it is rotated."""
    listed = lattice.couplings
    sites = lattice.site_of_orbital[listed.rows[listed.is_diagonal]]
    h, s = (np.bincount(sites, x.real[listed.is_diagonal]) for x in (listed.h, listed.s))
    return np.asarray(h / s)


class _SiteFinder:
    """Finds the host's site that is nearest to each atom of a supercell."""

    def __init__(self, host: Lattice, supercell: Lattice) -> None:
        self._host, self._supercell = host, supercell
        self._inverse = np.linalg.pinv(host.vectors)
        steps, count = _steps(host.dimension), len(host.sites)
        self._sites = np.tile(np.arange(count), len(steps))
        home = -np.floor(host.positions @ self._inverse).astype(int)
        self._cells = np.repeat(steps, count, axis=0) + home[self._sites]
        points = self._cells @ host.vectors + host.positions[self._sites]
        self._tree = KDTree(points)
        spacing = float(self._tree.query(points, 2)[0][:, 1].min())
        if spacing < _MIN_SPACING:
            raise ValueError(
                "two sites of the host share one position, so atoms cannot be matched by where "
                "they are. Make the orbitals of each atom one site."
            )
        self.reach = _REACH * spacing
        """In Å. An atom that is farther than this from every site is an added one."""

    def nearest(self, positions: Floats) -> tuple[Floats, Integers, Integers]:
        """Return the distance to the nearest site, and that site and its cell, for each atom."""
        cells = np.floor(positions @ self._inverse).astype(int)
        distances, indices = self._tree.query(positions - cells @ self._host.vectors)
        return distances, self._sites[indices], cells + self._cells[indices]

    def has_same_orbitals(self, sites: Integers) -> Flags:
        pairs = zip(self._supercell.sites, sites.tolist(), strict=True)
        return np.array([atom.orbitals == self._host.sites[s].orbitals for atom, s in pairs])

    def has_same_element(self, sites: Integers) -> Flags:
        """Flag the atoms whose element is the site's, or is not known."""
        elements = [self._host.sites[s].element for s in sites.tolist()]
        pairs = zip((atom.element for atom in self._supercell.sites), elements, strict=True)
        return np.array([None in pair or pair[0] == pair[1] for pair in pairs])

    def best_origin(self, positions: Floats) -> Floats:
        """Return the translation that puts the most atoms on sites of their own kind."""
        trials = np.unique(np.linspace(0, len(positions) - 1, _TRIAL_ATOMS).astype(int))
        shifts = (self._host.positions - positions[trials, None]).reshape(-1, 3)
        shifts -= np.rint(shifts @ self._inverse) @ self._host.vectors
        own, of_host = mean_onsite_energies(self._supercell), mean_onsite_energies(self._host)
        ratings = []
        for shift in shifts:
            # The trial atom may have moved, which the median of all displacements corrects.
            _, sites, cells = self.nearest(positions + shift)
            on_sites = cells @ self._host.vectors + self._host.positions[sites]
            shift += np.median(on_sites - positions - shift, axis=0)
            distances, sites, _ = self.nearest(positions + shift)
            is_alike = self.has_same_orbitals(sites) & self.has_same_element(sites)
            score = np.sum(is_alike * np.exp(-((distances / self.reach) ** 2)))
            # Sites that only their energies tell apart would otherwise be confused.
            differences = own - of_host[sites]
            ratings.append((score, np.mean(np.abs(differences - np.median(differences)))))
        scores, spreads = np.transpose(ratings)
        is_good = scores > scores.max() - _EQUAL_SCORE
        order = np.lexsort((np.linalg.norm(shifts, axis=1), spreads.round(6), ~is_good))
        return np.asarray(shifts[order[0]])
