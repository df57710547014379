"""Tests of `estimate`: the coverage of its error, its plans, and the ways in which it ends."""

import dataclasses

import numpy as np
import pytest

import plain
import tbmlmc as tb
from synthetic import PowerLaws, adaptive_estimator

IDOS = tb.IDoS(np.linspace(-2.4, 2.4, 49) + 0.013, smoothing=0.2)
NORMS = {"rms": lambda error: np.sqrt(np.mean(error**2)), "max": lambda error: np.abs(error).max()}


def chain(p, **options):
    return tb.Problem(plain.chain(), tb.Vacancies(p), IDOS, **options)


@pytest.mark.parametrize(
    ("p", "tolerance", "norm"), [(0.2, 2e-3, "rms"), (0.05, 8e-3, "max"), (0.001, 3e-4, "rms")]
)
def test_coverage_on_a_chain_with_a_known_limit(p, tolerance, norm):
    truth = plain.infinite_chain_idos(p, IDOS)
    runs = [tb.estimate(chain(p), tolerance, norm=norm, seed=seed) for seed in range(6)]
    errors = np.array([NORMS[norm](run.mean - truth) for run in runs])
    assert all(run.converged and run.error.total <= tolerance for run in runs)
    assert np.sum(errors > tolerance) <= 1
    assert errors.mean() > tolerance / 8


@pytest.mark.slow
@pytest.mark.parametrize("norm", NORMS)
def test_coverage_and_the_bias_bound_on_exact_power_laws(norm):
    runs = [tb.estimate(PowerLaws(), 0.05, norm=norm, seed=seed) for seed in range(12)]
    assert np.mean([NORMS[norm](run.mean - 1) < 0.05 for run in runs]) >= 0.95
    ratios = [run.error.cell_bias * run.levels[-1].size ** 1.5 for run in runs]
    assert 1 < np.median(ratios) < 2.5


@pytest.mark.slow
def test_the_statistical_error_has_its_confidence():
    for norm, measure in NORMS.items():
        runs = [
            tb.estimate(PowerLaws(0), 0.1, norm=norm, confidence=0.7, seed=seed)
            for seed in range(50)
        ]
        assert 0.6 < np.mean([measure(run.mean - 1) < run.error.statistical for run in runs]) < 0.93


def test_noise_is_not_mistaken_for_bias_and_no_sample_is_drawn_twice():
    sampler = PowerLaws(bias=0)
    result = tb.estimate(sampler, 0.02, seed=1)
    assert result.converged
    assert result.levels[-1].size <= 16
    assert len(sampler.drawn) == len(set(sampler.drawn))


def test_rates_come_from_every_size_that_was_run():
    rates = tb.analysis.fit_rates(tb.estimate(PowerLaws(), 0.02, seed=1))
    assert (rates.W.value, rates.D.value) == pytest.approx((1.5, 3), abs=0.2)


