"""The sites that defects add to the crystal.

The solvers need the same sites in every cell. So they get a lattice that has all added sites in
each cell, and an added site counts as vacant wherever its defect is absent.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..models import Bonds, Lattice, SparseBlocks, quasi_random_k
from ..support import Flags, Floats
from .configuration import Configuration
from .matrix_elements import ZERO_LENGTH
from .placement import Placement

# The estimate of the bandwidth takes about this many eigenvalues, from a number of k-points
# within the range below. Both are guesses that keep the estimate cheap.
_BANDWIDTH_LEVELS = 400
_BANDWIDTH_KPOINTS = (2, 32)


class Additions:
    """The added sites of all local defects of a problem, with their bonds."""

    def __init__(self, components: Sequence[Placement], host: Lattice) -> None:
        self.sites = [added for component in components for added in component.added]
        self._host = self.lattice = host
        """The crystal's lattice together with the added sites."""
        self._hoppings: Bonds = {}
        self._overlaps: Bonds = {}
        for component in components:
            hoppings, overlaps = component.added_bonds
            self._hoppings |= hoppings
            self._overlaps |= overlaps
        if self.sites:
            self.lattice = self._with_added_sites()
        self.columns = [added.column for added in self.sites]
        """For each added site, the index of its defect in `Configuration.defects`."""
        self.orbitals = self.lattice.orbitals - host.orbitals
        self.have_overlap = any(a != b and s.any() for (a, b, _), s in self._overlaps.items())

    def _with_added_sites(self) -> Lattice:
        host = self._host
        whole = replace(host, sites=[*host.sites, *(added.site for added in self.sites)])
        matrices = []
        for own, bonds in zip(host.elements, (self._hoppings, self._overlaps), strict=True):
            added = SparseBlocks.from_bonds(bonds, whole.site_slices, host.dimension)
            terms = own.terms(), added.terms()
            matrices.append(SparseBlocks.from_term_lists(whole.orbitals, host.dimension, terms))
        return whole.with_elements(*matrices)

    def carry_current(self, axes: Sequence[int]) -> bool:
        """Return whether a bond of an added site can carry current along these Cartesian axes."""
        positions, vectors = self.lattice.positions, self.lattice.vectors
        bonds = (cell @ vectors + positions[b] - positions[a] for a, b, cell in self._hoppings)
        return any(np.abs(bond[list(axes)]).max() > ZERO_LENGTH for bond in bonds)

    def hopping_squares(self) -> Floats:
        """Return Σ |hopping|² from each added site to the other sites, in eV²."""
        squares = np.zeros(len(self.lattice.sites))
        for (a, b, _), block in self._hoppings.items():
            if a != b:
                squares[a] += np.sum(np.abs(block) ** 2)
        return squares[len(self._host.sites) :]

    def vacant(self, configuration: Configuration) -> Flags:
        """Flag the absent sites of a configuration, among all sites of `lattice`."""
        if not self.sites:
            return configuration.vacant
        absent = ~configuration.defects[..., self.columns]
        for index, added in enumerate(self.sites):
            if added.host is not None:
                absent[..., index] |= configuration.vacant[..., added.host]
        return np.concatenate([configuration.vacant, absent], axis=-1)

    def displacements(self, configuration: Configuration) -> Floats:
        """Return the displacements of all sites of `lattice`. An adatom moves with its host."""
        steps = configuration.displacements
        if not self.sites:
            return steps
        of_added = [
            np.zeros_like(steps[..., 0, :]) if added.host is None else steps[..., added.host, :]
            for added in self.sites
        ]
        return np.concatenate([steps, np.stack(of_added, axis=-2)], axis=-2)

    @cached_property
    def widening(self) -> float:
        """An estimate of how far added sites push levels beyond the crystal's bands, in eV."""
        if not self.sites:
            return 0.0
        count = int(np.clip(_BANDWIDTH_LEVELS // self.lattice.orbitals, *_BANDWIDTH_KPOINTS))
        k = quasi_random_k(count, self._host.dimension)

        def bandwidth(lattice: Lattice) -> float:
            if self.lattice.is_large:
                spectrum = lattice.rough_spectrum
                return float(spectrum.tops[-1] - spectrum.bottoms[0])
            hamiltonians, _ = lattice.blocks.at(k)
            return float(np.ptp(np.linalg.eigvalsh(hamiltonians)))

        return max(bandwidth(self.lattice) - bandwidth(self._host), 0.0) / 2
