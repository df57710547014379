"""The coherent-potential approximation in plain NumPy, on a uniform grid of k.

`atoms` maps the index of a site to a list of (probability, potential). A potential is a matrix over
the site's orbitals, a number, or None for a vacancy.
"""

import numpy as np
import scipy.linalg


def grid(model, count):
    axes = np.meshgrid(*[(np.arange(count) + 0.5) / count] * model.dimension, indexing="ij")
    return np.stack(axes, axis=-1).reshape(-1, model.dimension)


def bloch_matrices(model, k):
    """H and S, and their derivatives along x."""
    lattice, blocks = model.lattice, model.lattice.blocks
    x = lattice.positions[lattice.site_of_orbital, 0]
    bonds = (blocks.cells @ lattice.vectors[:, 0])[:, None, None] + x - x[:, None]
    terms = np.stack([blocks.hamiltonian, blocks.overlap], axis=1)
    terms = np.concatenate([terms, 1j * bonds[:, None] * terms], axis=1)
    parts = np.array_split(k, 1 + len(k) // 10_000)
    sums = [np.tensordot(np.exp(2j * np.pi * part @ blocks.cells.T), terms, 1) for part in parts]
    return np.concatenate(sums).swapaxes(0, 1)


def t_matrix(potential, sigma, green):
    if potential is None:
        return -np.linalg.inv(green)
    one = np.eye(len(green))
    change = (potential if np.ndim(potential) else potential * one) - sigma
    return change @ np.linalg.inv(one - green @ change)


class Cpa:
    def __init__(self, model, atoms, count):
        self.model, self.atoms = model, atoms
        self.h, self.s, self.dh, self.ds = bloch_matrices(model, grid(model, count))
        self.rows = {site: model.lattice.site_slices[site] for site in atoms}
        self.sigma = np.zeros((model.orbitals,) * 2, complex)

    def green(self, z, precision=1e-7):
        """G(k), once the self-energy is consistent. It starts from that of the last call."""
        for rows in self.rows.values():
            self.sigma[rows, rows] -= 0.01j * np.eye(rows.stop - rows.start)
        for _ in range(5000):
            green = np.linalg.inv(z * self.s - self.h - self.sigma)
            local, largest = green.mean(axis=0), 0
            for site, rows in self.rows.items():
                g, sigma = local[rows, rows], self.sigma[rows, rows]
                t = sum(p * t_matrix(v, sigma, g) for p, v in self.atoms[site])
                step = t @ np.linalg.inv(np.eye(len(g)) + g @ t)
                sigma += step
                largest = max(largest, np.abs(step).max())
            if largest < precision * (np.abs(self.sigma.imag).max() + z.imag):
                return green
        raise AssertionError("the plain CPA has not converged")

    def orbital_densities(self, z):
        """Mulliken's shares of the DoS."""
        green = self.green(z)
        shares = np.einsum("kij,kji->i", self.s, green) + np.einsum("kij,kji->i", green, self.s)
        return -shares.imag / (2 * np.pi * len(green))

    def spectral_function(self, z, k):
        self.green(z)
        h, s, _, _ = bloch_matrices(self.model, np.asarray(k, float))
        return -np.trace(s @ np.linalg.inv(z * s - h - self.sigma), axis1=1, axis2=2).imag / np.pi

    def conductivity(self, z, has_ladder=True, precision=1e-7):
        green, velocity = self.green(z, precision), self.dh - z.real * self.ds
        traces = []
        for is_advanced in (True, False):
            second = green.conj().swapaxes(1, 2) if is_advanced else green
            trace = np.einsum("kij,kji", velocity @ green, velocity @ second) / len(green)
            traces.append(trace + has_ladder * self._ladder(green, second, velocity, is_advanced))
        return (traces[0] - traces[1]).real / self.model.cell_area

    def _ladder(self, green, second, velocity, is_advanced):
        local, vertices, returns, pairs = green.mean(axis=0), [], [], []
        for site, rows in self.rows.items():
            g, sigma = local[rows, rows], self.sigma[rows, rows]

            def twice(m):
                return np.kron(m, m.conj() if is_advanced else m.T)

            vertices.append(sum(p * twice(t_matrix(v, sigma, g)) for p, v in self.atoms[site]))
            returns.append(twice(g))
            own = range(rows.start, rows.stop)
            pairs += [(i, j) for i in own for j in own]
        (i, j), n = np.transpose(pairs), self.model.orbitals
        products = green.reshape(-1, n * n).T @ second.reshape(-1, n * n) / len(green)
        rungs = products.reshape(n, n, n, n)[i[:, None], i, j, j[:, None]]
        vertex, returned = (scipy.linalg.block_diag(*x) for x in (vertices, returns))
        forward = (green @ velocity @ second).mean(axis=0)[i, j]
        backward = (second @ velocity @ green).mean(axis=0)[j, i]
        system = np.eye(len(i)) - vertex @ (rungs - returned)
        return backward @ np.linalg.solve(system, vertex @ forward)
