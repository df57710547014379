"""The band edges of the clean crystal, by a compass search from the best of a sample of k-points.

See T. G. Kolda, R. M. Lewis and V. Torczon, SIAM Rev. 45, 385 (2003). The search needs no
derivative, so it also finds the tip of a Dirac cone. All its starts advance in one call of LAPACK.
"""

import math

import numpy as np

from ..models import Lattice, all_bands
from .band_sample import BandSample

# The search starts from this many k-points, which is a guess at what finds the lowest valley. It
# ends at this step in reduced k, where the error of an edge is some µeV at most.
_STARTS = 10
_FINAL_STEP = 1e-6
# This only guards against a search that creeps along a curved valley.
_MAX_MOVES = 200


class BandEdges:
    """The lowest and highest energy of each band, in eV. Bands are counted from 0."""

    def __init__(self, lattice: Lattice, sample: BandSample) -> None:
        self._lattice, self._sample = lattice, sample
        self._found: dict[tuple[int, int], float] = {}

    def bottom(self, band: int) -> float:
        """Return the band's minimum, or infinity for one beyond the last."""
        return self._minimum(band, 1) if band < self._lattice.orbitals else math.inf

    def top(self, band: int) -> float:
        """Return the band's maximum, or minus infinity for one before the first."""
        return -self._minimum(band, -1) if band >= 0 else -math.inf

    def gaps(self, low: float, high: float) -> list[tuple[float, float]]:
        """Return the ends of the gaps that reach into this range, with those outside all bands."""
        levels = self._sample.levels_by_k
        tops, bottoms = (
            np.append(-np.inf, levels.max(axis=0)),
            np.append(levels.min(axis=0), np.inf),
        )
        # A gap in the sample holds the true one, if there is one.
        candidates = np.flatnonzero((tops < bottoms) & (tops <= high) & (bottoms >= low))
        ends = [(self.top(band - 1), self.bottom(band)) for band in candidates.tolist()]
        return [(start, end) for start, end in ends if start < end and start <= high and end >= low]

    def _minimum(self, band: int, sign: int) -> float:
        if (band, sign) not in self._found:
            self._found[band, sign] = self._search(band, sign)
        return self._found[band, sign]

    def _search(self, band: int, sign: int) -> float:
        d, sampled = self._lattice.dimension, sign * self._sample.levels_by_k[:, band]
        best = np.argsort(sampled)[:_STARTS]
        k, values = self._sample.k[best], sampled[best]
        steps = np.full(len(k), len(sampled) ** (-1 / d) / 2)
        directions = np.vstack([np.eye(d), -np.eye(d)])
        for _ in range(_MAX_MOVES):
            if not (active := np.flatnonzero(steps > _FINAL_STEP)).size:
                break
            trials = k[active, None] + steps[active, None, None] * directions
            levels = all_bands(self._lattice, trials.reshape(-1, d))[:, band].reshape(
                len(active), -1
            )
            lowest, choice = np.min(sign * levels, axis=1), np.argmin(sign * levels, axis=1)
            is_better = lowest < values[active]
            k[active[is_better]] = trials[is_better, choice[is_better]]
            values[active[is_better]] = lowest[is_better]
            steps[active[~is_better]] /= 4
        return float(values.min())
