"""The Kubo–Bastin conductivity, against NumPy, closed forms and quantised plateaus."""

import dataclasses

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import limits
import plain
import tbmlmc as tb
from answers import GRAPHENE_DC
from bastin import CARRIED, dc_by_numpy
from defects import GEOMETRIES, disorders
from tbmlmc import _core
from tbmlmc.cli import main
from tbmlmc.protocol import SamplerOptions, Term

BOLTZMANN = 8.617333262e-5
BOX = tb.Anderson(scipy.stats.uniform(-0.5, 1))


def hall(energies, broadening=0.05, **options):
    return tb.DCConductivity(energies, broadening, component="xy", kernel="gaussian", **options)


def check(model, disorder, observable, size, points, seed=1):
    """Compare both dense solvers with NumPy on one configuration, and return NumPy's values."""
    problem = tb.Problem(model, disorder, observable, tb.UniformGrid(size * points))
    configuration = problem.configuration(size, seed)
    expected = dc_by_numpy(problem, configuration, points)
    for solver in ("dense", "zhegvd"):
        values = dataclasses.replace(problem, solver=solver).evaluate(configuration)
        np.testing.assert_allclose(values, expected, rtol=0, atol=1e-8)
    return expected


@pytest.mark.parametrize("kernel", ["lorentzian", "gaussian"])
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_every_geometry_with_every_disorder_matches_numpy(geometry, kernel):
    model = GEOMETRIES[geometry]
    observable = tb.DCConductivity([0.9, -0.5, -0.3, 0.9], 0.4, 0, "xy", kernel)
    assert np.abs(check(model, disorders(model)["all"], observable, 2, 1)).max() > 1e-4


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    kind=st.sampled_from(["real", "complex", "overlap", "bipartite"]),
    p=st.sampled_from([0, 0.2, 1]),
    component=st.sampled_from(["xx", "yx", "zx"]),
    kernel=st.sampled_from(["gaussian", "lorentzian"]),
    operator=st.sampled_from([None, CARRIED, CARRIED.real]),
    variant=st.sampled_from(_core.available_instruction_sets()),
)
def test_each_reduction_matches_numpy(seed, kind, p, component, kernel, operator, variant):
    model, size = plain.random_model(seed, 2, real=kind == "real", overlap=kind == "overlap"), 1
    if kind == "bipartite":
        model, size = tb.graphene(t=-1), 3
    operator = operator if kind in ("real", "complex") else None
    observable = tb.DCConductivity([-0.2, 0, 3], 0.4, 0, component, kernel, operator)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TBMLMC_SIMD", variant)
        check(model, [tb.Vacancies(p)], observable, size, 3 if size == 1 else 1, seed)


def test_the_closed_form_of_two_levels():
    model = tb.Model(50 * np.eye(2)).add_site("A", (0, 0), -1).add_site("B", (1, 0), 1)
    problem = tb.Problem(
        model.add_hopping("A", "B", (0, 0), 0.75), None, tb.DCConductivity([0.3], 0.1)
    )
    lines = 0.1 / np.pi / ((0.3 - np.array([-1.25, 1.25])) ** 2 + 0.1**2)
    assert problem.pristine() == pytest.approx([4 * np.pi**2 * 0.75**2 * lines.prod() / 2500])


@pytest.mark.parametrize("s", [0, 0.129])
def test_graphene_has_two_over_pi_at_its_neutrality_point(s):
    problem = tb.Problem(tb.graphene(s=s), None, tb.DCConductivity(0, 0.1), tb.UniformGrid(250))
    assert problem.pristine() == pytest.approx([2 / np.pi], rel=5e-3)


def test_graphene_with_vacancies_has_the_reference_values():
    energies, expected, their_error = GRAPHENE_DC.T
    observable = tb.DCConductivity(energies, 0.01)
    problem = tb.Problem(tb.graphene(t=-2.7, s=0), tb.Vacancies(0.004), observable)
    result = tb.monte_carlo(problem, 160, 12, seed=1)
    assert result.levels[0].solver == "green"
    assert np.all(result.stderr < 0.06 * expected)
    assert np.all(np.abs(result.mean - expected) < 3 * np.hypot(result.stderr, their_error))


