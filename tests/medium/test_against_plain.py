"""The effective medium against the CPA in plain NumPy, and against sampling."""

from unittest import mock

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import defects
import plain
import tbmlmc as tb
from plain_medium import Cpa
from tbmlmc.medium import zone

pytestmark = pytest.mark.filterwarnings("ignore:the approximation is known to fail")
IMPURITY = np.array([[0.8, 0.3j], [-0.3j, -0.4]])
ENERGIES, WIDTH = np.array([-1.1, 0.4]), 0.25
GRIDS = {1: 600, 2: 130, 3: 48}


def alloy(model):
    """Vacancies on the first site and impurities on the second, for both programs."""
    host = model.lattice.blocks.hamiltonian[~model.lattice.blocks.cells.any(axis=1)][0, 1:, 1:]
    disorder = [tb.Vacancies(0.1, "s0"), tb.Substitution(0.3, "s1", onsite=host + IMPURITY)]
    return disorder, {0: [(0.9, 0.0), (0.1, None)], 1: [(0.7, 0.0), (0.3, IMPURITY)]}


def medium(model, disorder, observable, tolerance=1e-3, **options):
    result = tb.effective_medium(tb.Problem(model, disorder, observable), tolerance, **options)
    assert result.converged
    return result.mean


def assert_near(found, expected, tolerance):
    assert np.linalg.norm(found - np.ravel(expected)) < tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize(
    ("dimension", "real"),
    [(1, False), (2, True), (2, False), pytest.param(3, False, marks=pytest.mark.slow)],
)
def test_each_observable_matches_the_plain_cpa(dimension, real, overlap):
    model = plain.random_model(dimension, dimension, real=real, overlap=overlap)
    (disorder, atoms), width = alloy(model), WIDTH * dimension
    cpa, k = (
        Cpa(model, atoms, GRIDS[dimension] // dimension),
        [[0.2] * dimension, [0.45] * dimension],
    )
    z, lorentzian = ENERGIES + 1j * width, {"smoothing": width, "kernel": "lorentzian"}
    densities = np.array([cpa.orbital_densities(point) for point in z]).T
    cases = [
        (tb.DoS(ENERGIES, **lorentzian), densities.sum(axis=0)),
        (
            tb.ProjectedDoS(ENERGIES, **lorentzian),
            [densities[0], densities[1:].sum(axis=0)],
        ),
        (
            tb.SpectralFunction(k, ENERGIES, **lorentzian),
            np.transpose([cpa.spectral_function(point, k) for point in z]),
        ),
        (tb.DCConductivity(ENERGIES, width), [cpa.conductivity(point) for point in z]),
    ]
    for observable, expected in cases:
        assert_near(medium(model, disorder, observable), expected, 2e-3)


def test_the_vertex_corrections_matter_and_are_right_for_narrow_states():
    model, z = plain.random_model(7, 1), -1.1 + 1e-9j
    disorder, atoms = alloy(model)
    cpa = Cpa(model, atoms, 4000)
    expected = cpa.conductivity(z)
    assert abs(cpa.conductivity(z, has_ladder=False) / expected - 1) > 5e-3
    assert_near(medium(model, disorder, tb.DCConductivity([z.real], 0), 1e-4), [expected], 2e-4)


@pytest.mark.parametrize("smoothing", [{"kernel": "gaussian"}, {"kernel": "cubic"}])
def test_other_kernels_are_convolutions_of_the_sharp_dos(smoothing):
    """Without disorder the DoS is a plain sum over the levels."""
    model, energies = plain.random_model(2, 1, overlap=True), np.linspace(-4, 4, 9)
    for kind in (tb.DoS, tb.IDoS):
        problem = tb.Problem(
            model, tb.Vacancies(0), kind(energies, 0.3, **smoothing), tb.UniformGrid(40_000)
        )
        expected = problem.pristine()
        assert_near(tb.effective_medium(problem, 1e-3).mean, expected, 1.5e-3)


@pytest.mark.parametrize("approximation", ["cpa", "dilute"])
@pytest.mark.parametrize("has_zeeman_defects", [False, True])
def test_half_of_the_zone_is_enough_only_with_time_reversal(approximation, has_zeeman_defects):
    model = plain.kane_mele(rashba=0.2)
    disorder = [
        tb.Vacancies(0.01, "A"),
        tb.Substitution(0.01, "B", onsite=np.diag([1.0, -2.0 if has_zeeman_defects else 1.0])),
    ]
    if approximation == "dilute":
        disorder.append(tb.Defect(0.01, hoppings=[("A", "B", [[0.3j, 0.5], [-0.5, -0.3j]])]))
    channels = {"up": [0], "down": [1]}
    for observable in (
        tb.DCConductivity([1.4], 0.03),
        tb.ProjectedDoS([1.4], 0.03, channels, kernel="lorentzian"),
    ):
        verdicts, decide = [], zone.TimeReversal.of
        with mock.patch.object(
            zone.TimeReversal, "of", lambda *a, v=verdicts, f=decide: v.append(f(*a)) or v[-1]
        ):
            halved = medium(model, disorder, observable, 0.01, approximation=approximation)
        assert [verdict is None for verdict in verdicts] == [has_zeeman_defects]
        with mock.patch.object(zone.TimeReversal, "of", return_value=None):
            whole = medium(model, disorder, observable, 0.01, approximation=approximation)
        np.testing.assert_allclose(halved, whole, rtol=1e-5)


def first_order_disorders(model, p):
    step, atoms = (1,) * model.dimension, defects.other_atoms(model)
    added = {
        "add": [("X", (0.3, 0.2, 0.1), 0.4)],
        "hoppings": [("X", ("s1", step), [[0.5, 1j]]), ("s0", "X", -0.8)],
    }
    return {
        "vacancies": tb.Vacancies(p),
        "clusters": tb.Clusters(p, ["s0", ("s1", step)]),
        "scaled bonds": tb.Substitution(p, "s1", shift=0.7, hopping_scale=0.6),
        "other atoms": tb.Substitution(p, "s0", like=atoms),
        "adatoms": tb.Adatoms(p, [-1, 0.5], [[1, 0], [0.5j, 0.4]], "s1"),
        "defect": tb.Defect(
            p, remove=[("s0", tuple(-x for x in step))], shift=[("s0", -0.7)], **added
        ),
    }


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize("kind", list(first_order_disorders(plain.random_model(1, 1), 0.1)))
def test_the_dilute_dos_has_the_first_order_of_sampling(kind, overlap):
    model = plain.random_model(1, 1, overlap=overlap)
    dos = tb.DoS(np.linspace(-3, 3, 7), 0.5, kernel="lorentzian")
    problem = tb.Problem(model, first_order_disorders(model, 0.003)[kind], dos)
    clean = medium(model, tb.Vacancies(0), dos, 1e-6)
    change = tb.effective_medium(problem, 1e-6, approximation="dilute").mean - clean
    sampled = tb.monte_carlo(problem, 60, 2000, seed=1)
    allowed = 4 * sampled.stderr + 0.03 * np.abs(change).max()
    assert allowed.max() < 0.5 * np.abs(change).max()
    assert np.all(np.abs(sampled.mean - clean - change) < allowed)


@pytest.mark.parametrize(
    "observable",
    [
        tb.Resistivity([-2.0, 1.0], degeneracy=2, broadening=0.4, temperature=[0, 1000]),
        tb.Seebeck([-2.5, 2.0], broadening=0.4, temperature=1500),
        tb.Mobility([2e15, 6e15], filling=0, degeneracy=2, broadening=0.4),
        tb.ScatteringRate([[0.1, 0.2], [0.4, 0.1]], broadening=0.4),
    ],
    ids=lambda observable: type(observable).__name__,
)
def test_weak_disorder_agrees_with_sampling_in_the_value_shown(observable):
    sheet = tb.Model(np.eye(2)).add_site("A", (0, 0))
    sheet.add_hopping("A", "A", (1, 0), -1.0).add_hopping("A", "A", (0, 1), -0.7)
    problem = tb.Problem(sheet, tb.Substitution(0.1, shift=0.7), observable)
    approximate, sampled = (
        tb.effective_medium(problem, 1e-3),
        tb.estimate(problem, 0.01, relative=True, seed=1),
    )
    assert sampled.converged
    assert (sampled.unit, *sampled.channels) == (approximate.unit, *approximate.channels)
    assert np.linalg.norm(sampled.stderr) < 0.01 * np.linalg.norm(sampled.mean)
    assert_near(sampled.mean, approximate.mean, 0.02)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.booleans(), st.floats(0.01, 0.6))
