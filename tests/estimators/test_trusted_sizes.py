"""Supercells that agree with each other on a wrong value must not be trusted.

`bench/error_bars.py` runs these cases with many more seeds.
"""

import dataclasses

import numpy as np
import pytest
import scipy.stats

import limits
import tbmlmc as tb
from hard_cases import NORMS
from misleading_cases import CASES
from synthetic import PowerLaws
from tbmlmc.estimators.extrapolation import cell_bias
from tbmlmc.protocol import GeometricMean, Quantity, SamplerOptions, Term
from tbmlmc.statistics import NormBounds

WEAK = tb.Anderson(scipy.stats.norm(0, 1e-3))


def min_size(model, observable, disorder=WEAK):
    return tb.Problem(model, disorder, observable).sampler(1, SamplerOptions()).min_size


@pytest.mark.parametrize(
    ("name", "seeds"),
    [
        ("Chain, Drude tail", 3),
        ("Chain with a hopping over 64 cells", 2),
        ("Pairs of vacancies 16 cells apart", 1),
        ("Absorption across an indirect gap", 1),
        pytest.param("Nearly separate chains, A(k, E)", 1, marks=pytest.mark.slow),
    ],
)
def test_runs_converge_on_the_right_value(name, seeds):
    case = CASES[name]
    runs = [case.run(seed) for seed in range(seeds)]
    assert all(run.converged for run in runs)
    assert max(map(NORMS["rms"], case.errors(runs, case.answer()))) < 1


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("Doped graphene, absorption below 2μ", 12),
        ("Graphene, a good metal, typical DoS", 16),
        ("Nearly separate chains, A(k, E)", 32),
    ],
)
def test_cells_that_agree_on_a_wrong_value_are_not_trusted(name, size):
    result = CASES[name].run(1, max_size=size)
    assert not result.converged
    assert result.error.cell_bias > result.error.tolerance
    assert "may be far off" in result.error.message


def test_the_bias_of_a_spectral_function_is_not_taken_to_fall_as_fast_as_that_of_a_dos():
    observable = tb.SpectralFunction([[0.5, 0]], [2.5, 3.5], 0.1)
    problem = tb.Problem(tb.graphene(), tb.Vacancies(0.02), observable)
    small = tb.estimate(problem, 2e-3, max_size=32, seed=1)
    large = tb.monte_carlo(problem, 72, 12, seed=1)
    assert small.error.cell_bias > NORMS["rms"](small.mean - large.mean) > 3 * large.stderr.max()


def test_a_chain_needs_the_distance_that_a_state_travels():
    # ħv = 2 eV·cells at the band's centre, and a Lorentzian ends a state after ħv/η.
    observable = tb.DoS([0], 0.01, kernel="lorentzian")
    assert min_size(limits.hypercubic(1), observable) == pytest.approx(200, rel=0.02)


def test_a_metal_needs_only_a_few_states_within_the_broadening():
    # The cubic lattice has 0.143 states per eV there, and a state travels some 60 cells.
    size = min_size(limits.hypercubic(3), tb.DCConductivity([0], 0.02))
    assert size == pytest.approx((4 / (0.143 * np.pi * 0.02)) ** (1 / 3), abs=1.5)


def test_doped_graphene_needs_a_cell_with_transitions_within_a_valley():
    problem = CASES["Doped graphene, absorption below 2μ"].problem
    assert 16 < problem.sampler(1, SamplerOptions()).min_size <= 32


def test_transitions_that_only_disorder_allows_are_not_left_to_random_vectors():
    problem = CASES["Doped graphene, absorption below 2μ"].problem
    vertical = dataclasses.replace(problem, observable=tb.Conductivity(1.0, 0.3, 100, 0.04))
    solvers = [p.sampler(1, SamplerOptions()).method(Term(32)).solver for p in (problem, vertical)]
    assert solvers == ["dense", "chebyshev"]
    # With given sizes and counts, a sample of an hour would be no help, however exact.
    for chooses_sizes, solver in ((False, "chebyshev"), (True, "dense")):
        options = SamplerOptions(chooses_sizes=chooses_sizes, memory=1e11)
        assert problem.sampler(1, options).method(Term(80)).solver == solver
    exact, stochastic = (
        tb.monte_carlo(dataclasses.replace(problem, solver=name), 12, 20, seed=1).stderr
        for name in solvers
    )
    assert stochastic > 10 * exact


def test_scattering_lowers_the_size():
    strong = tb.Anderson(scipy.stats.norm(0, 0.5))
    chain, observable = limits.hypercubic(1), tb.DoS([0.5], 0.005)
    assert min_size(chain, observable, strong) < min_size(chain, observable) / 5


@pytest.mark.parametrize(
    ("disorder", "observable"),
    [(tb.Adatoms(0.01, 0.0, 1.0), tb.DoS([0.5], 0.01)), (None, tb.LocalDoS([0.5], "A", 1, 0.01))],
)
def test_added_sites_and_a_fixed_defect_scatter_too(disorder, observable):
    sampler = tb.Problem(limits.hypercubic(1), disorder, observable).sampler(1, SamplerOptions())
    curve = np.full(sampler.quantity.width, 0.1)
    assert sampler.unresolved_error(16, 16, curve).min() > 0.01
    assert not sampler.unresolved_error(512, 512, curve).any()


def test_a_clear_rate_is_followed_and_a_slow_one_is_not_sped_up():
    def bias(rate, damping=0):
        sizes = [2 ** (-rate * n) for n in range(4)]
        corrections = [NormBounds(low=c, best=c, high=c) for c in sizes]
        return cell_bias(corrections, trusted=4, damping=damping).bound / sizes[-1]

    assert 1 < bias(1.5) * (2**1.5 - 1) < 1.15
    assert bias(0.3) * (2**0.3 - 1) > 0.7
    assert bias(0.3, damping=1) > 4 * bias(1, damping=1)


@pytest.mark.filterwarnings("ignore:the telescoping check")
def test_the_bias_of_a_typical_dos_is_bounded_in_its_logarithm():
    class Tiny(PowerLaws):
        """The logarithm is -200 / N, so the value is 1e-11 at N = 8, and its limit is 1."""

        quantity = Quantity("", "", np.zeros(1), event=0.0, dimension=2, function=GeometricMean(1))

        def draw(self, term, start, stop, seed, report):
            samples, n = super().draw(term, start, stop, seed, report), term.size
            fine = 1e-3 * samples.fine[:, :2] - 200 / n
            return dataclasses.replace(
                samples, fine=fine, coarse=fine - 200 / n if term.coupled else None
            )

    result = tb.estimate(Tiny(), 0.01, max_size=8, seed=1)
    assert result.mean < 1e-10
    assert not result.converged
    assert result.error.cell_bias > 0.5


def test_a_rounded_field_is_named_with_what_it_may_do():
    sheet, tesla = limits.hypercubic(2), 4 / 255 * 413566.77
    problem = tb.Problem(sheet, None, tb.DoS(np.linspace(-3, -2, 11), 0.01), field=tesla)
    result = tb.estimate(problem, 0.2, relative=True, seed=1)
    # By Onsager's rule: 0.39% of the 2 eV from the bottom of the band.
    assert "rounded from 6487.32 T to 6461.98 T" in result.error.message
    assert any(f"up to {shift} meV" in result.error.message for shift in (7.8, 7.9, 8))
    assert "rounded" in str(tb.monte_carlo(problem, 8, 2, seed=1))
    exact = tb.Problem(sheet, None, problem.observable, field=result.field)
    assert "rounded" not in str(tb.estimate(exact, 0.2, relative=True, seed=1))
