"""Importance sampling: rare defects are drawn on purpose, with weights that keep the mean true."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import limits
import plain
import tbmlmc as tb
from misleading_cases import indirect_gap
from synthetic import adaptive_estimator
from tbmlmc.protocol import SamplerOptions, Term
from tbmlmc.sampling.rare_defects import RareDefects
from tbmlmc.sampling.sampler import draw_variables
from tbmlmc.sampling.streams import Address


@settings(max_examples=15)
@given(
    st.sampled_from([1e-7, 0.01, 0.1, 0.97]),
    st.sampled_from([1e-5, 0.05, 0.4]),
    st.sampled_from([0, 3]),
)
def test_weighted_counts_and_pairs_have_their_true_means(first, second, window):
    disorder = [tb.Vacancies(first), tb.Puddles(second, 1.0, 0.5)]
    disorder_model = tb.Problem(plain.chain(), disorder, tb.DoS([0]))._disorder_model
    address = Address(1, 6, 0, 20_000)
    drawn = RareDefects(disorder_model, 6, window).added_to(
        draw_variables(disorder_model, address), address
    )

    def totals(variables):
        a, b = variables[..., 0], variables[..., 1]
        return np.column_stack([a[:, 0], a[:, 3], b.mean(axis=1), (a * (b > 0)).mean(axis=1)])

    base = totals(drawn.without)
    samples = base + drawn.weights * (totals(drawn.variables) - base)
    expected = np.array([first, first, second / 2, first * second])
    allowed = 4 * samples.std(axis=0) / np.sqrt(len(samples)) + 1e-10
    assert np.all(np.abs(samples.mean(axis=0) - expected) <= allowed)


@pytest.mark.parametrize("solver", ["dense", "green", "chebyshev"])
def test_a_weighted_sample_and_its_control_variate_have_the_plain_means(solver):
    observable = tb.DoS([-3.0, -2.8, 0.3], 0.2)
    problem = tb.Problem(plain.chain(), tb.Substitution(0.05, shift=-2), observable, solver=solver)
    sampler = problem.sampler(1, SamplerOptions(chooses_sizes=True))
    samples = sampler.draw(Term(8, coupled=True), 0, 1500, 1, lambda _: None)
    assert samples.events.min() > 0
    for values, size in ((samples.fine, 8), (samples.coarse, 4)):
        plainly = tb.monte_carlo(problem, size, 4000, seed=2)
        error = np.hypot(values.std(axis=0) / np.sqrt(len(values)), plainly.stderr)
        assert np.all(np.abs(values.mean(axis=0) - plainly.mean) < 3.5 * error)


def test_rarer_defects_take_no_more_samples():
    """An impurity of -2 eV in a chain binds one state, at -√8 eV."""
    observable, work = tb.DoS(np.linspace(-2.9, -2.75, 4), 0.05), []
    for p in (1e-3, 1e-6, 1e-9):
        problem = tb.Problem(plain.chain(), tb.Substitution(p, shift=-2), observable)
        result = tb.estimate(problem, 0.05, relative=True, seed=1)
        assert result.converged
        line = limits.kernel_sum(np.array([-np.sqrt(8)]), 1, observable)
        assert np.linalg.norm(result.mean / p - line) < 0.05 * np.linalg.norm(line)
        work.append(sum(level.size * level.samples for level in result.details.explored))
        work[-1] += sum(level.size * level.samples for level in result.levels)
    assert max(work) < 2 * work[0]


def test_a_larger_cell_is_not_expected_to_shrink_the_events_of_weighted_defects():
    """In a larger cell one defect moves the value per cell less, but weighs as much more."""
    problem = tb.Problem(plain.chain(), tb.Substitution(1e-6, shift=-2), tb.DoS([-2.83], 0.05))
    estimator = adaptive_estimator(problem, tolerance=0.05)
    size = estimator.result(checkpoint=None, executor=None).levels[-1].size
    sampled, larger = (
        estimator._planner.error_model.sample_variance(Term(n * size)) for n in (1, 8)
    )
    assert larger.event == pytest.approx(sampled.event, rel=0.3)


def test_a_far_rarer_kind_beside_a_common_one_is_found():
    disorder = [tb.Vacancies(0.1), tb.Substitution(1e-7, shift=-20)]
    problem = tb.Problem(plain.chain(), disorder, tb.Function(deep_sites))
    result = tb.estimate(problem, 0.05, relative=True, seed=1)
    assert result.converged
    assert result.mean == pytest.approx(0.9e-7, rel=0.05)


def deep_sites(configuration):
    return np.mean((configuration.substituent > 0) & ~configuration.vacant)


def test_a_function_that_is_linear_in_rare_defects_converges():
    problem = tb.Problem(plain.chain(), tb.Vacancies(1e-6), lambda c: 30 * c.vacant.mean())
    result = tb.estimate(problem, 0.05, relative=True, seed=1)
    assert result.converged
    assert result.mean == pytest.approx(30e-6)


def total_energy(configuration):
    vacant = configuration.vacant[..., 0]
    pairs = sum(np.mean(vacant & np.roll(vacant, 1, axis)) for axis in (0, 1))
    return 30 * vacant.mean() + 0.02 * pairs


def test_what_the_count_of_defects_explains_is_not_in_the_error_bar():
    problem = tb.Problem(tb.graphene(), tb.Vacancies(0.2, "A"), total_energy)
    runs = [tb.monte_carlo(problem, 4, 13, seed=seed) for seed in range(30)]
    error = np.sqrt(np.mean([(run.mean - 30 * 0.2 - 0.04 * 0.2**2) ** 2 for run in runs]))
    assert error / 2 < np.median([run.stderr for run in runs]) < 10 * error


def test_weak_disorder_is_not_expected_to_make_strong_lines():
    runs = [tb.monte_carlo(indirect_gap().problem, 16, 200, seed=seed) for seed in range(8)]
    scatter = np.std([run.mean for run in runs], ddof=1)
    assert scatter / 2 < np.median([run.stderr for run in runs]) < 3 * scatter


def test_a_function_that_fails_on_a_placed_defect_is_told_its_cell():
    seen = []

    def fails_on_a_vacancy(configuration):
        seen[:] = np.argwhere(configuration.vacant.any(axis=-1)).tolist()
        return 1 / (1 - len(seen))

    with pytest.raises(ValueError, match="places them on purpose") as caught:
        tb.estimate(tb.Problem(tb.graphene(), tb.Vacancies(1e-6), fails_on_a_vacancy), seed=1)
    assert str(caught.value).endswith(f"in the cells {seen}.")
