"""What an observable can ask of a solver. Values are per cell, in the order of their fields."""

from dataclasses import dataclass
from typing import ClassVar

from ..support import Floats, Integers


class Primitive:
    label: ClassVar[str]
    """For the message that a solver does not offer it."""
    needs_vectors: ClassVar[bool] = True
    """It may then tell apart what a point symmetry relates."""
    needs_positions: ClassVar[bool] = False


@dataclass(frozen=True, eq=False)
class Smoothed(Primitive):
    energies: Floats
    """Ascending and distinct."""
    repeats: Integers
    """How often each was asked for."""
    width: float
    kernel: str
    is_density: ClassVar[bool] = True


class Counts(Smoothed):
    """Tr g((H - E) / width): the smoothed number of states below each energy."""

    label = "counts of states"
    needs_vectors = False
    is_density = False


class Densities(Smoothed):
    """Tr K(E - H), the derivative of the counts."""

    label = "densities of states"
    needs_vectors = False


@dataclass(frozen=True, eq=False)
class Trace(Smoothed):
    """Tr P K(E - H), for the projector P on each list of the cell's orbitals in turn."""

    channels: list[list[int]]
    label = "eigenvectors or other traces over orbitals"


@dataclass(frozen=True, eq=False)
class VelocityTrace(Primitive):
    """The Kubo–Greenwood sum over two velocities, in e²/h·Å²."""

    photon_energies: Floats
    chemical_potentials: Floats
    thermal_energy: float
    broadening: float
    kernel: str
    axes: list[int]
    label = "eigenvectors or other traces of two velocities"
    needs_positions = True