@pytest.mark.parametrize("overlap", [None, 0.2])
@pytest.mark.parametrize(("phase", "mass"), [(np.pi / 2, 0), (-np.pi / 2, 0.2), (np.pi / 2, 2)])
def test_a_chern_band_gives_its_integer_with_the_sign_of_conductivity(phase, mass, overlap):
    model, grid = plain.haldane(phase, mass, overlap=overlap), tb.UniformGrid(24)
    optical = tb.Problem(model, None, tb.Conductivity(0, component="xy"), grid).pristine()
    values = tb.Problem(model, None, hall([0, 40], 0.02), grid).pristine()
    assert abs(round(optical[0])) == (mass < 1)
    np.testing.assert_allclose(values, [round(optical[0]), 0], atol=2e-3)


def test_the_plateau_survives_weak_disorder_and_collapses_under_strong():
    def plateau(width):
        disorder = tb.Anderson(scipy.stats.uniform(-width / 2, width))
        return tb.monte_carlo(tb.Problem(plain.haldane(), disorder, hall(0)), 8, 12, seed=1)

    assert plateau(2).mean == pytest.approx([1], abs=0.01)
    assert plateau(14).mean == pytest.approx([0], abs=0.1)


def test_the_spin_hall_plateau_of_kane_and_mele():
    def plateau(model, operator):
        problem = tb.Problem(model, BOX, hall(0, operator=operator))
        return tb.monte_carlo(problem, 5, 8, seed=1).mean[0]

    model = plain.kane_mele()
    assert plateau(model, "sz") == pytest.approx(1, abs=0.02)
    assert plateau(model, 2 * model.spin_matrix()) == pytest.approx(2 * plateau(model, "SZ"))
    assert plateau(model, "sx") == pytest.approx(0, abs=1e-9)
    assert plateau(model, None) == pytest.approx(0, abs=0.02)


def test_the_spin_matrices_are_those_that_the_spin_orbit_coupling_turns():
    model = tb.tmd("WS2", spin_orbit=True, basis="atomic")
    x, y, z = map(model.spin_matrix, "xyz")
    np.testing.assert_allclose(x @ y - y @ x, 1j * z, atol=1e-15)
    hoppings = np.delete(model.lattice.blocks.hamiltonian, model.lattice.blocks.home, axis=0)
    np.testing.assert_allclose(hoppings @ x, x @ hoppings, atol=1e-12)
    with pytest.raises(ValueError, match="has no spin"):
        tb.tmd("WS2").spin_matrix()
    with pytest.warns(UserWarning, match="lacks time reversal"):
        plain.random_model(1, orbitals=(2, 2)).spin_matrix()


@pytest.mark.parametrize("kernel", ["lorentzian", "gaussian"])
def test_temperatures_are_channels_and_convolve_the_curve_at_zero_temperature(kernel):
    def values(energies, temperature):
        observable = tb.DCConductivity(energies, 0.1, temperature, "xy", kernel)
        return tb.Problem(GEOMETRIES["sheet"], None, observable, tb.UniformGrid(2)).pristine()

    temperatures, energies, x = [0, 25, 90, 1500], [0.83, -0.4], np.linspace(-22, 22, 881)
    warm = values(energies, temperatures).reshape(4, 2)
    np.testing.assert_allclose(warm[0], values(energies, 0), atol=1e-9)
    weights = 0.05 / (2 * np.cosh(x / 2)) ** 2
    for row, temperature in zip(warm[1:], temperatures[1:], strict=True):
        expected = [values(e + BOLTZMANN * temperature * x, 0) @ weights for e in energies]
        np.testing.assert_allclose(row, expected, atol=2e-5 * np.abs(warm).max())


