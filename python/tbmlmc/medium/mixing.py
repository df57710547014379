"""Speeds up the iteration for the self-energy: D. G. Anderson, J. ACM 12, 547 (1965).

Each energy is extrapolated from its own last steps. That could lead to a solution that is not
causal, so an extrapolation is dropped if it takes away most of the states' width.
"""

import numpy as np

from ..support import Complexes, Floats, Integers, adjoint

# These numbers are customary or cautious guesses. An extrapolation uses this many earlier steps,
# and the first few steps are plain ones.
_HISTORY = 3
_PLAIN_STEPS = 2
_REGULARISATION = 1e-10
# It may be this many times as long as the plain step, and must keep this share of the plain step's
# width. Otherwise this share of the plain step is taken, which damps any circling.
_MAX_STRETCH = 50
_MIN_WIDTH_SHARE = 0.2
_DAMPING = 0.5


def norms(matrices: Complexes) -> Floats:
    """Return the largest row sum of each matrix, which bounds its eigenvalues."""
    return np.abs(matrices).sum(axis=2).max(axis=1, initial=0)


def imaginary_part(matrices: Complexes) -> Complexes:
    """Return the Hermitian matrices (M - M†)/2i."""
    return (matrices - adjoint(matrices)) / 2j


def made_causal(self_energy: Complexes) -> Complexes:
    """Remove any positive part of Im Σ, which only the errors of a mesh can cause."""
    if not self_energy.size:
        return self_energy
    values, vectors = np.linalg.eigh(imaginary_part(self_energy))
    excess = vectors * np.maximum(values, 0)[:, None] @ adjoint(vectors)
    return self_energy - 1j * excess


class AndersonMixing:
    """Keeps the last steps of each energy. All energies that are still active step together."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._ends, self._steps = np.zeros((2, shape[0], _HISTORY, shape[1] * shape[2]), complex)
        self._count = 0

    def next(self, active: Integers, sigma: Complexes, step: Complexes) -> Complexes:
        """Return the next Σ of the active energies, whose plain iteration would add `step`."""
        plain = result = sigma + step
        ends, steps = (x.reshape(len(active), 1, -1) for x in (plain, step))
        # The first step comes from far away, and says little about the slopes at the solution.
        known = min(self._count - 1, _HISTORY)
        if self._count >= _PLAIN_STEPS:
            changes = steps - self._steps[active, :known]
            gram = changes.conj() @ changes.swapaxes(1, 2)
            scale = _REGULARISATION * np.abs(gram) + np.finfo(float).tiny
            weights = np.linalg.solve(
                gram + scale * np.eye(known), changes.conj() @ steps.swapaxes(1, 2)
            )
            shift = weights.swapaxes(1, 2) @ (ends - self._ends[active, :known])
            extrapolated = plain - shift.reshape(plain.shape)
            is_good = norms(extrapolated - sigma) <= _MAX_STRETCH * norms(step)
            keeps_width = _width(extrapolated) >= _MIN_WIDTH_SHARE * _width(plain)
            # Where the plain step itself takes away the width, the energy lies in a gap.
            is_fading = _width(plain) < _DAMPING * _width(sigma)
            fallback = np.where(is_fading[:, None, None], plain, sigma + _DAMPING * step)
            result = np.where((is_good & keeps_width)[:, None, None], extrapolated, fallback)
        for history, latest in ((self._ends, ends), (self._steps, steps)):
            history[active] = np.concatenate([latest, history[active, :-1]], axis=1)
        self._count += 1
        return made_causal(result)


def _width(self_energy: Complexes) -> Floats:
    return -np.trace(self_energy, axis1=1, axis2=2).imag
