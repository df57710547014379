"""Defects that change many orbitals, the overlap and the velocities, against plain LAPACK."""

import dataclasses

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import plain
import tbmlmc as tb
from tbmlmc.solvers.setup import Setup
from tbmlmc.support import machine
from wide_defects import of_low_rank, sulfur_vacancy, wide_defect

ENERGIES = np.linspace(-3, 3, 11)
SHEET = tb.graphene()
ADDED = tb.Defect(
    0.1,
    add=[("X", (0.6, 0.5, 1.0), [[0.4, 0.2], [0.2, -1]])],
    hoppings=[("X", "A", [[1.0], [0.5j]], [[0.1], [0.05]]), ("X", ("B", (-1, 0)), [[0.3], [-1]])],
    changes=[("X", "X", 0, [[0.1, 0.2], [0.2, 0]])],
)
CASES = {
    "wide": (tb.graphene(s=0), wide_defect(SHEET, 0.04, "A", 4.4)),
    "wide, with overlap": (SHEET, wide_defect(SHEET, 0.04, "A", 4.4, overlap=0.1)),
    "one overlap": (tb.graphene(s=0), tb.Defect(0.1, hoppings=[("A", "B", -2, 0.2)])),
    "added, with overlap": (SHEET, [ADDED, tb.Vacancies(0.05)]),
    "a bridge": (
        plain.haldane(),
        dataclasses.replace(ADDED, changes=(), hoppings=ADDED.hoppings[1:]),
    ),
    "low rank": (tb.tmd("MoS2"), tb.Substitution(0.05, "Mo", shift=0.5, hopping_scale=0.8)),
    "displaced": (SHEET, [tb.Displacements(0.03, 3.0), tb.Defect(0.1, ["A"])]),
    "one bond": (plain.haldane(), tb.Defect(0.1, changes=[("A", ("A", (1, 0)), 0.3j)])),
}
OBSERVABLES = {
    "idos": tb.IDoS(ENERGIES, 0.3),
    "spectral": tb.SpectralFunction([[0.1, 0.3], [1 / 3, 0.5], [0.1, 0.8]], ENERGIES, 0.2),
    "local": tb.LocalDoS(ENERGIES, "A", 3, 0.2, "gaussian"),
    "xx": tb.DCConductivity([-0.7, 0.4], 0.2),
    "xy": tb.DCConductivity([-0.7, 0.4], 0.2, component="xy"),
}


def values(model, disorder, observable, solvers, size=6, seed=1):
    grid = tb.RandomK() if isinstance(observable, tb.SpectralFunction) else tb.UniformGrid(3 * size)
    problem = tb.Problem(model, disorder, observable, grid, accuracy=1e-5)
    for attempt in range(20):
        configuration = problem.configuration(size, seed=20 * seed + attempt)
        if configuration.defects.any() or configuration.substituent.any():
            break
    return [dataclasses.replace(problem, solver=s).evaluate(configuration) for s in solvers]


@pytest.mark.parametrize(
    ("case", "name"),
    [(c, name) for c in CASES for name in OBSERVABLES if c != "displaced" or name[0] != "x"],
)
def test_green_is_exact(case, name):
    (model, disorder), observable = CASES[case], OBSERVABLES[name]
    if name == "local":
        around = dataclasses.replace(ADDED, p=0) if "added" in case else model.sites[0].name
        observable = dataclasses.replace(observable, around=around)
    size = 4 if case == "low rank" else 6
    green, expected = values(model, disorder, observable, ["green", "zhegvd"], size)
    tolerance = {"idos": 5e-5, "xy": 1e-5}.get(name, 1e-8)
    np.testing.assert_allclose(green, expected, atol=tolerance)


def test_the_spin_hall_current_of_changed_bonds():
    model = tb.tmd("WSe2", spin_orbit=True)
    observable = tb.DCConductivity([-0.3], 0.3, component="xy", operator="sz")
    disorder = tb.Substitution(0.2, "W", hopping_scale=0.8)
    green, expected = values(model, disorder, observable, ["green", "zhegvd"], size=2)
    np.testing.assert_allclose(green, expected, atol=1e-5)


