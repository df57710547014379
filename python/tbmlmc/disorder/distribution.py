"""One interface to the several forms in which SciPy gives a probability distribution."""

from typing import Any

import numpy as np
import scipy

from ..support import Floats

# With heavier tails, a few outliers would set the fitted coefficient of a control variate. The
# limit is a cautious guess; the exponential distribution has 6.
_MAX_EXCESS_KURTOSIS = 10
# `extremes` allows for no more draws than this, so that 1 - tail stays well below 1 in rounding.
_MAX_DRAWS = 1e9
# The number of quantiles that stand for a distribution in rough averages. It is a guess.
_REPRESENTATIVE_VALUES = 50
# A histogram leaves out the tails that a normal distribution has beyond this many standard
# deviations, which is a share of 2e-9.
_HISTOGRAM_REACH = 6


class Distribution:
    """A user's distribution of one real number, which is sampled by its inverse CDF.

    It may be frozen, a table, a family without shape parameters, or an object like
    `scipy.stats.Normal`. The constructor checks it, and calls it `name` in messages.
    """

    def __init__(self, source: Any, name: str = "distribution") -> None:
        is_family = hasattr(source, "freeze") and isinstance(
            source, scipy.stats.rv_continuous | scipy.stats.rv_discrete
        )
        if is_family and source.numargs:
            raise ValueError(
                f"the distribution {source.name} needs its parameters {source.shapes}."
            )
        self.frozen = source() if is_family else source
        try:
            self._quantiles = getattr(self.frozen, "ppf", None) or self.frozen.icdf
            quartiles = self.quantiles(np.array([0.25, 0.5, 0.75]))
            is_scalar = np.shape(quartiles) == (3,) and np.ndim(self._quantiles(0.5)) == 0
        except (AttributeError, TypeError, ValueError):
            is_scalar = False
        if not is_scalar:
            raise ValueError(
                f"{name} must be one SciPy distribution, such as "
                f"scipy.stats.uniform(-0.5, 1.0), not {source!r:.80}."
            )
        if not np.isfinite(quartiles).all():
            raise ValueError("the distribution gives NaN; check its parameters, such as the scale.")

    def quantiles(self, probabilities: Floats) -> Floats:
        """Return the inverse CDF at these probabilities."""
        values = np.asarray(self._quantiles(probabilities))
        return values.astype(float, casting="same_kind", copy=False)

    def representative_values(self) -> Floats:
        """Return equally likely values, whose averages approximate the distribution's."""
        return self.quantiles(np.arange(0.5, _REPRESENTATIVE_VALUES) / _REPRESENTATIVE_VALUES)

    def histogram(self, bins: int) -> tuple[Floats, Floats, Floats]:
        """Return the centres, half widths and probabilities of bins that approximate it.

        Their edges are evenly spaced quantiles of a normal distribution, so they follow the tails
        too. A discrete distribution gets a bin of no width for each of its values.
        """
        levels = scipy.special.ndtr(np.linspace(-_HISTOGRAM_REACH, _HISTOGRAM_REACH, bins + 1))
        edges = self.quantiles(levels)
        if self._is_discrete(edges):
            values = np.unique(edges)
            masses = np.diff(self.frozen.cdf(values), prepend=0)
            return values, np.zeros_like(values), masses / masses.sum()
        masses = np.diff(levels)
        return (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2, masses / masses.sum()

    def _is_discrete(self, quantiles: Floats) -> bool:
        """Return whether the CDF is flat between these values, as between those of a die."""
        values = np.unique(quantiles)
        gaps = np.diff(values)
        return np.array_equal(
            *(self.frozen.cdf(values[:-1] + share * gaps) for share in (0.1, 0.9))
        )

    def extremes(self, draws: float) -> Floats:
        """Estimate the lowest and the highest value among this many draws."""
        tail = 0.5 / min(draws + 1, _MAX_DRAWS)
        return self.quantiles(np.array([tail, 1 - tail]))

    def largest(self, origin: float = 0) -> float:
        """Return the largest possible distance of a draw from `origin`, which may be infinite."""
        ends = np.abs(self.quantiles(np.array([0.0, 1.0])) - origin)
        return float(ends.max()) if np.isfinite(ends).all() else np.inf

    def variance(self) -> float:
        return float(self.frozen.var() if hasattr(self.frozen, "var") else self.frozen.variance())

    def mean_for_control(self) -> float | None:
        """Return the mean, or None if it is unknown or the tails rule out a control variate."""
        if hasattr(self.frozen, "stats"):
            mean, excess = self.frozen.stats("mk")
        elif hasattr(self.frozen, "icdf") and hasattr(self.frozen, "kurtosis"):
            mean, excess = self.frozen.mean(), self.frozen.kurtosis() - 3
        else:
            return None
        return float(mean) if excess < _MAX_EXCESS_KURTOSIS else None
