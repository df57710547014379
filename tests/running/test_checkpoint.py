"""A run goes on from its checkpoint with the same bits, and refuses a file that is not its own."""

import dataclasses
import errno
import multiprocessing
import os
import random
import resource
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import scipy.stats

import plain
import tbmlmc as tb
from tbmlmc.protocol import SamplerOptions, Term
from tbmlmc.running import run
from tbmlmc.running.checkpoint import Checkpoint
from tbmlmc.sampling.sampler import LatticeSampler
from tbmlmc.support import archive

FORK = multiprocessing.get_context("fork")
IDOS = tb.IDoS(np.linspace(-2.5, 2.5, 21), 0.2)
CHAIN = tb.Problem(plain.chain(), tb.Vacancies(0.2), IDOS)
ON_GRID = dataclasses.replace(CHAIN, kpoints=tb.UniformGrid(16))
RUNS = {
    "fixed": lambda **options: tb.mlmc(ON_GRID, [4, 8, 16], [400, "all", 700], **options),
    "estimate": lambda **options: tb.estimate(CHAIN, 1e-3, **options),
}
pytestmark = pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "résumé [1].npz"


@pytest.fixture
def drawn(monkeypatch):
    """Make the batches small, and return a list that collects the size of each one drawn."""
    counts, draw = [], LatticeSampler.draw

    def counted(self, term, start, stop, seed, report):
        counts.append(stop - start)
        return draw(self, term, start, stop, seed, report)

    monkeypatch.setattr(LatticeSampler, "draw", counted)
    monkeypatch.setattr(LatticeSampler, "batch_size", lambda *_: 13)
    return counts


def start_child(work, path, pause, monkeypatch):
    """Start `work` in a process whose batches each pause, and return at its first batch."""
    started, draw = FORK.Event(), LatticeSampler.draw

    def slow(*arguments):
        started.set()
        time.sleep(pause)
        return draw(*arguments)

    def child():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        monkeypatch.setattr(LatticeSampler, "draw", slow)
        work(checkpoint=path, seed=1)

    process = FORK.Process(target=child)
    process.start()
    assert started.wait(60)
    return process


def saved(path):
    """Return the number of samples in a checkpoint, summed over its terms."""
    return sum(record.tally.count for record in Checkpoint(path).read().tallies.records.values())


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_twenty_kills_change_no_bit(name, path, drawn, monkeypatch):
    expected, moments, progress = RUNS[name](seed=1), random.Random(1), set()
    for _ in range(20):
        process = start_child(RUNS[name], path, 0.015, monkeypatch)
        time.sleep(moments.uniform(0, 0.07))
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        progress.add(saved(path))
    assert len(progress) > 2
    plain.assert_same(RUNS[name](checkpoint=path), expected)
    assert {file.name for file in path.parent.iterdir()} <= {path.name, f"{path.name}.previous"}


def test_only_the_batch_in_flight_is_lost(path, drawn, monkeypatch):
    monkeypatch.setattr(run, "_SAVE_INTERVAL_FACTOR", 0)
    draw, on_disk = LatticeSampler.draw, []

    def watched(self, term, start, stop, seed, report):
        on_disk.append(saved(path) == start)
        return draw(self, term, start, stop, seed, report)

    monkeypatch.setattr(LatticeSampler, "draw", watched)
    tb.monte_carlo(CHAIN, 4, 60, checkpoint=path)
    assert on_disk == [True] * 5


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 143), (signal.SIGINT, 1)])
def test_a_signal_saves_and_leaves_cleanly(number, code, path, drawn, monkeypatch):
    # After the first batch, the only save is that on leaving the run.
    monkeypatch.setattr(run, "_SAVE_INTERVAL_FACTOR", 1e9)
    process = start_child(RUNS["fixed"], path, 0.05, monkeypatch)
    time.sleep(0.5)
    with pytest.raises(ValueError, match=f"live run .process {process.pid} "):
        RUNS["fixed"](checkpoint=path)
    os.kill(process.pid, number)
    process.join()
    assert process.exitcode == code
    assert saved(path) > 0
    assert not list(path.parent.glob(".*"))
    plain.assert_same(RUNS["fixed"](checkpoint=path), RUNS["fixed"](seed=1))


def test_more_samples_and_more_levels_reuse_what_is_there(path, drawn):
    seed = tb.mlmc(CHAIN, [4, 8], [300, 40], checkpoint=path).seed
    drawn.clear()
    extended = tb.mlmc(CHAIN, [4, 8, 16], [310, 70, 5], checkpoint=path)
    assert sum(drawn) == 45
    plain.assert_same(extended, tb.mlmc(CHAIN, [4, 8, 16], [310, 70, 5], seed=seed))
    with pytest.warns(UserWarning, match="holds 310 samples"):
        assert tb.monte_carlo(CHAIN, 4, 10, checkpoint=path).levels[0].samples == 310


