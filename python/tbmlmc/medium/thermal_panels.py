"""Adaptive quadrature of σ(E) over Fermi windows, for a σ with kinks at the band edges.

The energies are cut into panels with five nodes each. σ is interpolated by a parabola on each half
of a panel, and its product with -∂f/∂E is integrated exactly, so the nodes need not resolve kT. One
parabola over the whole panel gives the error, as in adaptive Simpson quadrature.
"""

import itertools
import math

import numpy as np
import scipy.sparse

from ..observables import BandEdges, FermiWindows
from ..support import FLOAT_BYTES, Floats, machine
from .selection import largest_contributions

# All lengths here are in kT. A window starts with this reach beyond μ, or beyond the edge of μ's
# gap, where -∂f/∂E has fallen to 2e-5 of its peak. A first panel is at most as wide.
_REACH = 12
# Beyond this distance from μ, -∂f/∂E underflows.
_MAX_REACH = 700
# A panel ends this far inside a gap, since the band edge itself is the hardest energy for a mesh.
_EDGE_OFFSET = 0.02
# No panel is cut below this width, which only guards against an endless refinement.
_MIN_PANEL = 1e-4
# The two parabolas err by this share of their distance from the single one at a kink, and by an
# eighth where σ is smooth. What lies beyond the last panel is bounded as if σ were this many times
# its last value.
_ERROR_SHARE, _TAIL_FACTOR = 0.4, 3
# Gauss's rule with this many points on each half of a panel integrates -∂f/∂E to 1e-8.
_POINTS = 12

_X, _W = np.polynomial.legendre.leggauss(_POINTS)
_PLACES, _SHARES = np.concatenate([_X + 1, _X + 3]) / 4, np.tile(_W, 2) / 4
"""Those points and their weights, in a panel from 0 to 1."""


def _parabola(x: Floats) -> Floats:
    """Return the weights of the values at 0, 1/2 and 1 in their parabola, with a row for each x."""
    return np.column_stack([(1 - x) * (1 - 2 * x), 4 * x * (1 - x), x * (2 * x - 1)])


_FINE, _COARSE = np.zeros((2, 2 * _POINTS, 5))
_FINE[:_POINTS, :3] = _FINE[_POINTS:, 2:] = _parabola((_X + 1) / 2)
_COARSE[:, ::2] = _parabola(_PLACES)


