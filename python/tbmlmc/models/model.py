"""The public class `Model`, which a user builds site by site and bond by bond."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import Complexes, Floats, Integers, activity, checks, in_3d, units
from .bands import all_bands, require_definite_overlap
from .lattice import Lattice, Site
from .matrix_checks import checked_elements, hopping_block, onsite_block
from .nearest_levels import nearest_levels
from .sparse_blocks import Bond, Bonds, Cell, SparseBlocks
from .spin import spin_matrix

# A guard against a mistyped count: the on-site block of such a site already takes 1.6 GB.
_MAX_ORBITALS_PER_SITE = 10**4


class Model:
    """A periodic tight-binding model, with energies in eV and lengths in Å.

    The model holds the matrices H(R) and, for a non-orthogonal basis, S(R):

        H(R)_ij = ⟨i, cell 0|H|j, cell R⟩,    S(R)_ij = ⟨i, cell 0|j, cell R⟩.

    Add the sites first, and then the hoppings. The Hermitian partner of each hopping is implied. A
    `Problem` keeps a copy of its model, so later additions do not change that problem.

    Parameters
    ----------
    vectors : array_like of shape (dimension, components)
        The 1 to 3 lattice vectors along which the model repeats, one per row, in Å. Each has up to
        three Cartesian components, and those that are left out are zero.
    name : str, default "model"
        The name by which summaries and messages refer to the model.

    Attributes
    ----------
    name : str
        The name of the model.

    Raises
    ------
    ValueError
        If the vectors have another shape, or are linearly dependent.

    Examples
    --------
    A chain with the hopping t has the band E(k) = 2t cos(2πk).

    >>> import tbmlmc as tb
    >>> chain = tb.Model([[1.0]], name="chain")
    >>> chain.add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    <Model chain: 1D, sites A, 1 orbitals>
    >>> print(chain.bands([0, 0.5]).ravel())
    [-2.  2.]
    """

    def __init__(self, vectors: ArrayLike, name: str = "model") -> None:
        rows = np.atleast_2d(checks.array("vectors", vectors))
        if rows.ndim != 2 or not 1 <= rows.shape[0] <= rows.shape[1] <= 3:
            raise ValueError(
                "vectors must be 1 to 3 lattice vectors of up to 3 components each, "
                f"but their shape is {rows.shape}."
            )
        if np.linalg.matrix_rank(rows) < len(rows):
            raise ValueError("the lattice vectors must be linearly independent.")
        self.name = checks.text("name", name)
        self.lattice = Lattice(in_3d(rows))
        """The checked data of the model, for the library's own use. It is not public."""

    @classmethod
    @activity("building the model")
    def from_blocks(
        cls,
        vectors: ArrayLike,
        sites: Iterable[tuple[str, ArrayLike, int] | Site],
        hamiltonian: Mapping[Cell, ArrayLike],
        overlap: Mapping[Cell, ArrayLike] | None = None,
        name: str = "model",
    ) -> Model:
        """Build a model from its whole matrices H(R)_ij = ⟨i, cell 0|H|j, cell R⟩.

        Parameters
        ----------
        vectors : array_like of shape (dimension, components)
            The 1 to 3 periodic lattice vectors, one per row, in Å.
        sites : iterable of tuple
            For each site, its name, its Cartesian position in Å and its number of orbitals, in the
            order of the matrices' rows. The `sites` of another model also serve.
        hamiltonian : mapping from tuple of int to array_like
            H(R) in eV for each cell R, of shape (orbitals, orbitals). Give both R and -R. The
            matrices may be SciPy sparse arrays.
        overlap : mapping from tuple of int to array_like, optional
            S(R) in the same form, including the diagonal of S(0). By default the basis is
            orthonormal.
        name : str, default "model"
            The name of the model.

        Returns
        -------
        Model
            The new model, to which more sites and hoppings can be added.

        Raises
        ------
        ValueError
            If a matrix has the wrong shape, or if that of -R is not the conjugate transpose of that
            of R.

        Examples
        --------
        The Su–Schrieffer–Heeger chain with the hoppings v and w has the levels ±|v - w| at k = ½.

        >>> import tbmlmc as tb
        >>> v, w = 1.0, 0.75
        >>> blocks = {(0,): [[0, v], [v, 0]], (1,): [[0, 0], [w, 0]], (-1,): [[0, w], [0, 0]]}
        >>> model = tb.Model.from_blocks([[2.0]], [("A", 0, 1), ("B", 1, 1)], blocks)
        >>> print(model.bands([0.5]).round(2))
        [[-0.25  0.25]]
        """
        model = cls(vectors, name)
        for site in sites:
            fields = astuple(site) if isinstance(site, Site) else site
            site_name, position, orbitals, *element_and_labels = fields
            count = checks.integer(
                "a site's number of orbitals", orbitals, maximum=_MAX_ORBITALS_PER_SITE
            )
            model.add_site(site_name, position, np.zeros(count), *element_and_labels)
        if model.sites:
            model.lattice = model.lattice.with_elements(
                checked_elements(model.lattice, "H", hamiltonian),
                None if overlap is None else checked_elements(model.lattice, "S", overlap),
            )
        elif hamiltonian:
            raise ValueError("sites is empty, but the matrices need a site for each of their rows.")
        return model

    @property
    def vectors(self) -> Floats:
        """The periodic lattice vectors in Å, of shape (dimension, 3)."""
        self.lattice.require("vectors")
        return self.lattice.vectors.copy()

    @property
    def dimension(self) -> int:
        """The number of periodic directions."""
        return self.lattice.dimension

    @property
    def sites(self) -> tuple[Site, ...]:
        """The sites of one cell, in the order of the matrices' rows.

        Each is a `Site` with a `name`, a Cartesian `position` in Å, its number of `orbitals`, its
        chemical `element` or None, and further `labels` by which disorder can choose it.
        """
        return tuple(self.lattice.sites)

    @property
    def orbitals(self) -> int:
        """The number of orbitals in one cell, which is also the number of bands."""
        return self.lattice.orbitals

    @property
    def source_orbitals(self) -> Integers:
        """For each orbital, its index from 0 in the file or object that the model came from.

        Readers group the orbitals by site, which can change their order. A matrix in the file's
        order is `matrix[np.ix_(model.source_orbitals, model.source_orbitals)]` in the model's.
        """
        return self.lattice.source_orbitals

    @property
    def cell_area(self) -> float:
        """The primitive cell's area in Å², or its length in Å in 1D, or its volume in Å³ in 3D."""
        return self.lattice.cell_area

    def concentration(self, density: float, sites: str | Sequence[str] | None = None) -> float:
        """Return the probability p per site that gives a density of defects.

        Parameters
        ----------
        density : float
            The defects per cm, cm² or cm³, for one, two or three periodic directions.
        sites : str or sequence of str, optional
            The sites that share them, as for `Vacancies`. The default is every site. The p of a
            `Defect` or of `Clusters` is per cell, so for those name a single site.

        Returns
        -------
        float
            The p to give to a disorder on the same sites.

        Raises
        ------
        ValueError
            If the density is negative, or is above that of the sites.

        Examples
        --------
        Graphene has 3.8·10¹⁵ atoms per cm²:

        >>> import tbmlmc as tb
        >>> print(f"{tb.graphene().concentration(3.8e12):.4f}")
        0.0010
        """
        cell = self.cell_area / units.CENTIMETRE**self.dimension
        most = len(self.lattice.select_sites(checks.names("sites", sites))) / cell
        if checks.non_negative("density", density) > most:
            raise ValueError(
                f"density is {density:g}, but those sites themselves have only {most:.4g} in the "
                f"same unit, {units.DENSITY_UNITS[self.dimension]}."
            )
        return float(density) / most

    def add_site(
        self,
        name: str,
        position: ArrayLike,
        onsite: ArrayLike = 0.0,
        element: str | None = None,
        labels: Sequence[str] = (),
    ) -> Model:
        """Add a site: an atom, or any group of orbitals that a defect affects as one.

        Parameters
        ----------
        name : str
            A name that no other site of the model has.
        position : array_like
            The Cartesian position in Å, with one to three components.
        onsite : array_like, default 0.0
            The on-site term in eV, which also sets the number of orbitals: one energy, a list of
            energies, or a Hermitian matrix.
        element : str, optional
            The chemical element. Disorder can choose sites by element as well as by name.
        labels : sequence of str, default ()
            Further names by which disorder can choose the site. Several sites may share a label.

        Returns
        -------
        Model
            This model, changed in place, so that calls can be chained.

        Raises
        ------
        ValueError
            If the name is taken, or the on-site term is not Hermitian.

        Examples
        --------
        >>> import tbmlmc as tb
        >>> model = tb.Model([[3.0]]).add_site("Fe1", 0, onsite=[[0, 1], [1, 0]], element="Fe")
        >>> model.orbitals
        2
        >>> print(model.bands([0]))
        [[-1.  1.]]
        """
        if checks.text("a site's name", name) in self.lattice.site_numbers:
            raise ValueError(f"there is a site {name!r} already; give each site its own name.")
        where = np.atleast_1d(checks.array(f"the position of site {name!r}", position))
        if where.ndim != 1 or len(where) > 3:
            raise ValueError(f"the position of site {name!r} must have 1 to 3 components.")
        block = onsite_block(f"the on-site energy of site {name!r}", onsite)
        element = None if element is None else checks.text("element", element)
        labels = tuple(checks.text("a label", label) for label in checks.sequence("labels", labels))
        site = Site(name, tuple(in_3d(where).tolist()), len(block), element, labels)
        number = len(self.lattice.sites)
        key = (number, number, (0,) * self.dimension)
        self.lattice.add({key: block}, {key: np.eye(len(block), dtype=complex)}, site)
        return self

    def add_hopping(
        self,
        source: str,
        target: str,
        cell: Sequence[int] | int,
        value: ArrayLike,
        overlap: ArrayLike | None = None,
    ) -> Model:
        """Set the hopping ⟨source, cell 0|H|target, cell⟩, and with it its Hermitian partner.

        Parameters
        ----------
        source, target : str
            The names of the two sites.
        cell : sequence of int or int
            The cell of the target, in units of the lattice vectors. In 1D a single integer serves.
        value : array_like
            The hopping in eV: a number, or a matrix with a row for each orbital of `source` and a
            column for each orbital of `target`.
        overlap : array_like, optional
            The same element of the overlap matrix S, with the shape of `value`.

        Returns
        -------
        Model
            This model, changed in place, so that calls can be chained.

        Raises
        ------
        ValueError
            If a site is unknown, if the shape is wrong, if the term is an on-site one, or if this
            hopping or its Hermitian partner is set already.

        Examples
        --------
        The band of a square lattice runs from 4t to -4t.

        >>> import tbmlmc as tb
        >>> model = tb.Model([[1, 0], [0, 1]]).add_site("A", (0, 0))
        >>> for cell in [(1, 0), (0, 1)]:
        ...     model = model.add_hopping("A", "A", cell, -1.0)
        >>> print(model.bands([(0, 0), (0.5, 0.5)]).ravel())
        [-4.  4.]
        """
        bond = self._new_bond(self.lattice.hoppings, "hopping", source, target, cell, value)
        if overlap is not None:
            self.add_overlap(source, target, cell, overlap)
        self.lattice.add(bond, {})
        return self

    def add_overlap(
        self, source: str, target: str, cell: Sequence[int] | int, value: ArrayLike
    ) -> Model:
        """Set the overlap ⟨source, cell 0|target, cell⟩, and with it its Hermitian partner.

        Parameters
        ----------
        source, target : str
            The names of the two sites.
        cell : sequence of int or int
            The cell of the target, in units of the lattice vectors. In 1D a single integer serves.
        value : array_like
            The overlap, which has no unit: a number, or a matrix with a row for each orbital of
            `source` and a column for each orbital of `target`.

        Returns
        -------
        Model
            This model, changed in place, so that calls can be chained.

        Raises
        ------
        ValueError
            If a site is unknown, if the shape is wrong, if the term is an on-site one, or if this
            overlap or its Hermitian partner is set already.

        Examples
        --------
        With the overlap s, the level of a chain at Γ moves from 2t to 2t / (1 + 2s).

        >>> import tbmlmc as tb
        >>> chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
        >>> print(chain.add_overlap("A", "A", 1, 0.125).bands([0]).round(2))
        [[-1.6]]
        """
        bond = self._new_bond(self.lattice.overlaps, "overlap", source, target, cell, value)
        self.lattice.add({}, bond)
        return self

    @activity("computing the bands")
    def bands(self, k: ArrayLike, *, near: float | None = None, count: int | None = None) -> Floats:
        """Return the band energies of the clean crystal, which solve H(k) ψ = E S(k) ψ.

        Parameters
        ----------
        k : array_like of shape (nk, dimension)
            The wavevectors in reduced coordinates, that is, in units of the reciprocal lattice
            vectors. A flat list is one wavevector, or in 1D a list of them. If a converter has
            dropped a direction through vacuum, k may still have that component.
        near : float, optional
            An energy in eV. Only the `count` levels nearest to it are returned, and a large cell
            is then solved with sparse matrices.
        count : int, optional
            The number of those levels at each k. It must be given together with `near`.

        Returns
        -------
        numpy.ndarray of shape (nk, orbitals) or (nk, count)
            The energies in eV, in ascending order at each k.

        Raises
        ------
        ValueError
            If S(k) is not positive definite, or the dense matrices do not fit into memory.

        Examples
        --------
        Without overlap, graphene has the energies ±3t at Γ and ±t at M.

        >>> import tbmlmc as tb
        >>> print(tb.graphene(t=-2.7, s=0).bands([(0, 0), (0.5, 0)]).round(2))
        [[-8.1  8.1]
         [-2.7  2.7]]
        """
        points = checks.array("k", k)
        kept = self.lattice.origin.periodic
        if kept and points.shape[-1:] == (len(kept),) and (points.ndim > 1 or self.dimension > 1):
            # The bands do not depend on k along a direction that a converter has left out.
            points = np.atleast_2d(points)[..., list(kept)]
        if points.ndim < 2:
            points = points.reshape((-1, 1) if self.dimension == 1 else (1, -1))
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise ValueError(f"k must have shape (nk, {self.dimension}), not {np.shape(k)}.")
        if near is None and count is None:
            return all_bands(self.lattice, points)
        if near is None or count is None:
            raise ValueError("give both near and count, as in near=0.8, count=10, or neither.")
        count = checks.integer("count", count, maximum=self.orbitals)
        return nearest_levels(self.lattice, points, checks.number("near", near), count)

    @activity("building the Hamiltonian")
    def hamiltonian(self, k: ArrayLike | None = None) -> Any:
        """Return the Bloch Hamiltonian H(k) = Σ_R H(R) exp(2πi k·R), in eV.

        Parameters
        ----------
        k : array_like of shape (dimension,), optional
            The wavevector in reduced coordinates. The default is Γ.

        Returns
        -------
        scipy.sparse.csr_array of shape (orbitals, orbitals)
            Its rows go by site, and then by orbital. It is real if all its terms are.

        Examples
        --------
        At Γ the three hoppings between graphene's sublattices add up.

        >>> import tbmlmc as tb
        >>> print(tb.graphene(t=-2.0).hamiltonian().toarray())
        [[ 0. -6.]
         [-6.  0.]]
        """
        return self.lattice.elements[0].bloch_matrix(self.lattice.wavevector(k))

    @activity("building the overlap")
    def overlap(self, k: ArrayLike | None = None) -> Any:
        """Return the overlap matrix S(k), which is the identity for an orthogonal basis.

        Parameters
        ----------
        k : array_like of shape (dimension,), optional
            The wavevector in reduced coordinates. The default is Γ.

        Returns
        -------
        scipy.sparse.csr_array of shape (orbitals, orbitals)
            The matrix Σ_R S(R) exp(2πi k·R), with the same rows as `hamiltonian`.

        Examples
        --------
        >>> import tbmlmc as tb
        >>> print(tb.graphene(s=0.1).overlap().toarray())
        [[1.  0.3]
         [0.3 1. ]]
        """
        return self.lattice.elements[1].bloch_matrix(self.lattice.wavevector(k))

    def spin_matrix(self, axis: str = "z") -> Complexes:
        """Return the spin operator S_x, S_y or S_z over the orbitals of one cell, in units of ħ.

        In a model that you build, the orbitals must come in pairs, spin up and then spin down, as
        those of `tmd(spin_orbit=True)` do. For a model from a file or another package, the spins
        are those of its source.

        Parameters
        ----------
        axis : {"x", "y", "z"}, default "z"
            The Cartesian component of the spin.

        Returns
        -------
        numpy.ndarray of shape (orbitals, orbitals)
            The complex matrix, in the model's order of orbitals.

        Raises
        ------
        ValueError
            If the model has no spin, or the order of its spins is known to be wrong.

        Warns
        -----
        UserWarning
            If the order of the spins could only be guessed, or if a model that you built lacks
            time-reversal symmetry with its orbitals taken in pairs.

        Examples
        --------
        >>> import tbmlmc as tb
        >>> spin_z = tb.tmd("WSe2", spin_orbit=True).spin_matrix("z")
        >>> print(spin_z.diagonal()[:4].real)
        [ 0.5 -0.5  0.5 -0.5]
        """
        return spin_matrix(self.lattice, axis)

    def __repr__(self) -> str:
        names = checks.listing([site.name for site in self.sites])
        return f"<Model {self.name}: {self.dimension}D, sites {names}, {self.orbitals} orbitals>"

    def _new_bond(
        self,
        bonds: Mapping[Bond, Complexes],
        kind: str,
        source: str,
        target: str,
        cell: Any,
        value: ArrayLike,
    ) -> Bonds:
        """Check a new bond against `bonds`, and return it with its Hermitian partner."""
        numbers, sites = self.lattice.site_numbers, self.lattice.sites
        a, b = (numbers[checks.choice("site", name, numbers)] for name in (source, target))
        offset = self.lattice.cell(cell)
        label = f"the {kind} from {source!r} to {target!r} in cell {offset}"
        if a == b and not any(offset):
            raise ValueError(f"{label} is an on-site term; those are set by add_site.")
        if (a, b, offset) in bonds:
            raise ValueError(
                f"{label} is set already. Give each bond once: its Hermitian partner is implied."
            )
        block = hopping_block(label, value, (sites[a].orbitals, sites[b].orbitals))
        return {(a, b, offset): block, (b, a, _opposite(offset)): block.conj().T}


