"""The Fermi level and the band energy at zero temperature, from an IDoS I(ε).

The IDoS is interpolated linearly, so the band energy is an integral by the trapezoid rule. Each
error combines the statistical one with that of the grid, for which see `energy_grid.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support import Floats, checks
from .contents import ResultFields, deviations_of
from .energy_grid import is_coarse, spline, warn_of_spacing

# An IDoS within this of the filling counts as equal to it, so that rounding does not decide on
# which side of a gap the Fermi level falls. It is chosen well above rounding, and below the noise.
_PLATEAU = 1e-9
# The spline is sampled at this many points in each interval. The error of linear interpolation
# falls with the square of that number, so it is then negligible.
_REFINEMENT = 16
# The lowest energy counts as below the spectrum if the IDoS there is at most this share of its last
# value, plus this many standard errors. Both are guesses.
_EMPTY_SHARE = 1e-6
_EMPTY_STDERRS = 4
# This keeps a division finite where the IDoS is flat.
_TINY = 1e-200
# A uniform distribution has its width over this as its standard deviation.
_SQRT_12 = math.sqrt(12)


class Value(NamedTuple):
    """A number with its standard error, as from `Result.fermi_level` and `Result.band_energy`.

    It unpacks as the pair `(value, stderr)`, and prints as "value ± stderr".

    Attributes
    ----------
    value : float
        The estimate: in eV for a Fermi level, and in eV per cell or area for a band energy.
    stderr : float
        Its standard error, in the same unit. It includes the error of the grid of energies, but
        not the bias of the supercell, k-grid or solver.
    """

    value: float
    stderr: float

    def __str__(self) -> str:
        return f"{self.value:.6g} ± {self.stderr:.2g}"


class Filling:
    """An IDoS whose states are occupied up to the count `filling`."""

    def __init__(self, result: ResultFields, filling: float) -> None:
        self._energies, first = np.unique(result.energies, return_index=True)
        self._mean, self._stderr = result.mean[first], result.stderr[first]
        # The outer products of these rows add up to the covariance of the mean between energies.
        self._deviations = deviations_of(result)[:, first]
        self._smoothing = result.details.smoothing
        self._filling = checks.number("filling", filling)
        if not self._mean[0] + _PLATEAU < self._filling < self._mean[-1] - _PLATEAU:
            raise ValueError(
                f"the filling {filling} must lie between the IDoS at the lowest and at the highest "
                f"energy, {self._mean[0]:.6g} and {self._mean[-1]:.6g}. It counts states without a "
                "spin factor; widen the energies if it is meant."
            )

    def fermi_level(self) -> Value:
        """Return the energy at which the IDoS reaches the filling, and its error."""
        grid = self._energies
        fermi = self._fermi_energy(grid, self._mean)
        # Shifting the IDoS by one standard error up and down brackets the Fermi level.
        margin = self._stderr + _PLATEAU
        lowest = self._crossing(grid, self._mean + margin)
        highest = self._crossing(grid, self._mean - margin)
        sampling_error = (highest - lowest) / 2
        grid_error = abs(self._fermi_energy(*self._refined()) - fermi)
        interval = np.clip(np.searchsorted(grid, fermi) - 1, 0, len(grid) - 2)
        spacing = grid[interval + 1] - grid[interval]
        if is_coarse(grid, self._smoothing)[interval] and sampling_error < spacing:
            # The spline is no guide here, and the Fermi level may lie anywhere in its interval.
            warn_of_spacing("the Fermi level", spacing, self._smoothing)
            grid_error = max(grid_error, spacing / _SQRT_12)
        return Value(fermi, math.hypot(sampling_error, grid_error))

    def band_energy(self) -> Value:
        """Return ∫ ε dI up to the Fermi level, and its error."""
        grid = self._energies
        allowed = _EMPTY_SHARE * self._mean[-1] + _EMPTY_STDERRS * np.nan_to_num(self._stderr[0])
        if abs(self._mean[0]) > allowed:
            raise ValueError(
                f"the band energy needs energies from below the spectrum, but the IDoS is already "
                f"{self._mean[0]:.3g} at {self._energies[0]:g} eV."
            )
        value, weights = self._integral(grid, self._mean)
        # The band energy is stationary in the Fermi level, so that level's error does not enter.
        scatter = float(np.linalg.norm(self._deviations @ weights))
        # The standard error exceeds the scatter by an allowance for rare events. Such an event
        # changes the IDoS only up to the next states, which we take to be one interval away.
        rare = np.sqrt(np.maximum(self._stderr**2 - np.sum(self._deviations**2, axis=0), 0))
        sampling_error = math.hypot(scatter, np.linalg.norm(rare * weights))
        refined_value, _ = self._integral(*self._refined())
        grid_error = abs(refined_value - value)
        # The occupied states of a coarse interval may lie anywhere in it.
        is_unresolved = is_coarse(grid, self._smoothing) & (weights[1:] > 0)
        interval_errors = (np.diff(self._mean) * np.diff(grid))[is_unresolved] / _SQRT_12
        unresolved_error = float(np.linalg.norm(interval_errors))
        if unresolved_error > sampling_error:
            warn_of_spacing("the band energy", np.diff(grid)[is_unresolved].max(), self._smoothing)
        return Value(value, math.hypot(sampling_error, max(grid_error, unresolved_error)))

    def _refined(self) -> tuple[Floats, Floats]:
        """Return a finer grid, and the IDoS on it by a cubic spline.

        The spline is clipped to the values at the ends of each interval, so it cannot overshoot.
        """
        grid, mean = self._energies, self._mean
        inner = grid[:-1] + np.diff(grid) * np.arange(_REFINEMENT)[:, None] / _REFINEMENT
        low, high = np.sort([mean[:-1], mean[1:]], axis=0)
        idos = np.clip(spline(grid, mean)(inner), low, high)
        return np.append(inner.T, grid[-1]), np.append(idos.T, mean[-1])

    def _integral(self, grid: Floats, idos: Floats) -> tuple[float, Floats]:
        """Return the band energy, and the weights of the trapezoid rule up to the Fermi level.

        By parts, ∫ ε dI = filling·E_F - ∫ I dε, with both integrals ending at E_F.
        """
        fermi, steps = self._fermi_energy(grid, idos), np.diff(grid)
        occupied_share = np.clip((fermi - grid[:-1]) / steps, 0, 1)
        weights = np.zeros_like(grid)
        weights[:-1] += steps * occupied_share * (1 - occupied_share / 2)
        weights[1:] += steps * occupied_share**2 / 2
        return float(self._filling * fermi - weights @ idos), weights

    def _fermi_energy(self, grid: Floats, idos: Floats) -> float:
        """Return where the IDoS crosses the filling, or the middle of a plateau at the filling."""
        return (self._crossing(grid, idos + _PLATEAU) + self._crossing(grid, idos - _PLATEAU)) / 2

    def _crossing(self, grid: Floats, idos: Floats) -> float:
        """Return the first energy plus the total range over which the IDoS is below the filling.

        For a rising IDoS that is where it crosses the filling. It stays unique if noise makes the
        IDoS cross several times.
        """
        low, high = np.minimum(idos[:-1], idos[1:]), np.maximum(idos[:-1], idos[1:])
        share_below = np.clip((self._filling - low) / np.maximum(high - low, _TINY), 0, 1)
        return float(grid[0] + share_below @ np.diff(grid))
