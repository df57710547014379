"""Transport and scattering rates of smooth potentials, in the Born approximation.

The conductivity solves Boltzmann's equation on the Fermi surface, with no relaxation-time
approximation. The rates of the smooth potentials come from the golden rule. Point defects add their
own from their exact T-matrix. See J. M. Ziman, Electrons and Phonons (Oxford, 1960), chapter 7.
"""

import numpy as np

from ..disorder import SmoothPotential
from ..observables import FermiWindowRequest, Request, ScatteringRateRequest
from ..support import Floats, Integers, warn
from .damped_solve import damped_solve
from .fermi_surface import FermiSurface, FermiSurfaces
from .golden_rule import GoldenRule, States
from .integral import EnergyIntegral, NodeValues
from .rates import RateIntegral
from .self_energy import Medium, Solution
from .transport import TransportIntegral
from .validity import MAX_BORN_PHASE, STRONG_POTENTIAL, transport_doubts

# Conservation of particles gives the equation a zero mode in each valley, which only the errors of
# the discretised Fermi surface excite. So it is damped by this share of each state's transport rate
# on the coarsest mesh, and by this factor less on each finer one.
_DAMPING, _DAMPING_FACTOR = 2e-2, 0.6
# A transport rate below this, in eV, means that nothing scatters the state.
_MIN_RATE = 1e-30
# The mean potential is taken as a rigid shift of the bands, which may be wrong by this much, in eV.
_MAX_UNEVEN_SHIFT = 0.01


def born_integral(
    request: Request, potentials: list[SmoothPotential], tolerance: float
) -> EnergyIntegral:
    """Return the observable, or raise a ValueError that says why the approximation lacks it."""
    name = potentials[0].input_class.__name__
    reason = ""
    if not isinstance(request, FermiWindowRequest | ScatteringRateRequest):
        reason = f"gives only transport and scattering rates, and no {request.quantity.name}"
    elif request.disorder_model.lattice.dimension == 1:
        reason = "does not hold in one dimension, where all states are localised"
    elif (request if isinstance(request, FermiWindowRequest) else request.primitive).broadening:
        reason = "works on the Fermi surface, and so needs broadening=0"
    elif isinstance(request, FermiWindowRequest):
        return BornTransport(request, potentials, tolerance)
    else:
        return BornRates(request, potentials)
    raise ValueError(
        f"the effective medium takes {name} in the Born approximation, which {reason}. "
        "tb.estimate has no such limit."
    )


class _Potentials:
    """The smooth potentials of a problem, on the Fermi surfaces of its crystal."""

    def __init__(self, request: Request, potentials: list[SmoothPotential]) -> None:
        lattice = request.disorder_model.lattice
        self.surfaces = FermiSurfaces(lattice)
        self._rules = [GoldenRule(potential, lattice) for potential in potentials]

    def rates(self, surface: FermiSurface, initial: States, stage: int) -> tuple[Floats, Floats]:
        """Return the rates into the surface's states, and each initial state's phase shift."""
        total, phases = np.zeros((len(surface.k), len(initial[0]))), np.zeros(len(initial[0]))
        for rule in self._rules:
            rates, sizes = rule.rates((surface.k, surface.vectors), initial, stage)
            total += rates
            phases = np.maximum(phases, np.pi * surface.weights @ sizes)
        return total, phases


