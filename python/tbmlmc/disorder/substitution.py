"""Substitutional impurities and alloys: other atoms in place of the host's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..models import (
    Bonds,
    Lattice,
    Model,
    SparseBlocks,
    checked_copy,
    onsite_block,
    pattern_of,
    spin_basis,
)
from ..support import Complexes, Flags, Floats, checks
from .component import (
    Alteration,
    CellVariable,
    Disorder,
    DisorderComponent,
    ElementChanges,
    Orbital,
    RandomVariables,
    Selection,
    selection,
)
from .configuration import Configuration
from .matrix_elements import MatrixEdit, MatrixElements

# Probabilities or overlaps that differ by less than this differ only by rounding.
_ROUNDING = 1e-12


@dataclass(init=False, eq=False)
class Substitution(Disorder):
    """Replace each of the chosen sites by another atom, with probability `p`.

    Describe the new atom by at most one of `onsite`, `shift` and `like`. Several substitutions on
    one site exclude each other, so their probabilities must not add up to more than 1.

    Parameters
    ----------
    p : float
        The probability per site.
    sites : str or sequence of str, optional
        Names, elements or labels of the sites. The default is every site.
    onsite : float or array_like, optional
        The new atom's on-site energy in eV: one number, one per orbital, or a Hermitian block.
    shift : float or array_like, optional
        Like `onsite`, but added to the host's on-site energies.
    hopping_scale : float, default 1
        Multiplies each hopping once for each of its ends that is replaced.
    like : Model, optional
        Another model with the same sites, orbitals and overlap. The new atom is the same site of
        that model, hoppings included. A bond between a host atom and a new atom, both on the chosen
        sites, takes the mean of the two models.
    element : str, optional
        The chemical element of the new atom, for `Configuration.to_ase`. The default is the element
        in `like`, if that is given.

    Examples
    --------
    Impurities far above a narrow band take their share p of the states out of it:

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -0.1)
    >>> alloy = tb.Substitution(0.3, shift=1.0)
    >>> problem = tb.Problem(chain, alloy, tb.IDoS([0.5]), tb.UniformGrid(1))
    >>> print(f"{tb.monte_carlo(problem, 1, 'all').mean[0]:.2f}")
    0.70
    """

    p: float
    sites: tuple[str, ...] | None
    onsite: Complexes | None
    shift: Complexes | None
    hopping_scale: float
    like: Model | None
    element: str | None

    def __init__(
        self,
        p: float,
        sites: Selection = None,
        onsite: ArrayLike | None = None,
        shift: ArrayLike | None = None,
        hopping_scale: float = 1.0,
        like: Model | None = None,
        element: str | None = None,
    ) -> None:
        if sum(x is not None for x in (onsite, shift, like)) > 1:
            raise ValueError("give only one of onsite, shift and like.")
        checks.instance("like", like, Model | None, 'tb.tmd("WS2")')
        self.onsite = None if onsite is None else checks.array("onsite", onsite, complex)
        self.shift = None if shift is None else checks.array("shift", shift, complex)
        self.like = like and checked_copy(like)
        self.p, self.sites = checks.probability("p", p), selection(sites)
        self.hopping_scale = checks.number("hopping_scale", hopping_scale)
        self.element = None if element is None else checks.text("element", element)


class SubstitutionComponent(Alteration):
    """One yes-or-no variable for each chosen site, which replaces its atom."""

    input_class = Substitution
    forms = {"onsite": "complex", "shift": "complex", "like": "model"}
    array = "substituent"
    is_rare = True
    _delta: SparseBlocks
    """The change of H if every chosen site were replaced, before `hopping_scale`."""

    def __init__(
        self, disorder: Substitution, lattice: Lattice, earlier: Sequence[DisorderComponent]
    ) -> None:
        super().__init__(disorder, lattice, earlier)
        self._host = lattice
        self._number, self._scale = len(self.peers) + 1, disorder.hopping_scale
        has_matrix = any(x is not None and x.ndim for x in (disorder.onsite, disorder.shift))
        self.is_isotropic = not (disorder.like or has_matrix)
        self.rates = np.where(self.is_chosen, disorder.p, 0.0)
        taken = np.sum([np.zeros_like(self.rates), *(peer.rates for peer in self.peers)], axis=0)
        left = 1 - taken
        if np.any(disorder.p > left[self.sites] + _ROUNDING):
            raise ValueError("the probabilities of the substitutions on one site add up to over 1.")
        # An earlier substitution wins, so this one has the probability conditional on a free site.
        self.cell_variables = [
            CellVariable(s, min(disorder.p / max(left[s], _ROUNDING), 1)) for s in self.sites
        ]
        if disorder.like:
            self.new_elements = tuple(disorder.element or s.element for s in disorder.like.sites)
            self._delta = self._difference_to(disorder.like.lattice, lattice)
        else:
            self.new_elements = (disorder.element,) * len(lattice.sites)
            self._delta = self._onsite_difference(disorder, lattice)

    def delta(self) -> SparseBlocks:
        return self._delta

    def mean_count(self, variable: CellVariable) -> float:
        return float(self.rates[variable.site])

    def isolated_changes(self, variable: int, lattice: Lattice) -> ElementChanges:
        host, site = self._host, self.sites[variable]
        used = pattern_of(host.elements[0], self._delta)
        elements = MatrixElements(host, used.where(host.site_of_orbital[used.rows] == site))
        old, delta = elements.h, elements.of(self._delta)
        # A bond has one new end, and so takes half of the change if its other end is chosen too.
        change = (old + delta / (1 + self.is_chosen[elements.targets])) * self._scale - old
        change = np.where(elements.is_onsite, delta, change)
        changes: ElementChanges = {}
        for i in np.flatnonzero(change).tolist():
            own = Orbital((0,) * host.dimension, int(elements.rows[i]))
            other = Orbital(tuple(elements.offsets[i].tolist()), int(elements.columns[i]))
            changes[own, other] = change[i], 0
            changes[other, own] = change[i].conjugate(), 0
        return changes

    def fill(self, variables: RandomVariables, configuration: Configuration) -> None:
        old = configuration.substituent[..., self.sites]
        configuration.substituent[..., self.sites] = np.where(
            old == 0, self._number * variables, old
        )

    def may_change(self, elements: MatrixElements) -> Flags:
        is_scaled = elements.bonds_of(self.is_chosen) & (self._scale != 1)
        return is_scaled | (elements.of(self._delta) != 0)

    def apply(self, configuration: Configuration, edit: MatrixEdit) -> None:
        elements, is_chosen = edit.elements, self.is_chosen.astype(int)
        is_new = (configuration.substituent == self._number).astype(int)
        new_ends = edit.at_sources(is_new) + edit.at_targets(is_new)
        chosen_ends = is_chosen[elements.sources] + is_chosen[elements.targets]
        # An element changes in proportion to the share of its chosen ends that are replaced.
        edit.added += elements.of(self._delta) * new_ends / np.maximum(chosen_ends, 1)
        if self._scale != 1:
            edit.scale *= np.where(elements.is_onsite, 1, self._scale**new_ends)

    def change_sizes(self, elements: MatrixElements, cells: float) -> Floats:
        scaled = ~elements.is_onsite * np.abs(elements.h * (self._scale - 1))
        return np.abs(elements.of(self._delta)) + scaled

    def mean_shifts(self, elements: MatrixElements, cap: float) -> Floats:
        shifts = elements.of(self._delta).real * elements.is_diagonal
        return self.rates[elements.sources] * shifts * (np.abs(shifts) < cap)

    def change_bounds(self, elements: MatrixElements) -> tuple[Floats, Floats]:
        deviation = max(abs(self._scale - 1), abs(self._scale**2 - 1))
        return np.abs(elements.of(self._delta)), np.where(elements.is_onsite, 0.0, deviation)

    def _difference_to(self, other: Lattice, host: Lattice) -> SparseBlocks:
        """Return the other model's H less the host's, in the chosen sites' rows and columns."""
        subject = "the model that a Substitution is like"
        if other.dimension != host.dimension:
            raise ValueError(f"{subject} has another dimension.")
        if other.site_slices != host.site_slices:
            raise ValueError(f"{subject} has other sites or orbitals.")
        have_spins = host.origin.spinors is not None and other.origin.spinors is not None
        if have_spins and not all(map(np.allclose, spin_basis(host), spin_basis(other))):
            raise ValueError(
                f"{subject} has its spins in another order or along another axis. Read both with "
                "sites= that list the orbitals alike."
            )
        delta, of_overlap = (
            SparseBlocks.from_term_lists(
                host.orbitals, host.dimension, [new.terms(), old.terms(-1)]
            )
            for new, old in zip(other.elements, host.elements, strict=True)
        )
        if np.abs(of_overlap.values).max(initial=0) > _ROUNDING:
            raise ValueError(f"{subject} must have the same overlap.")
        chosen = self.is_chosen[host.site_of_orbital]
        return delta.where(chosen[delta.rows] | chosen[delta.columns])

    def _onsite_difference(self, disorder: Substitution, host: Lattice) -> SparseBlocks:
        """Return the change of H that `onsite` or `shift` makes on the chosen sites."""
        new: Any = disorder.shift if disorder.onsite is None else disorder.onsite
        blocks: Bonds = {}
        for site in self.sites if new is not None else []:
            count = host.sites[site].orbitals
            label = f"the new on-site energy of site {host.sites[site].name!r}"
            block = onsite_block(label, np.full(count, new) if np.ndim(new) == 0 else new)
            if len(block) != count:
                raise ValueError(f"{label} has {len(block)} orbitals, but the site has {count}.")
            blocks[site, site, (0,) * host.dimension] = block
        terms = [SparseBlocks.from_bonds(blocks, host.site_slices, host.dimension).terms()]
        if disorder.onsite is not None:
            old = MatrixElements(host, host.elements[0])
            terms.append(old.pattern.where(old.is_onsite & self.is_chosen[old.sources]).terms(-1))
        return SparseBlocks.from_term_lists(host.orbitals, host.dimension, terms)
