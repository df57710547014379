"""Quadrature for the thermal average σ(μ, T) = ∫ σ(E, 0) (-∂f/∂E) dE.

The integrand is smooth, so the trapezoidal rule converges exponentially. Where kT is far below the
broadening, a three-point Gauss rule for the weight -∂f/∂E takes its place.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.sparse

from ..support import Floats
from .request import NeedsEffectiveMedium

BOLTZMANN = 8.617333262e-5
"""Boltzmann's constant, in eV/K."""
# The largest spacing of the nodes in broadenings and in kT, and their reach in kT. Each of these
# causes an error of about 1e-6 of the height of one sharp line.
_SPACING = {"lorentzian": 0.36, "gaussian": 0.8}
_THERMAL_SPACING = 1.1
_REACH = 15
# Below this kT, in broadenings, the three-point rule is as accurate.
_MAX_KT_FOR_THREE_NODES = 1 / 40
# The argument of cosh is cut off here against overflow. The weight is then below 1e-42.
_MAX_ARGUMENT = 50
# Generous limits on the solver's work and on the memory, which refuse a hopeless input early.
_MAX_NODES = 200_000
_MAX_WEIGHTS = 20_000_000


def thermal_quadrature(
    energies: Floats, temperatures: Sequence[float], broadening: float, kernel: str
) -> tuple[Floats, scipy.sparse.csr_array]:
    """Return ascending nodes, and their weights in a row for each temperature and energy.

    `energies` has a row for each temperature.
    """
    max_step = _SPACING[kernel] * broadening
    rules = [
        _rule(row, BOLTZMANN * t, broadening, max_step)
        for row, t in zip(energies, temperatures, strict=True)
    ]
    all_nodes = np.concatenate([nodes.ravel() for nodes, _ in rules])
    all_weights = np.concatenate([weights.ravel() for _, weights in rules])
    distinct_nodes, columns = np.unique(all_nodes, return_inverse=True)
    _require_at_most(len(distinct_nodes), _MAX_NODES)
    row_lengths = np.repeat([nodes.shape[1] for nodes, _ in rules], energies.shape[1])
    row_starts = np.append(0, np.cumsum(row_lengths))
    return distinct_nodes, scipy.sparse.csr_array((all_weights, columns, row_starts))


def _rule(energies: Floats, kt: float, broadening: float, max_step: float) -> tuple[Floats, Floats]:
    """Return the nodes and the weights for one temperature, with a row for each energy."""
    if kt == 0:
        return energies[:, None], np.ones((len(energies), 1))
    if kt < _MAX_KT_FOR_THREE_NODES * broadening:
        # These reproduce the moments π²(kT)²/3 and 7π⁴(kT)⁴/15 of -∂f/∂E.
        offsets = np.array([-1, 0, 1]) * math.pi * math.sqrt(7 / 5) * kt
        return energies[:, None] + offsets, np.tile(np.array([5, 32, 5]) / 42, (len(energies), 1))
    # The step is only ever halved, so that all temperatures and energies share one grid.
    halvings = max(math.ceil(math.log2(max_step / (_THERMAL_SPACING * kt))), 0)
    step = max_step / 2**halvings
    per_side = math.ceil(_REACH * kt / step)
    _require_at_most(len(energies) * (2 * per_side + 1), _MAX_WEIGHTS)
    nodes = (np.rint(energies / step)[:, None] + np.arange(-per_side, per_side + 1)) * step
    arguments = np.clip((nodes - energies[:, None]) / (2 * kt), -_MAX_ARGUMENT, _MAX_ARGUMENT)
    weights = np.cosh(arguments) ** -2.0
    return nodes, weights / weights.sum(axis=1, keepdims=True)


def _require_at_most(count: int, limit: int) -> None:
    if count > limit:
        raise NeedsEffectiveMedium(
            "these temperatures and Fermi energies would need the conductivity at too many "
            "energies. Widen the broadening, take fewer Fermi energies or lower temperatures, or "
            "use tb.effective_medium."
        )
