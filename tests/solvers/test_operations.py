"""The arithmetic of operation counts, and that all modelled times come from the file of costs."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest

import plain
import tbmlmc as tb
from tbmlmc.protocol import SamplerOptions, Term
from tbmlmc.solvers.operations import COSTS, operations

PACKAGE = Path(__file__).parents[2] / "python" / "tbmlmc"


def test_counts_take_the_time_of_the_same_arithmetic_on_seconds():
    rows = np.array([3.0, 5.0])
    counted = rows * operations(eigenvalues_per_row=2).with_extra("dense_overlap", 0.25) / 4
    counted += operations(eigenvalues_per_call=1, eigenvalues_per_row=1).times("dense_eigenvectors")
    row, call = COSTS["eigenvalues_per_row"], COSTS["eigenvalues_per_call"]
    expected = rows * 2 * row * (1 + 0.25 * COSTS["dense_overlap"]) / 4
    expected += (call + row) * COSTS["dense_eigenvectors"]
    assert counted.seconds == pytest.approx(expected.sum(), rel=1e-12)


def test_each_cost_in_the_file_is_used():
    source = "".join(path.read_text("utf-8") for path in PACKAGE.rglob("*.py"))
    # The Kubo–Bastin sum puts the name of its kernel into that of the operation.
    source += " dense_bastin_lorentzian_level dense_bastin_gaussian_level"
    assert COSTS.keys() <= set(re.findall(r"\w+", source))


@pytest.mark.parametrize("solver", ["zhegvd", "dense", "green", "chebyshev"])
def test_a_sample_costs_what_its_operations_do(solver, monkeypatch):
    def costs():
        observables = tb.DoS([0.5], 0.2), tb.LocalDoS([0.5], "A", 3), tb.DCConductivity([0.5], 0.2)
        for model, observable in itertools.product((tb.graphene(), plain.haldane()), observables):
            problem = tb.Problem(model, tb.Vacancies(0.05), observable, solver=solver)
            yield problem.sampler(1, SamplerOptions(controls=False)).method(Term(8)).cost

    before = list(costs())
    # Times are below a millisecond, and factors are near one.
    for name in [name for name, cost in COSTS.items() if cost < 1e-3]:
        monkeypatch.setitem(COSTS, name, 2 * COSTS[name])
    np.testing.assert_allclose(list(costs()), 2 * np.array(before))