def test_the_same_seed_gives_the_same_run_on_any_number_of_threads():
    one, two = (tb.estimate(chain(0.1), 3e-3, seed=4, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.mean, two.mean)
    assert one.error == two.error


def test_max_size_ends_with_the_bias_reported():
    result = tb.estimate(PowerLaws(), 0.005, max_size=11, seed=1)
    assert result.converged is False
    assert result.levels[-1].size == 8
    assert "max_size" in result.error.message
    assert NORMS["rms"](result.mean - 1) < result.error.total < 3 * 8**-1.5


def test_max_seconds_returns_what_there_is(monkeypatch):
    # A clock that ticks with the samples, so that the run ends at the same place every time.
    sampler = PowerLaws()
    monkeypatch.setattr("time.monotonic", lambda: 1e-3 * len(sampler.drawn))
    result = tb.estimate(sampler, 1e-7, max_seconds=3, seed=1)
    monkeypatch.undo()
    assert result.converged is False
    assert result.error.message.startswith("max_seconds ran out.")
    assert 3 < result.seconds <= 3.1
    assert NORMS["rms"](result.mean - 1) < result.error.total < 0.2
    assert tb.estimate(chain(0.1), 1e-3, max_seconds=1e-9, seed=1).error.cell_bias > 0.1


def test_ctrl_c_returns_what_there_is():
    def interrupt_at(size):
        def on_draw(term):
            if term.size == size:
                raise KeyboardInterrupt

        return PowerLaws(on_draw=on_draw)

    result = tb.estimate(interrupt_at(32), 1e-3, seed=1)
    assert (result.converged, result.levels[-1].size) == (False, 16)
    assert NORMS["rms"](result.mean - 1) < result.error.total
    with pytest.raises(KeyboardInterrupt):
        tb.estimate(interrupt_at(2), 1e-3, seed=1)


def test_a_hopeless_tolerance_is_given_up():
    result = tb.estimate(PowerLaws(), 1e-9, seed=1)
    assert not result.converged
    assert "out of reach" in result.error.message


def test_graphenes_zero_modes_are_not_passed_off_as_converged():
    idos = tb.IDoS(np.linspace(-0.05, 0.05, 11), 0.01)
    problem = tb.Problem(tb.graphene(), tb.Vacancies(0.05), idos)
    result = tb.estimate(problem, 1e-3, norm="max", max_size=16, seed=1)
    assert not result.converged
    assert result.error.cell_bias > 3e-3
    assert "NOT CONVERGED" in str(result)


def test_dilute_defects_are_seen_before_any_conclusion():
    # Without k-dependence, a sample that holds no defect has no variance at all.
    problem = tb.Problem(plain.atom(), tb.Vacancies(0.001), tb.IDoS([1.0]))
    for seed in range(2):
        result = tb.estimate(problem, 2e-4, controls=False, seed=seed)
        assert result.stderr[0] > 0
        assert result.mean[0] == pytest.approx(0.999, abs=3e-4)


@pytest.mark.parametrize("p", [0, 1e-9, 1])
def test_certain_or_negligible_disorder(p):
    result = tb.estimate(chain(p), 2e-3, seed=1)
    assert result.converged
    assert NORMS["rms"](result.mean - (1 - p) * chain(0).pristine()) < 2e-3


def test_the_bias_of_a_k_grid_is_measured():
    def on_grid(nk):
        idos = tb.IDoS(np.linspace(-6, 12, 37), 0.3)
        case = tb.Problem(tb.graphene(), tb.Vacancies(0.01), idos, tb.UniformGrid(nk), "dense")
        return tb.estimate(case, 4e-3, seed=1)

    coarse, fine = on_grid(8), on_grid(48)
    assert fine.converged
    assert not coarse.converged
    assert coarse.error.kgrid_bias == pytest.approx(NORMS["rms"](coarse.mean - fine.mean), rel=0.6)
    assert "k-grid" in coarse.error.message


def test_warnings():
    with pytest.warns(UserWarning, match="telescoping"):
        tb.estimate(PowerLaws(mismatch=0.5), 0.1, max_size=8, seed=1)
    assert tb.estimate(PowerLaws(), 0.1, seed=1).error.message.count("\n") == 0


def test_the_multilevel_sum_is_taken_where_it_is_cheaper():
    result = tb.estimate(PowerLaws(), 0.01, seed=1)
    assert len(result.levels) > 1
    assert NORMS["rms"](result.mean - 1) < 0.01


def test_a_feature_that_only_the_answer_shows_extends_the_pilot_run():
    class Late(PowerLaws):
        """The mean jumps by 1 beyond size 8, where the first pilot samples do not reach."""

        def method(self, term):
            return dataclasses.replace(super().method(term), cost=1e-3)

        def draw(self, term, *rest):
            samples = super().draw(term, *rest)
            coarse = samples.coarse + (term.size > 16) if term.coupled else None
            return dataclasses.replace(samples, fine=samples.fine + (term.size > 8), coarse=coarse)

    result = tb.estimate(Late(bias=0), 0.1, seed=1)
    assert result.converged
    assert result.details.explored[-1].size > 16
    assert NORMS["rms"](result.mean - 2) < 0.1


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": 0},
        {"tolerance": np.nan},
        {"confidence": 95},
        {"norm": "l1"},
        {"max_seconds": -1},
        {"max_size": 0},
        {"controls": "no"},
        {"relative": 0.1},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        tb.estimate(chain(0.1), **options)


def test_fermi_level_and_band_energy_of_a_chain():
    idos = tb.IDoS(np.linspace(-2.1, 2.1, 421), 0.02)
    problem = tb.Problem(plain.chain(), tb.Vacancies(0), idos)
    runs = [tb.monte_carlo(problem, 16, 100, controls=False, seed=seed) for seed in range(40)]
    truths = {
        "fermi_level": -2 * np.cos(0.3 * np.pi),
        "band_energy": -2 / np.pi * np.sin(0.3 * np.pi),
    }
    for name, truth in truths.items():
        values, errors = np.array([getattr(run, name)(0.3) for run in runs]).T
        assert abs(values.mean() - truth) < 0.6 * errors.mean() + 3e-5
        assert 0.7 < values.std() / errors.mean() < 1.4


def test_a_fermi_level_in_a_gap_and_fillings_out_of_range():
    model = plain.atom(-1.0).add_site("B", (0.5, 0.5), 2.0)
    idos = tb.IDoS(np.linspace(-2, 3, 501), 0.02, kernel="gaussian")
    result = tb.monte_carlo(tb.Problem(model, tb.Vacancies(0), idos), 1, 2, seed=1)
    assert result.fermi_level(1) == pytest.approx((0.5, 1.5), abs=0.02)
    assert result.band_energy(1).value == pytest.approx(-1)
    with pytest.raises(ValueError, match="spin"):
        result.fermi_level(2.5)
    late = tb.monte_carlo(tb.Problem(model, tb.Vacancies(0), tb.IDoS([0, 3])), 1, 2, seed=1)
    with pytest.raises(ValueError, match="below the spectrum"):
        late.band_energy(1.5)


def test_a_need_far_beyond_the_first_stage_is_looked_at_again_on_the_way():
    """With this seed, the first stage alone would ask for 175,000 samples."""

    def vacant_pairs(configuration):
        return np.all(configuration.vacant, axis=-1).mean()

    problem = tb.Problem(tb.graphene(s=0), tb.Vacancies(0.1), vacant_pairs)
    result = tb.estimate(problem, 1e-3, seed=1)
    assert result.converged
    assert result.mean == pytest.approx(0.1**2, abs=1e-3)
    assert sum(level.samples for level in result.levels) < 30_000


def test_a_run_that_is_cut_off_within_its_tolerance_has_converged():
    def interrupt(term):
        if not term.pilot:
            raise KeyboardInterrupt

    outcomes = set()
    for tolerance in (0.2, 0.002):
        sampler = PowerLaws(bias=0, on_draw=interrupt)
        result = tb.estimate(sampler, tolerance, seed=1)
        assert result.converged == (result.error.total <= result.error.tolerance)
        assert "interrupted" in result.error.message
        outcomes.add(result.converged)
    assert outcomes == {True, False}


def test_a_first_sample_beyond_max_seconds_is_announced():
    slow = tb.Function(lambda configuration: configuration.vacant.mean(), seconds=lambda _: 600)
    with pytest.warns(UserWarning, match="max_seconds cannot be kept.*takes about 10 min"):
        tb.estimate(tb.Problem(plain.chain(), tb.Vacancies(0.3), slow), max_seconds=1e-3)


def test_a_dry_run_plans_a_size_that_can_be_trusted():
    observable = tb.Conductivity(0, 0.3, 3000, 0.002)
    problem = tb.Problem(plain.chain(), tb.Substitution(0.5, shift=1e-3), observable)
    rows = [line.split() for line in adaptive_estimator(problem).forecast().splitlines()]
    assert max(int(row[0]) for row in rows if row[0].isdigit()) >= 1250


def test_a_map_is_only_refused_for_the_memory_that_its_samples_take(monkeypatch):
    observable = tb.SpectralFunction(np.linspace(0, 0.5, 1000), np.linspace(-2, 2, 500), 0.5)
    problem = tb.Problem(plain.chain(), tb.Vacancies(0.3), observable)
    monkeypatch.setattr("tbmlmc.support.machine.usable_memory", lambda: 1.5e9)
    adaptive_estimator(problem, max_size=8)
    monkeypatch.setattr("tbmlmc.support.machine.usable_memory", lambda: 0.3e9)
    with pytest.raises(ValueError, match="500,000 values"):
        adaptive_estimator(problem, max_size=8)
