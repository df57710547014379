"""Single supercells against reference values and plain NumPy, and the refusal of bad problems."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import plain
import tbmlmc as tb
from answers import ENERGIES, IDOS_CASES

SOLVERS = ["zhegvd", "dense"]
MODELS = {"graphene": tb.graphene(), "MoS2": tb.tmd("MoS2")}
IDOS = tb.IDoS(np.linspace(-8, 16, 97), smoothing=0.25)


def evaluate(model, vacant, kpoints, solver="dense", observable=IDOS):
    return tb.Problem(model, tb.Vacancies(0), observable, kpoints, solver).evaluate(vacant)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", IDOS_CASES, ids=lambda case: f"{case['material']}-{case['N']}")
def test_reference_configurations(case, solver):
    vacant = np.zeros((case["N"], case["N"], 2), bool)
    for index in case["vacant"]:
        vacant[index] = True
    idos = tb.IDoS(ENERGIES[case["material"]], case["smoothing"])
    grid = tb.RhombusGrid(case["N"] * case["K"])
    values = evaluate(MODELS[case["material"]], vacant, grid, solver, idos)
    np.testing.assert_allclose(values, case["idos"], rtol=0, atol=1e-9)


@given(
    seed=st.integers(0, 10**6),
    dimension=st.integers(1, 3),
    size=st.integers(1, 3),
    real=st.booleans(),
    overlap=st.booleans(),
    density=st.sampled_from([0.1, 0.6]),
    p=st.sampled_from([0, 0.2, 0.7]),
    kernel=st.sampled_from(["cubic", "gaussian"]),
)
def test_solvers_match_numpy(seed, dimension, size, real, overlap, density, p, kernel):
    model = plain.random_model(seed, dimension, (1, 2), real, overlap, density)
    vacant = plain.random_pattern(seed, model, size, p)
    idos, points = tb.IDoS(IDOS.energies, 0.3, kernel=kernel), 5 - dimension
    expected = plain.idos(model, vacant, idos, plain.uniform_points(dimension, points))
    for solver in SOLVERS:
        values = evaluate(model, vacant, tb.UniformGrid(points * size), solver, idos)
        np.testing.assert_allclose(values, expected, rtol=0, atol=1e-11)


@given(
    seed=st.integers(0, 10**6),
    gap=st.sampled_from([0, 1.3]),
    ratio=st.sampled_from([0, -0.04]),
    stray=st.sampled_from([0, 0.02]),
    p=st.sampled_from([0.05, 0.3]),
)
def test_the_bipartite_path_matches_zhegvd_even_on_the_kernels_kinks(seed, gap, ratio, stray, p):
    model = tb.Model(np.eye(2)).add_site("A", (0, 0), gap).add_site("B", (0.5, 0.5), 0)
    for cell, t in (((0, 0), -2.0), ((-1, 0), -2.0), ((0, -1), 2j if seed % 2 else -2.0)):
        model.add_hopping("A", "B", cell, t, ratio * t + stray * cell[0])
    vacant = plain.random_pattern(seed, model, 6, p)
    idos = tb.IDoS(np.arange(-600, 600) / 100, 0.01)
    dense, zhegvd = (evaluate(model, vacant, tb.UniformGrid(18), s, idos) for s in SOLVERS)
    np.testing.assert_allclose(dense, zhegvd, rtol=0, atol=1e-10)


@pytest.mark.parametrize(("seed", "p"), [(0, 0), (1, 0.06), (2, 0.15), (3, 0.15), (4, 0.25)])
def test_zero_modes_of_large_bipartite_cells_keep_their_digits(seed, p):
    vacant = plain.random_pattern(seed, tb.graphene(), 12, p)
    # A kernel this narrow shows an error of 1e-11 eV in a state near zero.
    idos, grid = tb.IDoS(np.arange(-50, 50) * 1e-4, 1e-4), tb.RhombusGrid(12)
    dense, zhegvd = (evaluate(tb.graphene(), vacant, grid, s, idos) for s in SOLVERS)
    np.testing.assert_allclose(dense, zhegvd, rtol=0, atol=2e-10)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("size", [2, 3, 6])
def test_a_pristine_supercell_unfolds_to_the_primitive_cell(name, size):
    problem = tb.Problem(MODELS[name], tb.Vacancies(0), IDOS, tb.RhombusGrid(12), "dense")
    values = problem.evaluate(np.zeros((size, size, 2), bool))
    np.testing.assert_allclose(values, problem.pristine(), rtol=0, atol=1e-11)


def test_the_rhombus_grid_is_the_same_for_a_cell_at_60_degrees():
    a1, a2 = tb.graphene().vectors
    model = tb.Model([a1, a1 + a2]).add_site("A", 0).add_site("B", (2 * a1 + a2) / 3)
    for cell in ((0, 0), (-1, 0), (0, -1)):
        model.add_hopping("A", "B", cell, -3.033, 0.129)
    vacant, grid = np.zeros((1, 1, 2), bool), tb.RhombusGrid(7)
    np.testing.assert_allclose(evaluate(model, vacant, grid), evaluate(tb.graphene(), vacant, grid))


@pytest.mark.parametrize("solver", SOLVERS)
def test_empty_cells_and_isolated_atoms(solver):
    grid = tb.UniformGrid(4)
    assert not evaluate(tb.graphene(), np.ones((2, 2, 2), bool), grid, solver).any()
    values = evaluate(plain.atom(1.0), [[[0], [1]], [[0], [0]]], grid, solver)
    np.testing.assert_allclose(values, 0.75 * plain.smoothed([1.0], IDOS), atol=1e-14)


def test_energies_in_any_order_and_outside_the_spectrum():
    vacant, grid = plain.random_pattern(1, tb.graphene(), 2, 0.3), tb.UniformGrid(4)
    shuffled = tb.IDoS([1e9, 2.0, -1e9, 2.0, -3.0], 0.25)
    values = evaluate(tb.graphene(), vacant, grid, observable=shuffled)
    at_2, at_minus_3 = evaluate(tb.graphene(), vacant, grid)[[40, 20]]
    np.testing.assert_allclose(values, [(~vacant).sum() / 4, at_2, 0, at_2, at_minus_3])


def test_per_area():
    per_area = tb.IDoS([20.0], per="area")
    values = evaluate(tb.graphene(), np.zeros((1, 1, 2)), tb.UniformGrid(2), observable=per_area)
    assert values == pytest.approx(2 / (2.46**2 * np.sqrt(3) / 2))


def test_an_overlap_that_fails_between_the_checked_points_is_caught_by_the_core():
    model = plain.chain().add_overlap("A", "A", 192, 0.6)
    for solver in [*SOLVERS, "green"]:
        with pytest.raises(ValueError, match="not positive definite"):
            evaluate(model, [[False]], tb.UniformGrid(384), solver)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: tb.Vacancies(1.5), r"\[0, 1\]"),
        (lambda: tb.Vacancies(np.nan), "NaN"),
        (lambda: tb.Vacancies("0.1"), "number"),
        (lambda: tb.Vacancies(0.1, []), "empty"),
        (lambda: tb.Problem(tb.tmd("WS2"), tb.Vacancies(0.1, "S"), IDOS), "'S'.*'M', 'W', 'X'"),
        (lambda: tb.Problem(tb.graphene, tb.Vacancies(0.1), IDOS), "model must be"),
        (lambda: tb.IDoS([0, np.nan]), "NaN"),
        (lambda: tb.IDoS([]), "energies"),
        (lambda: tb.IDoS([0], smoothing=-1), "smoothing must"),
        (lambda: tb.IDoS([0], per="atom"), "'cell', 'area'"),
        (lambda: plain.small_problem(solver="desne"), "Did you mean 'dense'"),
        (lambda: plain.small_problem(model=tb.graphene(s=0.4)), r"definite at k = \(0, 0\).*-0.20"),
        (lambda: plain.small_problem(model=plain.atom(), kpoints=tb.RhombusGrid(4)), "UniformGrid"),
        (lambda: plain.small_problem().evaluate(np.zeros((3, 3, 2))), "not divisible"),
        (lambda: plain.small_problem().evaluate(np.zeros((2, 4, 2))), r"\(N, N, 2\)"),
        (lambda: plain.small_problem().evaluate(np.full((2, 2, 2), np.nan)), "NaN"),
        (lambda: plain.small_problem(kpoints=tb.UniformGrid(10**6)).pristine(), "memory"),
    ],
)
def test_bad_problems_are_refused(action, message):
    with pytest.raises(ValueError, match=message):
        action()
