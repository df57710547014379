"""`Lattice`, the checked data of a model, on which the other layers of the library work.

It stores H and S as a block for each bond, or as sparse lists. The forms that the library reads are
made on request: `elements` and `couplings` are sparse, and `blocks` has a dense matrix for each
cell R. Only code that diagonalises the primitive cell may ask for the last.
"""

from __future__ import annotations

import copy
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..support import Complexes, Flags, Floats, Integers, checks
from .dense_blocks import Blocks, require_blocks_room
from .layers import layers_by_height
from .origin import Origin
from .rough_spectrum import RoughSpectrum, rough_spectrum
from .sparse_blocks import Bond, Bonds, Cell, SparseBlocks, SparseBonds, pattern_of, unique_cells

# A guard against mistyped cells, far beyond the range of any physical hopping.
_MAX_CELL_COORDINATE = 10**6
# A cell with more orbitals than this is large, and is never diagonalised just to plan a run. The
# few k-points that planning takes would then cost more than a tenth of a second.
_MAX_DIAGONALISED_ORBITALS = 256
# The cached properties of a `Lattice`, which go stale when it gains a site or a bond.
_DERIVED = (
    "orbitals",
    "positions",
    "site_of_orbital",
    "site_slices",
    "elements",
    "couplings",
    "blocks",
    "rough_spectrum",
)
GEOMETRY = ("vectors", "sites", "positions")
"""The keys of `Lattice.missing` that must all be absent for the orbitals' positions to be known."""


@dataclass(frozen=True)
class Site:
    """An atom, or any group of orbitals that a defect affects as one.

    `Model.sites` returns these, and `stack` passes them to its `hopping` function. A site cannot be
    changed; `Model.add_site` makes a new one.

    Attributes
    ----------
    name : str
        The name, which no other site of the model has.
    position : tuple of three floats
        The Cartesian position in the home cell, in Å.
    orbitals : int
        The number of orbitals on the site, with each spin state counted if the model has spin.
    element : str or None
        The chemical element, if it is known. Disorder can choose sites by it.
    labels : tuple of str
        Further names by which disorder can choose the site, such as "edge" or "layer2".

    Examples
    --------
    Graphene's site B lies one bond length, a/√3, from site A at the origin.

    >>> import math
    >>> import tbmlmc as tb
    >>> site = tb.graphene().sites[1]
    >>> print(site.name, site.element, site.orbitals, f"{math.hypot(*site.position):.2f}")
    B C 1 1.42
    """

    name: str
    position: tuple[float, float, float]
    orbitals: int
    element: str | None = None
    labels: tuple[str, ...] = ()


class Couplings(NamedTuple):
    """The elements at which H or S is not zero, sorted by their cell R, row and column."""

    cells: Integers
    """The distinct R."""
    offsets: Integers
    rows: Integers
    columns: Integers
    h: Complexes
    s: Complexes
    is_diagonal: Flags
    """Whether the element lies on the diagonal of the home cell."""
    has_overlap: bool
    """Whether the basis is non-orthogonal, so that S is not the identity."""
    is_real: bool


