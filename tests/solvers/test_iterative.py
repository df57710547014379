"""The iterative solver against the dense one: on single configurations, and in the mean."""

import dataclasses
import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import defects
import plain
import tbmlmc as tb
from tbmlmc import _core
from tbmlmc.cli.job.reader import read_jobs
from tbmlmc.protocol import SamplerOptions, Term
from tbmlmc.solvers.iterative import solves

ENERGIES = [-0.7, 0.4]


def observables(model):
    k = np.array([[0.13, 0.4, 0.21], [0.5, 0, 0]])[:, : model.dimension]
    return {
        "dos": tb.DoS(ENERGIES, 0.2, kernel="lorentzian"),
        "xx": tb.DCConductivity(ENERGIES, 0.2),
        "xy": tb.DCConductivity(ENERGIES, 0.3, component="xy"),
        "spectral": tb.SpectralFunction(k, ENERGIES, 0.2, kernel="lorentzian"),
        "rate": tb.ScatteringRate(k, broadening=0.2),
    }


def assert_matches(model, disorder, observable, size, accuracy=1e-7, seed=1):
    reference = "green" if isinstance(observable, tb.ScatteringRate) else "dense"
    has_own_k = isinstance(observable, tb.ScatteringRate | tb.SpectralFunction)
    grid = {} if has_own_k else {"kpoints": tb.UniformGrid(2 * size)}
    exact, iterative = (
        tb.Problem(model, disorder, observable, solver=solver, accuracy=accuracy, **grid)
        for solver in (reference, "iterative")
    )
    configuration = exact.configuration(size, seed)
    expected = exact.evaluate(configuration)
    np.testing.assert_allclose(iterative.evaluate(configuration), expected, atol=accuracy, rtol=0)
    return expected


@pytest.mark.parametrize(
    ("geometry", "kind"),
    [*(("sheet", kind) for kind in defects.KINDS), ("chain", "all"), ("solid", "all")],
)
def test_every_disorder_and_observable(geometry, kind):
    model = defects.GEOMETRIES[geometry]
    size = {1: 5, 2: 3, 3: 2}[model.dimension]
    for observable in observables(model).values():
        assert_matches(model, defects.disorders(model)[kind], observable, size)


@pytest.mark.parametrize(
    ("geometry", "kind"), [("chain", "defect"), ("sheet", "adatoms"), ("sheet", "all")]
)
def test_defects_that_add_sites(geometry, kind):
    model = defects.GEOMETRIES[geometry]
    size = {1: 6, 2: 3, 3: 2}[model.dimension]
    for observable in observables(model).values():
        assert_matches(model, defects.local_defects(model)[kind], observable, size)


