"""The vertex corrections of dilute defects, which may be wide and may change the velocity.

With the crystal's velocity v, a defect's change dv of it, and its T-matrix t, the vertex is

    Λ = p [t Y t' + (1 + t g) dv (1 + g' t')],    where Y = G (v + Λ) G' on the defect's states,

and a prime marks the second Green's function. The terms of first order in p are summed between all
states of a defect. The further rungs of the ladder cost the fourth power of the states, so they are
summed only between those in which the defect scatters at the energy.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from ..support import Complexes, Floats, adjoint
from .damped_solve import damped_solve
from .mixing import imaginary_part
from .scatterer import Environment
from .self_energy import MAX_LADDER_PAIRS, Medium
from .zone import LadderStates, Products

# The ladder is reduced if it has more pairs of states than this, with which it costs as much as all
# else at a k-point.
_MAX_UNREDUCED_PAIRS = 100
# The share of the scattering that the ladder may leave out at stage 0, and its factor for each
# further stage. What is left out still counts in the lifetimes, as if it were isotropic.
_DROPPED_SHARE, _DROPPED_FACTOR = 4e-3, 0.4
# Below this share of the largest, a state's spectral weight is rounding error.
_MIN_WEIGHT = 1e-12
# The ladder is singular for the conserved charge, which only the errors of a mesh excite. So it is
# damped by this much at stage 0, and by this factor less at each further stage. A slow mode that
# the current does excite then shows in the change between the stages.
_DAMPING, _DAMPING_FACTOR = 2e-3, 0.5


def solve_ladder(rungs: Complexes, source: Complexes, stage: int) -> Complexes:
    """Return the solution of x = source + rungs @ x, with the conserved charge damped."""
    return damped_solve(np.eye(len(rungs)) - rungs, source, _DAMPING * _DAMPING_FACTOR**stage)


def ladder_states(medium: Medium, around: Environment) -> tuple[list[LadderStates], Floats]:
    """Return each scatterer's states for the ladder, and the share of the scattering they miss.

    They are the leading singular vectors of A^½ t A^½, where A = -Im g weighs the states by their
    density at the energy. The list is empty if the ladder needs no reduction.
    """
    zone, dropped, found = medium.zone, np.zeros(len(around.z)), []
    if zone.pairs <= _MAX_UNREDUCED_PAIRS:
        return [], dropped
    max_states = max(int(np.sqrt(MAX_LADDER_PAIRS / len(zone.blocks))), 1)
    for scatterer, block in zip(medium.scatterers, zone.blocks, strict=True):
        part = around.part(slice(None), block)
        weights, vectors = np.linalg.eigh(-imaginary_part(part.green))
        is_present = weights > _MIN_WEIGHT * np.abs(weights).max(axis=1, keepdims=True)
        roots = np.sqrt(np.where(is_present, weights, 0))[:, None]
        root, inverse_root = vectors * roots, vectors / np.where(roots, roots, np.inf)
        t = adjoint(root) @ scatterer.mean_t_matrix(part) @ root
        squares, directions = np.linalg.eigh(t @ adjoint(t) + adjoint(t) @ t)
        totals = np.abs(squares).sum(axis=1, keepdims=True) + np.finfo(float).tiny
        # Each rung is smaller by the defects' share of the width Γ + η. By the optical theorem, Γ
        # is the following, if a Bloch state has its whole weight on every cell that the defect
        # touches.
        cells = len({orbital.cell for orbital in scatterer.states.orbitals})
        spectral = np.sum(roots**2, axis=2) + np.finfo(float).tiny
        width = cells * np.abs(np.trace(t, axis1=1, axis2=2).imag)[:, None] / spectral
        share = len(zone.blocks) * width / (len(zone.blocks) * width + around.z.imag[:, None])
        tails = share * np.cumsum(np.abs(squares), axis=1) / totals
        needed = np.sum(tails > _DROPPED_SHARE * _DROPPED_FACTOR**around.stage, axis=1).max()
        # An even number does not split a pair of Kramers partners.
        count = int(min(2 * max(-(-needed // 2), 1), max_states, len(t[0])))
        if count < len(t[0]):
            dropped = np.maximum(dropped, tails[:, -count - 1])
        kept = directions[:, :, -count:]
        found.append(LadderStates(basis=root @ kept, dual=adjoint(inverse_root @ kept)))
    return found, dropped


def dilute_vertex_sum(
    medium: Medium,
    around: Environment,
    products: Products,
    bases: Sequence[Complexes],
    p_scale: float,
    is_advanced: bool,
) -> float:
    """Return what the defects' vertices add to Tr v G v G', at a single energy.

    `bases` are those of `ladder_states` at that energy, and the concentrations are multiplied by
    `p_scale`.
    """
    second = adjoint if is_advanced else np.asarray
    zone, total, vertices, sources, sinks = medium.zone, 0j, [], [], []
    forward, backward = zone.by_scatterer(products.forward), zone.by_scatterer(products.backward)
    for index, (scatterer, block) in enumerate(zip(medium.scatterers, zone.blocks, strict=True)):
        (occupant,), n = scatterer.occupants, scatterer.states.size
        p, part = p_scale * occupant.probability, around.part(slice(None), block)
        (g,), (whole_t,) = occupant.scattering(*part[:3])
        t = whole_t[:n, :n]
        # A matrix Y adds Tr[sink Y] to the result.
        source, sink = p * t @ forward[index] @ second(t), p * second(t) @ backward[index].T @ t
        if occupant.velocity:
            change = occupant.velocity[0] - part.z[0].real * occupant.velocity[1]
            left, right = np.eye(len(g)) + whole_t @ g, np.eye(len(g)) + g @ whole_t
            left_2, right_2 = (adjoint(right), adjoint(left)) if is_advanced else (left, right)
            source += p * (left @ change @ right_2)[:n, :n]
            of_change = p * (left_2 @ change @ right)[:n, :n]
            sink += of_change
            total += np.trace(of_change @ forward[index])
            total += p * np.trace(change @ right @ g @ change @ second(right @ g))
        total += np.sum(backward[index] * source)
        basis = bases[index] if bases else np.eye(n, dtype=complex)
        t, source, sink = (adjoint(basis) @ matrix @ basis for matrix in (t, source, sink))
        vertices.append(p * np.kron(t, second(t).T))
        sources.append(source.ravel())
        sinks.append(sink.T.ravel())
    rungs = scipy.linalg.block_diag(*vertices) @ products.ladder
    vertex = solve_ladder(rungs, np.concatenate(sources), around.stage)
    return float((total + np.concatenate(sinks) @ products.ladder @ vertex).real)
