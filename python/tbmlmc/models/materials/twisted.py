"""Commensurate twisted bilayers of graphene and of the transition-metal dichalcogenides."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ...support import Floats, activity, checks, warn
from ..lattice import Lattice
from ..model import Model, model_of
from ..neighbours import pairs_within
from ..site_copies import centred_on_origin, moved
from ..slater_koster import (
    CHALCOGEN_REACH,
    GRAPHENE_LATTICE_CONSTANT,
    GRAPHITE_SPACING,
    PZ_REACH,
    pz_hoppings,
)
from ..sparse_blocks import SparseBlocks
from ..stacks import stack
from . import tmd_parameters
from .honeycomb import graphene
from .relaxation import relaxed_positions
from .tmd import tmd

# The angle that is used may differ from the request by this share of its distance from 0° or 60°.
_ANGLE_TOLERANCE = 0.01
# Angles that differ by less than this many degrees are equal but for rounding.
_ROUNDING = 1e-9
# Within this many degrees of 0° or 60°, users think in periods of the moiré pattern. It is a guess.
_SMALL_ANGLE = 10
# The most primitive cells of one layer in the moiré cell. Graphene then has 0.26° or more.
_MAX_CELLS = 50_000
# In Å, from S. Fang et al., Phys. Rev. B 92, 205108 (2015): the distance between the metal planes
# of two layers, and that between the two chalcogen planes of one layer.
_TMD_GEOMETRY = {"S": (6.145, 3.130), "Se": (6.48, 3.350)}
# The lattice vector at 60° from the first, as a complex number in units of that one.
_OMEGA = cmath.exp(1j * math.pi / 3)


class _MoireCell(NamedTuple):
    """The cell whose first vector is m + nω in one layer, and n + mω in the other."""

    cells: int
    """The number of primitive cells in each layer."""
    degrees: float
    vector: complex
    """That vector, in lattice constants, with the layers rotated by half the angle each."""

    def lattice_vectors(self, a: float) -> Floats:
        both = a * self.vector * np.array([1, _OMEGA**2])
        return np.column_stack([both.real, both.imag])


@activity("building the twisted bilayer")
def twisted_bilayer(material: str, angle: float, *, relaxed: bool = False) -> Model:
    """Return the moiré cell of two layers that are rotated against each other.

    The layers rotate about a shared atom in the middle of the cell, starting from the same
    orientation. Only some angles give a periodic structure. The smallest cell is taken whose angle
    is within 1% of `angle`, counted from 0° or 60°, whichever is nearer. The model's name has the
    angle that was used. The sites have the labels "layer1", below, and "layer2", and keep their
    names in the monolayer as labels.

    Graphene has one p_z orbital on each atom, with Slater–Koster hoppings up to 5.69 Å. Its Dirac
    point then lies near 0.8 eV. A TMD has the layers of `tmd(material, basis="atomic")`, whose
    facing chalcogen atoms are coupled. There is no spin.

    Parameters
    ----------
    material : {"graphene", "MoS2", "MoSe2", "WS2", "WSe2"}
        The material of both layers, in any letter case.
    angle : float
        The angle in degrees by which the upper layer is rotated against the lower, from -60 to 60.
    relaxed : bool, default False
        Whether the atoms of graphene move to the minimum of a continuum energy. The AA regions then
        shrink and bulge, and gaps open around the flat bands.

    Returns
    -------
    Model
        A 2D model. Its quantities "per cell" refer to the moiré cell.

    Raises
    ------
    ValueError
        If no cell of at most 50,000 primitive cells a layer has the angle, or if a TMD or an angle
        above 30° is to be relaxed.

    Warns
    -----
    UserWarning
        If the cell holds several periods of the moiré pattern, as it does at 1.1°.

    References
    ----------
    P. Moon and M. Koshino, Phys. Rev. B 85, 195458 (2012), for the hoppings of graphene.

    S. Carr et al., Phys. Rev. B 98, 224102 (2018), for its relaxation.

    S. Fang et al., Phys. Rev. B 92, 205108 (2015), for the TMDs.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> bilayer = tb.twisted_bilayer("graphene", 9.4)
    >>> print(bilayer.name, bilayer.orbitals)
    graphene bilayer at 9.430° 148
    >>> print(bilayer.bands([1 / 3, 1 / 3], near=0.8, count=2).round(2))
    [[0.78 0.78]]
    """
    name = checks.choice("material", material, ("graphene", *tmd_parameters.MATERIALS))
    if abs(angle := checks.number("angle", angle)) > 60:
        raise ValueError(f"angle must lie between -60 and 60 degrees, not at {angle:g}.")
    if checks.flag("relaxed", relaxed) and name != "graphene":
        raise ValueError(
            "only graphene can be relaxed. Bring coordinates that were relaxed elsewhere in with "
            "tb.from_atoms."
        )
    if relaxed and not 0 < abs(angle) <= 30:
        raise ValueError(
            "relaxed=True needs an angle above 0° and of at most 30°. For graphene, 60° - θ gives "
            "the same moiré pattern as θ."
        )
    cell = _smallest_cell(abs(angle))
    degrees = math.copysign(cell.degrees, angle)
    model = _graphene(cell, degrees, relaxed) if name == "graphene" else _tmd(name, cell, degrees)
    model.name = f"{'relaxed ' if relaxed else ''}{name} bilayer at {degrees:.3f}°"
    return model


def _smallest_cell(degrees: float) -> _MoireCell:
    """Return the smallest cell that has nearly this angle, or name the nearest in a ValueError."""
    m, n = np.triu_indices(math.isqrt(3 * _MAX_CELLS) + 1)
    # If 3 divides n - m, the two layers share a lattice vector that is √3 times shorter.
    is_reducible = (n - m) % 3 == 0
    counts = (m * m + m * n + n * n) // np.where(is_reducible, 3, 1)
    kept = np.flatnonzero((np.gcd(m, n) == 1) & (counts <= _MAX_CELLS))
    m, n, counts, is_reducible = m[kept], n[kept], counts[kept], is_reducible[kept]
    angles = np.degrees(2 * np.arctan((n - m) / (n + m) / math.sqrt(3)))
    twist = min(degrees, 60 - degrees)
    fitting = np.flatnonzero(np.abs(angles - degrees) <= _ANGLE_TOLERANCE * twist + _ROUNDING)
    if not fitting.size:
        raise ValueError(
            f"no moiré cell of at most {_MAX_CELLS:,} primitive cells a layer has an angle within "
            f"{_ANGLE_TOLERANCE:.0%} of {degrees:g}°. The nearest angles are "
            f"{angles[angles < degrees].max():.4g}° and {angles[angles > degrees].min():.4g}°."
        )
    best = fitting[np.argmin(counts[fitting])]
    # One period of the moiré pattern covers 1/(2 sin(θ/2))² primitive cells.
    periods = np.rint(counts * (2 * np.sin(np.radians(np.minimum(angles, 60 - angles)) / 2)) ** 2)
    if periods[best] > 1 and twist < _SMALL_ANGLE:
        single = angles[periods == 1]
        warn(
            f"the cell at {angles[best]:.3f}° holds {periods[best]:.0f} periods of the moiré "
            "pattern, so values per cell are that many times those per period. Its bands are "
            "folded, and it is slower to work with. The nearest angle with a single period "
            f"is {single[np.abs(single - degrees).argmin()]:.3f}°."
        )
    vector = (m[best] + n[best] * _OMEGA) * cmath.exp(-0.5j * math.radians(angles[best]))
    vector /= 1 + _OMEGA if is_reducible[best] else 1
    return _MoireCell(int(counts[best]), float(angles[best]), complex(vector))


def _stacked(
    layer: Model, spacing: float, cell: _MoireCell, degrees: float, hopping: str | None
) -> Lattice:
    """Stack the rotated layers, with the shared atom in the middle of the cell.

    The states of the flat bands sit around that atom. So the borders of the blocks of a multilevel
    correction avoid them.
    """
    bilayer = stack(
        [layer, layer],
        [(0, 0, -spacing / 2), (0, 0, spacing / 2)],
        hopping,
        CHALCOGEN_REACH,
        vectors=cell.lattice_vectors(float(np.linalg.norm(layer.vectors[0]))),
        angles=(-degrees / 2, degrees / 2),
    )
    return centred_on_origin(bilayer.lattice)


def _graphene(cell: _MoireCell, degrees: float, relaxed: bool) -> Model:
    """Place the atoms, and then find all hoppings from their distances."""
    sheet = graphene(a=GRAPHENE_LATTICE_CONSTANT, t=0, s=0)
    lattice = _stacked(sheet, GRAPHITE_SPACING, cell, degrees, hopping=None)
    if relaxed:
        rigid = lattice.positions
        lattice = moved(lattice, relaxed_positions(rigid, rigid[:, 2] > 0, math.radians(degrees)))
    pairs, blocks = pz_hoppings(lattice, pairs_within(lattice, PZ_REACH))
    hamiltonian = SparseBlocks.from_terms(lattice.orbitals, *pairs.terms(lattice, blocks))
    return model_of(lattice.with_elements(hamiltonian), "graphene")


def _tmd(name: str, cell: _MoireCell, degrees: float) -> Model:
    """Give the layers their true thickness, on which only the hopping between them depends."""
    lattice = tmd(name, basis="atomic").lattice
    spacing, thickness = _TMD_GEOMETRY[str(lattice.sites[1].element)]
    scale = thickness / np.ptp(lattice.positions[:, 2])
    layer = model_of(moved(lattice, lattice.positions * (1, 1, scale)), name)
    return model_of(_stacked(layer, spacing, cell, degrees, hopping="chalcogen"), name)
