"""Densities on single sites and waves in plain NumPy, from a list of bonds."""

from types import SimpleNamespace

import numpy as np
import scipy.linalg

import plain
import tbmlmc as tb
from bond_list import Supercell


def lines(levels, observable):
    """By level and energy."""
    x = (np.asarray(levels)[..., None] - observable.energies) / observable.smoothing
    shapes = {
        "lorentzian": 1 / (np.pi * (1 + x**2)),
        "gaussian": np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi),
        "cubic": (9 - 15 * x**2) / 8 * (np.abs(x) < 1),
    }
    return shapes[observable.kernel] / observable.smoothing


def supercell(problem, configuration):
    parts = list(problem.disorder if isinstance(problem.disorder, tuple) else [problem.disorder])
    if around := getattr(problem.observable, "around", None):
        parts.append(tb.Defect(0, [around]) if isinstance(around, str) else around)
    return Supercell(SimpleNamespace(model=problem.model, disorder=tuple(parts)), configuration)


def rows_of(cell):
    """The atom and the orbital of each."""
    counts = {atom: len(cell.s[atom, atom[1], cell.home]) for atom in cell.places}
    return [(atom, orbital) for atom, count in counts.items() for orbital in range(count)]


def states(cell, twist):
    h, s = cell.matrices(twist)
    levels, vectors = scipy.linalg.eigh(h, s) if len(h) else (np.zeros(0), h)
    return levels, vectors, s @ vectors


def spectral_function(problem, configuration):
    cell, curves = supercell(problem, configuration), []
    rows = rows_of(cell)
    kinds = [(site.name, o) for site in problem.model.sites for o in range(site.orbitals)]
    for k in problem.observable.k:
        levels, vectors, duals = states(cell, cell.size * k)
        waves = np.array(
            [
                [np.exp(-2j * np.pi * k @ place) * ((name, o) == kind) for (place, name), o in rows]
                for kind in kinds
            ]
        )
        weights = np.sum((waves @ vectors).conj() * (waves @ duals), axis=0).real
        curves.append(weights @ lines(levels, problem.observable) / len(cell.cells))
    return np.ravel(curves)


def local_dos(problem, configuration, points):
    """By atom."""
    cell = supercell(problem, configuration)
    values, kpoints = dict.fromkeys(cell.places, 0), plain.uniform_points(len(cell.home), points)
    for k in kpoints:
        levels, vectors, duals = states(cell, k)
        each = (vectors.conj() * duals).real @ lines(levels, problem.observable) / len(kpoints)
        for (atom, _), curve in zip(rows_of(cell), each, strict=True):
            values[atom] = values[atom] + curve
    return values


def local_map(problem, configuration, points, places):
    """At these Cartesian places of the infinite lattice. A vacant one has nothing."""
    model, values = problem.model, local_dos(problem, configuration, points)
    cell, periods = supercell(problem, configuration), configuration.size * model.vectors
    last = configuration.defects.shape[-1] - 1
    # Of the sites that defects add, only those of the fixed one are on the map.
    atoms = [a for a in values if a[1] in cell.names or (type(a[1]) is tuple and a[1][0] == last)]
    curves = np.zeros((len(places), len(problem.observable.energies)))
    for curve, place in zip(curves, places, strict=True):
        for atom in atoms:
            step = place - cell.places[atom]
            if np.allclose(step, np.round(step @ np.linalg.pinv(periods)) @ periods, atol=1e-6):
                curve += values[atom]
    return curves.ravel()


def typical_dos(problem, configuration, points):
    return np.exp(np.mean(np.log([*local_dos(problem, configuration, points).values()]), axis=0))


def chain_means(draw, observable, length):
    """The geometric and the ordinary mean on one long chain with t = -1, by continued fractions.

    `draw(random, shape)` gives on-site energies, with infinity for a vacancy.
    """
    z, runs, skipped = observable.energies + 1j * observable.smoothing, 2000, 1500
    random, steps = np.random.default_rng(5), length // runs
    sides, sums, count = np.zeros((2, runs, len(z)), complex), np.zeros((2, len(z))), 0
    for step in range(skipped + steps):
        onsite = draw(random, (3, runs, 1))
        is_there = np.isfinite(onsite)
        onsite[~is_there] = 0
        if step >= skipped:
            local = -(1 / (z - onsite[2] - sides.sum(axis=0))).imag[is_there[2, :, 0]] / np.pi
            sums, count = sums + np.sum([np.log(local), local], axis=1), count + len(local)
        sides = is_there[:2] / (z - onsite[:2] - sides)
    return np.exp(sums[0] / count), sums[1] / count


def beside_a_cut(p, observable):
    """The map around a vacancy in a chain with t = -1, from the pieces of n sites next to it."""
    steps = np.arange(1, int(observable.radius) + 1)[:, None]
    total, longest = 0, 1500
    for n in range(1, longest + 1):
        angles = np.pi * np.arange(1, n + 1) / (n + 1)
        weights = 2 / (n + 1) * np.sin(steps * angles) ** 2 * (steps <= n)
        curves = weights @ lines(-2 * np.cos(angles), observable)
        total += (p if n < longest else 1) * (1 - p) ** n * curves
    # A site beyond the next vacancy lies in another piece, as if that one were the fixed one.
    for step in range(1, len(steps)):
        total[step] += sum(p * (1 - p) ** gap * total[step - gap - 1] for gap in range(step))
    return np.repeat(total, 2, axis=0).ravel()


def lloyd_lines(model, width, observable):
    """Cauchy disorder on every site widens each Lorentzian by its own width."""
    k = observable.k.k(model) if isinstance(observable.k, tb.KPath) else observable.k
    wider = tb.DoS(observable.energies, observable.smoothing + width, kernel="lorentzian")
    return lines(model.bands(k), wider).sum(axis=1).ravel()


def around_a_vacancy(model, energies, smoothing, positions, points=300):
    """G_ii = g_ii - g_i0 g_0i / g_00 in the infinite crystal, for one orbital a site and S = 1."""
    d, places = model.dimension, model.lattice.positions
    steps = (positions[:, None] + places[0] - places) @ np.linalg.pinv(model.vectors)
    which, sites = np.nonzero(np.abs(steps - steps.round()).max(axis=2) < 1e-3)
    cells, curves = steps[which, sites].round().astype(int), []
    h = model.lattice.blocks.at(plain.uniform_points(d, points))[0]
    for z in np.add(energies, 1j * smoothing):
        of_k = np.linalg.inv(z * np.eye(len(places)) - h).reshape(*(points,) * d, *h.shape[1:])
        g, home = np.fft.ifftn(of_k, axes=range(d)), (0,) * d
        path = g[(*cells.T, sites, 0)] * g[(*-cells.T, 0, sites)]
        curves.append(-(g[(*home, sites, sites)] - path / g[(*home, 0, 0)]).imag / np.pi)
    return np.transpose(curves).ravel()