def test_a_tighter_tolerance_reuses_what_is_there(path, drawn):
    first = tb.estimate(CHAIN, 6e-3, seed=1, checkpoint=path)
    before = sum(drawn)
    plain.assert_same(tb.estimate(CHAIN, 6e-3, checkpoint=path), first)
    assert sum(drawn) == before
    tighter = tb.estimate(CHAIN, 3e-3, checkpoint=path)
    assert tighter.converged
    assert tighter.seconds > first.seconds
    assert sum(drawn) <= saved(path)


def test_a_relative_run_keeps_its_finer_solver_to_itself(path, drawn):
    problem = dataclasses.replace(CHAIN, solver="chebyshev", accuracy=1e-2)
    fixed = tb.monte_carlo(problem, 4, 30, seed=1, checkpoint=path)
    first = tb.estimate(problem, 0.03, relative=True, checkpoint=path)
    assert first.error.solver_bias < 1e-2
    drawn.clear()
    plain.assert_same(tb.estimate(problem, 0.03, relative=True, checkpoint=path), first)
    plain.assert_same(tb.monte_carlo(problem, 4, 30, checkpoint=path), fixed)
    assert not drawn


def test_no_time_after_an_enumerated_level(path):
    tb.monte_carlo(ON_GRID, 8, "all", controls=True, seed=1, checkpoint=path)
    result = tb.estimate(ON_GRID, 1e-3, shifted=False, max_seconds=1e-9, checkpoint=path)
    assert (result.converged, result.levels[0].samples) == (False, 1)


def test_samples_of_a_coarser_accuracy_are_kept_apart(path, drawn):
    problem = dataclasses.replace(CHAIN, solver="chebyshev", accuracy=1e-2)
    first = tb.monte_carlo(problem, 4, 30, seed=1, checkpoint=path)
    tb.estimate(problem, 1e-3, max_seconds=1e-6, checkpoint=path)
    assert [record.tally.count for record in Checkpoint(path).read().shelved] == [30]
    drawn.clear()
    plain.assert_same(tb.monte_carlo(problem, 4, 30, checkpoint=path), first)
    assert not drawn


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"disorder": tb.Vacancies(0.1)}, {}, "disorder.p: 0.2 there, 0.1 here"),
        ({"disorder": tb.Anderson(scipy.stats.norm())}, {}, "'vacancies' there, 'anderson' here"),
        ({"model": plain.chain(-1.001)}, {}, "model.hamiltonian"),
        ({"observable": tb.IDoS(IDOS.energies + 0.1, 0.2)}, {}, "observable.energies"),
        ({"observable": tb.IDoS([0, 1], 0.3)}, {}, "observable.smoothing"),
        ({"kpoints": tb.UniformGrid(8)}, {}, "kpoints"),
        ({"solver": "dense"}, {}, "solver"),
        ({}, {"seed": 2}, "seed: 1 there, 2 here"),
        ({}, {"controls": False}, "controls"),
    ],
)
def test_another_problem_is_refused(changes, options, message, path):
    tb.monte_carlo(CHAIN, 4, 5, seed=1, checkpoint=path)
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    with pytest.raises(ValueError, match=message):
        tb.monte_carlo(dataclasses.replace(CHAIN, **changes), 4, 9, checkpoint=path, **options)
    assert before == {file: file.read_bytes() for file in path.parent.iterdir()}


def test_an_edited_function_is_refused(path):
    def work(function):
        return tb.monte_carlo(
            dataclasses.replace(CHAIN, observable=function), 4, 9, checkpoint=path
        )

    first = work(lambda c: c.vacant[:3, 0] * 1.0)
    plain.assert_same(work(lambda c: c.vacant[:3, 0] * 1.0), first)
    with pytest.raises(ValueError, match="code has changed"):
        work(lambda c: c.vacant[:3, 0] * 2.0)


def test_other_files_are_left_alone(path):
    for write, message in (
        (lambda: archive.write(path, "checkpoint", 99, {}), "Upgrade"),
        (lambda: archive.write(path, "checkpoint", 1, {}), "damaged"),
        (lambda: tb.monte_carlo(CHAIN, 4, 5).save(path), "holds a tbmlmc result"),
        (lambda: path.write_text("my notes"), "not a tbmlmc checkpoint"),
    ):
        write()
        before = path.read_bytes()
        with pytest.raises(ValueError, match=message):
            tb.monte_carlo(CHAIN, 4, 5, checkpoint=path)
        assert path.read_bytes() == before