@pytest.mark.parametrize("case", ["wide, with overlap", "added, with overlap"])
def test_iterative_agrees(case):
    found, expected = values(*CASES[case], OBSERVABLES["xx"], ["iterative", "zhegvd"], size=4)
    np.testing.assert_allclose(found, expected, atol=1e-4)


WIDE = wide_defect(SHEET, 0.1, "A", 4.4, overlap=0.05)
LOW_RANK = of_low_rank(SHEET, WIDE, 3)
# Each has the disorder, and the number of states of each kind of defect that is applied as a block.
AS_BLOCKS = {
    "full rank": (WIDE, [24]),
    "low rank": (LOW_RANK, [3]),
    "two kinds": ([LOW_RANK, wide_defect(SHEET, 0.1, "B", 4.0, removes=False)], [3, 19]),
    "with narrow ones": (
        [
            tb.Anderson(scipy.stats.norm(0, 0.3)),
            LOW_RANK,
            tb.Vacancies(0.1),
            ADDED,
            CASES["one overlap"][1],
        ],
        [3],
    ),
    "with an added site": (
        dataclasses.replace(LOW_RANK, add=[("Y", (1, 0, 1), 0.3)], hoppings=[("Y", "B", 0.8, 0.1)]),
        [3],
    ),
    "with scaled hoppings": ([LOW_RANK, tb.Substitution(0.3, "B", hopping_scale=0.7)], []),
    "with displacements": ([LOW_RANK, tb.Displacements(0.03, 3.0)], []),
}
BY_ITERATION = {
    "dos": tb.DoS([-0.7, 0.4], 0.2, kernel="lorentzian"),
    **{name: OBSERVABLES[name] for name in ("spectral", "xx", "xy")},
}


@pytest.mark.parametrize("name", BY_ITERATION)
@pytest.mark.parametrize("case", AS_BLOCKS)
def test_iterative_applies_wide_defects_by_their_rank(case, name):
    disorder, states = AS_BLOCKS[case]
    found, expected = values(SHEET, disorder, BY_ITERATION[name], ["iterative", "zhegvd"], size=3)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    setup = Setup(tb.Problem(SHEET, disorder, BY_ITERATION[name]).request().disorder_model)
    assert [part.reduced.states for part in setup.wide_parts] == states


@pytest.mark.parametrize("case", AS_BLOCKS)
def test_both_forms_of_the_defects_hold_the_same_changes(case):
    problem = tb.Problem(SHEET, AS_BLOCKS[case][0], OBSERVABLES["xx"])
    model, configuration = problem.request().disorder_model, problem.configuration(7, seed=1)
    listed = model.with_every_change_listed(model.defects_of(configuration, wide_as_flags=True))
    assert configuration.defects.any()
    np.testing.assert_allclose(listed.changes, model.defects_of(configuration).changes, atol=1e-14)


def test_a_defect_that_lies_in_two_components():
    model = tb.Model([[1.0]]).add_site("A", 0, np.diag([0.0, 0.3]))
    model.add_hopping("A", "A", 1, np.diag([-1.0, 0.6]))
    random = np.random.default_rng(0)
    pairs = zip(*np.triu_indices(9), strict=True)
    changes = [(("A", i), ("A", j), np.diag(random.normal(0, 0.2, 2))) for i, j in pairs]
    defect, observable = tb.Defect(0.9, changes=changes), OBSERVABLES["xx"]
    # There are more defects than one matrix product takes.
    found, expected = values(model, defect, observable, ["iterative", "zhegvd"], size=60)
    np.testing.assert_allclose(found, expected, atol=1e-4)
    setup = Setup(tb.Problem(model, defect, observable).request().disorder_model)
    assert [part.reduced.states for part in setup.wide_parts] == [9, 9]


