"""The modes of a clean, semi-infinite lead, which are the boundary conditions of a wire.

Between slices, the equations are T† ψ(j-1) + A ψ(j) + T ψ(j+1) = 0, with A and T from H - E S. A
mode has ψ(j+1) = λ ψ(j), which is a generalised eigenproblem on two slices. If T is singular, some
λ are zero or infinite. The decaying modes are taken from Schur forms, since they may lack a basis
of eigenvectors. See M. Wimmer, PhD thesis, Regensburg (2009), and C. W. Groth et al., New J. Phys.
16, 063065 (2014).
"""

from typing import NamedTuple

import numpy as np
import scipy

from ... import _core
from ...models import Lattice
from ...support import Complexes, Flags, Floats

# The energy is raised by this share of the bandwidth, which changes no digit that matters. It keeps
# a level of an isolated atom, or a zero mode, from being met exactly.
_OFFSET = 2e-14
# A mode propagates if |ln |λ|| is below this.
_PROPAGATING = 1e-8
# A mode decays if |ln |λ|| is above this. In between, it is too near a threshold to tell.
_DECAYING = 1e-5
# Modes share their k if their λ agree to this.
_SAME_K = 1e-9
# A velocity below this share of the hoppings between slices marks a threshold too.
_MIN_VELOCITY = 1e-6
# Some generic wave numbers, in radians for each slice.
_TRIAL_K = (0.31, 1.37, 2.03, 2.89)
# A band is flat if it is this near to the energy at all of those, in units of the largest element.
_FLAT = 1e-10
# At a threshold, the energy is raised by the first of these that suffices, in eV.
_THRESHOLD_SHIFTS = (1e-8, 1e-6, 1e-4)


class _Threshold(ArithmeticError):
    """The signal that the channels cannot be told apart at an energy."""


class Modes(NamedTuple):
    """The leads at one energy."""

    ends: _core.WireEnds
    channels: int
    """The number of open channels."""
    shift: float
    """How far the energy had to be raised from a threshold, in eV."""


class Leads:
    """The clean wire, cut into slices of `periods` periods that couple only to their neighbours."""

    def __init__(self, lattice: Lattice, elements: tuple[np.ndarray, Complexes]) -> None:
        """`elements` are the indices and values of H and S, which may include added orbitals."""
        is_of_leads = elements[0][:, 3:].max(axis=1) < lattice.orbitals
        (offsets, _, _, rows, columns), values = (
            elements[0][is_of_leads].T,
            elements[1][is_of_leads],
        )
        self.periods = max(int(np.abs(offsets).max()), 1)
        self.size = self.periods * lattice.orbitals
        """The number of orbitals in a slice."""
        self._listed = offsets, rows, columns, values
        self._orbitals, self._offset = lattice.orbitals, _OFFSET * max(lattice.largest_row_sum, 1)

    def modes(self, energy: float) -> Modes:
        """Return the boundary conditions for a conductance, just above a threshold if at one."""
        for shift in (0, *_THRESHOLD_SHIFTS):
            try:
                return Modes(*self._scattering_ends(energy + shift + self._offset), shift)
            except _Threshold:
                pass
        raise ValueError(
            f"at {energy:g} eV a channel of the leads has no velocity, as in a very narrow band, "
            "so the conductance is not defined. Choose another energy."
        )

    def absorbing_start(self, energy: float) -> _core.WireEnds:
        """Return a start at which every wave is absorbed, which tracks one generic amplitude."""
        hopping = self._blocks(energy)[1]
        before = -1j * hopping / (np.abs(hopping).max() or 1)
        measured = np.exp(2j * np.pi * np.random.default_rng(0).random(self.size))
        start = np.vstack([before, np.eye(self.size)])
        return _core.WireEnds(energy + self._offset, start, measured, [])

    def _blocks(self, energy: float) -> Complexes:
        """Return A and T."""
        offsets, rows, columns, values = self._listed
        blocks = np.zeros((2, self.size, self.size), complex)
        for period in range(self.periods):
            slices, ends = np.divmod(period + offsets, self.periods)
            places = slices, period * self._orbitals + rows, ends * self._orbitals + columns
            blocks[tuple(x[slices >= 0] for x in places)] = (values @ [1, -energy])[slices >= 0]
        return blocks

    def _scattering_ends(self, energy: float) -> tuple[_core.WireEnds, int]:
        within, hopping = self._blocks(energy)
        scale, n = max(np.abs(within).max(), np.abs(hopping).max()), self.size
        within, hopping = within / scale, hopping / scale
        schur = _Schur(within, hopping)
        rates = schur.rates
        is_open = np.abs(rates) < _PROPAGATING
        if np.any((np.abs(rates) < _DECAYING) & ~is_open):
            raise _Threshold
        factors, vectors = schur.eigenpairs(is_open)
        waves, velocities = _channels(within, hopping, factors, vectors[:n])
        count = len(velocities) // 2
        is_growing, is_decaying = rates >= _DECAYING, rates <= -_DECAYING
        if np.sum(velocities > 0) != np.sum(velocities < 0) or is_decaying.sum() != n - count:
            raise _Threshold
        leftward, rightward = waves[:, velocities < 0], waves[:, velocities > 0]
        growing, decaying = schur.subspace(is_growing)[1], schur.subspace(is_decaying)[1]
        # The waves come in from the right, and leave the wire through both leads.
        basis, triangle = np.linalg.qr(np.hstack([decaying, rightward, leftward]), "complete")
        incoming = np.linalg.solve(triangle[n : n + count, n:], basis[:, n : n + count].conj().T)
        matching = np.vstack([basis[:, n + count :].conj().T, incoming])
        start, triangle = np.linalg.qr(np.hstack([growing, leftward]))
        return _core.WireEnds(energy, start, np.linalg.inv(triangle)[n - count :], matching), count


