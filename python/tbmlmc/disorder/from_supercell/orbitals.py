"""Rotates the orbitals of each atom so that the supercell's hoppings match the host's.

We look for a unitary U_a on each atom with B'_ab U_b = U_a B_ab, where B' is a block of the
supercell and B the host's. That is a synchronisation problem. Its least-squares form is linear in
the U_a, so inverse iteration finds the best solution without a first guess, as in A. Singer, Appl.
Comput. Harmon. Anal. 30, 20 (2011). Each U_a is then the polar factor of its block. Bonds that the
defect has changed get a small weight, by iteratively reweighted least squares.
"""

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ...support import Complexes, Flags, Floats, Integers, adjoint

# All numbers are cautious choices, which were checked on defects hidden in known supercells.
# Each atom is judged by this many of its strongest bonds.
_BONDS_PER_ATOM = 20
# A bond is normalised, but counts as at least this share of the strongest.
_WEAK_BOND = 0.05
# A bond's weight halves where its mismatch is this many times the median, or this share of its
# size.
_OUTLIER, _MIN_OUTLIER = 3.0, 1e-3
# The shift of the inverse iteration, its steps before and after the blocks are made unitary, and
# the limits of the conjugate gradients in each step.
_SHIFT = 1e-4
_LINEAR_STEPS, _UNITARY_STEPS = 3, 4
_MAX_PRODUCTS = 400
# The start is the identity plus random numbers of this size. Whatever the host's symmetry leaves
# open, such as the axis of spin, then stays nearly as it is.
_RANDOM_SHARE = 0.01
# The final sweeps, in which each atom is fitted to its neighbours alone.
_SWEEPS = 40
# The orbitals are left as they are, unless rotating them improves the match of the typical atom by
# this factor.
_TYPICAL_GAIN = 1.5
# They are also rotated if some atom's match improves by this factor, and by this share of its
# bonds.
_SINGLE_GAIN, _SINGLE_SHARE = 3.0, 0.2


def orbital_rotations(
    sources: Integers, targets: Integers, found: Complexes, expected: Complexes, orbitals: Integers
) -> Complexes:
    """Return U for each atom, which is the identity for all if the orbitals agree already.

    `found` and `expected` are padded blocks of H on the bonds between matched atoms, with the same
    zero of energy. `orbitals` has the number of orbitals of each atom.
    """
    fit = _Fit(sources, targets, found, expected, orbitals)
    unrotated = fit.atom_errors(fit.identity)
    if unrotated.max() < _MIN_OUTLIER:
        return fit.identity.astype(complex)
    rotations = fit.solve()
    rotated = fit.atom_errors(rotations)
    gains = np.median(unrotated) > _TYPICAL_GAIN * np.median(rotated) + np.finfo(float).eps ** 0.5
    gains |= np.any(unrotated > _SINGLE_GAIN * rotated + _SINGLE_SHARE)
    return np.asarray(rotations if gains else fit.identity, complex)


def _norms(blocks: Complexes) -> Floats:
    return np.asarray(np.linalg.norm(blocks, axis=(1, 2)))


def _strongest(sources: Integers, strengths: Floats) -> Flags:
    """Flag the strongest bonds of each atom."""
    order = np.lexsort((-strengths, sources))
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - np.searchsorted(sources[order], sources[order])
    return (ranks < _BONDS_PER_ATOM) & (strengths > 0)


