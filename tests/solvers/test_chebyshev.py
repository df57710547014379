import dataclasses
from unittest import mock

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import limits
import plain
import tbmlmc as tb
from tbmlmc import _core
from tbmlmc.protocol import SamplerOptions, Term
from tbmlmc.solvers import Workload
from tbmlmc.solvers.base import core_smoothing
from tbmlmc.solvers.chebyshev import stochastic_trace

VARIANTS = _core.available_instruction_sets()
SMOOTH = tb.IDoS(np.linspace(-7, 9, 41), 0.2, kernel="gaussian")
BOX = tb.Anderson(scipy.stats.uniform(-1, 2))


def rms(values):
    return np.sqrt(np.mean(values**2))


def solve(problem, configuration, k, **options):
    """One configuration at one k, with the counts of recursions that diverged or were too short."""
    solvers = problem._solvers()
    setup, smoothing = solvers.setup, core_smoothing(solvers.request.primitive)
    defects = problem._disorder_model.defects_of(configuration)._replace(
        vacant=configuration.vacant[None, None]
    )
    chosen = _core.ChebyshevSettings(**{"accuracy": 1e-4, "period": configuration.size} | options)
    batch = setup.batch(defects, np.array([[k]], float))
    table, _, *redone = _core.idos_by_chebyshev(setup.core_model, batch, smoothing, chosen, 2, None)
    return table[0], *redone


