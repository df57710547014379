"""σ_xx of a sheet with vacancies and no overlap, by the T-matrix in plain NumPy."""

import numpy as np

import tbmlmc as tb


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def sample(
    model: tb.Model, vacant: np.ndarray, twist: np.ndarray, energies: np.ndarray, broadening: float
) -> np.ndarray:
    """`vacant` has a flag for each cell and orbital."""
    size, blocks, x = len(vacant), model.lattice.blocks, model.lattice.positions[:, 0]
    points = (np.moveaxis(np.indices((size, size)), 0, -1) + twist) / size
    phases = np.exp(2j * np.pi * points @ blocks.cells.T)
    lengths = (blocks.cells @ model.vectors[:, 0])[:, None, None] + x - x[:, None]
    h, v = (np.tensordot(phases, blocks.hamiltonian * factor, 1) for factor in (1, 1j * lengths))
    *cells, orbitals = np.nonzero(vacant)
    where = *((steps[:, None] - steps) % size for steps in cells), orbitals[:, None], orbitals

    def between(chain: np.ndarray) -> np.ndarray:
        return np.fft.ifft2(chain, axes=(0, 1))[where]

    def times(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """For many tiny matrices, this is several times quicker than matmul."""
        return sum(a[..., :, i, None] * b[..., None, i, :] for i in range(a.shape[-1]))

    values = []
    for energy in energies:
        g = np.linalg.inv((energy + 1j * broadening) * np.eye(len(x)) - h)
        g_v, v_g = times(g, v), times(v, g)
        same, across = times(g_v, g), times(g_v, adjoint(g))
        t = np.linalg.inv(between(g))
        t_same = t @ between(same)
        total = np.einsum("xyij,xyji->", across - same, v) - np.sum(t_same * t_same.T)
        total += 2 * np.sum(t * between(times(same - across, v_g)).T)
        total += np.sum((t @ between(across)) * (adjoint(t) @ between(times(adjoint(g), v_g))).T)
        values.append(total.real)
    return np.array(values) / (size**2 * model.cell_area)
