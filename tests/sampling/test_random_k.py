"""A user's function that takes the sample's random k has no bias from a k-grid."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tbmlmc as tb
from tbmlmc.cli.job.reader import read_jobs

CHAIN = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)


def band_energy(configuration, k):
    levels = np.linalg.eigvalsh(configuration.hamiltonian(k).toarray())
    return levels[levels < 0].sum() / configuration.cells


ENERGY = tb.Function(band_energy, random_k=True)


def test_the_smallest_cell_gives_the_energy_of_the_infinite_chain():
    result = tb.monte_carlo(tb.Problem(CHAIN, None, ENERGY), 1, 400, seed=1)
    # At k = 0 alone it would be -2.
    assert abs(result.mean[0] + 2 / np.pi) < 3 * result.stderr[0] < 0.15


def test_the_clean_crystal_cancels_in_every_correction():
    problem = tb.Problem(tb.graphene(s=0), None, ENERGY)
    result = tb.mlmc(problem, [2, 4, 8], [3, 3, 3], seed=1)
    assert result.levels[0].variance[0] > 1e-8
    assert all(abs(level.mean[0]) < 1e-12 for level in result.levels[1:])


def test_the_blocks_have_the_mean_of_the_size_below():
    """The product of a k and a defect would show if a block's k depended on its defects."""

    def mixed(configuration, k):
        return [configuration.vacant.mean() * k[0] ** 2, k[1] ** 3, np.sin(np.pi * k[0] * k[1])]

    problem = tb.Problem(tb.graphene(), tb.Vacancies(0.3), tb.Function(mixed, random_k=True))
    result = tb.mlmc(problem, [1, 2], [1000, 400], seed=1)
    correction = result.levels[1]
    assert np.all(np.abs(correction.mean) < 3 * correction.stderr)
    assert np.all(np.abs(result.mean[:2] - [0.1, 0.25]) < 3 * result.stderr[:2])


def test_estimate_meets_the_closed_form_of_a_cut_chain():
    p, lengths = 0.2, np.arange(1, 200)
    pieces = [
        np.minimum(2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)), 0).sum() for n in lengths
    ]
    exact = np.sum(p**2 * (1 - p) ** lengths * pieces)
    result = tb.estimate(tb.Problem(CHAIN, tb.Vacancies(p), ENERGY), 0.01, seed=1)
    assert result.converged
    assert abs(result.mean[0] - exact) < 0.01


def test_workers_and_a_checkpoint_change_no_bit(tmp_path):
    problem, path = tb.Problem(CHAIN, tb.Vacancies(0.2), ENERGY), tmp_path / "run.npz"
    whole = tb.mlmc(problem, [2, 4], [20, 10], seed=1)
    tb.mlmc(problem, [2, 4], [7, 3], seed=1, checkpoint=path)
    with ThreadPoolExecutor(2) as pool:
        resumed = tb.mlmc(problem, [2, 4], [20, 10], checkpoint=path, executor=pool)
    assert resumed.mean == whole.mean
    with pytest.raises(ValueError, match="random_k"):
        tb.mlmc(tb.Problem(CHAIN, tb.Vacancies(0.2), band_energy), [2], [9], checkpoint=path)


def test_a_job_file_evaluate_and_the_messages(tmp_path):
    (tmp_path / "own.py").write_text("def squared(configuration, k):\n    return k[0] ** 2\n")
    (tmp_path / "job.toml").write_text(
        'model = { kind = "graphene" }\ndisorder = { kind = "none" }\n'
        'observable = { kind = "python", file = "own.py", function = "squared", random_k = true }'
    )
    problem = read_jobs(tmp_path / "job.toml")[0].problem
    assert problem.pristine() == pytest.approx(1 / 3, abs=0.01)
    with pytest.raises(ValueError, match="random k"):
        tb.monte_carlo(problem, 1, "all")
    failing = tb.Problem(CHAIN, None, tb.Function(lambda _, k: k[1], random_k=True))
    with pytest.raises(ValueError, match=r"with seed 1 and k = \[0\.\d+\]: IndexError"):
        tb.monte_carlo(failing, 1, 2, seed=1)
