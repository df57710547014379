"""The Fermi level and the band energy that follow from an IDoS."""

from typing import NamedTuple

import numpy as np

from ..support import Floats, checks

# Rounding must not decide on which side of a gap the Fermi level falls.
_PLATEAU = 1e-9


class Value(NamedTuple):
    value: float
    stderr: float

    def __str__(self) -> str:
        return f"{self.value:.6g} ± {self.stderr:.2g}"


class Filling:
    """An IDoS, linear between its energies, filled with `filling` states."""

    def __init__(self, energies: Floats, mean: Floats, stderr: Floats, filling: float) -> None:
        self._energies, self._first = np.unique(energies, return_index=True)
        self._mean, self._stderr = mean[self._first], stderr[self._first]
        self._filling = checks.number("filling", filling)
        if not self._mean[0] + _PLATEAU < self._filling < self._mean[-1] - _PLATEAU:
            raise ValueError(
                f"the filling {filling} must lie between the IDoS at the lowest and at the highest "
                f"energy, {self._mean[0]:.6g} and {self._mean[-1]:.6g}. It counts states without a "
                "spin factor; widen the energies if it is meant."
            )

    def fermi_level(self) -> Value:
        low, high = (self._crossing(self._mean + sign * _PLATEAU) for sign in (1, -1))
        margin = self._stderr + _PLATEAU
        lowest, highest = (self._crossing(self._mean + sign * margin) for sign in (1, -1))
        return Value((low + high) / 2, (highest - lowest) / 2)

    def band_energy(self, deviations: Floats) -> Value:
        """∫ ε dI up to the Fermi level, which is filling·ε_0 + ∫ (filling - I) dε by parts."""
        if abs(self._mean[0]) > 1e-6 * self._mean[-1] + 4 * np.nan_to_num(self._stderr[0]):
            raise ValueError(
                f"the band energy needs energies from below the spectrum, but the IDoS is already "
                f"{self._mean[0]:.3g} at {self._energies[0]:g} eV."
            )
        grid, fermi = self._energies, self.fermi_level().value
        steps = np.diff(grid)
        inside = np.clip((fermi - grid[:-1]) / steps, 0, 1)
        weights = np.zeros_like(grid)
        weights[:-1] += steps * inside * (1 - inside / 2)
        weights[1:] += steps * inside**2 / 2
        # The integrand vanishes at the Fermi level, so the error of that level does not enter.
        error = np.linalg.norm(deviations[:, self._first] @ weights)
        return Value(float(self._filling * fermi - weights @ self._mean), float(error))

    def _crossing(self, curve: Floats) -> float:
        """Where the curve would reach the filling if its values were sorted: noise has no say."""
        low, high = np.minimum(curve[:-1], curve[1:]), np.maximum(curve[:-1], curve[1:])
        below = np.clip((self._filling - low) / np.maximum(high - low, 1e-200), 0, 1)
        return float(self._energies[0] + below @ np.diff(self._energies))