@pytest.mark.parametrize("instructions", _core.available_instruction_sets())
@settings(max_examples=12, deadline=None)
@given(seed=st.integers(0, 999), shape=st.sampled_from([(1, 1), (1, 23), (2, 9), (2, 11), (3, 3)]))
def test_sizes_that_do_not_fill_the_lanes(instructions, seed, shape):
    model = plain.random_model(seed, shape[0], overlap=seed % 2 == 0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TBMLMC_SIMD", instructions)
        disorder = [tb.Vacancies(0.1), tb.Anderson(defects.BOX)]
        assert_matches(model, disorder, observables(model)["spectral"], shape[1], seed=seed)


@pytest.mark.parametrize("accuracy", [1e-2, 1e-5, 1e-9])
def test_the_error_follows_the_accuracy_where_defects_scatter_faster_than_the_broadening(accuracy):
    dc = tb.DCConductivity([0.0, 0.8], 0.005)
    assert_matches(tb.graphene(s=0), tb.Vacancies(0.1), dc, 5, accuracy)


def test_a_long_ranged_model_and_levels_far_outside_the_band():
    model, cauchy = plain.long_ranged(1, (2, 2, 2), (2, 1), overlap=True), scipy.stats.cauchy(0, 30)
    assert_matches(model, tb.Anderson(cauchy), tb.DCConductivity([0.3], 0.3), 2)


@pytest.mark.parametrize("antisymmetric", [False, True])
def test_the_spin_hall_effect(antisymmetric):
    dc = tb.DCConductivity(
        [0.1, 1], 0.2, component="xy", operator="sz", antisymmetric=antisymmetric
    )
    expected = assert_matches(plain.kane_mele(0.1), tb.Anderson(defects.BOX), dc, 2)
    assert abs(expected[0]) > 0.3


def test_a_ribbon_in_a_field():
    ribbon, dc = tb.ribbon(tb.graphene(), 3, "zigzag"), tb.DCConductivity([0.5], 0.2)
    dense, iterative = (
        tb.Problem(
            ribbon, tb.Anderson(defects.BOX), dc, tb.UniformGrid(6), solver, 1e-7, field=3000
        )
        for solver in ("dense", "iterative")
    )
    configuration = dense.configuration(3, seed=1)
    assert iterative.evaluate(configuration) == pytest.approx(dense.evaluate(configuration), 1e-6)


def samples(problem, size, count, seed=1):
    sampler = problem.sampler(1, SamplerOptions(controls=False))
    return sampler.draw(Term(size), 0, count, seed, lambda _: None).fine


@pytest.mark.parametrize(
    ("model", "observable"),
    [
        (tb.graphene(), tb.DCConductivity([1.0], 0.1)),
        (plain.haldane(), tb.DCConductivity([1.2], 0.3, component="xy")),
        (plain.random_model(3, 3), tb.DoS(ENERGIES, 0.1, kernel="lorentzian")),
    ],
)
def test_the_random_vectors_cause_no_bias(model, observable):
    """Both solvers get the same configurations, so only the noise of the vectors is left."""
    disorder, size = [tb.Vacancies(0.05), tb.Anderson(defects.BOX)], 6 - model.dimension
    exact, iterative = (
        samples(tb.Problem(model, disorder, observable, solver=solver), size, 1500)
        for solver in ("dense", "iterative")
    )
    error = scipy.stats.sem(iterative - exact)
    assert np.all(np.abs(np.mean(iterative - exact, axis=0)) < 3.5 * error)
    assert np.all(error < 0.06 * np.abs(exact.mean(axis=0)))


def test_the_rare_corrections_remove_the_error_of_the_loose_solves(monkeypatch):
    disorder, dc = tb.Anderson(scipy.stats.uniform(-3, 6)), tb.DCConductivity([2.5], 0.15)
    problem = tb.Problem(tb.graphene(s=0), disorder, dc, solver="iterative")

    def at(share):
        monkeypatch.setattr(solves, "_PRECISE_SHARE", share)
        return samples(problem, 40, 400)[:, 0]

    errors = at(1 / 9) - (precise := at(1))
    # Most samples are solved loosely and are too low, and the others make up for that.
    rough = np.median(errors)
    assert rough < -2.5 * scipy.stats.sem(errors)
    assert abs(errors.mean()) < 2 * scipy.stats.sem(errors)
    assert errors.var() < 0.1 * precise.var()


def test_a_compressed_table_gives_the_same_samples(monkeypatch):
    """The table of this cell is large enough to be compressed in single precision."""
    dos = tb.DoS([-0.5], 0.1, kernel="lorentzian")
    problem = tb.Problem(tb.tmd("MoS2"), tb.Vacancies(0.05, "X"), dos, solver="iterative")
    rough = samples(problem, 180, 2)
    monkeypatch.setattr(solves, "_PRECISE_SHARE", 1)
    np.testing.assert_allclose(rough, samples(problem, 180, 2), rtol=5e-4)


def test_threads_and_batches_change_no_bit():
    dc = tb.DCConductivity(np.linspace(0, 1, 11), 0.1)
    problem = tb.Problem(tb.graphene(), tb.Anderson(defects.BOX), dc, solver="iterative")
    one, two = (tb.mlmc(problem, [4, 8], [40, 10], seed=1, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.mean, two.mean)
    np.testing.assert_array_equal(samples(problem, 4, 3), samples(problem, 4, 9)[:3])


def test_a_stalled_solve_gives_no_number():
    disorder, dc = tb.Anderson(scipy.stats.uniform(-5, 10)), tb.DCConductivity([0.1], 1e-9)
    problem = tb.Problem(plain.chain(), disorder, dc, solver="iterative")
    with pytest.raises(ValueError, match="stalled"):
        tb.monte_carlo(problem, 1024, 2, seed=1)
    automatic = dataclasses.replace(problem, solver="auto").sampler(1, SamplerOptions())
    assert automatic.method(Term(1024)).solver != "iterative"


@pytest.mark.parametrize(
    ("observable", "field", "reason"),
    [
        (tb.DCConductivity(0, 0.1), 500, "magnetic field"),
        (tb.DCConductivity(0, 0.1, kernel="gaussian"), 0, "lorentzian"),
        (tb.DoS([0], 0.1), 0, "lorentzian"),
        (tb.IDoS([0], 0.1, kernel="lorentzian"), 0, "no counts of states"),
    ],
)
def test_what_it_cannot_do_is_refused(observable, field, reason):
    with pytest.raises(ValueError, match=reason):
        tb.Problem(tb.graphene(), tb.Vacancies(0.1), observable, solver="iterative", field=field)


def test_auto_takes_it_for_few_energies_in_large_cells():
    def pick(observable, size):
        problem = tb.Problem(plain.long_ranged(1, (3, 3, 3)), tb.Anderson(defects.BOX), observable)
        return problem.sampler(1, SamplerOptions()).method(Term(size)).solver

    assert pick(tb.DCConductivity(0, 0.05), 24) == "iterative"
    assert pick(tb.DoS(np.linspace(-3, 3, 500), 0.05, kernel="lorentzian"), 24) == "chebyshev"


def test_a_laboratory_quantity_resumes_from_its_checkpoint(tmp_path):
    rho = tb.Resistivity(1.0, degeneracy=2, broadening=0.1)
    problem = tb.Problem(tb.graphene(), tb.Anderson(defects.BOX), rho, solver="iterative")
    tb.monte_carlo(problem, 8, 100, seed=1, checkpoint=tmp_path / "run")
    resumed = tb.monte_carlo(problem, 8, 400, seed=1, checkpoint=tmp_path / "run")
    np.testing.assert_allclose(resumed.mean, tb.monte_carlo(problem, 8, 400, seed=1).mean)
    exact = tb.monte_carlo(dataclasses.replace(problem, solver="dense"), 8, 100, seed=2)
    assert abs(resumed.mean - exact.mean) < 4 * np.hypot(resumed.stderr, exact.stderr)


def test_a_job_file_gives_the_same_hall_part_on_workers(tmp_path):
    (tmp_path / "job.toml").write_text(
        'solver = "iterative"\nmodel = { kind = "tmd", name = "MoS2", spin_orbit = true }\n'
        'disorder = { kind = "vacancies", p = 0.1, sites = "X" }\n'
        '[observable]\nkind = "dc_conductivity"\nfermi_energies = [-0.5]\nbroadening = 0.5\n'
        'component = "xy"\noperator = "sz"\nantisymmetric = true\n'
    )
    problem = read_jobs(tmp_path / "job.toml")[0].problem
    alone = tb.monte_carlo(problem, 2, 4, seed=1)
    with ThreadPoolExecutor(2) as pool:
        shared = tb.monte_carlo(pickle.loads(pickle.dumps(problem)), 2, 4, seed=1, executor=pool)
    assert (alone.levels[0].solver, alone.problem.observable.antisymmetric) == ("iterative", True)
    assert shared.mean == alone.mean != 0


def test_ctrl_c_stops_the_solves():
    # A trace over this whole basis takes days, so this only ends if the core answers.
    dc = tb.DCConductivity([0.5], 0.01)
    problem = tb.Problem(tb.graphene(), tb.Anderson(defects.BOX), dc, solver="iterative")
    configuration = problem.configuration(256, seed=1)
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        problem.evaluate(configuration)