def test_a_ribbon_in_a_field_lists_the_elements():
    ribbon = tb.ribbon(SHEET, 10)
    defect = wide_defect(ribbon, 0.3, ribbon.sites[10].name, 4.4)
    problem = tb.Problem(ribbon, defect, BY_ITERATION["dos"], tb.UniformGrid(8), field=500)
    configuration = problem.configuration(8, seed=1)
    found = dataclasses.replace(problem, solver="iterative").evaluate(configuration)
    assert configuration.defects.any()
    np.testing.assert_allclose(found, problem.evaluate(configuration), atol=2e-4)


def test_samples_are_the_same_whether_the_defects_are_blocks_or_listed(monkeypatch):
    def sampled(disorder):
        problem = tb.Problem(SHEET, disorder, OBSERVABLES["xx"], solver="iterative")
        return tb.monte_carlo(problem, 12, 40, seed=1, controls=False).mean

    whole = sampled(LOW_RANK)
    monkeypatch.setattr("tbmlmc.disorder.wide_defects._MIN_ORBITALS", np.inf)
    np.testing.assert_allclose(whole, sampled(LOW_RANK), rtol=2e-3)
    assert not np.allclose(whole, sampled(tb.Vacancies(LOW_RANK.p, "A")), rtol=0.02)


def test_only_a_list_of_the_elements_takes_memory_in_every_cell(monkeypatch):
    model, defect = sulfur_vacancy(1e-4)
    monkeypatch.setattr(machine, "usable_memory", lambda: 5e8)
    problem = tb.Problem(model, defect, tb.DCConductivity([-0.25], 0.05))
    assert tb.monte_carlo(problem, 100, 2, seed=1).levels[0].solver == "iterative"
    with pytest.raises(ValueError, match="iterative solver would fit"):
        tb.monte_carlo(dataclasses.replace(problem, solver="green"), 100, 2, seed=1)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), size=st.integers(1, 4), rank=st.integers(1, 12))
def test_iterative_is_exact_where_defects_overlap_each_other_and_their_images(seed, size, rank):
    defect = of_low_rank(SHEET, wide_defect(SHEET, 0.3, "B", 4.0, removes=seed % 2), rank)
    found, expected = values(SHEET, defect, OBSERVABLES["xx"], ["iterative", "zhegvd"], size, seed)
    np.testing.assert_allclose(found, expected, atol=1e-4)


@settings(max_examples=15)
@given(seed=st.integers(0, 1000), size=st.integers(1, 5), overlap=st.sampled_from([0, 0.05]))
def test_counts_are_exact_where_defects_overlap_each_other_and_their_images(seed, size, overlap):
    defect = wide_defect(SHEET, 0.3, "B", 4.0, removes=seed % 2, overlap=overlap, seed=seed)
    green, expected = values(SHEET, defect, OBSERVABLES["idos"], ["green", "zhegvd"], size, seed)
    np.testing.assert_allclose(green, expected, atol=1e-4)


def test_a_sulfur_vacancy_that_changes_69_orbitals():
    model, defect = sulfur_vacancy(0.05, overlap=0.1)
    observable = tb.DCConductivity([-0.2], 0.1)
    green, expected = values(model, defect, observable, ["green", "zhegvd"], size=4)
    np.testing.assert_allclose(green, expected, atol=1e-8)


def test_an_overlap_that_is_not_positive_is_refused():
    with pytest.raises(ValueError, match="not positive definite"):
        tb.Problem(SHEET, tb.Defect(0.1, changes=[("A", "B", 0, 0.86)]), OBSERVABLES["xx"])
    # Each of these defects is harmless alone, but not a row of them.
    chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    defect = tb.Defect(1, changes=[("A", ("A", 1), 0, 0.7)])
    problem = tb.Problem(chain, defect, OBSERVABLES["idos"], tb.UniformGrid(8), "green")
    with pytest.raises(ValueError, match="not positive definite"):
        problem.evaluate(problem.configuration(4, seed=1))
