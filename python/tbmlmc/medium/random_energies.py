"""Averages a site's T-matrix over a random energy ε that is added to all its orbitals.

If the site has a Green's function with the eigenvalues γ, each of them scatters by ε/(1 - γε). That
has a pole close to the real axis where the density of states is low, which no quadrature at fixed
nodes would resolve. So it is integrated exactly over each bin of a histogram.
"""

import numpy as np

from ..disorder import Distribution
from ..support import Complexes

# The bins at stage 0, which give the variance of a normal distribution to 1e-4. Each stage has this
# many times as many as the one before, so that its error estimate includes theirs.
_FIRST_BINS, _GROWTH = 500, 1.3
# Below this size of u, two terms of the series give artanh(u)/u - 1 to full precision.
_SERIES_LIMIT = 1e-3
# Two eigenvalues that agree to this share count as equal, and a derivative is taken over it.
_EQUAL_SHARE = 1e-6


class RandomEnergies:
    """A distribution of energies, less its `median`, as resolved at one stage."""

    def __init__(self, distribution: Distribution, stage: int) -> None:
        centres, self._half_widths, self._masses = distribution.histogram(
            round(_FIRST_BINS * _GROWTH**stage)
        )
        self.median = float(distribution.quantiles(np.array([0.5]))[0])
        self._centres = centres - self.median

    def means(self, values: Complexes) -> Complexes:
        """Return the mean of ε/(1 - γε), for each γ in `values`."""
        gamma = values[..., None]
        inverse = 1 / (1 - gamma * self._centres)
        u = gamma * self._half_widths * inverse
        is_small = np.abs(u) < _SERIES_LIMIT
        large = np.where(is_small, 0.5, u)
        excess = np.where(is_small, u / 3 + u**3 / 5, (np.arctanh(large) / large - 1) / large)
        return (inverse * (self._centres + inverse * self._half_widths * excess)) @ self._masses

    def covariances(self, values: Complexes, is_conjugated: bool) -> Complexes:
        """Return the covariances of those functions, with the second one conjugated or not."""
        means = self.means(values)
        others, other_means = (values.conj(), means.conj()) if is_conjugated else (values, means)
        differences = values[:, None] - others
        steps = _EQUAL_SHARE * np.abs(values)
        # The two poles of a conjugated pair lie on opposite sides of the axis, however close.
        are_equal = np.abs(differences) <= (0 if is_conjugated else steps)
        products = (means[:, None] - other_means) / np.where(are_equal, 1, differences)
        if are_equal.any():
            steps = np.where(steps, steps, _EQUAL_SHARE)
            slopes = (self.means(values + steps) - self.means(values - steps)) / (2 * steps)
            products = np.where(are_equal, slopes, products)
        return products - np.outer(means, other_means)
