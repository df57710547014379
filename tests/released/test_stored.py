"""What a release stored opens whole. Only here may a test rely on the layout inside the files."""

import dataclasses
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import program
import tbmlmc as tb
from stored_runs import RUNS, RUNS_OF
from tbmlmc.protocol import Term
from tbmlmc.sampling.sampler import LatticeSampler
from test_program import LARGEST_GROWTH, NEWEST

HERE = Path(__file__).parent
FIRST = "1b8113f"
STORED = [(release, name) for release, runs in RUNS_OF.items() for name in runs]
ADAPTIVE = [(release, name) for release, name in STORED if "estimate" in name]
LEVEL_FIELDS = ("size", "samples", "exact", "solver", "seconds", "mean", "variance", "stderr")


def contents(path):
    with np.load(path) as arrays:
        return json.loads(
            arrays["header"].tobytes(), object_hook=lambda e: arrays.get(e.get("__array__"), e)
        )["data"]


def held(path):
    """The number of samples of each term in a checkpoint."""
    data = contents(path)
    records = data["tallies" if "tallies" in data else "ledger"]
    return {Term(*r["term"].values()): r["tally"]["count"] for r in records}


def assert_holds(new, old):
    """All that the old data has, beside what later formats have added."""
    if isinstance(old, dict | list):
        for key in old if isinstance(old, dict) else range(max(len(old), len(new))):
            assert_holds(new[key], old[key])
    else:
        np.testing.assert_equal(new, old)


@pytest.fixture
def drawn(monkeypatch):
    """The number of the first new sample of each term."""
    firsts, draw = {}, LatticeSampler.draw

    def watched(self, term, start, *rest):
        firsts.setdefault(term, start)
        return draw(self, term, start, *rest)

    monkeypatch.setattr(LatticeSampler, "draw", watched)
    return firsts


def copied_checkpoint(release, name, folder):
    """Its path, its samples, and the result that the release went on to."""
    path = shutil.copy(HERE / release / f"{name}.checkpoint.npz", folder)
    return path, held(path), tb.load(HERE / release / f"{name}.result.npz")


@pytest.mark.parametrize(("release", "name"), STORED)
def test_a_result_opens_whole(release, name, tmp_path):
    path = HERE / release / f"{name}.result.npz"
    result, data = tb.load(path), contents(path)
    for field in ("name", "unit", "energies", "mean", "stderr", "seed", "seconds", "versions"):
        np.testing.assert_equal(getattr(result, field), data[field])
    for level, stored in zip(result.levels, data["levels"], strict=True):
        for field in (*LEVEL_FIELDS, "fine_mean", "fine_variance", "fine_seconds"):
            np.testing.assert_equal(getattr(level, field), stored[field])
    for field, value in (data["error"] or {}).items():
        assert getattr(result.error, field) == value
    assert list(result.channels) == data["channels"]
    assert data["description"]["model"]["name"] in str(result)
    if name not in ("function", "function-closure", "table"):
        assert result.problem.solver == data["description"]["solver"]
    result.to_csv(tmp_path / "result.csv")
    result.save(tmp_path / "again.npz")
    assert_holds(contents(tmp_path / "again.npz"), data)


@pytest.mark.slow
@pytest.mark.parametrize("release", RUNS_OF)
@pytest.mark.parametrize("name", ["idos-dense", "projected-dense", "function", "estimate"])
def test_a_result_is_plotted(release, name, tmp_path):
    result = tb.load(HERE / release / f"{name}.result.npz")
    lines = result.plot(tmp_path / "result.svg").axes[0].lines
    assert any(np.isin(line.get_ydata(), result.mean).all() for line in lines)


@pytest.mark.parametrize(("release", "name"), [run for run in STORED if run not in ADAPTIVE])
def test_a_half_finished_checkpoint_goes_on_with_its_samples(
    release, name, drawn, tmp_path, monkeypatch, request
):
    """With the release's own noise, so that the result must be the release's."""
    request.getfixturevalue("no_medium_control")
    if release == FIRST:
        request.getfixturevalue("no_crystal_control")
        monkeypatch.setattr("tbmlmc.solvers.green.eigenvalue_counts.Green._in_float", False)
    path, before, expected = copied_checkpoint(release, name, tmp_path)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        resumed = RUNS[name](checkpoint=path)
    doubts = [str(w.message) for w in raised if "could not be compared" in str(w.message)]
    # Format 1 kept too little of these two. Bytecode of another Python is a doubt as well.
    is_incomplete = release == FIRST and name in ("function-closure", "table")
    assert any("format 1" in d for d in doubts) == is_incomplete
    assert drawn.keys() & before.keys()
    assert all(first >= before.get(term, 0) for term, first in drawn.items())
    assert not contents(path)["shelved"]
    assert [lv.samples for lv in resumed.levels] == [lv.samples for lv in expected.levels]
    assert resumed.converged == expected.converged
    # Two solvers work in float, which each instruction set rounds in its own way.
    in_float = {"chebyshev"} if release == FIRST else {"chebyshev", "green"}
    rounding = 1e-5 if in_float & {level.solver for level in expected.levels} else 1e-9
    np.testing.assert_allclose(resumed.mean, expected.mean, rtol=0, atol=rounding)
    for level, stored in zip(resumed.levels, expected.levels, strict=True):
        np.testing.assert_allclose(level.variance, stored.variance, rtol=0, atol=rounding)
    # The first release left rare events out of its errors, so the newest sets the upper bound.
    assert np.all(resumed.stderr > expected.stderr - rounding)
    if release == NEWEST:
        assert np.all(resumed.stderr < LARGEST_GROWTH * expected.stderr + rounding)


@pytest.mark.filterwarnings("ignore:.*could not be compared")
@pytest.mark.parametrize("name", ["table", "wannier90", "idos-green-grid"])
def test_samples_with_other_noise_join_those_of_the_release(name, drawn, tmp_path):
    path, before, expected = copied_checkpoint(FIRST, name, tmp_path)
    resumed = RUNS[name](checkpoint=path)
    assert all(first >= before.get(term, 0) for term, first in drawn.items())
    assert not contents(path)["shelved"]
    assert np.all(np.abs(resumed.mean - expected.mean) <= 2 * resumed.stderr + 1e-4)


@pytest.mark.parametrize(("release", "name"), ADAPTIVE)
def test_a_half_finished_estimate_goes_on_with_its_samples(release, name, drawn, tmp_path):
    path, before, expected = copied_checkpoint(release, name, tmp_path)
    resumed = RUNS[name](checkpoint=path)
    assert all(first >= before.get(term, 0) for term, first in drawn.items())
    assert not contents(path)["shelved"]
    explored = {level.size: level.samples for level in resumed.details.explored}
    for term in (term for term in before if term.coupled):
        assert explored[term.size] >= before[term]
        # The first release had no pilot run, and its samples take the place of one.
        assert release != FIRST or dataclasses.replace(term, pilot=True) not in drawn
    assert resumed.converged
    assert np.sqrt(np.mean((resumed.mean - expected.mean) ** 2)) < 1.4 * resumed.error.tolerance


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("release", RUNS_OF)
def test_the_folder_of_a_job_is_shown_and_goes_on(release, drawn, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(HERE / release / "custom", tmp_path / "custom").parent)
    assert "Finished" in program.command("show custom")
    job = (program.JOBS / "custom.toml").read_text("utf-8")
    Path("longer.toml").write_text(job.replace("12]", "15]"), "utf-8")
    program.command("run longer.toml --out custom")
    assert drawn == {Term(8, coupled=True): 12}
    assert tb.load("custom/result.npz").levels[1].samples == 15