@dataclass(eq=False)
class Lattice:
    """The lattice vectors, sites and bonds of a model, with what is known of their source."""

    vectors: Floats
    sites: list[Site] = field(default_factory=list)
    hoppings: Mapping[Bond, Complexes] = field(default_factory=dict)
    overlaps: Mapping[Bond, Complexes] = field(default_factory=dict)
    rounding: float = 0.0
    """The rounding error of the elements in the file that the model came from, in eV."""
    missing: dict[str, str] = field(default_factory=dict)
    """What that file left open, each with a message that gives the cause and the way out.

    If "vectors", "positions" or "sites" is missing, the lattice holds placeholders. These may only
    steer choices that change no mean, so any other code calls `require` first. If the Wigner–Seitz
    "shifts" or the orbitals' "cells" are missing, an assumption was made, which results mention.
    """
    origin: Origin = field(default_factory=Origin)
    _site_numbers: dict[str, int] = field(default_factory=dict, init=False)

    def add(self, hoppings: Bonds, overlaps: Bonds, *sites: Site) -> None:
        """Add bonds and sites. Nothing else may change them, or the cached matrices go stale."""
        self.sites += sites
        self.hoppings = _updated(self.hoppings, hoppings)
        self.overlaps = _updated(self.overlaps, overlaps)
        for name in _DERIVED:
            vars(self).pop(name, None)

    def with_elements(
        self, hamiltonian: SparseBlocks, overlap: SparseBlocks | None = None
    ) -> Lattice:
        """Return a lattice with these Hermitian matrices. By default the overlap stays as it is."""
        slices = self.site_slices
        overlaps = copy.copy(self.overlaps) if overlap is None else SparseBonds(overlap, slices)
        hoppings = SparseBonds(hamiltonian, slices)
        return replace(self, sites=list(self.sites), hoppings=hoppings, overlaps=overlaps)

    @property
    def site_numbers(self) -> dict[str, int]:
        """The index of each site, by its name."""
        for number in range(len(self._site_numbers), len(self.sites)):
            self._site_numbers[self.sites[number].name] = number
        return self._site_numbers

    @cached_property
    def elements(self) -> tuple[SparseBlocks, ...]:
        """The non-zero elements of H and of S."""
        self._require_sites()
        return tuple(
            replace(bonds.elements, orbitals=self.orbitals)
            if isinstance(bonds, SparseBonds)
            else SparseBlocks.from_bonds(bonds, self.site_slices, self.dimension)
            for bonds in (self.hoppings, self.overlaps)
        )

    @cached_property
    def couplings(self) -> Couplings:
        """The elements of H and S in one list."""
        used = pattern_of(*self.elements)
        h, s = (matrix.at_elements_of(used) for matrix in self.elements)
        offsets = used.offsets
        is_diagonal = (used.rows == used.columns) & ~offsets.any(axis=1)
        return Couplings(
            cells=used.cells,
            offsets=offsets,
            rows=used.rows,
            columns=used.columns,
            h=h,
            s=s,
            is_diagonal=is_diagonal,
            has_overlap=bool(is_diagonal.sum() < self.orbitals or np.any(s != is_diagonal)),
            is_real=not (h.imag.any() or s.imag.any()),
        )

    @property
    def has_overlap(self) -> bool:
        return self.couplings.has_overlap

    @property
    def is_real(self) -> bool:
        return self.couplings.is_real

    @property
    def onsite_energies(self) -> Floats:
        """The diagonal of H, in eV."""
        listed = self.couplings
        diagonal = listed.h.real * listed.is_diagonal
        return np.bincount(listed.rows, diagonal, self.orbitals).astype(float)

    @property
    def largest_row_sum(self) -> float:
        """The largest Σ |H_ij| over a row, which bounds the energies of all bands, in eV."""
        return float(np.bincount(self.couplings.rows, np.abs(self.couplings.h), 1).max())

    @property
    def is_large(self) -> bool:
        """Whether the cell has so many orbitals that only sparse methods should look at it."""
        return self.orbitals > _MAX_DIAGONALISED_ORBITALS

    @cached_property
    def rough_spectrum(self) -> RoughSpectrum:
        """The spectrum as far as planning needs it, found without any diagonalisation."""
        hamiltonian, overlap = self.elements
        return rough_spectrum(hamiltonian, overlap if self.has_overlap else None)

    def require_small_cell(self, what: str, way_out: str) -> None:
        """Raise a ValueError for a large cell. `what` is the subject that would diagonalise it."""
        if self.is_large:
            raise ValueError(
                f"{what} needs all bands of the clean crystal, which takes too long for a cell "
                f"with {self.orbitals:,} orbitals. The limit is {_MAX_DIAGONALISED_ORBITALS}. "
                f"{way_out}"
            )

    def require(self, *keys: str) -> None:
        """Raise a ValueError, with the way out, if any of these keys is in `missing`."""
        for key in keys:
            if key in self.missing:
                raise ValueError(self.missing[key])

    @property
    def dimension(self) -> int:
        return len(self.vectors)

    @cached_property
    def orbitals(self) -> int:
        return sum(site.orbitals for site in self.sites)

    @property
    def cell_area(self) -> float:
        self.require("vectors")
        return float(np.sqrt(np.linalg.det(self.vectors @ self.vectors.T)))

    @cached_property
    def positions(self) -> Floats:
        return _read_only(np.array([site.position for site in self.sites]))

    @cached_property
    def site_of_orbital(self) -> Integers:
        """For each orbital, the index of its site."""
        counts = [site.orbitals for site in self.sites]
        return _read_only(np.repeat(np.arange(len(self.sites)), counts))

    @property
    def source_orbitals(self) -> Integers:
        """Each orbital's index in the source file. One that was added later keeps its own index."""
        indices, known = np.arange(self.orbitals), self.origin.source_orbitals
        if known is not None:
            indices[: len(known)] = known
        return indices

    @cached_property
    def site_slices(self) -> list[slice]:
        """For each site, the rows of its orbitals in the matrices."""
        edges = np.cumsum([0, *(site.orbitals for site in self.sites)]).tolist()
        return list(itertools.starmap(slice, itertools.pairwise(edges)))

    @cached_property
    def blocks(self) -> Blocks:
        """The dense matrices H(R) and S(R), built on first use if they fit into memory."""
        listed = self.couplings
        home = np.zeros((1, self.dimension), int)
        cells, cell_indices = unique_cells(np.vstack([listed.offsets, home]))
        require_blocks_room(len(cells), self.orbitals)
        hamiltonian, overlap = np.zeros((2, len(cells), self.orbitals, self.orbitals), complex)
        where = cell_indices[:-1], listed.rows, listed.columns
        hamiltonian[where], overlap[where] = listed.h, listed.s
        return Blocks(cells, hamiltonian, overlap)

    def select_sites(self, names: Sequence[str] | None) -> list[int]:
        """Return the indices of the sites with one of these names, elements or labels, or all.

        If no site has a label such as "layer1", those labels go to the layers from the bottom up.
        A name such as "S & layer2" selects the sites that have both.
        """
        self.require("sites")
        if names is None:
            return list(range(len(self.sites)))
        names_by_site = [
            {site.name: None, **dict.fromkeys(filter(None, (site.element, *site.labels)))}
            for site in self.sites
        ]
        known = dict.fromkeys(itertools.chain.from_iterable(names_by_site))
        wanted = [[name] if name in known else name.split("&") for name in names]
        parts = [part.strip().lower() for part in itertools.chain.from_iterable(wanted)]
        if "edge" not in known and "edge" in parts:
            # A ribbon without a geometry labels no edges, and that is the cause to report.
            self.require(*GEOMETRY)
        if any(map(_is_layer, parts)) and not any(map(_is_layer, known)):
            self.require(*GEOMETRY)
            layers = layers_by_height(self.vectors, self.positions).tolist()
            for own, layer in zip(names_by_site, layers, strict=True):
                own[f"layer{layer + 1}"] = None
            known = {f"layer{layer + 1}": None for layer in sorted({*layers})} | known
        chosen: set[int] = set()
        for name, all_of in zip(names, wanted, strict=True):
            needed = {checks.choice("site", part, known) for part in all_of}
            if not (found := [i for i, own in enumerate(names_by_site) if needed <= own.keys()]):
                raise ValueError(f"no site has all the names in {name!r}.")
            chosen.update(found)
        return sorted(chosen)

    def select_without_aliases(self, name: str) -> list[int]:
        """Do as `select_sites` does, but leave out pybinding's aliases of a named site."""
        sites = self.select_sites([name])
        named = [site for site in sites if self.sites[site].name.lower() == name.strip().lower()]
        return named if named and self.origin.has_aliases else sites

    def cell(self, value: Any) -> Cell:
        """Check a user's cell, and return it as a tuple of integers."""
        steps = np.atleast_1d(checks.array("cell", value))
        if steps.shape != (self.dimension,):
            raise ValueError(
                f"a cell has {self.dimension} whole-number coordinates, not {value!r}."
            )
        return tuple(
            checks.integer("a cell coordinate", step, -_MAX_CELL_COORDINATE, _MAX_CELL_COORDINATE)
            for step in steps.tolist()
        )

    def wavevector(self, value: Any) -> Floats:
        """Check a user's k in reduced coordinates. None stands for Γ."""
        k = np.zeros(self.dimension) if value is None else np.atleast_1d(checks.array("k", value))
        if k.shape != (self.dimension,):
            raise ValueError(
                f"k must have {self.dimension} reduced coordinates, not the shape {k.shape}."
            )
        return k

    def supercell_positions(self, size: int) -> Floats:
        """Return the Cartesian positions in a supercell, of shape (size, ..., size, sites, 3)."""
        self.require(*GEOMETRY)
        cells = np.moveaxis(np.indices((size,) * self.dimension), 0, -1) @ self.vectors
        return cells[..., None, :] + self.positions

    @property
    def has_hoppings(self) -> bool:
        """Whether H or S couples any two sites, or a site to its image in another cell."""
        listed, site_of = self.couplings, self.site_of_orbital
        return bool(listed.offsets.any() or np.any(site_of[listed.rows] != site_of[listed.columns]))

    def copy(self) -> Lattice:
        """Return a copy that additions to this lattice leave alone."""
        duplicate = copy.copy(self)
        duplicate.sites, duplicate._site_numbers = list(self.sites), {}  # noqa: SLF001
        duplicate.hoppings, duplicate.overlaps = copy.copy(self.hoppings), copy.copy(self.overlaps)
        return duplicate

    def _require_sites(self) -> None:
        if not self.sites:
            raise ValueError("the model has no sites; add one with add_site.")


def _updated(bonds: Mapping[Bond, Complexes], new: Bonds) -> Mapping[Bond, Complexes]:
    """Add bonds, in place if the old ones are a dictionary already."""
    if not new:
        return bonds
    result = bonds if isinstance(bonds, dict) else dict(bonds)
    result.update(new)
    return result


def _is_layer(name: str) -> bool:
    return re.fullmatch(r"layer\d+", name.strip().lower()) is not None


def _read_only(array: Any) -> Any:
    array.flags.writeable = False
    return array
