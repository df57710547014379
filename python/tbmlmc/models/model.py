"""The model that a user builds, site by site and bond by bond."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import Complexes, Floats, Integers, activity, checks, in_3d
from .lattice import Bonds, Cell, Lattice, Site
from .spin import spin_matrix

_HERMITIAN_TOLERANCE = 1e-9


class Model:
    """A periodic tight-binding model, in eV and Å.

    `vectors` are the 1 to 3 lattice vectors along which the model repeats, one per row, with up
    to three Cartesian components. Add sites first, then hoppings. The Hermitian partner of each
    hopping is implied.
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
        """Internal."""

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
        """A model from whole matrices H(R)_ij = ⟨i, cell 0|H|j, cell R⟩, for both R and -R.

        `sites` holds (name, position, number of orbitals), in the order of the matrices' rows.
        """
        model = cls(vectors, name)
        for site in sites:
            site_name, position, orbitals, *more = astuple(site) if isinstance(site, Site) else site
            count = checks.integer("a site's number of orbitals", orbitals, most=10**4)
            model.add_site(site_name, position, np.zeros(count), *more)
        model.lattice = replace(model.lattice, hoppings=_split(model.lattice, "H", hamiltonian))
        if overlap is not None:
            model.lattice = replace(model.lattice, overlaps=_split(model.lattice, "S", overlap))
        return model

    @property
    def vectors(self) -> Floats:
        """The periodic lattice vectors, of shape (dimension, 3)."""
        self.lattice.require("vectors")
        return self.lattice.vectors.copy()

    @property
    def dimension(self) -> int:
        """The number of periodic directions."""
        return self.lattice.dimension

    @property
    def sites(self) -> tuple[Site, ...]:
        """Each has a `name`, `position`, `orbitals`, `element` and `labels`."""
        return tuple(self.lattice.sites)

    @property
    def orbitals(self) -> int:
        """Their number in one cell."""
        return self.lattice.orbitals

    @property
    def source_orbitals(self) -> Integers:
        """For each orbital of the model, its index from 0 in the file or object that it came from.

        Readers group the orbitals by site, which can change their order. A matrix in the file's
        order is `matrix[np.ix_(model.source_orbitals, model.source_orbitals)]` in the model's.
        """
        indices, known = np.arange(self.orbitals), self.lattice.origin.source_orbitals
        if known is not None:
            indices[: len(known)] = known
        return indices

    @property
    def cell_area(self) -> float:
        """The primitive cell's area in Å²; its length in 1D and its volume in 3D."""
        return self.lattice.cell_area

    def add_site(
        self,
        name: str,
        position: ArrayLike,
        onsite: ArrayLike = 0.0,
        element: str | None = None,
        labels: Sequence[str] = (),
    ) -> Model:
        """Add a site at a Cartesian position.

        `onsite` sets the number of orbitals: one energy, a list of them, or a Hermitian matrix.
        Disorder can choose sites by `element` and by `labels`, as well as by name.
        """
        if checks.text("a site's name", name) in (site.name for site in self.sites):
            raise ValueError(f"there is a site {name!r} already; give each site its own name.")
        where = np.atleast_1d(checks.array(f"the position of site {name!r}", position))
        if where.ndim != 1 or len(where) > 3:
            raise ValueError(f"the position of site {name!r} must have 1 to 3 components.")
        block = onsite_block(f"the on-site energy of site {name!r}", onsite)
        element = None if element is None else checks.text("element", element)
        labels = tuple(checks.text("a label", label) for label in checks.sequence("labels", labels))
        site = Site(name, tuple(in_3d(where).tolist()), len(block), element, labels)
        key = (len(self.sites), len(self.sites), (0,) * self.dimension)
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
        """Set ⟨source, cell 0|H|target, `cell`⟩, and optionally the same element of S.

        `value` is a number, or a matrix with a row for each orbital of `source`.
        """
        bond = self._new_bond(self.lattice.hoppings, "hopping", source, target, cell, value)
        if overlap is not None:
            self.add_overlap(source, target, cell, overlap)
        self.lattice.add(bond, {})
        return self

    def add_overlap(
        self, source: str, target: str, cell: Sequence[int] | int, value: ArrayLike
    ) -> Model:
        """Set ⟨source, cell 0|target, `cell`⟩."""
        bond = self._new_bond(self.lattice.overlaps, "overlap", source, target, cell, value)
        self.lattice.add({}, bond)
        return self

    @activity("computing the bands")
    def bands(self, k: ArrayLike) -> Floats:
        """Ascending energies in eV, of shape (nk, orbitals), at reduced k of shape (nk, dim)."""
        points = checks.array("k", k)
        kept = self.lattice.origin.periodic
        if kept and points.shape[-1:] == (len(kept),) and (points.ndim > 1 or self.dimension > 1):
            # The bands do not depend on k along a direction that a converter has left out.
            points = np.atleast_2d(points)[..., list(kept)]
        if points.ndim < 2:
            points = points.reshape((-1, 1) if self.dimension == 1 else (1, -1))
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise ValueError(f"k must have shape (nk, {self.dimension}), not {np.shape(k)}.")
        return self.lattice.bands(points)

    def spin_matrix(self, axis: str = "z") -> Complexes:
        """S_x, S_y or S_z in ħ over the cell's orbitals, in the model's order.

        In a model that you build, the orbitals must come in pairs, spin up and then down, as those
        of `tmd(spin_orbit=True)` do. For a model from a file or another package, the spins are
        those of its source. There is a warning if they could only be guessed, and a ValueError if
        the model has no spin.
        """
        return spin_matrix(self.lattice, axis)

    def __repr__(self) -> str:
        names = ", ".join(site.name for site in self.sites)
        return f"<Model {self.name}: {self.dimension}D, sites {names}, {self.orbitals} orbitals>"

    def _new_bond(
        self, bonds: Bonds, kind: str, source: str, target: str, cell: Any, value: ArrayLike
    ) -> Bonds:
        names = [site.name for site in self.sites]
        a, b = (names.index(checks.choice("site", name, names)) for name in (source, target))
        offset = self.lattice.cell(cell)
        label = f"the {kind} from {source!r} to {target!r} in cell {offset}"
        if a == b and not any(offset):
            raise ValueError(f"{label} is an on-site term; those are set by add_site.")
        if (a, b, offset) in bonds:
            raise ValueError(
                f"{label} is set already. Give each bond once: its Hermitian partner is implied."
            )
        block = hopping_block(label, value, (self.sites[a].orbitals, self.sites[b].orbitals))
        return {(a, b, offset): block, (b, a, _opposite(offset)): block.conj().T}


