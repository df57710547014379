from pathlib import Path

import numpy as np
import pytest

import plain
import tbmlmc as tb
from tbmlmc.cli import main
from tbmlmc.job import read_job

JOB = (Path(__file__).parent / "data" / "job-v1.toml").read_text("utf-8")
EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.toml"))


@pytest.fixture(scope="module")
def expected():
    idos = tb.IDoS(np.linspace(-2.5, 2.5, 11), 0.25)
    problem = tb.Problem(plain.chain(), tb.Vacancies(0.2), idos, tb.UniformGrid(8), "dense")
    return tb.mlmc(problem, [4, 8], ["all", 20], seed=5).mean


def run(folder, content):
    (folder / "job.toml").write_bytes(content)
    return main(["run", str(folder / "job.toml"), "--out", str(folder / "out" / "é")])


def test_run_writes_the_result_a_csv_and_figures(tmp_path, expected):
    assert run(tmp_path, JOB.encode()) == 0
    out = tmp_path / "out" / "é"
    np.testing.assert_array_equal(tb.load(out / "result.npz").mean, expected)
    for name in ("result.csv", "result.png", "levels.png", "bands.png"):
        assert (out / name).stat().st_size > 100


@pytest.mark.parametrize(
    "content",
    [
        JOB.encode("utf-8-sig"),
        JOB.encode("utf-16"),
        JOB.encode("utf-16-be"),
        JOB.replace("\n", "\r\n\r\n").encode(),
        JOB.upper().encode(),
        JOB.replace("1.0", "1").replace("= 8", "= 8.0").encode(),
    ],
)
def test_a_job_as_people_save_it_runs_the_same(content, tmp_path, expected):
    (tmp_path / "job.toml").write_bytes(content)
    job = read_job(tmp_path / "job.toml")
    assert job.title.lower() == "chaîne"
    np.testing.assert_array_equal(job.run().mean, expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("smoothing", "smothing", "Did you mean 'smoothing'"),
        ("p = 0.2", "p = 2", "[disorder]: p is a probability"),
        ("p = 0.2", "p = 0.2\nP = 0.3", "twice"),
        ("p = 0.2", "", "lacks 'p'"),
        ("p = 0.2", "p = 0,2", "line 13"),
        ('kind = "idos"', "", "needs one key kind"),
        ("count = 11", "count = 1e12", "at most"),
        ("[4, 8]", "[4, 6]", "double"),
        ("version = 1", "version = 2\nnews = 1", "upgrade"),
    ],
)
def test_mistakes_get_a_message(old, new, message, tmp_path, capsys):
    assert run(tmp_path, JOB.replace(old, new).encode()) == 2
    assert message in capsys.readouterr().err


def test_a_code_page_is_not_guessed(tmp_path, capsys):
    assert run(tmp_path, JOB.encode("cp1252")) == 2
    assert "line 2" in capsys.readouterr().err


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_example_jobs_are_valid(path):
    assert read_job(path).title


def test_estimate_is_the_default_and_has_its_own_exit_code(tmp_path):
    problem = JOB[: JOB.index("[kpoints]")]
    assert run(tmp_path, f"{problem}[estimator]\ntolerance = 0.02\nseed = 1".encode()) == 0
    assert tb.load(tmp_path / "out" / "é" / "result.npz").converged
    assert run(tmp_path, f"{problem}[estimator]\nmax_size = 2\nseed = 1".encode()) == 3
