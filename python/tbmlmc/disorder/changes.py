"""The combined changes of H and S by all disorder components, and estimates of their size."""

from collections.abc import Sequence

import numpy as np

from ..models import Lattice, pattern_of, peierls_phases
from ..support import Complexes, Floats, in_3d
from .component import Alteration
from .configuration import Configuration
from .matrix_elements import MatrixEdit, MatrixElements

# The largest random change among this many cells is about one standard deviation.
_TYPICAL_CELLS = 2


class Changes:
    """The matrix elements that disorder may change, and their changes in a configuration.

    The flags describe the changes as a whole, so that the solvers can tell which of their shortcuts
    apply.
    """

    def __init__(self, components: Sequence[Alteration], lattice: Lattice) -> None:
        self._components, self._lattice, self._orbitals = components, lattice, lattice.orbitals
        # An element is a candidate if the crystal has it or a component can create it.
        deltas = [delta for component in components if (delta := component.delta()) is not None]
        candidates = MatrixElements(lattice, pattern_of(*lattice.elements, *deltas))
        may_change = np.any([c.may_change(candidates) for c in components], axis=0)

        self.elements = elements = MatrixElements(lattice, candidates.pattern.where(may_change))
        self.stencil = np.column_stack([in_3d(elements.offsets), elements.rows, elements.columns])
        """For each element that may change: three cell offsets, the row and the column."""
        self.alter_overlap = any(c.changes_overlap(elements) for c in components)
        self.move_sites = any(c.array == "displacements" for c in components)
        self.stay_on_site = bool(elements.is_onsite.all()) and not self.move_sites
        self.are_diagonal = self.stay_on_site and bool(elements.is_diagonal.all())
        self.has_discrete_defects = any(c.is_rare for c in components)
        self.only_stretch = all(c.only_stretches for c in components)
        values = [elements.h, elements.s, *map(elements.of, deltas)]
        self.are_real = not any(x.imag.any() for x in values)
        self.bytes_per_cell = max(c.bytes_per_element for c in components) * len(elements.h)
        self.bytes_per_cell += sum(c.bytes_for_defects() for c in components)

    def values(self, configuration: Configuration) -> Complexes:
        """Return the changes of H and S, of shape (..., cells, stencil, 2)."""
        elements = self.elements
        edit = MatrixEdit(elements, configuration.vacant.shape[:-1])
        for component in self._components:
            component.apply(configuration, edit)
        values = edit.finished()
        if configuration.field:
            phases = peierls_phases(
                self._lattice,
                configuration.field,
                elements.offsets,
                elements.rows,
                elements.columns,
            )
            values *= phases[:, None]
        return values

    def largest_change(self, cells: float) -> float:
        """Estimate the norm of the change of H in this many cells by its largest row sum, in eV."""
        elements = self.elements
        # Discrete defects seldom meet, so only the largest of them counts. The others add up.
        rare = [c.change_sizes(elements, cells) for c in self._components if c.is_rare]
        others = [c.change_sizes(elements, cells) for c in self._components if not c.is_rare]
        sizes = sum(others, start=np.max([np.zeros(len(elements.h)), *rare], axis=0))
        return float(np.bincount(elements.rows, sizes, minlength=1).max())

    def moments(self, cap: float) -> tuple[float, float]:
        """Return the changed elements' contribution to `DisorderModel.scattering_moments`."""
        elements, shift, squares = self.elements, 0.0, 0.0
        for component in self._components:
            sizes = np.minimum(component.change_sizes(elements, _TYPICAL_CELLS), cap)
            square = float(np.sum((sizes * component.may_change(elements)) ** 2))
            shift += float(np.sum(component.mean_shifts(elements, cap)))
            if component.is_rare:
                p = max((v.probability for v in component.cell_variables), default=0.0)
                square *= p * (1 - p)
            squares += square
        return shift / self._orbitals, squares / self._orbitals

    def largest_sums(self) -> Floats:
        """Return for each orbital a strict bound on Σ |change| over its row of H, in eV."""
        elements = self.elements
        added, factor = np.zeros(len(elements.h)), np.ones(len(elements.h))
        for component in self._components:
            max_added, max_deviation = component.change_bounds(elements)
            may_change = component.may_change(elements)
            added += np.where(may_change, max_added, 0)
            factor *= 1 + np.where(may_change, max_deviation, 0)
        changes = added * factor + np.abs(elements.h) * (factor - 1)
        return np.bincount(elements.rows, changes, self._orbitals).astype(float)

    def rank_per_cell(self, rates: Floats) -> Floats:
        """Estimate what each orbital adds to the rank of the change of H, per cell.

        `rates` has the probability that a discrete defect changes each site. A changed diagonal
        element has rank one, and a changed row with its column has rank two.
        """
        elements, orbitals = self.elements, self._orbitals
        probabilities = rates[elements.sources]
        for component in self._components:
            if not component.is_rare:
                probabilities = np.where(component.may_change(elements), 1, probabilities)
        by_own_site = np.zeros(orbitals)
        np.maximum.at(by_own_site, elements.rows, probabilities)
        # Each neighbouring site counts once, however many orbitals it has.
        links = np.column_stack([elements.rows, elements.targets, elements.offsets])
        links = np.unique(links[~elements.is_onsite], axis=0)
        by_neighbours = np.bincount(links[:, 0], rates[links[:, 1]], orbitals)
        is_off_diagonal = np.bincount(elements.rows, ~elements.is_diagonal, orbitals) > 0
        return np.minimum(by_own_site + by_neighbours, 1) * np.where(is_off_diagonal, 2, 1)