def test_a_damaged_checkpoint_points_to_the_save_before(path, drawn):
    expected = RUNS["fixed"](seed=1, checkpoint=path)
    whole = path.read_bytes()
    for length in (0, 10, len(whole) // 2, len(whole) - 30):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"damaged.*\.previous"):
            RUNS["fixed"](checkpoint=path)
    os.replace(f"{path}.previous", path)
    plain.assert_same(RUNS["fixed"](checkpoint=path), expected)


def test_a_full_disk_keeps_what_was_good(path):
    tb.monte_carlo(CHAIN, 4, 10, seed=1, checkpoint=path)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)

    def child():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) + 100, limits[1]))
        with pytest.raises(OSError, match="cannot save the checkpoint") as caught:
            tb.monte_carlo(CHAIN, 4, 200, checkpoint=path)
        assert caught.value.errno == errno.EFBIG

    process = FORK.Process(target=child)
    process.start()
    process.join()
    assert process.exitcode == 0
    assert path.read_bytes() == before
    assert not list(path.parent.glob(".*"))


def test_the_stored_sample_of_format_1_goes_on(path, drawn):
    shutil.copy(Path(__file__).parents[1] / "released" / "formats" / "checkpoint-v1.npz", path)
    resumed = tb.mlmc(plain.small_problem(), [2, 4], ["all", 9], checkpoint=path)
    assert sum(drawn) == 3
    fresh = tb.mlmc(plain.small_problem(), [2, 4], ["all", 9], seed=11)
    np.testing.assert_allclose(
        [resumed.mean, resumed.stderr], [fresh.mean, fresh.stderr], atol=1e-11
    )


@pytest.mark.parametrize("version", [2, 3])
def test_the_stored_samples_of_later_formats_go_on(path, drawn, version):
    """The stored run stopped in the second stage of `estimate`, so it has a pilot and weights."""
    shutil.copy(
        Path(__file__).parents[1] / "released" / "formats" / f"checkpoint-v{version}.npz", path
    )
    before = Checkpoint(path).read()
    ((term, total),) = before.plan.items()
    assert before.tallies.records[term].first_stage.total == total
    result = tb.estimate(CHAIN, 0.02, relative=True, checkpoint=path)
    after = Checkpoint(path).read().tallies
    assert after.count(term) == total > before.tallies.count(term)
    # An earlier release trusted smaller cells, so its pilot run may have to go on.
    assert version < 3 or sum(drawn) == total - before.tallies.count(term)
    assert (result.converged, result.levels[0].samples) == (True, total)


def test_the_stored_sample_of_a_large_cell_goes_on(path, drawn):
    """Its model is stored as a sparse matrix, and it has four samples."""
    formats = Path(__file__).parents[1] / "released" / "formats"
    shutil.copy(formats / "checkpoint-v3-large-cell.npz", path)
    model, dos = tb.supercell(tb.graphene(s=0), 12), tb.DoS([0.0, 1.0], 0.3)
    problem = tb.Problem(model, tb.Vacancies(0.02), dos, solver="chebyshev")
    resumed = tb.monte_carlo(problem, 2, 6, checkpoint=path)
    assert sum(drawn) == 2
    np.testing.assert_allclose(resumed.mean, tb.monte_carlo(problem, 2, 6, seed=5).mean, rtol=1e-4)


def test_a_result_carries_its_problem_seed_and_versions(path):
    tb.monte_carlo(CHAIN, 4, 5).save(path)
    stored = tb.load(path)
    assert stored.versions["tbmlmc"] == tb.__version__
    plain.assert_same(tb.monte_carlo(stored.problem, 4, 5, seed=stored.seed), stored)


def test_samples_still_count_when_new_costs_would_choose_other_partitions(path, drawn, monkeypatch):
    problem = tb.Problem(plain.chain(), tb.Vacancies(0.1), tb.IDoS([0.0], 0.1), solver="dense")
    settings = []
    for gain, checkpoint in ((100, None), (0, None), (100, path), (0, path)):
        monkeypatch.setattr("tbmlmc.sampling.twists.TwistEvaluator.shift_gain", gain)
        settings.append(problem.sampler(1, SamplerOptions()).method(Term(16, True)).setting)
        drawn.clear()
        tb.mlmc(problem, [8, 16], [10, 10], seed=1, checkpoint=checkpoint)
    assert settings[0] != settings[1]
    assert not drawn