class _Schur:
    """The Schur form of the step from one slice to the next, whose eigenvalues are the λ.

    The generalised problem is made an ordinary one for 1/(λ - σ), which LAPACK solves ten times
    quicker. The pole σ = exp(ik) is put where the energy is far from every band.
    """

    def __init__(self, within: Complexes, hopping: Complexes) -> None:
        poles, back = np.exp(1j * np.array(_TRIAL_K)), hopping.conj().T
        gaps = [np.abs(np.linalg.eigvalsh(within + z * hopping + back / z)).min() for z in poles]
        if max(gaps) < _FLAT:
            raise _Threshold
        self._pole, one = poles[np.argmax(gaps)], np.eye(len(within))
        step = np.block([[0 * one, one], [-back, -within]])
        weight = scipy.linalg.block_diag(one, hopping)
        matrix = np.linalg.solve(step - self._pole * weight, weight)
        self._triangle, self._basis = scipy.linalg.schur(matrix, "complex")
        inverses, tiny = np.diag(self._triangle), np.finfo(float).tiny
        sizes = np.log(np.abs([self._pole * inverses + 1, inverses]) + tiny)
        self.rates: Floats = sizes[0] - sizes[1]
        """ln |λ| for each mode."""

    def subspace(self, is_chosen: Flags) -> tuple[Complexes, Complexes]:
        """Return the matrix on the invariant subspace of the chosen modes, and a basis of that."""
        triangle, basis, *_ = scipy.linalg.lapack.ztrsen(
            is_chosen, self._triangle, self._basis, job="N"
        )
        count = np.count_nonzero(is_chosen)
        return triangle[:count, :count], basis[:, :count]

    def eigenpairs(self, is_chosen: Flags) -> tuple[Complexes, Complexes]:
        """Return the chosen λ, and their modes on two slices."""
        triangle, basis = self.subspace(is_chosen)
        inverses, vectors = np.linalg.eig(triangle)
        return self._pole + 1 / inverses, basis @ vectors


def _channels(
    within: Complexes, hopping: Complexes, factors: Complexes, vectors: Complexes
) -> tuple[Complexes, Floats]:
    """Return the propagating modes on two slices, with currents of ±1, and their velocities."""
    waves, velocities = [np.zeros((2 * len(within), 0), complex)], [np.zeros(0)]
    is_remaining = np.ones(len(factors), bool)
    while is_remaining.any():
        is_same = is_remaining & (np.abs(factors - factors[is_remaining.argmax()]) < _SAME_K)
        is_remaining &= ~is_same
        factor = np.exp(1j * np.angle(factors[is_same].mean()))
        forward, span = factor * hopping, vectors[:, is_same]
        if span.shape[1] > 1:
            # Degenerate modes come more accurately from the Hermitian Bloch matrix.
            levels, states = np.linalg.eigh(within + forward + forward.conj().T)
            span = states[:, np.argsort(np.abs(levels))[: span.shape[1]]]
        span = span / np.linalg.norm(span, axis=0)
        speeds, mixing = np.linalg.eigh(span.conj().T @ (1j * (forward - forward.conj().T)) @ span)
        if np.abs(speeds).min() < _MIN_VELOCITY * np.abs(hopping).max():
            raise _Threshold
        modes = span @ mixing / np.sqrt(np.abs(speeds))
        waves.append(np.vstack([modes, factor * modes]))
        velocities.append(speeds)
    return np.hstack(waves), np.concatenate(velocities)
