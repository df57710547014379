"""Estimates of the optical transitions that weak disorder allows, by perturbation theory.

The clean crystal absorbs only by vertical transitions, which conserve k. Disorder mixes its states
at first order, and so allows weak indirect ones. The estimates are our own and rough, and serve
only the error bars and the choice of a solver.
"""

from collections.abc import Sequence

import numpy as np

from ..disorder import DisorderModel
from ..models import quasi_random_k
from ..support import Floats, adjoint, reproducible
from .band_sample import BandSample
from .primitives import IndirectLines, VelocityTrace

# These three are guesses that keep the estimates cheap: the k-points for the velocities, the
# largest cell for which any estimate is made, and the photon energies that are treated singly.
_KPOINTS = 256
_MAX_ORBITALS = 64
_MAX_CURVE_POINTS = 200
# The disorder's strength is taken as its largest value in this many cells, a cautious guess at all
# the cells of a run.
_CELLS = 1e6
# The disorder counts as no weaker than this share of a line's width. It is a cautious guess.
_MIN_STRENGTH = 1 / 4
# In eV. It only prevents a division by zero.
_MIN_DETUNING = 1e-9
# In broadenings. A Gaussian line has fallen to 1% of its height there.
_LINE_REACH = 3
# In kT. The Fermi function is within 12% of 0 or 1 there.
_FERMI_EDGE_REACH = 2


def weak_line_strengths(
    disorder_model: DisorderModel,
    axes: Sequence[int],
    photons: Floats,
    chemical_potentials: Floats,
    width: float,
) -> Floats | float:
    """Estimate from above |v|² of a line at each photon energy, in (eV·Å)². It may be infinite.

    A potential V lends a line at ħω the share (V / Δ)² of the strength of each of the crystal's
    vertical transitions, where Δ is the distance between the two. Those include the transitions of
    zero energy within a band at the chemical potential. `width` is that of a line and of the Fermi
    edge together.
    """
    lattice, changes = disorder_model.lattice, disorder_model.changes
    is_on_site = changes and changes.stay_on_site and not disorder_model.vacancy_rates.any()
    is_simple = not (
        disorder_model.additions.sites or disorder_model.field.tesla or lattice.has_overlap
    )
    if not (changes and is_on_site and is_simple) or lattice.orbitals > _MAX_ORBITALS:
        return np.inf
    potential = max(changes.largest_change(_CELLS), _MIN_STRENGTH * width)
    blocks, positions = lattice.blocks, lattice.positions[lattice.site_of_orbital]
    phases = np.exp(2j * np.pi * quasi_random_k(_KPOINTS, lattice.dimension) @ blocks.cells.T)
    levels, states = np.linalg.eigh(np.tensordot(phases, blocks.hamiltonian, 1))
    squares = np.zeros(states.shape)
    for axis in set(axes):
        along = positions[:, axis]
        bonds = (blocks.cells @ lattice.vectors)[:, axis, None, None] + along - along[:, None]
        velocity = np.tensordot(phases, 1j * bonds * blocks.hamiltonian, 1)
        squares = np.maximum(squares, np.abs(adjoint(states) @ velocity @ states) ** 2)
    # Disorder mixes each state with the others of its band, so whole bands count.
    can_be_full = levels.min(axis=0) < chemical_potentials.max() + potential + width
    can_be_empty = levels.max(axis=0) > chemical_potentials.min() - potential - width
    is_allowed = np.broadcast_to(can_be_full[:, None] & can_be_empty, squares.shape)
    gaps = np.abs(levels[:, None, :] - levels[:, :, None])[is_allowed]
    grid = np.unique(photons)
    if len(grid) > _MAX_CURVE_POINTS:
        # Each point then stands for all the photon energies up to its neighbours.
        grid, step = np.linspace(grid[0], grid[-1], _MAX_CURVE_POINTS, retstep=True)
        width += float(step)
    squares = squares[is_allowed]
    bounds = []
    for photon in grid:
        detunings = np.maximum(np.abs(gaps - photon) - width, _MIN_DETUNING)
        mixing = np.minimum(potential / detunings, 1)
        bounds.append(np.max(squares * mixing**2, initial=0))
    return np.interp(photons, grid, bounds)


def indirect_lines(
    disorder_model: DisorderModel, bands: BandSample, trace: VelocityTrace
) -> IndirectLines | None:
    """Estimate the lines that disorder allows, or return None if vertical transitions matter.

    With the disorder's mean square ⟨V²⟩, and the distance Δ from the photon energies to the nearest
    vertical transition, such a line has ⟨V²⟩/Δ² of a vertical one's strength, over the number of
    orbitals. The lines join the full states within ħω below the chemical potential to the empty
    ones within ħω above it, and a share linewidth/ħω of those pairs absorbs at ħω.

    This only steers the choice of the solver, so orders of magnitude are enough.
    """
    _, mean_square = disorder_model.scattering_moments(bands.vacancy_potential)
    has_vertical_part = (
        trace.kernel != "gaussian" or not trace.are_equal or disorder_model.field.tesla
    )
    if has_vertical_part or not mean_square or disorder_model.lattice.orbitals > _MAX_ORBITALS:
        return None
    levels, photons = bands.levels_by_k, trace.photon_energies
    edge = _FERMI_EDGE_REACH * trace.thermal_energy
    low, high = trace.chemical_potentials.min() - edge, trace.chemical_potentials.max() + edge
    is_allowed = (levels < high)[:, :, None] & (levels > low)[:, None, :]
    gaps = levels[:, None, :] - levels[:, :, None]
    # Each pair of bands absorbs over a range of energies, and the Drude peak lies at zero.
    lowest = np.append(np.where(is_allowed, gaps, np.inf).min(axis=0), 0)
    highest = np.append(np.where(is_allowed, gaps, -np.inf).max(axis=0), 0)
    distance = min(np.maximum(lowest - photon, photon - highest).min() for photon in photons)
    reach, width = float(photons.max()), np.pi * trace.broadening
    centres = np.array([low - reach / 2, high + reach / 2])
    full, empty = bands.states(centres, half_widths=np.full(2, reach / 2))
    last_full, first_empty = bands.band_edges(np.array([(low + high) / 2]))
    if distance < _LINE_REACH * trace.broadening or first_empty[0] - last_full[0] > reach:
        return None
    strength = mean_square / distance**2 / disorder_model.lattice.orbitals
    number = full * empty * width / reach
    return IndirectLines(strength=reproducible(strength), number=reproducible(number))
