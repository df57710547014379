"""Aligns a supercell with its host, and keeps the differences near the defect."""

from typing import Any

import numpy as np

from ...models import Lattice
from ...support import Complexes, Flags, Floats, Integers, adjoint
from .atoms import matched_atoms, mean_onsite_energies
from .bonds import paired_bonds
from .orbitals import orbital_rotations
from .rank import OVERLAP_ENERGY

# This share of the atoms, those farthest from the defect, stands for the undisturbed crystal.
_FAR_SHARE = 1 / 3
# The default radius takes in every change above this, in eV, and above this many times the
# mismatch.
_SMALL_CHANGE, _MISMATCH_FACTOR = 0.01, 3.0
# An atom counts as rotated if its unitary matrix is this far from the identity.
_MIN_ROTATION = 0.1
ROUNDING = 1e-7
"""Smaller changes, in eV, are rounding errors."""
SAME_DISTANCE = 1e-3
"""Atoms whose distances agree to this, in Å, are kept or cut together."""


class Differences:
    """The aligned blocks of both models, and their distances from the defect.

    `changes`, `sizes`, `distances` and `image_shifts` have an entry for each of `bonds`. The last
    is the supercell vector that takes the bond nearest to the defect. `SupercellComparison`
    explains the `mismatch` and the size of a change, and has `shift` as its `energy_shift`.
    """

    def __init__(self, host: Lattice, supercell: Lattice) -> None:
        self.host, self.supercell = host, supercell
        self.match = match = matched_atoms(host, supercell)
        self.bonds = bonds = paired_bonds(host, supercell, match)
        self.is_added = match.sites < 0
        self._is_of_host = ~self.is_added[bonds.sources] & ~self.is_added[bonds.targets]
        self.reference_energy = float(np.mean(mean_onsite_energies(host)))

        offsets = mean_onsite_energies(supercell) - mean_onsite_energies(host)[match.sites]
        rough_shift = float(np.median(offsets[~self.is_added]))
        bonds.found[:, 0] -= rough_shift * bonds.found[:, 1]
        self.rotated_atoms = self._rotate_orbitals()
        self.defect_positions = self._find_defect_positions()
        self._centre = self.defect_positions.mean(axis=0)
        distances = np.where(self.is_added | match.is_replaced, -1, match.distances(self._centre))
        limit = np.quantile(distances[distances >= 0], 1 - _FAR_SHARE) - SAME_DISTANCE
        self._is_far = distances >= max(limit, 0)
        self.shift = float(np.median(offsets[self._is_far]))
        bonds.found[:, 0] -= (self.shift - rough_shift) * bonds.found[:, 1]

        self.changes = bonds.found - bonds.expected
        self.sizes = self.sizes_of(self.changes)
        self.image_shifts, self.distances = self._nearest_bond_images()
        self.is_far_bond = self._is_far[bonds.sources] & self._is_far[bonds.targets]
        self.mismatch = self.far_median(self.sizes)
        self.threshold = max(_SMALL_CHANGE, _MISMATCH_FACTOR * self.mismatch)
        """The size from which a change stands out, in eV."""

    def default_radius(self) -> float:
        is_wanted = (self.sizes > self.threshold) & (self.distances <= self.match.half_width)
        has_other_atoms = self.match.missing or self.is_added.any()
        if not is_wanted.any() and not has_other_atoms:
            raise ValueError(
                "the supercell shows no defect: it has the host's atoms, and no block differs from "
                f"the host's by more than {self.threshold:.2g} eV. To keep smaller changes, give a "
                "radius."
            )
        return float(self.distances[is_wanted].max(initial=0))

    def arguments(self, is_kept: Flags) -> dict[str, Any]:
        """Return the defect with these bonds, in the cells of the host around the centre."""
        host, match, bonds = self.host, self.match, self.bonds
        atoms, names = self.supercell.sites, self.added_names()
        origin = self._origin()

        def place(atom: int, step: Integers) -> Any:
            if atom in names:
                return names[atom]
            cell = match.cells[atom] + step @ match.matrix - origin
            return host.sites[match.sites[atom]].name, tuple(cell.tolist())

        remove = []
        for site, cell in match.missing:
            step = match.steps_towards(host.positions[site] + cell @ host.vectors, self._centre)
            remove.append(
                (host.sites[site].name, tuple((cell + step @ match.matrix - origin).tolist()))
            )
        own_steps = match.steps_towards(match.positions, self._centre)
        add, changes = [], []
        for bond in np.flatnonzero(self._is_written_out(is_kept, own_steps)).tolist():
            a, b = int(bonds.sources[bond]), int(bonds.targets[bond])
            h, s = self.changes[bond, :, : atoms[a].orbitals, : atoms[b].orbitals]
            ends = (
                place(a, self.image_shifts[bond]),
                place(b, self.image_shifts[bond] + bonds.steps[bond]),
            )
            if ends[0] == ends[1]:
                h, s = (h + h.conj().T) / 2, (s + s.conj().T) / 2
            if ends[0] == ends[1] and a in names:
                position = match.positions[a] + own_steps[a] @ match.vectors - origin @ host.vectors
                add.append((names[a], position, h, atoms[a].element))
                h, s = 0 * h, s - np.eye(len(s))
            has_overlap = OVERLAP_ENERGY * np.abs(s).max() > ROUNDING
            if has_overlap or np.abs(h).max() > ROUNDING:
                changes.append((*ends, h, s if has_overlap else None))
        return {"remove": remove, "add": add, "changes": changes}

    def _find_defect_positions(self) -> Floats:
        """Return where the atoms differ in kind, or else where the changes are largest."""
        host, match, bonds = self.host, self.match, self.bonds
        points = [host.positions[site] + cell @ host.vectors for site, cell in match.missing]
        points += list(match.positions[self.is_added | match.is_replaced])
        if not points:
            errors = self.sizes_of(bonds.found - bonds.expected)
            weights = np.bincount(bonds.sources, errors**2).astype(float)
            weights -= np.median(weights)
            points = list(
                match.positions[np.argsort(-weights)[: max(np.sum(weights > weights.max() / 2), 1)]]
            )
        return np.asarray(points + match.steps_towards(np.array(points), points[0]) @ match.vectors)

    def _combined(self, blocks: Complexes) -> Complexes:
        """Return H - E S at the reference energy."""
        return np.asarray(blocks[:, 0] - self.reference_energy * blocks[:, 1])

    def sizes_of(self, blocks: Complexes) -> Floats:
        of_h, of_s = (np.linalg.norm(x, 2, (1, 2)) for x in (self._combined(blocks), blocks[:, 1]))
        return np.asarray(np.maximum(of_h, OVERLAP_ENERGY * of_s))

    def _rotate_orbitals(self) -> int:
        """Rotate the supercell's orbitals into the host's, and return on how many atoms."""
        bonds, used = self.bonds, self._is_of_host
        rotations = orbital_rotations(
            bonds.sources[used],
            bonds.targets[used],
            self._combined(bonds.found[used]),
            self._combined(bonds.expected[used]),
            np.array([atom.orbitals for atom in self.supercell.sites]),
        )
        left = adjoint(rotations[bonds.sources, None])
        bonds.found = left @ bonds.found @ rotations[bonds.targets, None]
        distances = np.linalg.norm(rotations - np.eye(rotations.shape[1]), 2, (1, 2))
        return int(np.sum(distances > _MIN_ROTATION))

    def _nearest_bond_images(self) -> tuple[Integers, Floats]:
        """Return the supercell vector that brings each bond to the defect, and then its distance.

        It takes the periodic image whose added atom, or else whose midpoint, is nearest.
        """
        match, bonds = self.match, self.bonds
        starts = match.positions[bonds.sources]
        ends = match.positions[bonds.targets] + bonds.steps @ match.vectors
        steps = match.steps_towards((starts + ends) / 2, self._centre)
        own_steps = match.steps_towards(match.positions, self._centre)
        steps = np.where(
            self.is_added[bonds.targets, None], own_steps[bonds.targets] - bonds.steps, steps
        )
        steps = np.where(self.is_added[bonds.sources, None], own_steps[bonds.sources], steps)
        moved = np.array([starts, ends]) + steps @ match.vectors - self._centre
        return steps, np.linalg.norm(moved, axis=2).max(axis=0)

    def _is_written_out(self, is_kept: Flags, own_steps: Integers) -> Flags:
        """Flag one direction of each kept bond, and the on-site block of each added atom."""
        bonds = self.bonds
        order = np.column_stack([bonds.targets - bonds.sources, bonds.steps])
        is_forward = order[np.arange(len(order)), np.argmax(order != 0, axis=1)] >= 0
        # An added atom has no bond to the added atoms of another defect.
        reaches_image = self.is_added[bonds.targets] & np.any(
            self.image_shifts + bonds.steps != own_steps[bonds.targets], axis=1
        )
        is_own_block = bonds.is_onsite & self.is_added[bonds.sources]
        return is_own_block | (is_kept & is_forward & ~reaches_image & (self.sizes > ROUNDING))

    def _origin(self) -> Integers:
        """Return the cell of the host that has the site nearest to the centre."""
        host = self.host
        cells = np.rint((self._centre - host.positions) @ np.linalg.pinv(host.vectors)).astype(int)
        gaps = np.linalg.norm(cells @ host.vectors + host.positions - self._centre, axis=1)
        return np.asarray(cells[gaps.argmin()])

    def added_names(self) -> dict[int, str]:
        """Return each added atom's name, with primes if the host has that name already."""
        names, taken = {}, {site.name for site in self.host.sites}
        for atom in np.flatnonzero(self.is_added).tolist():
            name = self.supercell.sites[atom].name
            while name in taken:
                name += "'"
            names[atom] = name
            taken.add(name)
        return names

    def far_median(self, sizes: Floats) -> float:
        """Return the median over the far atoms of the largest size among their far bonds."""
        largest = np.zeros(len(self._is_far))
        np.maximum.at(largest, self.bonds.sources, sizes * self.is_far_bond)
        return float(np.median(largest[self._is_far]))
