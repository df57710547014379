"""Hoppings between p orbitals as functions of their distance, in the two-centre approximation.

J. C. Slater and G. F. Koster, Phys. Rev. 94, 1498 (1954). Energies are in eV and lengths in Å.
"""

from typing import NamedTuple

import numpy as np

from ..support import Complexes, Floats
from .lattice import Lattice
from .neighbours import Pairs

# The p_z orbitals of graphene: G. Trambly de Laissardière, D. Mayou and L. Magaud, Nano Lett. 10,
# 804 (2010), with the numbers of P. Moon and M. Koshino, Phys. Rev. B 85, 195458 (2012).
GRAPHENE_LATTICE_CONSTANT = 2.46
GRAPHITE_SPACING = 3.35
_PZ_PI, _PZ_SIGMA = -2.7, 0.48
_PZ_DECAY = 0.184 * GRAPHENE_LATTICE_CONSTANT
PZ_REACH = 5.69
"""This is four bond lengths, where the hopping is 0.2 meV. A bilayer then has 64 an atom."""
# A bond of a flat layer is shorter than the first number, and its slope is below the second. The
# ripples of relaxed and of suspended sheets stay far below that slope of 17°.
_MAX_BOND_LENGTH, _MAX_SLOPE = 1.7, 0.3


class _Decay(NamedTuple):
    """The function amplitude · exp(-(r / length)^power)."""

    amplitude: float
    length: float
    power: float

    def at(self, distances: Floats) -> Floats:
        return self.amplitude * np.exp(-((distances / self.length) ** self.power))


# The σ and π hoppings between the chalcogen atoms of two layers: S. Fang et al., Phys. Rev. B 92,
# 205108 (2015).
_CHALCOGENS = {
    "S": (_Decay(2.627, 3.128, 3.859), _Decay(-0.708, 2.923, 5.724)),
    "Se": (_Decay(2.559, 3.337, 4.114), _Decay(-1.006, 2.927, 5.185)),
}
CHALCOGEN_REACH = 5.5
"""Beyond this, those hoppings are below 1 meV."""


def pz_hoppings(lattice: Lattice, pairs: Pairs) -> tuple[Pairs, Floats]:
    """Return the bonds and their 1 × 1 blocks, between orbitals that point along z."""
    if any(site.orbitals != 1 for site in lattice.sites):
        raise ValueError('the hopping "pz" needs a single orbital on every site.')
    distances = np.linalg.norm(pairs.vectors, axis=1)
    slopes = np.abs(pairs.vectors[:, 2]) / distances
    if np.any((distances < _MAX_BOND_LENGTH) & (slopes > _MAX_SLOPE)):
        raise ValueError(
            "the hopping between p_z orbitals needs flat layers that lie in the xy plane, but a "
            "bond here leaves that plane by more than 17°. Turn the structure, or give your own "
            "function as hopping."
        )
    pi = _PZ_PI * np.exp((GRAPHENE_LATTICE_CONSTANT / np.sqrt(3) - distances) / _PZ_DECAY)
    sigma = _PZ_SIGMA * np.exp((GRAPHITE_SPACING - distances) / _PZ_DECAY)
    return pairs, (pi + (sigma - pi) * slopes**2)[:, None, None]


def chalcogen_hoppings(lattice: Lattice, pairs: Pairs) -> tuple[Pairs, Complexes]:
    """Return the bonds between chalcogen atoms, and their blocks over p_z, p_x and p_y.

    Each atom's orbitals and spins are rotated with its layer. Between S and Se we take the mean of
    the two elements' hoppings, which is our own assumption.
    """
    elements = np.array([site.element or "" for site in lattice.sites])
    is_chalcogen = np.isin(elements, list(_CHALCOGENS))
    counts = {site.orbitals for site in lattice.sites if site.element in _CHALCOGENS}
    if counts not in ({3}, {6}):
        raise ValueError(
            'the hopping "chalcogen" needs layers from tb.tmd(..., basis="atomic"), which all have '
            "spin–orbit coupling or all lack it."
        )
    pairs = pairs.where(is_chalcogen[pairs.sources] & is_chalcogen[pairs.targets])
    distances = np.linalg.norm(pairs.vectors, axis=1)
    sigma, pi = np.zeros((2, len(distances)))
    for element, (of_sigma, of_pi) in _CHALCOGENS.items():
        share = np.mean([elements[ends] == element for ends in (pairs.sources, pairs.targets)], 0)
        sigma, pi = sigma + share * of_sigma.at(distances), pi + share * of_pi.at(distances)
    directions = pairs.vectors / distances[:, None]
    cartesian = (sigma - pi)[:, None, None] * directions[:, :, None] * directions[:, None, :]
    cartesian += pi[:, None, None] * np.eye(3)
    angles = lattice.origin.angles_of(lattice.orbitals)[
        [rows.start for rows in lattice.site_slices]
    ]
    first, second = angles[pairs.sources], angles[pairs.targets]
    blocks = _orbital_axes(first) @ cartesian @ _orbital_axes(second).swapaxes(1, 2)
    if counts == {3}:
        return pairs, blocks.astype(complex)
    spins = np.exp(0.5j * np.outer(first - second, (1, -1)))[:, :, None] * np.eye(2)
    return pairs, np.einsum("nij,nst->nisjt", blocks, spins).reshape(-1, 6, 6)


def _orbital_axes(angles: Floats) -> Floats:
    """Return, as rows, the directions of p_z, p_x and p_y, rotated about z by each angle."""
    cos, sin, zero = np.cos(angles), np.sin(angles), np.zeros_like(angles)
    axes = np.array([[zero, zero, zero + 1], [cos, sin, zero], [-sin, cos, zero]])
    return np.moveaxis(axes, -1, 0)
