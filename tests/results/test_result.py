"""The derivative of a result, and its files."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import plain
import tbmlmc as tb
from tbmlmc.protocol import SamplerOptions, Term
from tbmlmc.results.derivative import FiniteDifference
from tbmlmc.support import archive

pytestmark = pytest.mark.filterwarnings("ignore:the energies are too coarse")

DATA = Path(__file__).parents[1] / "released" / "formats"


@pytest.fixture(scope="module")
def result():
    return tb.mlmc(plain.small_problem(), [2, 4, 8], ["all", 30, 6], seed=1)


@pytest.mark.parametrize("lag", [1, 2])
def test_the_dos_error_is_that_of_the_samples_derivatives(lag):
    problem = plain.small_problem()
    samples = (
        problem.sampler(1, SamplerOptions()).draw(Term(4, False), 0, 40, 3, lambda _: None).fine
    )
    slopes = (samples[:, 2 * lag :] - samples[:, : -2 * lag]) / lag
    dos = tb.monte_carlo(problem, 4, 40, seed=3).dos(lag)
    np.testing.assert_allclose(dos.mean[lag:-lag], slopes.mean(axis=0), atol=1e-12)
    ratios = dos.stderr[lag:-lag] / (slopes.std(axis=0, ddof=1) / np.sqrt(40))
    # At a few energies, the allowance for rare events makes the error larger.
    assert np.quantile(ratios, [0, 0.7]) == pytest.approx(1)
    assert dos.unit == "states/(eV·cell)"


@pytest.mark.parametrize("step", [None, 1e-30, 0.7, 100])
def test_the_derivative_of_a_line_on_shuffled_energies(step):
    energies = np.array([3.0, -1.0, 0.5, 3.0, 0.0])
    np.testing.assert_allclose(FiniteDifference(energies, step)(2 * energies + 1), 2)


def test_save_and_load_keep_everything(result, tmp_path):
    result.save(tmp_path / "no suffix")
    loaded = tb.load(tmp_path / "no suffix")
    assert str(loaded) == str(result)
    np.testing.assert_equal(dataclasses.asdict(loaded), dataclasses.asdict(result))
    estimated = tb.estimate(plain.small_problem(kpoints=tb.RandomK()), 0.1, max_size=1, seed=1)
    estimated.save(tmp_path / "estimated")
    np.testing.assert_equal(
        dataclasses.asdict(tb.load(tmp_path / "estimated")), dataclasses.asdict(estimated)
    )
    rebuilt = loaded.problem
    np.testing.assert_array_equal(rebuilt.pristine(), plain.small_problem().pristine())


@pytest.mark.parametrize("version", [1, 2])
def test_each_format_still_opens_and_its_seed_still_means_the_same(version, tmp_path):
    stored = tb.load(DATA / f"result-v{version}.npz")
    problem = stored.problem
    again = tb.mlmc(problem, [2, 4], ["all", 6], seed=stored.seed)
    np.testing.assert_allclose(stored.mean, again.mean, atol=1e-10)
    np.testing.assert_allclose(stored.dos().stderr[1:], again.dos().stderr[1:], atol=1e-10)
    stored.plot(tmp_path / "old.png")


def test_an_effective_medium_of_format_3_still_opens(tmp_path):
    stored = tb.load(DATA / "result-v3.npz")
    assert (stored.approximation, stored.unit, stored.converged) == ("cpa", "Ω", True)
    np.testing.assert_allclose(stored.mean, tb.effective_medium(stored.problem).mean, rtol=0.02)
    stored.plot(tmp_path / "old.png")


def test_a_conductance_of_format_3_keeps_its_three_curves():
    stored = tb.load(DATA / "result-v3-conductance.npz")
    again = tb.monte_carlo(stored.problem, 20, 8, seed=stored.seed)
    assert list(stored.channels) == ["mean", "typical", "fluctuation"]
    for name, curve in stored.channels.items():
        np.testing.assert_allclose(curve.mean, again.channels[name].mean, rtol=1e-8)
        np.testing.assert_allclose(curve.stderr, again.channels[name].stderr, rtol=1e-6)


def test_bad_files_are_refused(result, tmp_path):
    result.save(tmp_path / "good")
    (tmp_path / "cut").write_bytes((tmp_path / "good").read_bytes()[:-200])
    (tmp_path / "text").write_text("energy,idos")
    archive.write(tmp_path / "newer", "result", 99, {})
    archive.write(tmp_path / "hollow", "result", 1, {})
    header = {"format": "tbmlmc result", "version": 1, "data": {"__array__": "a"}}
    encoded = np.frombuffer(json.dumps(header).encode(), np.uint8)
    np.savez(tmp_path / "pickle.npz", header=encoded, a=np.array([{}]))
    for name, message in {
        "cut": "damaged",
        "text": "not a tbmlmc result",
        "newer": "Upgrade",
        "hollow": "damaged",
        "pickle.npz": "allow_pickle",
        "absent": "no file",
    }.items():
        with pytest.raises(ValueError, match=message):
            tb.load(tmp_path / name)


def test_csv_names_its_units(result, tmp_path):
    result.to_csv(tmp_path / "result.csv", step=2.0)
    header = (tmp_path / "result.csv").read_text().splitlines()[0].split(",")
    assert header[1::2] == ["IDoS [states/cell]", "DoS [states/(eV*cell)]"]
    dos = result.dos(2.0)
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "result.csv", delimiter=",", skiprows=1).T,
        [result.energies, result.mean, result.stderr, dos.mean, dos.stderr],
    )


def test_every_kind_of_disorder_is_kept_in_a_result(tmp_path):
    disorder = [
        tb.Vacancies({"A": 0.1, "B": 0.2}),
        tb.Clusters(0.1, ["A", ("B", (-1, 0))]),
        tb.Substitution(0.2, "B", shift=1.0, hopping_scale=0.9),
        tb.Substitution(0.2, like=tb.graphene(t=-2.0)),
        tb.Anderson(scipy.stats.t(5, scale=0.2)),
        tb.Displacements(0.02, beta=3.37),
    ]
    result = tb.monte_carlo(
        tb.Problem(tb.graphene(), disorder, tb.IDoS([-1, 2], 0.5)), 3, 4, seed=1
    )
    result.save(tmp_path / "result")
    loaded = tb.load(tmp_path / "result")
    assert "t (df = 5.0, scale = 0.2)" in str(loaded)
    np.testing.assert_array_equal(tb.monte_carlo(loaded.problem, 3, 4, seed=1).mean, result.mean)
