"""The effective medium as a control variate for the twist's noise in a DC conductivity."""

import numpy as np
import pytest
import scipy.stats

import plain
import tbmlmc as tb
from tbmlmc.protocol import SamplerOptions, Term

WEAK = tb.Anderson(scipy.stats.uniform(-0.1, 0.2))
WEIGHTED = tb.DCConductivity([0.5], 0.05, operator=np.diag([1.0, 0.5, 2.0]))


def with_and_without(problem, size, count):
    return (
        problem.sampler(1, SamplerOptions(controls=controls))
        .draw(Term(size), 0, count, 1, lambda _: None)
        .fine
        for controls in (True, False)
    )


@pytest.mark.parametrize(
    ("model", "disorder", "observable", "solver"),
    [
        (tb.tmd("MoS2"), tb.Vacancies(0.005, "X"), tb.DCConductivity([-0.25], 0.03), "green"),
        (tb.graphene(), WEAK, tb.Resistivity(1.0, degeneracy=2, broadening=0.1), "iterative"),
        (tb.graphene(s=0), WEAK, tb.DCConductivity([1.0, 2.0], 0.1), "chebyshev"),
        (plain.random_model(2), WEAK, tb.DCConductivity([0.5], 0.05, component="xy"), "dense"),
        (plain.random_model(3), WEAK, WEIGHTED, "dense"),
    ],
)
def test_it_lowers_the_variance_and_keeps_the_mean(model, disorder, observable, solver):
    on, off = with_and_without(tb.Problem(model, disorder, observable, solver=solver), 4, 300)
    assert np.all(on.var(axis=0) < off.var(axis=0) / 3)
    assert np.all(np.abs(np.mean(on - off, axis=0)) < 3.5 * scipy.stats.sem(on - off))


def test_a_clean_crystal_gets_its_integral_over_the_zone():
    problem = tb.Problem(plain.chain(), None, tb.DCConductivity([0.3], 0.1))
    on, off = with_and_without(problem, 8, 20)
    on_error, off_error = (np.abs(x - problem.pristine()[0]).max() for x in (on, off))
    assert on_error < off_error / 10


@pytest.mark.parametrize(
    ("disorder", "size"), [(tb.Anderson(scipy.stats.uniform(-4, 8)), 6), (WEAK, 200)]
)
def test_it_is_off_for_strong_disorder_and_beyond_the_free_path(disorder, size):
    problem = tb.Problem(tb.graphene(s=0), disorder, tb.DCConductivity([1.5], 0.1))
    np.testing.assert_array_equal(*with_and_without(problem, size, 2))
