"""The Kubo–Bastin formula in plain NumPy, with its integral along the real axis."""

import numpy as np
import scipy.linalg
from scipy.special import wofz

import plain
from defects import matrices

CARRIED = np.array([[0.3, 0, 0], [0, 1, 0.2 + 0.5j], [0, 0.2 - 0.5j, -0.4]])
"""An operator for the sites of `plain.random_model`."""


def pole(x, width, kernel):
    """The broadened 1 / (x + i0), and its slope."""
    if kernel == "lorentzian":
        return 1 / (x + 1j * width), -1 / (x + 1j * width) ** 2
    g = -1j * np.sqrt(np.pi / 2) / width * wofz(x / (np.sqrt(2) * width))
    return g, (1 - x * g) / width**2


def nodes_below(energy, lowest, width, kernel):
    """Gauss's rule on pieces of the size of the broadening, and on the tail in 1/x."""
    x, w = np.polynomial.legendre.leggauss(14)
    x, w, start = (x + 1) / 2, w / 2, min(lowest, energy) - 9 * width
    count = int((energy - start) / width)
    step = (energy - start) / count
    places, weights = start + step * (np.arange(count)[:, None] + x), np.tile(step * w, count)
    if kernel == "gaussian":
        return places.ravel(), weights
    shares = 0.5 ** np.arange(12)[:, None]
    u = np.append(shares * (1 + x) / 2, shares[-1] * x / 2)
    du = np.append(shares * w / 2, shares[-1] * w / 2)
    return np.append(places, start - width * (1 / u - 1)), np.append(weights, width * du / u**2)


def trace(h, s, slopes, energy, width, kernel):
    """`slopes` holds ∂H/∂k and ∂S/∂k for each of the two currents."""
    if not len(h):
        return 0.0
    levels, states = scipy.linalg.eigh(h, s)
    (a, of_a), (b, of_b) = states.conj().T @ np.array(slopes) @ states
    by_power = a * b.T, -(a * of_b.T + of_a * b.T), of_a * of_b.T
    g = pole(energy - levels, width, kernel)[0]
    products = sum(m * energy**power for power, m in enumerate(by_power))
    surface = ((g.conj() - g) @ products @ g).real
    places, weights = nodes_below(energy, levels[0], width, kernel)
    g, slope = pole(places[:, None] - levels, width, kernel)
    sea = sum(
        places**power * np.sum(2 * slope @ m.imag * g, axis=1) for power, m in enumerate(by_power)
    )
    return surface - weights @ sea.imag


def slopes_of(problem, configuration, k, axis):
    """Of H and S, with the true positions in their phases."""
    model = problem.model
    orbitals = model.lattice.site_of_orbital
    present = ~configuration.vacant[..., orbitals]
    x = (model.lattice.positions + configuration.displacements)[..., orbitals, axis][present]
    steps = model.lattice.blocks.cells @ model.vectors[:, axis]
    across = matrices(problem, configuration, k, 1j * steps)
    return across + 1j * (x - x[:, None]) * matrices(problem, configuration, k)


def dc_by_numpy(problem, configuration, points):
    """At zero temperature."""
    model, given = problem.model, problem.observable
    present = ~configuration.vacant[..., model.lattice.site_of_orbital].ravel()
    values = []
    for k in plain.uniform_points(model.dimension, points):
        slopes = [slopes_of(problem, configuration, k, "xyz".index(x)) for x in given.component]
        if given.operator is not None:
            carried = np.kron(np.eye(configuration.cells), given.operator)[present][:, present]
            slopes[0] = (carried @ slopes[0] + slopes[0] @ carried) / 2
        parts = *matrices(problem, configuration, k), slopes
        values.append(
            [trace(*parts, e, given.broadening, given.kernel) for e in given.fermi_energies]
        )
    return np.mean(values, axis=0) / (configuration.cells * model.cell_area)
