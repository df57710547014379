"""The antisymmetric part of the DC conductivity."""

import numpy as np
import pytest

import defects
import plain
import tbmlmc as tb


@pytest.mark.parametrize("operator", [None, np.diag([1.0, -0.5, 0.3])])
@pytest.mark.parametrize("solver", ["zhegvd", "dense", "green", "chebyshev", "iterative"])
def test_it_is_half_the_difference_of_two_components(solver, operator):
    def value(component, solver, **options):
        dc = tb.DCConductivity([0.2], 0.4, component=component, operator=operator, **options)
        disorder = [tb.Vacancies(0.2), tb.Anderson(defects.BOX)]
        problem = tb.Problem(plain.random_model(2), disorder, dc, tb.UniformGrid(4), solver, 1e-7)
        return problem.evaluate(problem.configuration(2, seed=1))[0]

    xy, yx = value("xy", "dense"), value("yx", "dense")
    assert min(abs(xy + yx), abs(xy - yx)) > 1e-3
    assert value("xy", solver, antisymmetric=True) == pytest.approx((xy - yx) / 2, abs=1e-6)


def test_it_is_stored_and_named(tmp_path):
    dc = tb.DCConductivity([0.0], 0.1, component="xy", antisymmetric=True)
    problem = tb.Problem(plain.haldane(), tb.Vacancies(0.02), dc)
    tb.monte_carlo(problem, 6, 20, seed=1, checkpoint=tmp_path / "run").save(tmp_path / "a.npz")
    result = tb.load(tmp_path / "a.npz")
    assert result.problem.observable.antisymmetric
    assert "(σ_xy - σ_yx)/2" in str(result)
    whole = tb.Problem(problem.model, problem.disorder, tb.DCConductivity([0.0], 0.1, 0, "xy"))
    with pytest.raises(ValueError, match="antisymmetric"):
        tb.monte_carlo(whole, 6, 20, seed=1, checkpoint=tmp_path / "run")


@pytest.mark.parametrize("solver", ["dense", "green", "chebyshev", "iterative"])
def test_it_is_zero_with_time_reversal(solver):
    dc = tb.DCConductivity([0.5], 0.3, component="xy", antisymmetric=True)
    problem = tb.Problem(plain.random_model(2, real=True), tb.Vacancies(0.2), dc, solver=solver)
    assert tb.monte_carlo(problem, 3, 4, seed=1).mean == pytest.approx(0, abs=1e-12)


def test_a_diagonal_component_has_none():
    with pytest.raises(ValueError, match="two different axes"):
        tb.DCConductivity([0.0], antisymmetric=True)
