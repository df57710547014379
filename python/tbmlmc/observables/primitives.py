"""The primitives: the traces and matrix elements that an observable can ask of a solver.

Values are per primitive cell. Where there are several curves, they follow each other, each with all
its energies.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..models import Unfolding
from ..support import Complexes, Floats, Integers


class Primitive:
    """The base of everything that a solver can offer."""

    label: ClassVar[str]
    """Its name in the message that a solver does not offer it."""
    needs_vectors: ClassVar[bool] = True
    """Whether it depends on eigenvectors, and so may differ between symmetry-related patterns."""
    needs_positions: ClassVar[bool] = False
    """Whether it depends on the sites' positions, as a velocity does."""
    has_own_k: ClassVar[bool] = False
    """Whether it belongs to given wave vectors, so that there is no integral over the zone."""
    is_linear: ClassVar[bool] = True
    """Whether its value on several k-points is the mean of its values on each."""

    def terms(self) -> list[tuple[float, "Primitive"]]:
        """Return the primitives that a solver computes for this one, each with its factor."""
        return [(1.0, self)]


@dataclass(frozen=True, eq=False)
class Smoothed(Primitive):
    """A function of H that is smoothed by a kernel of this width, at each of some energies."""

    energies: Floats
    """The energies in eV, ascending and distinct."""
    repeats: Integers
    """How often the user asked for each energy."""
    width: float
    kernel: str
    is_density: ClassVar[bool] = True
    """Whether it uses the kernel K, and not the smoothed step g."""


class StateCounts(Smoothed):
    """Tr g((H - E) / width): the smoothed number of states below each energy."""

    label = "counts of states"
    needs_vectors = False
    is_density = False


class TotalDensities(Smoothed):
    """Tr K(E - H), the derivative of the counts."""

    label = "densities of states"
    needs_vectors = False


@dataclass(frozen=True, eq=False)
class ProjectedDensities(Smoothed):
    """Tr P K(E - H), for the projector P on each list of the cell's orbitals in turn."""

    channels: list[list[int]]
    label = "eigenvectors or other traces over orbitals"


@dataclass(frozen=True, eq=False)
class SpectralWeights(Smoothed):
    """Σ_o ⟨k, o|K(E - H)|k, o⟩ for each k in turn, over the crystal's own orbitals."""

    k: Floats
    """Reduced wave vectors of the primitive cell, of shape (nk, dimension)."""
    label = "spectral function"
    has_own_k = True


@dataclass(frozen=True, eq=False)
class UnfoldedWeights(SpectralWeights):
    """The same on the plane waves of one layer. `k` is the model's, and may lie in any zone."""

    unfolding: Unfolding
    label = "unfolded spectral function"


@dataclass(frozen=True, eq=False)
class BandTMatrices(Primitive):
    """The supercell's T-matrix per cell between all bands at k, at each k and each of its energies.

    The complex elements come row by row, each as its real and imaginary part.
    """

    k: Floats
    energies: Floats
    """In eV, with a row for each k."""
    broadening: float
    vectors: Complexes
    """For each k, the crystal's eigenvectors as columns."""
    label = "scattering rate"
    has_own_k = True


@dataclass(frozen=True, eq=False)
class LocalDensities(Smoothed):
    """Σ_o ⟨site, o|K(E - H)|site, o⟩ for each site in turn. It is not divided by the cells."""

    cells: Integers
    """The cell of each site in the infinite lattice, before it is wrapped into a supercell."""
    sites: Integers
    label = "local DoS"


class LocalLogarithms(Smoothed):
    """Two means over the sites that are present: of log(local DoS), and then of the local DoS."""

    label = "typical DoS"
    is_linear = False
    DRAWN_SITES: ClassVar[int] = 8
    """A solver whose cost grows with each site draws this many at random from a sample."""
    FLOOR: ClassVar[float] = 1e-10
    """A local DoS below this share of the kernel's peak is lost in rounding, and is raised to it.
    """


@dataclass(frozen=True, eq=False)
class TwoCurrents(Primitive):
    """A current–current response, in e²/h times the primitive cell's length, area or volume."""

    broadening: float
    kernel: str
    axes: list[int]
    """The Cartesian axes of the two currents."""
    operator: Complexes | None
    """The matrix of what the first current carries, or None for the charge."""
    needs_positions = True

    @property
    def are_equal(self) -> bool:
        """Whether the two currents are the same operator, so that there is no Hall part."""
        return self.axes[0] == self.axes[1] and self.operator is None

    @cached_property
    def operator_norm(self) -> float:
        """The spectral norm of `operator`, or 1 for the charge."""
        return 1.0 if self.operator is None else float(np.linalg.norm(self.operator, 2))


class IndirectLines(NamedTuple):
    """The optical transitions that only disorder allows, since they change the momentum."""

    strength: float
    """|v|² of one such line over that of a vertical transition, times the supercell's cells."""
    number: float
    """The number of lines within the broadening, over the square of the supercell's cells."""


@dataclass(frozen=True, eq=False)
class VelocityTrace(TwoCurrents):
    """The Kubo–Greenwood sum, against the photon energy or the chemical potential."""

    photon_energies: Floats
    chemical_potentials: Floats
    thermal_energy: float
    """kT, in eV."""
    indirect_lines: IndirectLines | None = None
    """An estimate that is set if the crystal has no vertical transition near any photon energy."""
    label = "optical conductivity or other traces of two velocities"


@dataclass(frozen=True, eq=False)
class BastinTrace(TwoCurrents):
    """The Kubo–Bastin sum at zero temperature."""

    energies: Floats
    """The Fermi energies in eV, ascending and distinct."""
    is_antisymmetric: bool = False
    """Whether (σ_ab - σ_ba)/2 is wanted. For two charge currents, that is their Hall part."""
    label = "DC conductivity"

    def terms(self) -> list[tuple[float, Primitive]]:
        """With an operator, σ_ba has other currents than σ_ab, and is a trace of its own."""
        if not self.is_antisymmetric or self.operator is None:
            return super().terms()
        plain = replace(self, is_antisymmetric=False)
        return [(0.5, plain), (-0.5, replace(plain, axes=self.axes[::-1]))]