def test_a_forbidden_symmetric_part_is_left_out_of_samples_and_no_other():
    def is_antisymmetric(model, disorder, solver="dense"):
        problems = (
            tb.Problem(model, disorder, tb.DCConductivity([-1.2], 0.3, 0, component), solver=solver)
            for component in ("xy", "yx")
        )
        xy, yx = (
            p.sampler(1, SamplerOptions()).draw(Term(3), 0, 2, 1, lambda _: None).fine
            for p in problems
        )
        return np.abs(xy + yx).max() < 1e-8

    model = plain.haldane()
    assert is_antisymmetric(model, [BOX, tb.Substitution(0.3, "A", shift=1)])
    assert is_antisymmetric(model, tb.Vacancies(0.2), "green")
    assert not is_antisymmetric(model, tb.Clusters(0.3, ["A", "B"]))
    assert not is_antisymmetric(plain.haldane().add_hopping("A", "B", (1, 1), 0.1), BOX)
    assert not is_antisymmetric(plain.random_model(1), BOX)


def test_an_unfinished_run_says_which_size_it_needs():
    problem = tb.Problem(plain.chain(), tb.Vacancies(1e-3), tb.DCConductivity(0.3, 0.02))
    short = tb.estimate(problem, 0.05, relative=True, max_size=16, seed=1)
    assert not short.converged
    assert "lack some of the states" in short.error.message
    assert "at least size 128" in short.error.message


def test_estimate_finds_the_conductivity_of_a_cut_chain():
    observable = tb.DCConductivity([0.0, 0.7, 1.5, 2.2], 0.1)
    result = tb.estimate(tb.Problem(plain.chain(), tb.Vacancies(0.1), observable), 0.1, seed=1)
    assert result.converged
    assert np.sqrt(np.mean((result.mean - limits.cut_chain_dc(0.1, observable)) ** 2)) < 0.1


@pytest.mark.usefixtures("empty_images")
def test_jobs_checkpoints_files_and_plots(tmp_path):
    (tmp_path / "job.toml").write_text(
        'model = { kind = "graphene", s = 0 }\n'
        'disorder = { kind = "vacancies", p = 0.1 }\n'
        'estimator = { kind = "mlmc", sizes = [2, 4], samples = [20, 5], seed = 1 }\n'
        'kpoints = { kind = "uniform", nk = 8 }\n'
        '[observable]\nkind = "dc_conductivity"\nbroadening = 0.3\ntemperature = [0, 300]\n'
        'fermi_energies = { start = -2, stop = 2, count = 5 }\noperator = [1, "-1+0j"]\n'
    )
    assert main(["run", str(tmp_path / "job.toml"), "--out", str(tmp_path)]) == 0
    result = tb.load(tmp_path / "result.npz")
    plain.assert_same(result, tb.mlmc(result.problem, [2, 4], [20, 5], seed=1, threads=1))
    plain.assert_same(result, tb.mlmc(result.problem, [2, 4], [20, 5], checkpoint=tmp_path))
    assert list(result.channels) == ["0 K", "300 K"]
    assert (tmp_path / "result.csv").read_text().startswith("Fermi energy [eV],0 K [e^2/h],")
    assert result.plot().axes[0].get_xlabel() == "Fermi energy (eV)"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fermi_energies": []}, "fermi_energies"),
        ({"temperature": [4, -1]}, "negative"),
        ({"temperature": [4, 4.0]}, "twice"),
        ({"broadening": 1e-12}, "broadening"),
        ({"component": "xw"}, "component"),
        ({"kernel": "cubic"}, "kernel"),
        ({"operator": "lz"}, "operator"),
        ({"operator": "sz"}, "no spin"),
        ({"operator": [[0, 1], [2, 0]]}, "not Hermitian"),
        ({"operator": np.eye(3)}, "each of the cell's 2 orbitals"),
        ({"operator": np.ones((2, 2))}, "joins 'A' and 'B'"),
        ({"operator": [1, -1]}, "does not commute"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        tb.Problem(tb.graphene(), None, tb.DCConductivity(**{"fermi_energies": [0, 1]} | options))


def test_sampling_refuses_a_temperature_that_needs_too_many_energies():
    problem = tb.Problem(tb.graphene(), None, tb.DCConductivity([0, 1], temperature=1e9))
    with pytest.raises(ValueError, match="too many"):
        tb.monte_carlo(problem, 2, 2)