class ThermalPanels:
    """The nodes and the weights of some Fermi windows. At zero temperature, each has one node."""

    nodes: Floats
    weights: scipy.sparse.csr_array
    """With a row for each of the windows' columns."""

    def __init__(self, windows: FermiWindows, edges: BandEdges) -> None:
        self._potentials, self._kt = windows.potentials.ravel(), windows.thermal_energies
        self._factors, self._orders, self._edges = windows.factors.ravel(), windows.orders, edges
        self._is_warm = self._kt > 0
        self._panels: list[tuple[float, float]] = []
        for kt in np.unique(self._kt[self._is_warm]).tolist():
            spans = sorted(self._span(mu, kt) for mu in self._potentials[self._kt == kt].tolist())
            for low, high in _merged(spans):
                self._cover(low, high, kt)
        self._make_rule()

    def errors(self, values: Floats) -> Floats:
        """Estimate the error of each row, given σ at the nodes."""
        return sum(part.sum(axis=1) for part in self._error_parts(values))  # type: ignore[return-value]

    def refine(self, values: Floats, importance: Floats) -> bool:
        """Halve the panels and extend the ends with most of the error. Return if any changed."""
        of_panels, of_ends = (importance @ part for part in self._error_parts(values))
        kt = self._kt[self._is_warm]
        of_panels[np.ptp(self._panels, axis=1) < _MIN_PANEL * kt.min()] = 0
        is_chosen = largest_contributions(np.append(of_panels, of_ends))
        panels, ends = np.split(is_chosen, [len(of_panels)])
        for index in np.flatnonzero(panels).tolist():
            low, high = self._panels[index]
            self._panels[index] = low, (low + high) / 2
            self._panels.append(((low + high) / 2, high))
        for end in self._ends[ends].tolist():
            self._cover(end - _REACH * kt.max(), end + _REACH * kt.max(), kt.max())
        self._make_rule()
        return bool(is_chosen.any())

    def reach_further(self, values: Floats) -> bool:
        """Widen the windows that have met no states, as in a gap that the disorder has widened."""
        count = len(self._panels)
        totals = (self.weights @ values)[: len(self._kt)]
        for index in np.flatnonzero(self._is_warm & (totals == 0)).tolist():
            mu, kt = self._potentials[index], self._kt[index]
            distance = max(np.abs(self._ends - mu).min(), _REACH * kt)
            reach = min(2 * distance, _MAX_REACH * kt)
            self._cover(mu - reach, mu + reach, kt)
        self._make_rule()
        return len(self._panels) > count

    def _span(self, mu: float, kt: float) -> tuple[float, float]:
        """Return the energies that matter. In a gap they reach to its nearer edge, or to both."""
        below = above = 0.0
        for start, end in self._edges.gaps(mu, mu):
            limit = min(mu - start + _REACH * kt, end - mu + _REACH * kt, _MAX_REACH * kt)
            below, above = (x if x <= limit else 0.0 for x in (mu - start, end - mu))
        return mu - below - _REACH * kt, mu + above + _REACH * kt

    def _cover(self, low: float, high: float, kt: float) -> None:
        """Add panels wherever there are none yet between these energies."""
        covered, offset = _merged(sorted(self._panels)), _EDGE_OFFSET * kt
        gaps = [
            (a + offset, b - offset) for a, b in self._edges.gaps(low, high) if b - a > 4 * offset
        ]
        cuts = sorted({low, high, *(x for x in itertools.chain(*covered, *gaps) if low < x < high)})
        for start, end in itertools.pairwise(cuts):
            if end - start > _MIN_PANEL * kt and not any(
                a <= start and end <= b for a, b in covered
            ):
                count = math.ceil((end - start) / (_REACH * kt) - _MIN_PANEL)
                self._panels += itertools.pairwise(
                    np.linspace(start, end, max(count, 1) + 1).tolist()
                )

    def _make_rule(self) -> None:
        self._panels.sort()
        lows, highs = np.reshape(self._panels, (-1, 2)).T
        # Halving keeps the old nodes to the last bit only if each is the mean of two others.
        middles = (lows + highs) / 2
        of_panels = np.column_stack(
            [lows, (lows + middles) / 2, middles, (middles + highs) / 2, highs]
        )
        cold = np.flatnonzero(~self._is_warm)
        self.nodes, places = np.unique(
            np.append(of_panels, self._potentials[cold]), return_inverse=True
        )
        self._columns = places[: of_panels.size].reshape(-1, 5)
        self._ends = np.ravel(_merged(self._panels))

        shape = self._orders * len(self._kt), len(self.nodes)
        need = 4 * FLOAT_BYTES * shape[0] * len(lows) * len(_PLACES)
        machine.require_memory(need, "the thermal average", "Take fewer Fermi energies.")
        energies = lows[:, None] + np.outer(highs - lows, _PLACES)
        self._windows = self._windows_at(energies) * np.outer(highs - lows, _SHARES)
        rows, columns = np.broadcast_arrays(np.arange(shape[0])[:, None, None], self._columns)
        weights = np.append(self._windows @ _FINE, self._factors[cold])
        indices = np.append(rows, cold), np.append(columns, places[of_panels.size :])
        self.weights = scipy.sparse.csr_array((weights, indices), shape=shape)

    def _windows_at(self, energies: Floats) -> Floats:
        """Return xⁿ (-∂f/∂E) at these energies, with a leading axis for the rows."""
        shape = -1, *(1,) * energies.ndim
        kt = np.where(self._is_warm, self._kt, 1).reshape(shape)
        x = (energies - self._potentials.reshape(shape)) / kt
        decay = np.exp(-np.abs(x))
        window = (self._is_warm * self._factors).reshape(shape) * decay / (1 + decay) ** 2 / kt
        return np.concatenate([window * x**order for order in range(self._orders)])

    def _error_parts(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the errors of each row (first axis) from each panel, and from beyond each end."""
        misfits = np.abs(values[self._columns] @ (_FINE - _COARSE).T)
        of_panels = _ERROR_SHARE * np.sum(np.abs(self._windows) * misfits, axis=2)
        last_values = np.abs(values[np.searchsorted(self.nodes, self._ends)])
        kt = np.tile(self._kt, self._orders)[:, None]
        return of_panels, _TAIL_FACTOR * kt * np.abs(self._windows_at(self._ends)) * last_values


def _merged(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Join sorted intervals that touch or overlap."""
    merged: list[tuple[float, float]] = []
    for low, high in spans:
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], high)
        else:
            merged.append((low, high))
    return merged
