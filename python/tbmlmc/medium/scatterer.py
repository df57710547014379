"""A place in each cell that is occupied at random, and the averages of its T-matrix."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from ..disorder import Distribution
from ..models import is_time_reversal_even
from ..support import Complexes, Floats, adjoint
from .occupant import Occupant, States
from .random_energies import RandomEnergies


class Environment(NamedTuple):
    """The medium around a scatterer, with a leading axis for the energies."""

    z: Complexes
    green: Complexes
    self_energy: Complexes
    stage: int

    def part(self, energies: slice, states: slice) -> "Environment":
        """Return the environment of some energies and of one scatterer's states."""
        block = energies, states, states
        return Environment(self.z[energies], self.green[block], self.self_energy[block], self.stage)


class _Scattering(NamedTuple):
    """One occupant's T-matrix: `mean`, plus `right` · diag(deviations) · `left` if it is random."""

    green: Complexes
    mean: Complexes
    eigenvalues: Complexes | None = None
    right: Complexes | None = None
    left: Complexes | None = None


class Scatterer:
    """A site of the coherent-potential approximation, or one kind of dilute defect.

    With a `distribution`, each occupant that is no vacancy also gets a random on-site energy.
    """

    def __init__(
        self, states: States, occupants: list[Occupant], distribution: Distribution | None = None
    ) -> None:
        self.states, self.occupants, self._distribution = states, occupants, distribution
        self._histograms: dict[int, RandomEnergies] = {}

    def time_reversal(self, of_cell: Complexes) -> Complexes | None:
        """Restrict the crystal's time reversal to the states, or return None if it is broken."""
        orbitals, coefficients = self.states
        cells, numbers = (np.array([orbital[i] for orbital in orbitals]) for i in (0, 1))
        between = of_cell[np.ix_(numbers, numbers)] * np.all(cells[:, None] == cells, axis=2)
        unitary = coefficients.conj().T @ between @ coefficients.conj()
        if not is_time_reversal_even(np.eye(len(unitary), dtype=complex), unitary):
            return None
        for occupant in self.occupants:
            # Added orbitals are taken as real and spinless. If that is wrong, the test fails.
            added = np.eye(len(occupant.is_removed) - len(unitary))
            whole = scipy.linalg.block_diag(unitary, added)
            matrices = (
                occupant.hamiltonian,
                occupant.overlap,
                np.diag(occupant.is_removed.astype(complex)),
            )
            if not all(is_time_reversal_even(matrix, whole) for matrix in matrices):
                return None
        return unitary

    def amplitudes(self, k: Floats, vectors: Complexes) -> Complexes:
        """Return ⟨state|Bloch wave⟩ at each k, for the columns of that k's `vectors`."""
        orbitals, coefficients = self.states
        cells, numbers = (np.array([orbital[i] for orbital in orbitals]) for i in (0, 1))
        waves = np.exp(2j * np.pi * k @ cells.T)[:, :, None] * vectors[:, numbers]
        return np.asarray(coefficients.conj().T @ waves)

    def mean_t_matrix(self, around: Environment) -> Complexes:
        """Return ⟨t⟩ between the scatterer's states."""
        size = self.states.size
        return np.sum([o.probability * s.mean[:, :size, :size] for o, s in self._all(around)], 0)

    def add_own_traces(self, around: Environment, traces: Complexes) -> None:
        """Add the share of Tr SG that the medium lacks to a column for each orbital of the cell.

        That share is on the added orbitals, and on those whose overlap changes.
        """
        if not any(occupant.overlap.any() for occupant in self.occupants):
            return
        for occupant, scattering in self._all(around):
            green = scattering.green + scattering.green @ scattering.mean @ scattering.green
            shares = np.diagonal(occupant.overlap @ green + green @ occupant.overlap, 0, 1, 2) / 2
            np.add.at(traces.T, occupant.orbitals, occupant.probability * shares.T)

    def overlap_terms(self, around: Environment) -> Complexes:
        """Return the mean of [(1 + t g) ΔS + ΔS (1 + g t)] / 2 between the scatterer's states."""
        size, terms = self.states.size, np.zeros_like(around.green)
        if any(occupant.overlap[:size].any() for occupant in self.occupants):
            for occupant, (green, t, *_) in self._all(around):
                overlap = occupant.overlap
                whole = overlap + (t @ green @ overlap + overlap @ green @ t) / 2
                terms += occupant.probability * whole[:, :size, :size]
        return terms

    def vertex(self, around: Environment, is_advanced: bool) -> Complexes:
        """Return ⟨t_ik t'_lj⟩ at a single energy, with the row (i, j) and the column (k, l).

        t' is the adjoint of t if `is_advanced`, and otherwise t itself.
        """
        size = self.states.size
        vertex = np.zeros((size,) * 4, complex)
        for occupant, scattering in self._all(around):
            terms, weights = scattering.mean[:, :size, :size], np.ones((1, 1), complex)
            values, right, left = scattering.eigenvalues, scattering.right, scattering.left
            if values is not None and right is not None and left is not None:
                residues = np.einsum("ia,ak->aik", right[0, :size], left[0, :, :size])
                terms = np.concatenate([terms, residues])
                weights = np.eye(size + 1, dtype=complex)
                weights[1:, 1:] = self._histogram(around.stage).covariances(values[0], is_advanced)
            seconds = adjoint(terms) if is_advanced else terms
            weighted = np.tensordot(occupant.probability * weights, seconds, 1)
            vertex += np.tensordot(terms, weighted, (0, 0)).transpose(0, 3, 1, 2)
        return vertex.reshape(size**2, size**2)

    def _histogram(self, stage: int) -> RandomEnergies:
        if stage not in self._histograms:
            assert self._distribution is not None
            self._histograms[stage] = RandomEnergies(self._distribution, stage)
        return self._histograms[stage]

    def _all(self, around: Environment) -> Iterator[tuple[Occupant, _Scattering]]:
        for occupant in self.occupants:
            if self._distribution is None or occupant.is_removed.any():
                yield occupant, _Scattering(*occupant.scattering(*around[:3]))
            else:
                yield occupant, self._with_random_energy(occupant, around)

    def _with_random_energy(self, occupant: Occupant, around: Environment) -> _Scattering:
        """Let the random energy scatter in the Green's function that has the occupant in place."""
        size, histogram = self.states.size, self._histogram(around.stage)
        shifted = around.self_energy - histogram.median * np.eye(size)
        green, t = occupant.scattering(around.z, around.green, shifted)
        values, vectors = np.linalg.eig((green + green @ t @ green)[:, :size, :size])
        identity = np.eye(green.shape[1])
        right = (identity + t @ green)[:, :, :size] @ vectors
        left = np.linalg.solve(vectors, (identity + green @ t)[:, :size]).astype(complex)
        mean = t + right * histogram.means(values)[:, None] @ left
        return _Scattering(green, mean, values, right, left)