def checked_copy(model: Model) -> Model:
    twin = copy.copy(model)
    twin.lattice = model.lattice.checked_copy()
    return twin


def _split(lattice: Lattice, symbol: str, matrices: Mapping[Cell, ArrayLike]) -> Bonds:
    checks.instance(symbol, matrices, Mapping, "{(0, 0): matrix, (1, 0): matrix, ...}")
    shape = (lattice.orbitals, lattice.orbitals)
    given, rounding = {}, 0.0
    for cell, matrix in matrices.items():
        block = np.atleast_2d(checks.array(f"{symbol}({cell})", matrix, complex))
        if block.shape != shape:
            raise ValueError(f"{symbol}({cell}) must have shape {shape}, not {block.shape}.")
        given[lattice.cell(cell)], rounding = block, max(rounding, _rounding(matrix))
    tolerance = _tolerance(
        max((np.abs(block).max() for block in given.values()), default=0), rounding
    )
    rows = lattice.site_slices
    starts = [row.start for row in rows]
    bonds = {}
    for cell in {*given, *map(_opposite, given)}:
        own, partner = (given.get(c, np.zeros(shape, complex)) for c in (cell, _opposite(cell)))
        matrix = _hermitian_part(
            f"{symbol}(R) against {symbol}(-R) at R = {cell}", own, partner, tolerance
        )
        used = np.add.reduceat(np.add.reduceat(matrix != 0, starts, 0), starts, 1)
        for a, b in np.argwhere(used).tolist():
            bonds[a, b, cell] = matrix[rows[a], rows[b]]
    return bonds


def hopping_block(label: str, value: Any, shape: tuple[int, int]) -> Complexes:
    block = checks.array(label, value, complex)
    if block.ndim < 2 and 1 in shape and block.size == max(shape):
        block = block.reshape(shape)
    if block.shape != shape:
        raise ValueError(f"{label} must be a matrix of shape {shape}, not {block.shape}.")
    return block


def onsite_block(label: str, onsite: Any) -> Complexes:
    block = np.atleast_1d(checks.array(label, onsite, complex))
    block = np.diag(block) if block.ndim == 1 else block
    if block.size == 0 or block.shape != (len(block), len(block)):
        raise ValueError(f"{label} must be a number, a list or a square matrix.")
    tolerance = _tolerance(max(np.abs(block).max(), 1), _rounding(onsite))
    return _hermitian_part(label, block, block, tolerance)


def _rounding(given: Any) -> float:
    """Relative, by the type of the numbers."""
    kind = np.asarray(given).dtype
    return float(np.finfo(kind).eps) if kind.kind in "fc" else 0.0


def _tolerance(largest: float, rounding: float) -> float:
    """In eV. A model in a tiny unit is still held to four digits."""
    return max(min(_HERMITIAN_TOLERANCE, 1e-4 * largest), 8 * rounding * largest)


def _opposite(cell: Cell) -> Cell:
    return tuple(-step for step in cell)


def _hermitian_part(
    label: str, block: Complexes, partner: Complexes, tolerance: float
) -> Complexes:
    error = np.abs(block - partner.conj().T).max()
    if error > tolerance:
        raise ValueError(
            f"the model is not Hermitian: {label} differs from the conjugate transpose "
            f"by {error:.3g}."
        )
    return (block + partner.conj().T) / 2
