"""Models whose hoppings reach far, as those from DFT do, against zhegvd and NumPy."""

import dataclasses

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import plain
import tbmlmc as tb

ENERGIES = np.linspace(-3, 3, 7) + 0.01
REACHES = [(12,), (3, 2), (1, 2, 1)]
OBSERVABLES = [
    tb.IDoS(ENERGIES, 0.3),
    tb.ProjectedDoS(ENERGIES, 0.3),
    tb.Conductivity([0, 1, 2], 0.2, broadening=0.3, component="xy"),
    tb.Conductivity(0.5, ENERGIES, broadening=0.3, component="zz", kernel="lorentzian"),
]
DISORDERS = [
    tb.Vacancies(0.3),
    tb.Vacancies(1),
    [tb.Vacancies(0.2, "s0"), tb.Anderson(scipy.stats.norm(0, 0.3))],
    [tb.Substitution(0.4, "s1", shift=1, hopping_scale=0.7), tb.Displacements(0.05, 2.0)],
]


def spinful(model):
    """Two parts that do not couple, with their orbitals interleaved."""
    blocks = model.lattice.blocks
    matrices = np.kron(blocks.hamiltonian, np.diag([1, 0.7]))
    sites = [(site.name, site.position, 2 * site.orbitals) for site in model.sites]
    cells = map(tuple, blocks.cells.tolist())
    return tb.Model.from_blocks(model.vectors, sites, dict(zip(cells, matrices, strict=True)))


@settings(max_examples=60)
@given(
    seed=st.integers(0, 1000),
    reach=st.sampled_from(REACHES),
    kind=st.sampled_from(["real", "complex", "overlap", "spinful"]),
    observable=st.sampled_from(OBSERVABLES),
    disorder=st.sampled_from(DISORDERS),
    size=st.integers(1, 3),
)
def test_whole_blocks_give_what_the_elements_give(seed, reach, kind, observable, disorder, size):
    model = plain.long_ranged(seed, reach, (2, 1), kind == "real", kind == "overlap")
    model, size = spinful(model) if kind == "spinful" else model, min(size, 5 - len(reach))
    problem = tb.Problem(
        model, disorder, observable, tb.UniformGrid(size * (2 + seed % 2)), "dense"
    )
    assert problem._solvers().setup.is_long_ranged
    configuration = problem.configuration(size, seed)
    expected = dataclasses.replace(problem, solver="zhegvd").evaluate(configuration)
    np.testing.assert_allclose(problem.evaluate(configuration), expected, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(
    ("solver", "orbitals", "overlap"),
    [
        ("green", (2, 1), True),
        ("green", (24, 1), False),
        ("chebyshev", (2, 1), False),
        ("dense", (2, 1), True),
    ],
)
def test_each_solver_matches_numpy(solver, orbitals, overlap):
    model = plain.long_ranged(1, (3, 2) if sum(orbitals) < 9 else (3,), orbitals, overlap=overlap)
    idos, vacant = OBSERVABLES[0], plain.random_pattern(2, model, 3, 0.2)
    problem = tb.Problem(model, tb.Vacancies(0.2), idos, tb.UniformGrid(6), solver, 1e-4)
    expected = plain.idos(model, vacant, idos, plain.uniform_points(model.dimension, 2))
    np.testing.assert_allclose(problem.evaluate(vacant), expected, atol=4e-4)


def test_the_built_in_models_keep_their_lists_of_elements():
    model = tb.tmd("WSe2", basis="atomic", spin_orbit=True)
    assert not tb.Problem(model, None, OBSERVABLES[0])._solvers().setup.is_long_ranged
