"""A tight-binding model as data: lattice vectors, named sites, and blocks H(R) and S(R)."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import checks
from ..support.arrays import Complexes, Floats, Integers

Cell = tuple[int, ...]
_HERMITIAN_TOLERANCE = 1e-9
_FARTHEST_CELL = 10**6


@dataclass(frozen=True)
class Site:
    """An atom, or any group of orbitals that a defect affects as one."""

    name: str
    position: tuple[float, float, float]
    """Cartesian, in Å."""
    orbitals: int
    element: str | None = None
    labels: tuple[str, ...] = ()
    """Further names by which disorder can choose it, such as "edge"."""


@dataclass(frozen=True)
class Blocks:
    """H(R) and S(R) for each cell R in `cells`, with Hermitian partners and the diagonal of S."""

    cells: Integers
    hamiltonian: Complexes
    overlap: Complexes

    def at(self, k: Floats) -> tuple[Complexes, Complexes]:
        """H(k) = Σ_R H(R) exp(2πi k·R), and S(k) likewise, for reduced k of shape (nk, dim)."""
        phases = np.exp(2j * np.pi * k @ self.cells.T)
        return np.tensordot(phases, self.hamiltonian, 1), np.tensordot(phases, self.overlap, 1)

    @property
    def home(self) -> int:
        """The index of R = 0."""
        return int(np.all(self.cells == 0, axis=1).argmax())

    @property
    def has_overlap(self) -> bool:
        home = np.all(self.cells == 0, axis=1)[:, None, None]
        return not np.array_equal(self.overlap, home * np.eye(self.overlap.shape[-1]))

    @property
    def is_real(self) -> bool:
        return not (self.hamiltonian.imag.any() or self.overlap.imag.any())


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
        self._vectors = np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))
        self._sites: list[Site] = []
        # Keyed by (source site, target site, cell), with both directions of each bond.
        self._hoppings: dict[tuple[int, int, Cell], Complexes] = {}
        self._overlaps: dict[tuple[int, int, Cell], Complexes] = {}
        self._assembled: Blocks | None = None
        # What a file may leave open: its rounding, and why the sites or the lattice are unknown.
        self._rounding = 0.0
        self._unknown_sites: str | None = None
        self._unknown_lattice: str | None = None

    @classmethod
    def from_blocks(
        cls,
        vectors: ArrayLike,
        sites: Iterable[tuple[str, ArrayLike, int] | Site],
        hamiltonian: Mapping[Cell, ArrayLike],
        overlap: Mapping[Cell, ArrayLike] | None = None,
        name: str = "model",
    ) -> Model:
        """A model from whole matrices H(R)_ij = <i, cell 0|H|j, cell R>, for both R and -R.

        `sites` holds (name, position, number of orbitals), in the order of the matrices' rows.
        """
        model = cls(vectors, name)
        for site in sites:
            site_name, position, orbitals, *names = (
                astuple(site) if isinstance(site, Site) else site
            )
            count = checks.integer("a site's number of orbitals", orbitals, most=10**4)
            model.add_site(site_name, position, np.zeros(count), *names)
        model._hoppings = model._split("H", hamiltonian)
        if overlap is not None:
            model._overlaps = model._split("S", overlap)
        return model

    @property
    def vectors(self) -> Floats:
        """The periodic lattice vectors, of shape (dimension, 3)."""
        return self._vectors.copy()

    @property
    def dimension(self) -> int:
        return len(self._vectors)

    @property
    def sites(self) -> tuple[Site, ...]:
        return tuple(self._sites)

    @property
    def orbitals(self) -> int:
        return sum(site.orbitals for site in self._sites)

    @property
    def cell_area(self) -> float:
        """The primitive cell's area in Å²; its length in 1D and its volume in 3D."""
        if self._unknown_lattice:
            raise ValueError(self._unknown_lattice)
        return float(np.sqrt(np.linalg.det(self._vectors @ self._vectors.T)))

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
        if any(site.name == checks.text("a site's name", name) for site in self._sites):
            raise ValueError(f"there is a site {name!r} already; give each site its own name.")
        where = np.atleast_1d(checks.array(f"the position of site {name!r}", position))
        if where.ndim != 1 or len(where) > 3:
            raise ValueError(f"the position of site {name!r} must have 1 to 3 components.")
        block = onsite_block(f"the on-site energy of site {name!r}", onsite)
        element = None if element is None else checks.text("element", element)
        labels = tuple(checks.text("a label", label) for label in checks.sequence("labels", labels))

        x, y, z = np.pad(where, (0, 3 - len(where))).tolist()
        key = (len(self._sites), len(self._sites), (0,) * self.dimension)
        self._sites.append(
            Site(checks.text("a site's name", name), (x, y, z), len(block), element, labels)
        )
        self._hoppings[key] = block
        self._overlaps[key] = np.eye(len(block), dtype=complex)
        self._assembled = None
        return self

    def add_hopping(
        self,
        source: str,
        target: str,
        cell: Sequence[int] | int,
        value: ArrayLike,
        overlap: ArrayLike | None = None,
    ) -> Model:
        """Set <source, cell 0|H|target, `cell`>, and optionally the same element of S.

        `value` is a number, or a matrix with a row for each orbital of `source`.
        """
        bond = self._new_bond(self._hoppings, "hopping", source, target, cell, value)
        if overlap is not None:
            self.add_overlap(source, target, cell, overlap)
        self._hoppings.update(bond)
        self._assembled = None
        return self

    def add_overlap(
        self, source: str, target: str, cell: Sequence[int] | int, value: ArrayLike
    ) -> Model:
        """Set <source, cell 0|target, `cell`>."""
        bond = self._new_bond(self._overlaps, "overlap", source, target, cell, value)
        self._overlaps.update(bond)
        self._assembled = None
        return self

    def bands(self, k: ArrayLike) -> Floats:
        """Ascending energies in eV, of shape (nk, orbitals), at reduced k of shape (nk, dim)."""
        points = checks.array("k", k)
        if points.ndim < 2:
            points = points.reshape((-1, 1) if self.dimension == 1 else (1, -1))
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise ValueError(f"k must have shape (nk, {self.dimension}), not {np.shape(k)}.")
        blocks = self._blocks()
        has_overlap = blocks.has_overlap
        energies = np.empty((len(points), self.orbitals))
        step = max(1, 2**20 // max(self.orbitals**2, len(blocks.cells)))
        for start in range(0, len(points), step):
            chunk = points[start : start + step]
            h, s = blocks.at(chunk)
            if has_overlap:
                _require_positive_definite(s, chunk)
                root = np.linalg.inv(np.linalg.cholesky(s))
                h = root @ h @ root.conj().swapaxes(1, 2)
            energies[start : start + step] = np.linalg.eigvalsh(h)
        return energies

    def __repr__(self) -> str:
        names = ", ".join(site.name for site in self._sites)
        return f"<Model {self.name}: {self.dimension}D, sites {names}, {self.orbitals} orbitals>"

    def _site_index(self, name: Any) -> int:
        names = [site.name for site in self._sites]
        return names.index(checks.choice("site", name, names))

    def _select(self, names: Sequence[str] | None) -> list[int]:
        """The sites that have one of these names, elements or labels; by default all."""
        if self._unknown_sites:
            raise ValueError(self._unknown_sites)
        answers_to = [(s.name, *([s.element] if s.element else []), *s.labels) for s in self._sites]
        known = dict.fromkeys(name for own in answers_to for name in own)
        wanted = known.keys() if names is None else {checks.choice("site", n, known) for n in names}
        return [index for index, own in enumerate(answers_to) if wanted & set(own)]

    def _positions(self) -> Floats:
        return np.array([site.position for site in self._sites])

    def _site_of_orbital(self) -> Integers:
        return np.repeat(np.arange(len(self._sites)), [site.orbitals for site in self._sites])

    def _site_slices(self) -> list[slice]:
        edges = np.cumsum([0, *(site.orbitals for site in self._sites)]).tolist()
        return list(itertools.starmap(slice, itertools.pairwise(edges)))

    def _blocks(self) -> Blocks:
        if not self._sites:
            raise ValueError("the model has no sites; add one with add_site.")
        if self._assembled is None:
            home = (0,) * self.dimension
            cells = sorted({home, *(key[2] for key in (*self._hoppings, *self._overlaps))})
            layer = {cell: index for index, cell in enumerate(cells)}
            rows = self._site_slices()
            shape = (2, len(cells), self.orbitals, self.orbitals)
            matrices = np.zeros(shape, complex)
            for matrix, bonds in zip(matrices, (self._hoppings, self._overlaps), strict=True):
                for (source, target, cell), block in bonds.items():
                    matrix[layer[cell], rows[source], rows[target]] = block
            self._assembled = Blocks(np.array(cells), *matrices)
        return self._assembled

    def _checked_copy(self) -> Model:
        """A copy that later additions leave alone, once the overlap has been checked."""
        blocks = self._blocks()
        if blocks.has_overlap:
            # A multiple of 6 holds the symmetry points, where S(k) usually has its extremes.
            axis = np.arange(0, 1, 1 / {1: 192, 2: 24, 3: 6}[self.dimension])
            mesh = np.array(list(itertools.product(axis, repeat=self.dimension)))
            for chunk in np.array_split(mesh, 24):
                _require_positive_definite(blocks.at(chunk)[1], chunk)
        twin = copy.copy(self)
        twin._sites = list(self._sites)
        twin._hoppings, twin._overlaps = dict(self._hoppings), dict(self._overlaps)
        return twin

    def _cell(self, cell: Any) -> Cell:
        steps = np.atleast_1d(checks.array("cell", cell))
        if steps.shape != (self.dimension,):
            raise ValueError(f"a cell has {self.dimension} whole-number coordinates, not {cell!r}.")
        return tuple(
            checks.integer("a cell coordinate", step, -_FARTHEST_CELL, _FARTHEST_CELL)
            for step in steps.tolist()
        )

    def _new_bond(
        self,
        bonds: Mapping[tuple[int, int, Cell], Complexes],
        kind: str,
        source: str,
        target: str,
        cell: Any,
        value: ArrayLike,
    ) -> dict[tuple[int, int, Cell], Complexes]:
        a, b, offset = self._site_index(source), self._site_index(target), self._cell(cell)
        label = f"the {kind} from {source!r} to {target!r} in cell {offset}"
        if a == b and not any(offset):
            raise ValueError(f"{label} is an on-site term; those are set by add_site.")
        if (a, b, offset) in bonds:
            raise ValueError(
                f"{label} is set already. Give each bond once: its Hermitian partner is implied."
            )
        shape = (self._sites[a].orbitals, self._sites[b].orbitals)
        block = checks.array(label, value, complex)
        if block.ndim < 2 and 1 in shape and block.size == max(shape):
            block = block.reshape(shape)
        if block.shape != shape:
            raise ValueError(f"{label} must be a matrix of shape {shape}, not {block.shape}.")
        return {(a, b, offset): block, (b, a, _opposite(offset)): block.conj().T}

    def _split(
        self, symbol: str, matrices: Mapping[Cell, ArrayLike]
    ) -> dict[tuple[int, int, Cell], Complexes]:
        checks.instance(symbol, matrices, Mapping, "{(0, 0): matrix, (1, 0): matrix, ...}")
        shape = (self.orbitals, self.orbitals)
        given = {}
        for cell, matrix in matrices.items():
            block = np.atleast_2d(checks.array(f"{symbol}({cell})", matrix, complex))
            if block.shape != shape:
                raise ValueError(f"{symbol}({cell}) must have shape {shape}, not {block.shape}.")
            given[self._cell(cell)] = block
        rows = self._site_slices()
        starts = [row.start for row in rows]
        bonds = {}
        for cell in {*given, *map(_opposite, given)}:
            pair = (given.get(c, np.zeros(shape, complex)) for c in (cell, _opposite(cell)))
            matrix = _hermitian_part(f"{symbol}(R) against {symbol}(-R) at R = {cell}", *pair)
            used = np.add.reduceat(np.add.reduceat(matrix != 0, starts, 0), starts, 1)
            for a, b in np.argwhere(used).tolist():
                bonds[a, b, cell] = matrix[rows[a], rows[b]]
        return bonds


def onsite_block(label: str, onsite: Any) -> Complexes:
    block = np.atleast_1d(checks.array(label, onsite, complex))
    block = np.diag(block) if block.ndim == 1 else block
    if block.size == 0 or block.shape != (len(block), len(block)):
        raise ValueError(f"{label} must be a number, a list or a square matrix.")
    return _hermitian_part(label, block, block)


def _opposite(cell: Cell) -> Cell:
    return tuple(-step for step in cell)


def _hermitian_part(label: str, block: Complexes, partner: Complexes) -> Complexes:
    error = np.abs(block - partner.conj().T).max()
    if error > _HERMITIAN_TOLERANCE:
        raise ValueError(
            f"the model is not Hermitian: {label} differs from the conjugate transpose "
            f"by {error:.3g}."
        )
    return (block + partner.conj().T) / 2


def _require_positive_definite(overlaps: Complexes, k: Floats) -> None:
    smallest = np.linalg.eigvalsh(overlaps)[:, 0]
    worst = int(np.argmin(smallest))
    if smallest[worst] <= 1e-12:
        where = ", ".join(f"{x:.3g}" for x in k[worst])
        raise ValueError(
            f"the overlap matrix is not positive definite at k = ({where}) "
            f"(smallest eigenvalue {smallest[worst]:.2f}).\n"
            "Check the overlaps: on a honeycomb lattice |s| must stay below 1/3."
        )