def test_states_are_conserved_and_nothing_is_negative(seed, overlap, p):
    model = plain.random_model(seed, 1, overlap=overlap)
    disorder = [tb.Vacancies(p, "s0"), tb.Anderson(scipy.stats.uniform(-p, 2 * p), "s1")]
    energies = np.linspace(-25, 25, 5)
    counts = medium(model, disorder, tb.IDoS(energies, 0.2, kernel="gaussian"), 2e-3)
    assert counts[[0, -1]] == pytest.approx([0, 3 - p], abs=0.005)
    assert np.diff(counts).min() > -0.005
    assert medium(model, disorder, tb.DCConductivity([-1.0, 0.5], 0.05), 0.02).min() > 0


@pytest.mark.slow
def test_a_band_edge_within_the_smoothing_does_not_fool_the_error_estimate():
    """The DoS of this model steps up by a quarter 0.02 eV higher. Coarse meshes give the mean."""
    model, energy = plain.random_model(65, 2, real=False, overlap=False), 1.8338
    levels = model.bands(np.random.default_rng(0).random((400_000, 2)))
    below = np.sum((levels > energy - 0.09) & (levels < energy + 0.01)) / 400_000 / 0.1
    assert_near(medium(model, tb.Vacancies(1e-6), tb.DoS([energy], 0), 0.03), [below], 0.035)
