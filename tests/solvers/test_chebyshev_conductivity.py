import dataclasses

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import limits
import plain
import tbmlmc as tb
from bastin import CARRIED
from defects import GEOMETRIES, disorders
from tbmlmc import _core
from tbmlmc.protocol import SamplerOptions, Term
from tbmlmc.solvers import Workload

BOX = tb.Anderson(scipy.stats.uniform(-1, 2))
KINDS = {
    "DC": lambda *shape: tb.DCConductivity([-1.3, -1.2, 0.9, 30], 0.3, 0, *shape),
    "photons": lambda *shape: tb.Conductivity([0, 0.5, 2, 30], 0.3, 2000, 0.3, *shape),
    "potentials": lambda *shape: tb.Conductivity(0.4, [-1, 0, 1], 2000, 0.3, *shape),
}


def magnetic_with_overlap():
    model = tb.Model(np.eye(2)).add_site("A", (0, 0), 0.3)
    for cell, hopping in {(1, 0): 1j, (0, 1): 1, (1, 1): 0.5}.items():
        model.add_hopping("A", "A", cell, hopping, 0.1 * hopping)
    return model


def check(model, disorder, observable, size, accuracy, seed=1):
    grid = tb.UniformGrid(size * (1 + (model.dimension < 3)))
    problem = tb.Problem(model, disorder, observable, grid, "chebyshev", accuracy)
    configuration = problem.configuration(size, seed)
    expected = dataclasses.replace(problem, solver="dense").evaluate(configuration)
    # The dense solver gathers transitions on a grid.
    allowed = accuracy + 2e-5 * np.abs(expected).max() * isinstance(observable, tb.Conductivity)
    assert np.sqrt(np.mean((problem.evaluate(configuration) - expected) ** 2)) < allowed
    return expected


@pytest.mark.parametrize(
    ("geometry", "kind"),
    [
        *((name, "DC") for name in ("chain", "solid", "bilayer")),
        ("ribbon", "photons"),
        ("chain", "potentials"),
    ],
)
def test_every_geometry_with_every_disorder_matches_dense(geometry, kind):
    model = GEOMETRIES[geometry]
    expected = check(model, disorders(model)["all"], KINDS[kind]("xy", "gaussian"), 2, 1e-7)
    assert np.abs(expected).max() > 1e-5


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    kind=st.sampled_from(list(KINDS)),
    model=st.sampled_from([tb.graphene(onsite=0.5), magnetic_with_overlap(), plain.haldane()]),
    p=st.sampled_from([0, 0.2, 1]),
    shape=st.tuples(st.sampled_from(["xx", "yx"]), st.sampled_from(["gaussian", "lorentzian"])),
    accuracy=st.sampled_from([1e-2, 1e-4, 1e-7]),
    variant=st.sampled_from(_core.available_instruction_sets()),
)
def test_the_truncation_stays_within_the_accuracy(seed, kind, model, p, shape, accuracy, variant):
    disorder = [tb.Vacancies(p), tb.Displacements(0.02, 1.0)][: 1 + seed % 2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TBMLMC_SIMD", variant)
        check(model, disorder, KINDS[kind](*shape), 1 + seed % 3, accuracy, seed)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("operator", [CARRIED, CARRIED.real])
def test_an_operator_matches_dense(operator, real):
    check(plain.random_model(1, real=real), BOX, KINDS["DC"]("xy", "gaussian", operator), 2, 1e-6)


def test_decoupled_orbitals_and_more_functions_than_one_pass_holds():
    check(tb.tmd("MoS2"), BOX, KINDS["DC"]("xx", "gaussian"), 1, 1e-5)
    observable = tb.DCConductivity(np.linspace(-2, 2, 110), 0.03, 0, "xy", "gaussian")
    check(plain.haldane(), None, observable, 1, 1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shift", [6, -1e12])
def test_levels_beyond_the_first_bounds_and_far_outliers(kind, shift):
    check(plain.chain(), tb.Substitution(0.4, shift=shift), KINDS[kind]("xx", "gaussian"), 12, 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_probes_are_unbiased_and_their_noise_is_in_the_error_bars(kind):
    problem = tb.Problem(plain.haldane(), BOX, KINDS[kind]("xy", "gaussian"), accuracy=1e-3)
    probed, exact = (
        dataclasses.replace(problem, solver=solver)
        .sampler(2, SamplerOptions())
        .draw(Term(3), 0, 150, 1, lambda _: None)
        .fine
        for solver in ("chebyshev", "dense")
    )
    noise = probed - exact
    assert noise.std(axis=0).max() > 0.05
    assert np.all(np.abs(noise.mean(axis=0)) < 3.5 * scipy.stats.sem(noise) + 1e-3)


def test_the_crystal_makes_no_noise_and_threads_change_nothing():
    observable = tb.DCConductivity([0.5, 1.5], 0.4, kernel="gaussian")
    clean = tb.Problem(plain.haldane(), None, observable, solver="chebyshev")
    probed, exact = (
        tb.monte_carlo(dataclasses.replace(clean, solver=solver), 6, 3, seed=1).mean
        for solver in ("chebyshev", "dense")
    )
    np.testing.assert_allclose(probed, exact, atol=1e-4)
    problem = dataclasses.replace(clean, disorder=BOX)
    plain.assert_same(*(tb.mlmc(problem, [4, 8], [5, 3], seed=1, threads=n) for n in (1, 2)))


def test_estimate_counts_the_truncation_as_bias():
    observable = tb.DCConductivity([0.0, 0.7, 1.5], 0.2, kernel="gaussian")
    problem = tb.Problem(
        plain.chain(), tb.Vacancies(0.1), observable, solver="chebyshev", accuracy=0.01
    )
    result = tb.estimate(problem, 0.3, seed=1)
    assert result.converged
    assert result.error.solver_bias >= 0.01
    assert np.sqrt(np.mean((result.mean - limits.cut_chain_dc(0.1, observable)) ** 2)) < 0.3


def test_what_it_cannot_do_is_refused():
    sharp = tb.Problem(plain.chain(), BOX, tb.DCConductivity(0, 1e-6), solver="chebyshev")
    with pytest.raises(ValueError, match="4 million moments|too large for memory"):
        tb.monte_carlo(sharp, 8, 2)


@pytest.mark.parametrize("kernel", ["lorentzian", "gaussian"])
def test_the_rarest_sites_of_heavy_tails_are_cut_off(kernel):
    lloyd = tb.Anderson(scipy.stats.cauchy(0, 1))
    observable = tb.DCConductivity([-1.5, 0], 0.5, kernel=kernel)
    exact = tb.Problem(plain.chain(), lloyd, observable, solver="dense", accuracy=0.02)
    own = dataclasses.replace(exact, solver="chebyshev")
    farthest = max(np.abs(own.configuration(4, 1, m).onsite).max() for m in range(600))
    load = Workload(4, 1, own._disorder_model.concentrations, is_twisted=True, has_error_bar=True)
    assert farthest > 2 * own._solvers().pick(load)._outlier_cutoff(load)
    means = [tb.monte_carlo(problem, 4, 600, seed=1).mean for problem in (exact, own)]
    np.testing.assert_allclose(*means, atol=0.02)
