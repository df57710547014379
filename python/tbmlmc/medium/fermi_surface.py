"""Points and weights for an integral over the Fermi surface.

The cells of a k-grid are halved wherever a band may cross the energy. In the finest cells that it
does cross, the band is taken as linear on each triangle or tetrahedron, as in G. Lehmann and
M. Taut, Phys. Status Solidi B 54, 469 (1972). Each such cell gives one point for each band.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .. import _core
from ..models import Lattice, ZoneMeshes, unique_cells
from ..support import Complexes, Floats, Integers, adjoint

# Stage 0 has at least this many points, in two and in three dimensions. Each stage divides the
# spacing by √2, which halves the error.
_MIN_POINTS = {2: 48, 3: 120}
# No surface has more points than this, since Boltzmann's equation is a dense system between them.
_MAX_POINTS = 7000
# The search ends after this many halvings, or with this many cells, even if it has found too few
# points. The energy then lies within rounding of a band edge, or beside a flat band.
_MAX_HALVINGS, _MAX_CELLS = 16, 60_000
# The grid is shifted by these fractions of the zone, so that no point lies on a line of symmetry.
_OFFSETS = np.array([0.0131, 0.0073, 0.0047])
# A point is moved onto the surface by this many steps of Newton's method.
_NEWTON_STEPS = 2
# The matrices of this many entries are diagonalised at once.
_ENTRIES_AT_ONCE = 2e6


class FermiSurface(NamedTuple):
    """The Bloch states at one energy. Each array has a row for each."""

    k: Floats
    """In reduced coordinates."""
    weights: Floats
    """They add up to the density of states, per cell and eV."""
    velocities: Floats
    """ħv in eV·Å, in Cartesian components."""
    vectors: Complexes
    """The eigenvectors, normalised with the overlap."""


class FermiSurfaces:
    """Makes ever finer surfaces of one lattice."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice, d = lattice, lattice.dimension
        self._first_grid = ZoneMeshes(lattice).grid(0)
        self._corners = np.array(list(itertools.product((0, 1), repeat=d)))
        # Kuhn's triangulation has a simplex for each order in which the axes can be climbed.
        orders = itertools.permutations(2 ** np.arange(d))
        self._simplices = np.array([np.cumsum([0, *order]) for order in orders])
        self._halvings: dict[float, int] = {}

    def at(self, energy: float, stage: int) -> FermiSurface:
        """Return the surface, which is empty in a gap. Raise SolverLimit if it is too large."""
        if energy not in self._halvings:
            self._halvings[energy] = self._search(energy, self._first_grid, None)[0]
        grid = round(self._first_grid * math.sqrt(2) ** (stage % 2))
        halvings, cells, levels = self._search(energy, grid, self._halvings[energy] + stage // 2)
        grid *= 2**halvings
        index, bands = np.nonzero((levels.min(axis=1) < energy) & (levels.max(axis=1) > energy))
        if len(bands) > _MAX_POINTS:
            raise _core.SolverLimit(f"the Fermi surface would have {len(bands):,} points")
        weights, centres = self._pieces(levels[index, :, bands] - energy)
        k = (cells[index] + centres) / grid + _OFFSETS[: self._lattice.dimension]
        own, metric = np.arange(len(k)), self._lattice.vectors @ self._lattice.vectors.T
        for _ in range(_NEWTON_STEPS):
            energies, slopes, _ = self._bands(k)
            # The shortest step in Cartesian k lies along the gradient times the metric.
            direction = slopes[own, :, bands] @ metric
            rate = np.sum(direction * slopes[own, :, bands], axis=1) + np.finfo(float).tiny
            step = ((energy - energies[own, bands]) / rate)[:, None] * direction
            k = k + np.clip(step, -0.5 / grid, 0.5 / grid)
        _, slopes, vectors = self._bands(k)
        velocities = slopes[own, :, bands] @ self._lattice.vectors / (2 * np.pi)
        weights = weights / grid**self._lattice.dimension
        return FermiSurface(k, weights, velocities, vectors[own, :, bands])

    def _search(
        self, energy: float, grid: int, halvings: int | None
    ) -> tuple[int, Integers, Floats]:
        """Return the halvings, the cells near the surface, and the levels at their corners.

        By default, the cells are halved until enough of them are crossed.
        """
        d = self._lattice.dimension
        cells = np.indices((grid,) * d).reshape(d, -1).T
        for done in itertools.count():
            points, which = unique_cells((cells[:, None] + self._corners).reshape(-1, d))
            energies, slopes, _ = self._bands(points / (grid * 2**done) + _OFFSETS[:d], False)
            # A band can reach the energy only if one of the corners would by its own slope.
            reach = np.abs(slopes).sum(axis=1) / (grid * 2**done)
            corners = which.reshape(len(cells), -1)
            levels = energies[corners]
            is_crossed = (levels.min(axis=1) < energy) & (levels.max(axis=1) > energy)
            is_near = (np.abs(energies - energy) < reach).any(axis=1)[corners].any(axis=1)
            is_near |= is_crossed.any(axis=1)
            is_too_large = is_near.sum() * 2**d > _MAX_CELLS
            if halvings is None:
                is_last = (
                    is_crossed.sum() >= _MIN_POINTS[d] or done >= _MAX_HALVINGS or is_too_large
                )
            elif not (is_last := done >= halvings) and is_too_large:
                raise _core.SolverLimit("the search for the Fermi surface would take too long")
            if is_last or not is_near.any():
                return done, cells, levels
            cells = (2 * cells[is_near, None] + self._corners).reshape(-1, d)
        raise AssertionError

    def _pieces(self, levels: Floats) -> tuple[Floats, Floats]:
        """Return the DoS at zero energy in a unit cell with these corners, and its centre.

        In a simplex, the DoS is the B-spline whose knots are the levels at the vertices. Doubling
        one knot weighs the states by that vertex's barycentric coordinate.
        """
        knots, count = levels[:, self._simplices], self._simplices.shape[1]
        shares = np.stack(
            [_spline_at_zero(np.concatenate([knots, knots[..., [i]]], -1)) for i in range(count)],
            -1,
        ) / (count * len(self._simplices))
        weights = shares.sum(axis=(1, 2))
        moments = np.einsum("psv,svd->pd", shares, self._corners[self._simplices])
        return weights, moments / (weights[:, None] + np.finfo(float).tiny)

    def _bands(self, k: Floats, keeps_vectors: bool = True) -> tuple[Floats, Floats, Complexes]:
        """Return the levels, their slopes by the reduced k, and the eigenvectors as columns."""
        blocks, d, parts = self._lattice.blocks, self._lattice.dimension, []
        entries = len(k) * (d + 1) * max(self._lattice.orbitals**2, len(blocks.cells))
        factors = np.vstack([np.ones(len(blocks.cells)), 2j * np.pi * blocks.cells.T])
        for part in np.array_split(k, math.ceil(entries / _ENTRIES_AT_ONCE) or 1):
            phases = np.exp(2j * np.pi * part @ blocks.cells.T)[:, None] * factors
            h = np.tensordot(phases, blocks.hamiltonian, 1)
            if self._lattice.has_overlap:
                s = np.tensordot(phases, blocks.overlap, 1)
                inverse = adjoint(np.linalg.inv(np.linalg.cholesky(s[:, 0])))
                levels, vectors = np.linalg.eigh(adjoint(inverse) @ h[:, 0] @ inverse)
                vectors = inverse @ vectors
                moved = (
                    h[:, 1:] @ vectors[:, None] - s[:, 1:] @ (vectors * levels[:, None])[:, None]
                )
            else:
                levels, vectors = np.linalg.eigh(h[:, 0])
                moved = h[:, 1:] @ vectors[:, None]
            slopes = np.sum(vectors.conj()[:, None] * moved, axis=2).real
            parts.append((levels, slopes, vectors if keeps_vectors else vectors[:0]))
        levels, slopes, vectors = map(np.concatenate, zip(*parts, strict=True))
        return levels, slopes, vectors


def _spline_at_zero(knots: Floats) -> Floats:
    """Return the B-spline of unit area at 0, by the recurrence of Cox and de Boor."""
    knots = np.sort(knots, axis=-1)
    values = ((knots[..., :-1] <= 0) & (knots[..., 1:] > 0)).astype(float)
    for order in range(1, knots.shape[-1]):
        low, high = knots[..., :-order], knots[..., order:]
        if order > 1:
            values = order / (order - 1) * (high * values[..., 1:] - low * values[..., :-1])
        values = values / np.where(high > low, high - low, np.inf)
    return values[..., 0]
