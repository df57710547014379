"""The DoS and IDoS by pybinding, set up in its favour. Needs `pip install pybinding-dev==1.0.6`.

It gets a real float32 sheet with open edges, two threads, the spectral range and a fixed number of
defects. Building the model is not timed, and the bias of its edges and kernel is not counted.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pybinding as pb
from scipy.integrate import cumulative_trapezoid

import tbmlmc as tb
from tbmlmc.models import Grid

VECTORS = 16


def lattice_of(model: tb.Model) -> pb.Lattice:
    lattice = pb.Lattice(*(model.vectors / 10))
    blocks, rows = model.lattice.blocks, model.lattice.site_slices
    hamiltonian = blocks.hamiltonian.real if model.lattice.is_real else blocks.hamiltonian
    matrices = dict(zip(map(tuple, blocks.cells.tolist()), hamiltonian, strict=True))
    home = (0,) * model.dimension
    for site, block in zip(model.sites, rows, strict=True):
        onsite = matrices[home][block, block].real
        lattice.add_one_sublattice(site.name, np.array(site.position) / 10, onsite)
    for cell, matrix in matrices.items():
        for a, b in np.ndindex(len(rows), len(rows)):
            hopping = matrix[rows[a], rows[b]]
            if (cell, b) > (home, a) and hopping.any():
                lattice.add_one_hopping(cell, model.sites[a].name, model.sites[b].name, hopping)
    return lattice


def vacancies(problem: tb.Problem, random: np.random.Generator) -> object:
    rates = dict(
        zip(
            (s.name for s in problem.model.sites),
            problem._disorder_model.vacancy_rates,
            strict=True,
        )
    )

    @pb.site_state_modifier
    def remove(state: np.ndarray, sub_id: str) -> np.ndarray:
        rate = next(rate for name, rate in rates.items() if sub_id == name)
        state[random.permutation(len(state))[: round(rate * len(state))]] = False
        return state

    return remove


def onsite_energies(problem: tb.Problem, random: np.random.Generator) -> object:
    """Each sheet holds the same evenly spaced quantiles, in another order."""

    @pb.onsite_energy_modifier
    def shift(energy: np.ndarray) -> np.ndarray:
        quantiles = (random.permutation(len(energy)) + 0.5) / len(energy)
        values = problem.disorder.distribution.ppf(quantiles).astype(energy.dtype)
        if energy.ndim == 1:
            return energy + values
        return energy + values[:, None, None] * np.eye(energy.shape[-1], dtype=energy.dtype)

    return shift


class PeerRuns(NamedTuple):
    energies: np.ndarray
    densities: np.ndarray
    """The DoS per cell, with a row for each run."""
    seconds: float
    """For one run."""
    moments: float

    def curves(self, asked: tb.DoS | tb.IDoS) -> np.ndarray:
        """The DoS or the IDoS of each run, at the requested energies."""
        rows = self.densities
        if isinstance(asked, tb.IDoS):
            rows = cumulative_trapezoid(rows, self.energies, initial=0)
        return np.array([np.interp(asked.energies, self.energies, row) for row in rows])


def kpm_runs(
    problem: tb.Problem,
    side: int,
    runs: int,
    disorder: Callable[[tb.Problem, np.random.Generator], object] = vacancies,
    margin: float = 0.05,
) -> PeerRuns:
    """The DoS of several sheets.

    pybinding draws the same random vectors every time, which would hide their noise, so each run
    has a sheet of another shape.
    """
    model, asked = problem.model, problem.observable
    levels = model.bands(Grid(tb.UniformGrid(12), model.lattice).points(1))
    bounds = (levels.min() - margin, levels.max() + margin)
    grid = np.arange(bounds[0] + 0.01, bounds[1] - 0.01, asked.smoothing / 2)
    lattice, random = lattice_of(model), np.random.default_rng(1)
    reach = 3 if model.dimension == 2 else 2
    shapes = side - reach + np.array(list(np.ndindex((2 * reach + 1,) * model.dimension)))
    curves, elapsed = [], 0.0
    for shape in random.permutation(shapes)[:runs].tolist():
        sheet = pb.Model(lattice, pb.primitive(*shape), disorder(problem, random))
        assert sheet.hamiltonian.dtype == np.float32
        kpm = pb.kpm(sheet, energy_range=bounds, num_threads=2, silent=True)
        started = time.perf_counter()
        dos = kpm.calc_dos(grid, broadening=asked.smoothing, num_random=VECTORS).data
        elapsed += time.perf_counter() - started
        curves.append(dos / np.prod(shape))
    moments = kpm.kernel.required_num_moments(asked.smoothing / kpm.scaling_factors[0])
    return PeerRuns(grid, np.array(curves), elapsed / len(curves), moments)
