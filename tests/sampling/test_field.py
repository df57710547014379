"""Magnetic fields: gauge invariance, Landau levels, Hall plateaus, and whole flux quanta."""

import dataclasses

import numpy as np
import pytest
import scipy.constants
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import limits
import plain
import tbmlmc as tb
from bond_list import FLUX_QUANTUM, Supercell, field_for
from defects import BOX, GEOMETRIES, local_defects
from tbmlmc import _core
from tbmlmc.cli import main
from tbmlmc.protocol import SamplerOptions, Term

GRAPHENE, SQUARE = tb.graphene(t=-2.7, s=0), limits.hypercubic(2)
IDOS = tb.IDoS(np.linspace(-7, 9, 33) + 0.01, 0.4, kernel="gaussian")
MOVES = tb.Displacements(0.05, beta=0)


def landau_level(n, tesla):
    """Return graphene's n-th Landau level in eV, for |t| = 2.7 eV and a = 2.46 Å."""
    length = np.sqrt(scipy.constants.hbar / scipy.constants.e / tesla) * 1e10
    return np.sign(n) * np.sqrt(1.5 * abs(n)) * 2.7 * 2.46 / length


@pytest.mark.parametrize("geometry", ["sheet", "ribbon", "bilayer"])
def test_every_geometry_with_every_disorder_matches_the_symmetric_gauge(geometry):
    model = GEOMETRIES[geometry]
    disorder = local_defects(model)["all"]
    problem = tb.Problem(model, disorder, IDOS, tb.UniformGrid(6), field=field_for(model, 3, -2))
    configuration = problem.configuration(3, seed=2)
    expected = Supercell(problem, configuration).idos(IDOS, 2)
    without_field = dataclasses.replace(problem, field=0).evaluate(configuration)
    assert np.abs(without_field - expected).max() > 3e-3
    tolerances = {"zhegvd": 1e-9, "dense": 1e-9}
    if model.dimension == 1:
        tolerances["green"] = 5e-4
    if geometry != "sheet":
        tolerances["chebyshev"] = 1e-3
    for solver, tolerance in tolerances.items():
        values = dataclasses.replace(problem, solver=solver).evaluate(configuration)
        np.testing.assert_allclose(values, expected, rtol=0, atol=tolerance)


@settings(max_examples=8)
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(1, 3),
    quanta=st.sampled_from([-3, 1, 2]),
    component=st.sampled_from(["xx", "xy"]),
    overlap=st.booleans(),
)
def test_the_velocities_match_the_symmetric_gauge(seed, size, quanta, component, overlap):
    model = plain.random_model(seed, real=seed % 2 == 0, overlap=overlap)
    observable = tb.DCConductivity([-0.4, 0.3], 0.5, 0, component, "gaussian")
    disorder, grid = [tb.Vacancies(0.1), tb.Anderson(BOX), MOVES], tb.UniformGrid(size)
    problem = tb.Problem(model, disorder, observable, grid, field=field_for(model, size, quanta))
    configuration = problem.configuration(size, seed)
    expected = Supercell(problem, configuration).dc_conductivity(observable, 1)
    tolerances = {"dense": 1e-7} if overlap else {"dense": 1e-7, "chebyshev": 1e-3}
    for solver, tolerance in tolerances.items():
        values = dataclasses.replace(problem, solver=solver).evaluate(configuration)
        np.testing.assert_allclose(values, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    "observable",
    [
        tb.ProjectedDoS([-1, 0.4], 0.4),
        tb.Conductivity([0.5, 2], 0.3, 3000, 0.5, "xy"),
        tb.Conductivity(0, [0.5, 2], 3000, 0.5),
    ],
)
def test_the_other_observables_agree_between_solvers_and_gauges(observable):
    model, field = tb.graphene(), field_for(tb.graphene(), 4, 1)
    problem = tb.Problem(
        model, tb.Vacancies(0.1), observable, tb.UniformGrid(8), "zhegvd", field=field
    )
    vacant = problem.configuration(4, seed=3).vacant
    expected = problem.evaluate(vacant)
    for solver, tolerance in (("dense", 1e-7), ("chebyshev", 1e-3)):
        values = dataclasses.replace(problem, solver=solver).evaluate(vacant)
        np.testing.assert_allclose(values, expected, rtol=0, atol=tolerance)
    # A translation by two cells changes the vector potential by one step of the k-grid.
    np.testing.assert_allclose(problem.evaluate(np.roll(vacant, 2, (0, 1))), expected, atol=1e-9)