class _Fit:
    """The least-squares problem, on the strongest bonds and with each of them normalised."""

    def __init__(
        self,
        sources: Integers,
        targets: Integers,
        found: Complexes,
        expected: Complexes,
        orbitals: Integers,
    ) -> None:
        if not (found.imag.any() or expected.imag.any()):
            # Real orbitals stay real.
            found, expected = found.real, expected.real  # type: ignore[assignment]
        strengths = _norms(expected)
        kept = np.flatnonzero(_strongest(sources, strengths))
        scales = (strengths[kept] + _WEAK_BOND * strengths.max(initial=0))[:, None, None]
        self._sources, self._targets = sources[kept], targets[kept]
        self._found, self._expected = found[kept] / scales, expected[kept] / scales
        size, atoms = found.shape[1], len(orbitals)
        is_orbital = np.arange(size) < orbitals[:, None]
        self._is_entry = is_orbital[:, :, None] & is_orbital[:, None]
        self.identity = np.tile(np.eye(size, dtype=found.dtype), (atoms, 1, 1))
        ones, bonds = np.ones(len(kept)), np.arange(len(kept))
        self._incidence = [
            scipy.sparse.csr_array((ones, (ends, bonds)), shape=(atoms, len(kept)))
            for ends in (self._sources, self._targets)
        ]
        # The singular values of a block do not depend on how its two atoms are rotated.
        values = (np.linalg.svd(x, compute_uv=False) for x in (self._found, self._expected))
        self._weights = self._weights_for(np.linalg.norm(np.subtract(*values), axis=1))

    def atom_errors(self, rotations: Complexes) -> Floats:
        """Return the mismatch of each atom's bonds, as a share of their size."""
        errors = self._incidence[0] @ _norms(self._residuals(rotations)) ** 2
        sizes = self._incidence[0] @ _norms(self._expected) ** 2
        return np.asarray(np.sqrt(errors / np.where(sizes, sizes, 1)))

    def solve(self) -> Complexes:
        noise = np.random.default_rng(0).standard_normal(self.identity.shape)
        rotations = self.identity + _RANDOM_SHARE * noise
        for step in range(_LINEAR_STEPS + _UNITARY_STEPS):
            rotations = self._inverse_step(rotations)
            if step >= _LINEAR_STEPS - 1:
                rotations = self._unitary(rotations)
        for _ in range(_SWEEPS):
            self._weights = self._weights_for(_norms(self._residuals(rotations)))
            pulls = self._weights * (self._found @ rotations[self._targets])
            pulls = self._summed(0, pulls @ adjoint(self._expected))
            # Keeping a share of the old U stops two sublattices from swapping their errors.
            rotations = self._unitary(
                pulls + pulls @ adjoint(pulls) @ rotations / self._sizes(pulls)
            )
        has_bonds = self._incidence[0].sum(axis=1) > 0
        return np.where(has_bonds[:, None, None], rotations, self.identity)

    @staticmethod
    def _sizes(blocks: Complexes) -> Floats:
        return _norms(blocks)[:, None, None] + np.finfo(float).tiny

    def _weights_for(self, errors: Floats) -> Floats:
        scale = max(_OUTLIER * float(np.median(errors)), _MIN_OUTLIER)
        return np.asarray(1 / (1 + (errors / scale) ** 2))[:, None, None]

    def _residuals(self, rotations: Complexes) -> Complexes:
        return self._found @ rotations[self._targets] - rotations[self._sources] @ self._expected

    def _summed(self, end: int, blocks: Complexes) -> Complexes:
        """Add up the blocks of the bonds that start (0) or end (1) on each atom."""
        sums = self._incidence[end] @ blocks.reshape(len(blocks), -1)
        return np.asarray(sums).reshape(self.identity.shape)

    def _inverse_step(self, rotations: Complexes) -> Complexes:
        """Apply the inverse of the shifted normal equations, by conjugate gradients."""

        def product(vector: Complexes) -> Complexes:
            blocks = vector.reshape(rotations.shape)
            residuals = self._weights * self._residuals(blocks)
            gradient = self._summed(1, adjoint(self._found) @ residuals)
            gradient -= self._summed(0, residuals @ adjoint(self._expected))
            return (gradient / _SHIFT + blocks).ravel()

        start = (rotations * self._is_entry).ravel()
        operator = scipy.sparse.linalg.LinearOperator((start.size,) * 2, product, dtype=start.dtype)
        solution = scipy.sparse.linalg.cg(operator, start, atol=0, maxiter=_MAX_PRODUCTS)[0]
        return np.asarray(solution / np.abs(solution).max()).reshape(rotations.shape)

    def _unitary(self, blocks: Complexes) -> Complexes:
        """Return the nearest unitary matrices, with the identity on the padding."""
        padded = np.where(self._is_entry, blocks / self._sizes(blocks), self.identity)
        left, _, right = np.linalg.svd(padded)
        return np.asarray(left @ right)
