"""`auto` goes on where one solver cannot, and a refusal for memory names its cause."""

import numpy as np
import pytest

import plain
import tbmlmc as tb
from tbmlmc import _core
from tbmlmc.protocol import SamplerOptions, Term
from tbmlmc.solvers.green.dc_conductivity import GreenDC
from tbmlmc.support import machine


@pytest.fixture
def gigabytes(monkeypatch):
    def allow(amount):
        monkeypatch.setattr(machine, "usable_memory", lambda: amount * 1e9)

    return allow


def sharp(solver):
    observable = tb.DCConductivity(np.linspace(-1, 1, 5), 1e-3)
    return tb.Problem(tb.graphene(), tb.Vacancies(0.05), observable, solver=solver)


def test_auto_goes_on_where_green_loses_its_digits():
    with pytest.raises(ValueError, match="rounding"):
        tb.monte_carlo(sharp("green"), 16, 200, seed=1)
    result = tb.monte_carlo(sharp("auto"), 16, 200, seed=1)
    assert result.levels[0].solver == "green"
    assert np.all(result.mean > 0)


def test_only_the_failing_configurations_go_to_another_solver(monkeypatch):
    def problem(solver):
        return tb.Problem(
            tb.graphene(), tb.Vacancies(0.02), tb.DCConductivity([1], 0.1), solver=solver
        )

    expected, run, calls = tb.monte_carlo(problem("dense"), 8, 20, seed=1), GreenDC.run, []

    def failing_at_random(self, *arguments):
        calls.append(len(calls))
        if len(calls) < 8:
            raise _core.SolverLimit("a test")
        return run(self, *arguments)

    monkeypatch.setattr(GreenDC, "run", failing_at_random)
    # The others are exact, so that the mean must stay the same.
    monkeypatch.setattr("tbmlmc.solvers.iterative.solves.Iterative.is_automatic", False)
    result = tb.monte_carlo(problem("auto"), 8, 20, seed=1, threads=1)
    assert len(calls) > 8
    np.testing.assert_allclose(result.levels[0].fine_mean, expected.levels[0].fine_mean, rtol=1e-6)


def test_auto_picks_a_solver_that_fits(gigabytes):
    def picked():
        problem = tb.Problem(tb.graphene(), tb.Vacancies(0.01), tb.DCConductivity([1], 1e-3))
        sampler = problem.sampler(1, SamplerOptions())
        sampler.check(Term(300))
        return sampler.method(Term(300)).solver

    gigabytes(1000)
    assert picked() == "green"
    gigabytes(0.4)
    assert picked() == "iterative"


@pytest.mark.parametrize(
    ("disorder", "field", "cause"),
    [(tb.Vacancies(0.05), 1e-4, "field"), (tb.Puddles(0.01, 0.1, 1e5), 0, "width of the Puddles")],
)
def test_a_refusal_names_what_asks_for_large_cells(gigabytes, disorder, field, cause):
    gigabytes(4)
    with pytest.raises(ValueError, match=f"too large for memory.*{cause}") as caught:
        tb.estimate(tb.Problem(tb.graphene(s=0), disorder, tb.DoS([0], 0.05), field=field))
    assert "smaller size" not in str(caught.value)


def test_a_refusal_names_the_energies_if_they_take_the_memory(gigabytes):
    gigabytes(0.5)
    observable = tb.DCConductivity(np.linspace(-1, 1, 100_000), component="xy")
    problem = tb.Problem(plain.haldane(), tb.Vacancies(0.05), observable, solver="chebyshev")
    with pytest.raises(ValueError, match="size is not the cause.*100,000 values"):
        tb.monte_carlo(problem, 4, 2)


def test_memory_that_runs_out_all_the_same_is_a_value_error(monkeypatch):
    def failing(*_):
        raise MemoryError

    monkeypatch.setattr(np.linalg, "eigvalsh", failing)
    with pytest.raises(ValueError, match="memory ran out while computing the bands"):
        tb.graphene().bands([0, 0])


def test_an_operator_that_is_not_hermitian_is_named():
    with pytest.raises(ValueError, match="^operator is not Hermitian"):
        tb.DCConductivity([0], operator=[[0, 1], [0, 0]])