@pytest.mark.parametrize("variant", _core.available_instruction_sets())
def test_several_steps_on_one_tile_keep_the_landau_levels(variant, monkeypatch):
    """In so large a cell, the Chebyshev recurrence takes several steps on each cache tile.

    The hoppings are the same in every cell in one run, and vary slightly in the other.
    """
    monkeypatch.setenv("TBMLMC_SIMD", variant)
    tesla = field_for(GRAPHENE, 120, 120)
    idos = tb.IDoS(
        [0, (landau_level(1, tesla) + landau_level(2, tesla)) / 2], 0.04, kernel="gaussian"
    )
    fixed, varying = (
        tb.monte_carlo(
            tb.Problem(GRAPHENE, disorder, idos, solver="chebyshev", field=tesla), 120, 1, seed=1
        )
        for disorder in (None, tb.RandomHoppings(scipy.stats.norm(1, 1e-4)))
    )
    assert np.diff(fixed.mean) * 120 == pytest.approx(3, rel=0.05)
    np.testing.assert_allclose(varying.mean, fixed.mean, atol=1e-5)


def test_graphene_has_its_landau_levels_with_two_states_for_each_quantum():
    levels = np.array([landau_level(n, 80.0) for n in range(-2, 4)])
    dos = tb.DoS(np.concatenate([levels, levels[1:] / 2 + levels[:-1] / 2]), 0.02)
    values = tb.Problem(GRAPHENE, None, dos, accuracy=1e-4, field=80.0).pristine()
    weight = 2 * 80.0 * GRAPHENE.cell_area / FLUX_QUANTUM
    expected = limits.kernel_sum([landau_level(n, 80.0) for n in range(-9, 10)], weight, dos)
    np.testing.assert_allclose(values, expected, atol=0.02 * expected.max())


def test_a_ribbon_has_the_same_levels_and_edge_states_between_them():
    ribbon, tesla = tb.ribbon(GRAPHENE, 60), 200.0
    energies = landau_level(1, tesla) * np.array([0.5, 0.97, 0.995, 1.02])
    dos = tb.Problem(
        ribbon, None, tb.DoS(energies, 0.004), tb.UniformGrid(500), field=tesla
    ).pristine()
    assert dos[2] > 20 * max(dos[:2])
    assert min(dos[:2]) > 0.01
    assert dos[2] > 2 * dos[3]


@pytest.mark.parametrize(("quanta", "gaps"), [(5, [1, 2, 3, 4]), (10, [1, 2, 3, 4]), (-5, [1, 2])])
def test_hofstadters_gaps_and_their_hall_integers(quanta, gaps):
    """At the flux p/q, there are r/q states per cell below gap number r.

    The gap's Hall integer t solves the Diophantine equation r = q s + p t with |t| <= q/2.
    """
    p, q, field = quanta // 5, 5, field_for(SQUARE, 5, quanta)
    bands = []
    for x, y in 2 * np.pi * plain.uniform_points(2, 10):
        hop = np.exp(1j * y) * np.roll(np.eye(q), 1, 0)
        harper = np.diag(2 * np.cos(x + 2 * np.pi * p / q * np.arange(q))) + hop + hop.conj().T
        bands.append(np.linalg.eigvalsh(harper))
    middles = [(np.max(bands, 0)[r - 1] + np.min(bands, 0)[r]) / 2 for r in gaps]
    idos, hall = tb.IDoS(middles, 0.01), tb.DCConductivity(middles, 0.003, 0, "xy", "gaussian")
    counts, sigma = (
        tb.Problem(SQUARE, None, observable, tb.UniformGrid(80), "dense", field=field).pristine()
        for observable in (idos, hall)
    )
    np.testing.assert_allclose(counts, np.array(gaps) / q, atol=1e-9)
    integers = [next(t for t in range(-2, 3) if (r - p * t) % q == 0) for r in gaps]
    # Electrons in a positive field have a negative σ_xy.
    np.testing.assert_allclose(-sigma, integers, atol=0.005)


@pytest.mark.parametrize("s", [0, 0.129])
def test_graphene_has_plateaus_at_one_three_and_five(s):
    model, tesla = tb.graphene(t=-2.7, s=s), field_for(GRAPHENE, 12, 1)
    middles = [(landau_level(n, tesla) + landau_level(n + 1, tesla)) / 2 for n in (-1, 0, 1, 2)]
    hall = tb.DCConductivity(
        np.array(middles) / (1 - s * np.array(middles) / 2.7), 0.005, 0, "xy", "gaussian"
    )
    problem = tb.Problem(model, tb.Displacements(0.003, 3), hall, solver="dense", field=tesla)
    np.testing.assert_allclose(
        tb.monte_carlo(problem, 12, 3, seed=1).mean, [1, -1, -3, -5], atol=0.03
    )


def test_one_quantum_is_enough_and_estimate_keeps_one_field():
    assert tb.Problem(GRAPHENE, None, IDOS, field=10).sampler(1, SamplerOptions()).first_size == 89
    problem = tb.Problem(GRAPHENE, tb.Vacancies(0.05), IDOS, field=-3000)
    result = tb.estimate(problem, 3e-3, seed=1)
    assert result.converged
    assert 0 < abs(result.field / -3000 - 1) <= 0.005
    for level in (*result.levels, *result.details.explored):
        quanta = result.field * level.size**2 * GRAPHENE.cell_area / FLUX_QUANTUM
        assert quanta == pytest.approx(round(quanta), abs=1e-6)
    with pytest.raises(ValueError, match="max_size must be at least"):
        tb.estimate(problem, max_size=3)
    assert tb.monte_carlo(dataclasses.replace(problem, field=0), 8, 2).field == 0


