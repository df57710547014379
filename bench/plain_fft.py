"""The two methods that use FFTs, in plain NumPy and single precision, as baselines.

They serve models without overlap whose disorder shifts the energies of whole sites.
"""

import numpy as np
import scipy.fft
import scipy.sparse.linalg

import tbmlmc as tb

# The relative residual of a solve. Graphene's conductivity moves by 2% at three times this.
RESIDUAL = 3e-3
CPA_STEPS = 8


class Crystal:
    """H(k) and dH/dk_x on the unfolded k-points of one supercell."""

    def __init__(self, model: tb.Model, size: int, twist: np.ndarray) -> None:
        lattice, blocks = model.lattice, model.lattice.blocks
        self.axes, self.orbitals = tuple(range(lattice.dimension)), lattice.orbitals
        self.shape, self.volume = (size,) * lattice.dimension, lattice.cell_area
        x = lattice.positions[lattice.site_of_orbital, 0]
        lengths = (blocks.cells @ lattice.vectors[:, 0])[:, None, None] + x - x[:, None]
        terms = np.exp(2j * np.pi * blocks.cells @ twist / size)[:, None, None] * blocks.hamiltonian

        def bloch(values: np.ndarray) -> np.ndarray:
            folded = np.zeros((*self.shape, *values.shape[1:]), complex)
            np.add.at(folded, tuple(blocks.cells.T % size), values)
            return scipy.fft.ifftn(folded, axes=self.axes, norm="forward").astype(np.complex64)

        self.hamiltonian, self.velocity = bloch(terms), bloch(1j * lengths * terms)

    def times(self, table: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The vectors have an axis for each direction, one for the orbitals, and their own."""
        return scipy.fft.ifftn(table @ scipy.fft.fftn(vectors, axes=self.axes), axes=self.axes)

    def phases(self, random: np.random.Generator, count: int = 1) -> np.ndarray:
        angles = random.random((*self.shape, self.orbitals, count))
        return np.exp(2j * np.pi * angles).astype(np.complex64)


class MultipleScattering:
    """G·b of one configuration. `shifts` has a number for each orbital of each cell."""

    def __init__(self, crystal: Crystal, shifts: np.ndarray, z: complex) -> None:
        self.crystal, self.z, self.products = crystal, z, 0
        one = np.eye(crystal.orbitals)
        sigma = shifts.mean(axis=crystal.axes) - 1j * z.imag
        # A coarser mesh is enough for the self-energy, which only bears on the speed.
        coarse = crystal.hamiltonian.reshape(-1, *one.shape)[::7]
        for _ in range(CPA_STEPS):
            g = np.linalg.inv(z * one - np.diag(sigma) - coarse).mean(axis=0).diagonal()
            t = ((shifts - sigma) / (1 - g * (shifts - sigma))).mean(axis=crystal.axes)
            sigma = sigma + t / (1 + g * t)
        medium = np.linalg.inv(
            (z * one - np.diag(sigma)).astype(np.complex64) - crystal.hamiltonian
        )
        g = medium.mean(axis=crystal.axes).diagonal()
        t = ((shifts - sigma) / (1 - g * (shifts - sigma)))[..., None].astype(np.complex64)
        self.forwards = medium, g[:, None], t
        self.adjoint = medium.conj().swapaxes(-1, -2).copy(), g.conj()[:, None], t.conj()

    def solve(self, b: np.ndarray, medium: np.ndarray, g: np.ndarray, t: np.ndarray) -> np.ndarray:
        def product(phi: np.ndarray) -> np.ndarray:
            self.products += 1
            scattered = t * phi.reshape(b.shape)
            return phi - (self.crystal.times(medium, scattered) - g * scattered).ravel()

        incident = self.crystal.times(medium, b)
        system = scipy.sparse.linalg.LinearOperator((b.size,) * 2, product, dtype=b.dtype)
        phi, failed = scipy.sparse.linalg.bicgstab(system, incident.ravel(), rtol=RESIDUAL)
        assert not failed
        return incident + self.crystal.times(medium, t * phi.reshape(b.shape))

    def conductivity(self, r: np.ndarray) -> float:
        crystal = self.crystal
        source = crystal.times(crystal.velocity, self.solve(r, *self.forwards))
        norm = float(np.linalg.norm(self.solve(source, *self.adjoint)))
        return 2 * (self.z.imag * norm) ** 2 / (crystal.volume * np.prod(crystal.shape))


def chebyshev_moments(
    crystal: Crystal, shifts: np.ndarray, bounds: np.ndarray, r: np.ndarray, steps: int
) -> np.ndarray:
    """Return 2·steps moments per cell of H, scaled to `bounds`, in the mean over the vectors."""
    centre, radius = np.mean(bounds), np.ptp(bounds) / 2
    table = crystal.hamiltonian * np.float32(2 / radius)
    diagonal = (2 * (shifts - centre) / radius)[..., None].astype(np.float32)
    previous, current = r, (crystal.times(table, r) + diagonal * r) / 2
    moments = [np.vdot(r, r).real, np.vdot(r, current).real]
    for _ in range(steps - 1):
        moments.append(2 * np.vdot(current, current).real - moments[0])
        previous, current = current, crystal.times(table, current) + diagonal * current - previous
        moments.append(2 * np.vdot(previous, current).real - moments[1])
    return np.array(moments, float) / (r.shape[-1] * np.prod(crystal.shape))