class BornTransport(TransportIntegral):
    """σ(E) from Boltzmann's equation. The mean of the potentials shifts the bands rigidly."""

    def __init__(
        self, request: FermiWindowRequest, potentials: list[SmoothPotential], tolerance: float
    ) -> None:
        lattice = request.disorder_model.lattice
        means = np.sum([p.mean_potential for p in potentials], axis=0)[lattice.site_of_orbital]
        shift = float(means.mean())
        if max(np.ptp(means), lattice.has_overlap * abs(shift)) > _MAX_UNEVEN_SHIFT:
            warn(
                f"the mean potential of up to {np.abs(means).max():.2g} eV deforms the bands, but "
                "the Born approximation only shifts them. Give heights with a mean of zero."
            )
        # At a given density of carriers, the chemical potential moves with the bands.
        has_fixed_energies = np.isinf(request.filling_scales(np.zeros(1))).all()
        super().__init__(request, tolerance, shift if has_fixed_energies else 0)
        self._axis, self.current_axis = request.axes[0], None
        self._potentials = _Potentials(request, potentials)

    def evaluate(self, medium: Medium, solution: Solution, nodes: Integers) -> NodeValues:
        sigma, speed_density, width, phase = np.zeros((4, len(nodes)))
        for index, energy in enumerate(solution.z.real.tolist()):
            surface = self._potentials.surfaces.at(energy, solution.stage)
            if medium.zone.report:
                medium.zone.report(0)
            if not len(surface.k):
                continue
            rates, phases = self._potentials.rates(
                surface, (surface.k, surface.vectors), solution.stage
            )
            for scatterer, block in zip(medium.scatterers, medium.zone.blocks, strict=True):
                waves = scatterer.amplitudes(surface.k, surface.vectors[:, :, None])[:, :, 0]
                # The self-energy is p times the T-matrix.
                elements = waves.conj() @ solution.self_energy[index, block, block] @ waves.T
                rates += 2 * np.pi * np.abs(elements) ** 2 / scatterer.occupants[0].probability
            paths, transport_rates = _mean_free_paths(surface, rates, self._axis, solution.stage)
            sigma[index] = 2 * np.pi * surface.weights @ (surface.velocities[:, self._axis] * paths)
            speed_density[index] = surface.weights @ np.linalg.norm(surface.velocities, axis=1)
            width[index] = transport_rates.min() / 2
            phase[index] = np.average(phases, weights=surface.weights)
        is_infinite = (speed_density > 0) & (width < _MIN_RATE)
        sigma /= self._lattice.cell_area
        doubts = transport_doubts(self._lattice, sigma, speed_density, width, broadening=0)
        doubts[STRONG_POTENTIAL] = phase > MAX_BORN_PHASE
        return NodeValues(sigma[:, None].astype(complex), doubts, is_infinite)


def _mean_free_paths(
    surface: FermiSurface, rates: Floats, axis: int, stage: int
) -> tuple[Floats, Floats]:
    """Solve Σ_b w_b (W_ba Λ_a - W_ab Λ_b) = v_a. Return Λ in Å, and the transport rates in eV.

    The array `rates` holds W, and is overwritten.
    """
    speeds = np.linalg.norm(surface.velocities, axis=1, keepdims=True)
    directions = surface.velocities / (speeds + np.finfo(float).tiny)
    np.fill_diagonal(rates, 0)
    outwards = surface.weights @ rates
    forwards = np.sum(directions * (rates.T @ (surface.weights[:, None] * directions)), axis=1)
    transport = np.maximum(outwards - forwards, 0)
    damping = _DAMPING * _DAMPING_FACTOR**stage * transport + _MIN_RATE
    rates *= -surface.weights
    np.fill_diagonal(rates, outwards)
    return damped_solve(rates, surface.velocities[:, axis], damping), transport


class BornRates(RateIntegral):
    """Adds the golden rule's rates to those of any point defects."""

    def __init__(self, request: ScatteringRateRequest, potentials: list[SmoothPotential]) -> None:
        super().__init__(request)
        self._potentials = _Potentials(request, potentials)

    def evaluate(self, medium: Medium, solution: Solution, nodes: Integers) -> NodeValues:
        values, doubts, *_ = super().evaluate(medium, solution, nodes)
        doubts[STRONG_POTENTIAL] = np.zeros(len(nodes), bool)
        for index, node in enumerate(nodes.tolist()):
            surface = self._potentials.surfaces.at(float(solution.z[index].real), solution.stage)
            if medium.zone.report:
                medium.zone.report(0)
            if len(surface.k):
                point, bands = self._points[node], np.flatnonzero(self._shares[node])
                k = np.tile(self._primitive.k[point], (len(bands), 1))
                initial = k, self._primitive.vectors[point][:, bands].T
                rates, phases = self._potentials.rates(surface, initial, solution.stage)
                values[index] -= 0.5j * surface.weights @ rates @ self._shares[node, bands]
                doubts[STRONG_POTENTIAL][index] = phases.max() > MAX_BORN_PHASE
        return NodeValues(values, doubts)