def checked_copy(model: Model) -> Model:
    """Return a copy of the model that later additions leave alone, after checking its overlap."""
    require_definite_overlap(model.lattice)
    duplicate = copy.copy(model)
    duplicate.lattice = model.lattice.copy()
    return duplicate


def model_of(lattice: Lattice, name: str) -> Model:
    """Return the model with a lattice that the library has built, and that needs no checks."""
    if len(lattice.site_numbers) < len(lattice.sites):
        name, _ = Counter(site.name for site in lattice.sites).most_common(1)[0]
        raise ValueError(f"two sites would both be named {name!r}; rename one in its own model.")
    model = Model(lattice.vectors, name)
    model.lattice = lattice
    return model


def with_elements(
    vectors: Floats, sites: Iterable[Site], hamiltonian: SparseBlocks, name: str
) -> Model:
    """Build a model as `Model.from_blocks` does, from elements that are known to be Hermitian."""
    lattice = Lattice(vectors, list(sites))
    diagonal, home = np.arange(lattice.orbitals), np.zeros((lattice.orbitals, len(vectors)), int)
    identity = SparseBlocks.from_terms(
        lattice.orbitals, home, diagonal, diagonal, np.ones(lattice.orbitals, complex)
    )
    return model_of(lattice.with_elements(hamiltonian, identity), name)


def _opposite(cell: Cell) -> Cell:
    return tuple(-step for step in cell)