def test_a_size_that_does_not_fit_is_refused_with_those_that_do():
    problem = tb.Problem(GRAPHENE, tb.Vacancies(0.05), IDOS, field=20)
    message = r"within 1%: 63, 89\. .* size 80: 12\.33, 24\.66 T"
    for use in (lambda: tb.mlmc(problem, [80, 160], [2, 2]), lambda: problem.configuration(80, 1)):
        with pytest.raises(ValueError, match=message):
            use()
    assert problem.configuration(63, 1).field == pytest.approx(19.882, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (GEOMETRIES["solid"], {"field": 1}, "three directions"),
        (GRAPHENE, {"field": np.nan}, "finite"),
        (GRAPHENE, {"field": 1e-9}, "no supercell"),
        (GRAPHENE, {"field": 20, "solver": "green"}, "no Bloch states"),
    ],
)
def test_an_impossible_field_is_refused(model, options, message):
    with pytest.raises(ValueError, match=message):
        tb.Problem(model, None, IDOS, **options)


def test_a_field_that_only_the_dense_solver_can_serve_is_warned_of():
    cubic = tb.LocalDoS([0.0], "A", 1.5, 0.1, "cubic")
    with pytest.warns(UserWarning, match="size 89 takes about .* minutes.* smooth kernel"):
        tb.Problem(tb.graphene(), tb.Anderson(BOX), cubic, field=20)


def test_blocks_hold_the_same_field_so_that_the_sum_telescopes():
    field = field_for(SQUARE, 2, 1)
    on_grid = tb.Problem(SQUARE, tb.Vacancies(0.2), IDOS, tb.UniformGrid(4), "dense", field=field)
    exact = tb.monte_carlo(on_grid, 2, "all").mean
    patterns = [np.reshape(flags, (2, 2, 1)) for flags in np.ndindex(2, 2, 2, 2)]
    by_hand = sum(0.2 ** v.sum() * 0.8 ** (4 - v.sum()) * on_grid.evaluate(v) for v in patterns)
    np.testing.assert_allclose(exact, by_hand, atol=1e-12)
    sampler = on_grid.sampler(1, SamplerOptions())
    blocks = sampler.draw(Term(4, coupled=True), 0, 500, 1, lambda _: None).coarse
    stderr = blocks.std(axis=0) / np.sqrt(len(blocks))
    assert (np.abs(blocks.mean(axis=0) - exact) <= 4 * stderr + 1e-9).all()
    clean = tb.mlmc(
        tb.Problem(SQUARE, None, IDOS, solver="dense", field=field), [2, 4], [3, 3], seed=1
    )
    np.testing.assert_allclose(clean.levels[1].mean, 0, atol=1e-12)


def test_samples_of_another_fitted_field_are_kept_apart(tmp_path):
    problem = tb.Problem(
        SQUARE, tb.Vacancies(0.5), lambda c: c.field, field=1.008 * field_for(SQUARE, 2, 1)
    )
    for sizes in ([2, 4, 8, 16, 32], [32]):
        result = tb.mlmc(problem, sizes, [2] * len(sizes), seed=1, checkpoint=tmp_path)
        assert result.mean == pytest.approx(result.field)
        assert result.levels[-1].fine_mean == pytest.approx(result.field)
    assert result.field == pytest.approx(field_for(SQUARE, 32, 258))


@pytest.mark.usefixtures("empty_images")
def test_jobs_checkpoints_files_and_plots(tmp_path):
    (tmp_path / "job.toml").write_text(
        'Field = 2200\nmodel = { kind = "graphene", t = -2.7, s = 0 }\n'
        'observable = { kind = "dos", energies = [-1, 0, 1], smoothing = 0.4 }\n'
        'estimator = { kind = "mlmc", sizes = [6, 12], samples = [9, 3], seed = 1 }\n'
        '[[disorder]]\nkind = "puddles"\np = 0.1\nheight = 0.2\nwidth = 3\n'
        '[[disorder]]\nkind = "random_hoppings"\nfactor = { name = "norm", loc = 1, scale = 0.1 }\n'
    )
    assert main(["run", str(tmp_path / "job.toml"), "--out", str(tmp_path)]) == 0
    result = tb.load(tmp_path / "result.npz")
    assert (result.problem.field, result.field) == (2200, pytest.approx(field_for(GRAPHENE, 6, 1)))
    assert "at 2192" in str(result)
    plain.assert_same(result, tb.mlmc(result.problem, [6, 12], [9, 3], seed=1, threads=1))
    plain.assert_same(result, tb.mlmc(result.problem, [6, 12], [9, 3], checkpoint=tmp_path))
    clean = tb.Problem(
        GRAPHENE, None, result.problem.observable, tb.UniformGrid(36), field=result.field
    )
    np.testing.assert_allclose(
        result.plot().axes[0].lines[0].get_ydata(), clean.pristine(), atol=1e-3
    )
