"""The relaxation of twisted bilayer graphene, from continuum elasticity.

The layers move by u and -u in their plane, so as to minimise the sum of their elastic energy and of
the energy of the local stacking. The functional and its constants are those of S. Carr, D. Massatt,
S. B. Torrisi, P. Cazeaux, M. Luskin and E. Kaxiras, Phys. Rev. B 98, 224102 (2018). Energies are in
meV per graphene cell, and lengths in Å.
"""

import itertools

import numpy as np
from scipy.optimize import minimize

from ...support import Complexes, Flags, Floats
from ..slater_koster import GRAPHENE_LATTICE_CONSTANT, GRAPHITE_SPACING
from .honeycomb import honeycomb_vectors

_BULK_MODULUS, _SHEAR_MODULUS = 69_518.0, 47_352.0
# The stacking energy is the sum of c·cos(b·s) over three shells of reciprocal vectors b, where s is
# the shift between the layers. Each shell has a vector, in units of the reciprocal basis, and c.
_SHELLS = (((1, 0), 4.064), ((1, 1), -0.374), ((2, 0), -0.095))
# These matrices rotate such a vector by multiples of 120°, if it multiplies them from the left.
_TURNS = (((1, 0), (0, 1)), ((0, -1), (1, -1)), ((-1, 1), (-1, 0)))
# The distance between the layers in the AA stacking. In the AB stacking it is that of graphite.
_AA_SPACING = 3.60
# The domain walls are about 40 Å wide, whatever the angle. The Fourier modes go down to this
# wavelength, and there are at least so many along each axis.
_SHORTEST_WAVELENGTH = 20.0
_MIN_MODES = 4
# The energy is integrated on this many points along each axis, for each of those modes.
_POINTS_PER_MODE = 6
# The minimum is found to about this relative accuracy of the displacements.
_TOLERANCE = 1e-9


def relaxed_positions(positions: Floats, is_upper: Flags, angle: float) -> Floats:
    """Return the relaxed positions of the atoms, given those in the rigid bilayer.

    Its layers are rotated by ∓`angle`/2 radians about a shared atom at the origin.
    """
    reciprocal = 2 * np.pi * np.linalg.inv(honeycomb_vectors(GRAPHENE_LATTICE_CONSTANT)).T
    # The phase b·s of the stacking is G·r + 2 b·u, with G the difference of the layers' own b.
    moire = 2 * np.sin(angle / 2) * reciprocal @ [[0, -1], [1, 0]]
    reciprocal = reciprocal * np.cos(angle / 2)
    modes, amplitudes = _minimum(reciprocal, moire)
    phases = positions[:, :2] @ moire.T
    steps = np.zeros_like(phases)
    for mode, amplitude in zip(modes, amplitudes, strict=True):
        steps += np.outer(np.sin(phases @ mode), amplitude)
    stacking = phases + 2 * steps @ reciprocal.T
    first_shell = np.cos(stacking @ (_SHELLS[0][0] @ np.array(_TURNS)).T).sum(axis=1)
    spacings = (_AA_SPACING + 2 * GRAPHITE_SPACING) / 3
    spacings += 2 / 9 * (_AA_SPACING - GRAPHITE_SPACING) * first_shell
    signs = np.where(is_upper, 1, -1)
    return np.column_stack([positions[:, :2] + signs[:, None] * steps, signs * spacings / 2])


def _minimum(reciprocal: Floats, moire: Floats) -> tuple[Floats, Floats]:
    """Return the modes m and the vectors a_m of u = Σ a_m sin(m·φ), where φ = (G_1·r, G_2·r).

    The stacking energy is even in r, so u is odd, and needs no cosines.
    """
    length = float(np.linalg.norm(moire[0]))
    reach = max(int(2 * np.pi / length / _SHORTEST_WAVELENGTH), _MIN_MODES)
    candidates = itertools.product(range(-2 * reach, 2 * reach + 1), repeat=2)
    modes = np.array([mode for mode in candidates if mode > (0, 0)])
    # A circular cutoff keeps the symmetry of the lattice.
    modes = modes[np.linalg.norm(modes @ moire, axis=1) < (reach + 0.01) * length]
    waves = modes @ moire
    sizes = np.linalg.norm(waves, axis=1)
    along = waves / sizes[:, None]
    # In these variables, one along and one across each wave, both layers' elastic energy is ½ x².
    stiffness = np.sqrt([_BULK_MODULUS + _SHEAR_MODULUS, _SHEAR_MODULUS])
    units = np.stack([along, along @ [[0, 1], [-1, 0]]], axis=1)
    units /= sizes[:, None, None] * stiffness[:, None]
    points = _POINTS_PER_MODE * reach
    grid = 2 * np.pi / points * np.moveaxis(np.indices((points, points)), 0, -1)
    vectors = np.array([b @ np.array(turn) for b, _ in _SHELLS for turn in _TURNS])
    weights = np.repeat([weight for _, weight in _SHELLS], len(_TURNS))

    def energy_and_gradient(x: Floats) -> tuple[float, Floats]:
        spectrum: Complexes = np.zeros((points, points, 2), complex)
        spectrum[tuple(modes.T)] = np.einsum("mp,mpa->ma", x.reshape(-1, 2), units)
        steps = np.fft.ifft2(spectrum, axes=(0, 1), norm="forward").imag
        phases = (grid + 2 * steps @ reciprocal.T) @ vectors.T
        slopes = -2 * (weights * np.sin(phases)) @ vectors @ reciprocal
        by_mode = np.fft.ifft2(slopes, axes=(0, 1)).imag[tuple(modes.T)]
        energy = x @ x / 2 + np.mean(np.cos(phases) @ weights)
        return energy, x + np.einsum("ma,mpa->mp", by_mode, units).ravel()

    options = {"ftol": 0, "gtol": _TOLERANCE}
    start = np.zeros(2 * len(modes))
    found = minimize(energy_and_gradient, start, jac=True, method="L-BFGS-B", options=options)
    return modes, np.einsum("mp,mpa->ma", found.x.reshape(-1, 2), units)