@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(1, 1), (1, 2), (1, 19), (2, 1), (2, 3), (3, 2)]),
    real=st.booleans(),
    density=st.sampled_from([0, 0.2, 1]),
    p=st.sampled_from([0, 0.3, 0.9, 1]),
    twist=st.sampled_from([0, 0.5, 0.137]),
    kernel=st.sampled_from(["cubic", "gaussian"]),
    variant=st.sampled_from(VARIANTS),
)
def test_complete_probes_match_numpy(seed, shape, real, density, p, twist, kernel, variant):
    model = plain.random_model(seed, shape[0], (3, 2), real=real, density=density)
    idos = tb.IDoS(np.linspace(-8, 8, 101), 0.4, kernel=kernel)
    problem, k = tb.Problem(model, tb.Vacancies(p), idos), twist * np.arange(1, shape[0] + 1)
    configuration = problem.configuration(shape[1], seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TBMLMC_SIMD", variant)
        values = solve(problem, configuration, k, resolution=4)[0]
    assert rms(values - plain.idos(model, configuration.vacant, idos, [k])) < 1e-4


@pytest.mark.parametrize(
    ("kernel", "accuracy"),
    [("cubic", 1e-3), ("cubic", 2e-5), ("gaussian", 1e-4), ("gaussian", 1e-9)],
)
@pytest.mark.parametrize(
    ("model", "disorder"),
    [
        (tb.tmd("MoS2"), [tb.Vacancies(0.2, "X"), BOX]),
        (tb.graphene(onsite=0.4), [tb.Vacancies(0.3), tb.Displacements(0.04, 3)]),
        (tb.graphene(s=-0.2), tb.Vacancies({"B": 0.4})),
        (
            tb.Model([[1.0]]).add_site("A", 0, 0.3).add_hopping("A", "A", 1, -1, 0.2),
            tb.Vacancies(0.1),
        ),
    ],
)
def test_the_truncation_stays_within_the_accuracy(model, disorder, kernel, accuracy):
    idos = tb.IDoS(np.linspace(-9, 16, 301), 0.2, kernel=kernel)
    problem = tb.Problem(model, disorder, idos, tb.UniformGrid(3), "chebyshev", accuracy)
    configuration = problem.configuration(3, seed=1)
    exact = dataclasses.replace(problem, solver="dense").evaluate(configuration)
    assert rms(problem.evaluate(configuration) - exact) < accuracy


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("model", "disorder", "size"),
    [
        (plain.random_model(1, 1), [BOX, tb.Vacancies(0.2)], 4002),
        (plain.random_model(2, 2), [BOX, tb.Vacancies(0.2), tb.Displacements(0.02, 1)], 90),
        (tb.graphene(), tb.Vacancies(0.3), 180),
        (plain.random_model(3, 3, (1,), real=True, density=1), BOX, 30),
    ],
)
def test_large_cells_go_through_the_cache_in_tiles(model, disorder, size, variant, monkeypatch):
    """A pattern that repeats with the probes' period leaves them no noise, so the sum is exact."""
    monkeypatch.setenv("TBMLMC_SIMD", variant)
    idos, d = tb.IDoS(np.linspace(-7, 9, 41), 0.7, kernel="gaussian"), model.dimension
    problem = tb.Problem(model, disorder, idos, tb.UniformGrid(size), "dense")
    small = problem.configuration(2, seed=3)
    arrays = {
        name: np.tile(values, (size // 2,) * d + (1,) * (values.ndim - d))
        for name, values in vars(small).items()
        if isinstance(values, np.ndarray)
    }
    large = dataclasses.replace(small, **arrays)
    values = solve(problem, large, (0.3, 0.1, 0.7)[:d], period=2, accuracy=1e-5 * model.orbitals)[0]
    np.testing.assert_allclose(values, problem.evaluate(small), rtol=0, atol=1e-4)


def test_float_is_safe_up_to_the_most_moments_that_it_is_used_for():
    idos = tb.IDoS(np.linspace(-6, 4, 501), 2.5e-4, kernel="gaussian")
    problem = tb.Problem(tb.tmd("MoS2"), BOX, idos)
    arguments = problem, problem.configuration(1, seed=1), (0.1, 0.3)
    single, double = (solve(*arguments, resolution=3.5, always_double=x)[0] for x in (False, True))
    assert 0 < rms(single - double) < 1e-5


@pytest.mark.parametrize("hoppings", [[], [tb.RandomHoppings(scipy.stats.norm(1, 0.3))]])
@pytest.mark.parametrize(("dimension", "size"), [(1, 1), (1, 200), (2, 12), (3, 5)])
def test_tightened_bounds_hold_the_spectrum(dimension, size, hoppings):
    disorder = [tb.Anderson(scipy.stats.uniform(-3, 8)), tb.Vacancies(0.05), *hoppings]
    idos = tb.IDoS(np.linspace(-10, 12, 89), 0.01, kernel="gaussian")
    problem = tb.Problem(limits.hypercubic(dimension), disorder, idos)
    configuration, k = problem.configuration(size, 1), [0] * dimension
    values, diverged, _ = solve(problem, configuration, k, resolution=4, margin=0)
    dense = dataclasses.replace(problem, kpoints=tb.UniformGrid(size), solver="dense")
    assert diverged == 0
    assert rms(values - dense.evaluate(configuration)) < 1e-4


def test_tightened_bounds_save_moments():
    """Gershgorin's discs reach to 14 eV, and the spectrum to about 10."""
    idos = tb.IDoS([0], 0.02, kernel="gaussian")
    problem = tb.Problem(limits.hypercubic(3), tb.Anderson(scipy.stats.uniform(-8, 16)), idos)
    with mock.patch.object(_core, "idos_by_chebyshev", wraps=_core.idos_by_chebyshev) as spy:
        solve(problem, problem.configuration(8, 1), [0.1] * 3, resolution=5, period=1)
    moments = _core.idos_by_chebyshev(*spy.call_args.args)[1] / (2 * 8**3)
    assert 9.5 < moments * idos.smoothing / 5 < 12


def test_bounds_that_are_too_tight_and_series_that_are_too_short_are_redone():
    problem = tb.Problem(plain.random_model(1), tb.Vacancies(0.1), SMOOTH)
    configuration, k = problem.configuration(4, seed=1), (0.2, 0.1)
    exact = plain.idos(problem.model, configuration.vacant, SMOOTH, [k])
    for margin in np.linspace(-0.4, 0, 21):
        values, diverged, _ = solve(problem, configuration, k, margin=margin)
        assert rms(values - exact) < 1e-4
        assert diverged or margin > -0.2
    values, _, too_short = solve(problem, configuration, k, accuracy=1e-9)
    assert too_short
    assert rms(values - exact) < 1e-9


@pytest.mark.parametrize("outlier", [40, -3e3, 1e7, -1e29])
def test_a_huge_energy_on_one_site_costs_no_accuracy(outlier):
    problem = tb.Problem(plain.chain(), BOX, SMOOTH, tb.UniformGrid(40), "chebyshev")
    configuration = problem.configuration(40, seed=1)
    configuration.onsite[7] = np.clip(outlier, -1e7, 1e7)
    exact = dataclasses.replace(problem, solver="dense").evaluate(configuration)
    configuration.onsite[7] = outlier
    assert rms(problem.evaluate(configuration) - exact) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("kpoints", [tb.RandomK(), tb.UniformGrid(6)])
@pytest.mark.parametrize("period", [1, 2, 4])
def test_random_probes_are_unbiased_in_samples_and_in_their_blocks(kpoints, period, monkeypatch):
    monkeypatch.setattr(
        stochastic_trace.Chebyshev, "period", lambda self, load: min(period, load.size)
    )
    model = plain.random_model(2, 2, (1,), real=True, density=1)
    idos = tb.IDoS(np.linspace(-3, 3, 9), 0.4, kernel="gaussian")

    def draw(solver):
        problem = tb.Problem(model, [BOX, tb.Vacancies(0.2)], idos, kpoints, solver)
        return problem.sampler(2, SamplerOptions()).draw(Term(6, True), 0, 400, 1, lambda _: None)

    noisy, exact = draw("chebyshev"), draw("dense")
    assert np.std(noisy.fine - exact.fine) > 4e-4
    for noise in (noisy.fine - exact.fine, noisy.coarse - exact.coarse):
        assert np.all(np.abs(noise.mean(axis=0)) < 3.7 * noise.std(axis=0) / 20 + 1e-4)


def test_a_sample_and_its_blocks_share_their_probe_noise(monkeypatch):
    monkeypatch.setattr(stochastic_trace.Chebyshev, "period", lambda self, load: 1)
    problem = tb.Problem(plain.chain(), BOX, SMOOTH, solver="chebyshev")
    run = tb.mlmc(problem, [256, 512], [2, 60], seed=1)
    assert run.levels[1].variance.mean() < 0.15 * run.levels[1].fine_variance.mean()


def test_threads_and_batches_change_no_bit(monkeypatch):
    problem = tb.Problem(tb.graphene(s=0), BOX, SMOOTH, solver="chebyshev")
    first = tb.mlmc(problem, [8, 16], [9, 5], seed=1, threads=1)
    monkeypatch.setattr("tbmlmc.sampling.sampler.LatticeSampler.batch_size", lambda *_: 2)
    np.testing.assert_array_equal(
        tb.mlmc(problem, [8, 16], [9, 5], seed=1, threads=2).mean, first.mean
    )


def test_estimate_covers_the_lloyd_model_and_reports_the_truncation():
    idos = tb.IDoS(np.linspace(-3, 3, 31), 0.2, kernel="gaussian")
    problem = tb.Problem(
        plain.chain(), tb.Anderson(scipy.stats.cauchy(0, 0.2)), idos, solver="chebyshev"
    )
    runs = [tb.estimate(problem, 6e-3, seed=seed) for seed in range(6)]
    assert all(run.converged and run.error.solver_bias == 1e-4 for run in runs)
    errors = sorted(rms(run.mean - plain.lloyd_idos(0.2, idos)) for run in runs)
    assert errors[-2] < 6e-3
    assert errors[-1] < 8e-3
    assert tb.estimate(problem, 1e-4, seed=1, max_seconds=1e-3).error.solver_bias < 1e-4 / 3


def test_a_site_far_out_in_a_heavy_tail_does_not_end_the_run():
    """One sample's own accuracy would need millions of moments for it."""
    idos = tb.IDoS([-4, 0], 0.004)
    exact = tb.Problem(
        plain.chain(),
        tb.Anderson(scipy.stats.cauchy(0, 0.002)),
        idos,
        solver="dense",
        accuracy=2.5e-5,
    )
    assert 3e3 < np.abs(exact.configuration(32, 59652, 0).onsite).max() < 1e6
    own = dataclasses.replace(exact, solver="chebyshev")
    means = [tb.monte_carlo(p, 32, 2, seed=59652, controls=False).mean for p in (exact, own)]
    np.testing.assert_allclose(*means, atol=1e-4)


@pytest.mark.slow
def test_auto_mixes_solvers_and_the_sum_still_telescopes():
    problem = tb.Problem(tb.graphene(s=0), BOX, SMOOTH)
    mixed = tb.mlmc(problem, [2, 4, 8, 16], [2000, 400, 100, 40], seed=1)
    assert (mixed.levels[0].solver, mixed.levels[-1].solver) == ("dense", "chebyshev")
    direct = tb.monte_carlo(dataclasses.replace(problem, solver="dense"), 16, 40, seed=2)
    assert np.all(
        np.abs(mixed.mean - direct.mean) < 4 * np.hypot(mixed.stderr, direct.stderr) + 4e-4
    )


def test_too_many_moments_are_refused():
    problem = tb.Problem(plain.chain(), BOX, tb.IDoS([0], 1e-9), solver="chebyshev")
    with pytest.raises(ValueError, match="million moments"):
        tb.monte_carlo(problem, 8, 2)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("disorder", [None, tb.Vacancies(0.2), BOX, [tb.Vacancies(0.2), BOX]])
@pytest.mark.parametrize(
    ("dimension", "size"), [(1, 3), (1, 300), (0, 7), (0, 90), (2, 13), (2, 90), (3, 5)]
)
def test_short_rows_match_the_general_kernel(dimension, size, disorder, variant, monkeypatch):
    """Double has only the general one. The largest sizes are cut into tiles."""
    monkeypatch.setenv("TBMLMC_SIMD", variant)
    model = limits.hypercubic(dimension) if dimension else tb.graphene(s=0)
    problem = tb.Problem(model, disorder, tb.DoS(np.linspace(-7, 9, 17), 1.0))
    given = problem, problem.configuration(size, 1), (0.3, 0.1, 0.6)[: model.dimension]
    short, general = (
        solve(*given, period=1, always_double=plainly)[0] for plainly in (False, True)
    )
    assert 0 < np.abs(short - general).max() < 1e-5


def test_split_probes_are_exact_on_a_crystal_and_unbiased_beside_defects():
    dos = tb.DoS(np.linspace(-8, 8, 33), 0.2)
    problem, k = tb.Problem(tb.graphene(s=0), None, dos, solver="chebyshev"), (0.3, 0.1)
    crystal = problem.configuration(12, 1)
    split = solve(problem, crystal, k, period=2, is_split=True)[0]
    assert rms(split - solve(problem, crystal, k)[0]) < 1e-4

    problem = dataclasses.replace(problem, disorder=tb.Vacancies(0.1))
    load = Workload(
        16, 1, problem._disorder_model.concentrations, is_twisted=True, has_error_bar=True
    )
    assert problem._solvers().pick(load)._probing(load) == (2, True, 0)
    probed, exact = (
        tb.monte_carlo(dataclasses.replace(problem, solver=solver), 16, 200, seed=1).levels[0]
        for solver in ("chebyshev", "green")
    )
    assert rms(probed.mean - exact.mean) < 1.3 * rms(np.hypot(probed.stderr, exact.stderr))
    assert rms(probed.stderr) < 0.01 * rms(probed.mean)
