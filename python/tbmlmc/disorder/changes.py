"""How substitutions, random energies and displacements change the elements of H and S."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..models.model import Model, onsite_block
from ..support.arrays import Complexes, Flags, Floats, Integers
from .configuration import Configuration
from .kinds import Anderson, Disorder, Displacements, Substitution


class Changes:
    """The stencil: every element of one cell's rows that may change, with one entry per array."""

    @classmethod
    def of(cls, parts: Sequence[Disorder], model: Model) -> Changes | None:
        changing = [p for p in parts if isinstance(p, Substitution | Anderson | Displacements)]
        return cls(changing, model) if changing else None

    def __init__(
        self, parts: Sequence[Substitution | Anderson | Displacements], model: Model
    ) -> None:
        self._model, self._parts = model, parts
        self._substitutions = [part for part in parts if isinstance(part, Substitution)]
        betas = {part.beta for part in parts if isinstance(part, Displacements)}
        if len(betas) > 1:
            raise ValueError("all Displacements of one problem must have the same beta.")
        self._beta = betas.pop() if betas else 0.0
        models = [model, *(part.like for part in self._substitutions if part.like)]
        if any(other.dimension != model.dimension for other in models):
            raise ValueError("the model that a Substitution is like has another dimension.")
        self._cells = np.unique(np.vstack([other.lattice.blocks.cells for other in models]), axis=0)
        h, s = self._matrices(model)
        deltas = [self._delta(part, h, s) for part in self._substitutions]

        site_of = model.lattice.site_of_orbital
        is_home = np.all(self._cells == 0, axis=1)[:, None, None]
        is_onsite = is_home & (site_of[:, None] == site_of)
        is_bond = ~is_onsite & np.any([h != 0, s != 0, *(delta != 0 for delta in deltas)], axis=0)
        always = np.zeros(h.shape, bool)
        sometimes = np.any([always, *(delta != 0 for delta in deltas)], axis=0)
        for part in parts:
            chosen = self._chosen(part)[site_of]
            touched = is_bond & (chosen[:, None] | chosen)
            if isinstance(part, Anderson):
                always |= is_home & np.diag(chosen)
            elif isinstance(part, Displacements):
                always |= touched
            elif part.hopping_scale != 1:
                sometimes |= touched

        where = layer, self._rows, self._columns = np.nonzero(always | sometimes)
        self._offsets: Integers = self._cells[layer]
        self._sources, self._targets = site_of[self._rows], site_of[self._columns]
        self._h, self._s, self._deltas = h[where], s[where], [delta[where] for delta in deltas]
        self._is_onsite, self._is_always = is_onsite[where], always[where]
        self._is_diagonal = self._is_onsite & (self._rows == self._columns)
        padded = np.pad(self._offsets, ((0, 0), (0, 3 - model.dimension)))
        self.stencil = np.column_stack([padded, self._rows, self._columns])
        self.alter_overlap = bool(
            self._beta and np.any(self._s[~self._is_onsite & self._is_always])
        )
        self.only_stretch = all(isinstance(part, Displacements) for part in parts)
        self.are_real = not any(values.imag.any() for values in (self._h, self._s, *self._deltas))
        self._only_shift = all(isinstance(part, Anderson) for part in parts)
        self.bytes_per_cell = (80 if self._only_shift else 200) * len(self.stencil)
        """For the arrays that are made on the way to the core, and its own."""

    def values(self, configuration: Configuration) -> Complexes:
        """The changes of H and S, of shape (..., cells, stencil, 2)."""
        size, d, sites = configuration.size, self._model.dimension, len(self._model.sites)
        leading = configuration.vacant.shape[: -d - 1]
        if self._only_shift:
            shifts = np.zeros((*leading, size**d, len(self.stencil), 2), complex)
            shifts[..., 0] = configuration.onsite.reshape(*leading, -1, sites)[..., self._sources]
            return shifts
        cells = np.indices((size,) * d).reshape(d, -1, 1)
        neighbours = np.ravel_multi_index(
            tuple(cells + self._offsets.T[:, None]), (size,) * d, "wrap"
        )

        def at_ends(field: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            flat = field.reshape(*leading, size**d, sites)
            return flat[..., self._sources], flat[..., neighbours, self._targets]

        change = at_ends(configuration.onsite)[0] * self._is_diagonal + 0j
        scale = np.ones(change.shape)
        source, target = at_ends(configuration.substituent)
        for number, (part, delta) in enumerate(
            zip(self._substitutions, self._deltas, strict=True), 1
        ):
            replaced = (source == number) * 1 + (target == number)
            chosen = self._chosen(part) * 1
            change += (
                delta * replaced / np.maximum(chosen[self._sources] + chosen[self._targets], 1)
            )
            scale *= np.where(self._is_onsite, 1, part.hopping_scale**replaced)
        stretch = np.ones(change.shape)
        if self._beta:
            bonds = self._bond_vectors()
            ends = (at_ends(configuration.displacements[..., axis]) for axis in range(3))
            lengths = np.sqrt(sum((bonds[:, x] + (b - a)) ** 2 for x, (a, b) in enumerate(ends)))
            rest = np.sqrt(sum(bonds[:, x] ** 2 for x in range(3)))
            # Orbitals at one place have no bond that could stretch.
            strain = np.where(rest > 1e-9, lengths / np.maximum(rest, 1e-9) - 1, 0)
            stretch = np.exp(np.minimum(-self._beta * strain, 50))
        factor = scale * stretch
        return np.stack(
            [change * factor + self._h * (factor - 1), self._s * (stretch - 1)], axis=-1
        )

    def spread(self, cells: float) -> float:
        """Roughly the largest norm of the changes that this many cells hold, in eV."""
        sizes = np.zeros(len(self.stencil))
        for new, delta in zip(self._substitutions, self._deltas, strict=True):
            scaled = ~self._is_onsite * np.abs(self._h * (new.hopping_scale - 1))
            sizes = np.maximum(sizes, np.abs(delta) + scaled)
        for part in self._parts:
            if isinstance(part, Anderson):
                tail = 0.5 / min(cells + 1, 1e9)
                low, high = part.distribution.ppf(np.array([tail, 1 - tail]))
                sizes += self._is_diagonal * (high - low) / 2
            elif isinstance(part, Displacements):
                lengths = np.maximum(np.linalg.norm(self._bond_vectors(), axis=1), 0.5)
                strain = 2 * np.max(part.sigma) / lengths
                sizes += ~self._is_onsite * np.abs(self._h * self._beta) * strain
        return float(np.bincount(self._rows, sizes, 1).max())

    def _bond_vectors(self) -> Floats:
        positions = self._model.lattice.positions
        return (
            self._offsets @ self._model.vectors
            + positions[self._targets]
            - positions[self._sources]
        )

    def green_rows(self, substitution_rates: Floats) -> Floats:
        """For each orbital, how many rows per cell it adds to the green solver's matrix."""
        rates, orbitals = np.minimum(substitution_rates.sum(axis=0), 1), self._model.orbitals
        chances = np.where(self._is_always, 1, rates[self._sources])
        own = np.zeros(orbitals)
        np.maximum.at(own, self._rows, chances)
        # Each neighbouring site counts once, however many orbitals it has.
        links = np.column_stack([self._rows, self._targets, self._offsets])[~self._is_onsite]
        links = np.unique(links, axis=0)
        touched = np.minimum(own + np.bincount(links[:, 0], rates[links[:, 1]], orbitals), 1)
        is_coupled = np.bincount(self._rows, ~self._is_diagonal, orbitals) > 0
        return touched * (1 + is_coupled)

    def _chosen(self, part: Substitution | Anderson | Displacements) -> Flags:
        return np.isin(np.arange(len(self._model.sites)), self._model.lattice.select(part.sites))

    def _matrices(self, model: Model) -> Complexes:
        """H and S on the cells of all the models."""
        blocks, layer = (
            model.lattice.blocks,
            {tuple(c): i for i, c in enumerate(self._cells.tolist())},
        )
        matrices = np.zeros((2, len(layer), model.orbitals, model.orbitals), complex)
        matrices[:, [layer[tuple(c)] for c in blocks.cells.tolist()]] = (
            blocks.hamiltonian,
            blocks.overlap,
        )
        return matrices

    def _delta(self, part: Substitution, h: Complexes, s: Complexes) -> Complexes:
        """The change of H if every chosen site were replaced, before `hopping_scale`."""
        model = self._model
        if part.like is not None:
            if [site.orbitals for site in part.like.sites] != [
                site.orbitals for site in model.sites
            ]:
                raise ValueError(
                    "the model that a Substitution is like has other sites or orbitals."
                )
            other_h, other_s = self._matrices(part.like)
            if not np.allclose(other_s, s, rtol=0, atol=1e-12):
                raise ValueError(
                    "the model that a Substitution is like must have the same overlap."
                )
            chosen = self._chosen(part)[model.lattice.site_of_orbital]
            return (other_h - h) * (chosen[:, None] | chosen)
        delta, home = np.zeros_like(h), np.all(self._cells == 0, axis=1).argmax()
        given: Any = part.shift if part.onsite is None else part.onsite
        for site in model.lattice.select(part.sites) if given is not None else []:
            rows, count = model.lattice.site_slices[site], model.sites[site].orbitals
            label = f"the new on-site energy of site {model.sites[site].name!r}"
            block = onsite_block(label, np.full(count, given) if np.ndim(given) == 0 else given)
            if len(block) != count:
                raise ValueError(f"{label} has {len(block)} orbitals, but the site has {count}.")
            delta[home, rows, rows] = block - (0 if part.onsite is None else h[home, rows, rows])
        return delta
