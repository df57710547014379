"""The effective medium against closed forms and published numbers.

The numbers for graphene, MoS2 and copper come from a separate NumPy program. It solves Boltzmann's
equation on a Gaussian Fermi surface to about 0.5%, or the CPA on a uniform grid.
"""

import math
import os
from pathlib import Path

import numpy as np
import pytest
import scipy.constants
import scipy.stats
from scipy.special import ellipk

import plain
import tbmlmc as tb

pytestmark = pytest.mark.filterwarnings("ignore:the approximation is known to fail")
REAL_FILES = os.environ.get("TBMLMC_WANNIER90_FILES")
needs_copper = pytest.mark.skipif(not REAL_FILES, reason="TBMLMC_WANNIER90_FILES is not set")
GRAPHENE, MOS2 = tb.graphene(t=-2.7, s=0), tb.tmd("MoS2")
QUANTUM = scipy.constants.e**2 / scipy.constants.h


def copper():
    return tb.read_wannier90(
        Path(REAL_FILES) / "cu" / "cu",
        lattice=1.8075 * (1 - np.eye(3)),
        positions=np.zeros((9, 3)),
        sites={"Cu": range(9)},
    )


def hypercubic(dimension, t=-1.0):
    model = tb.Model(np.eye(dimension)).add_site("A", (0,) * dimension)
    for cell in np.eye(dimension, dtype=int):
        model.add_hopping("A", "A", cell, t)
    return model


def medium(model, disorder, observable, tolerance=0.004, **options):
    result = tb.effective_medium(tb.Problem(model, disorder, observable), tolerance, **options)
    assert result.converged
    return result.mean


@pytest.mark.parametrize("approximation", ["dilute", "cpa"])
@pytest.mark.parametrize(
    ("model", "sites", "energy", "expected"),
    [
        (GRAPHENE, None, 0.2, 0.01040),
        (GRAPHENE, None, 0.5, 0.04132),
        (GRAPHENE, None, 1.0, 0.1131),
        (MOS2, "X", -0.25, 2.202),
        (MOS2, "X", 1.85, 0.584),
    ],
)
def test_the_conductivity_with_dilute_vacancies(model, sites, energy, expected, approximation):
    dc = tb.DCConductivity([energy], broadening=0)
    sigma = medium(model, tb.Vacancies(1e-6, sites), dc, approximation=approximation)
    assert 1e-6 * sigma == pytest.approx(expected, rel=0.01)


def fermi_surface(model, energy, count):
    """Where the lines of a grid cross the Fermi surface: k, the band, and a share of the DoS."""
    found, steps, d = [], (np.arange(count + 1) + 0.37) / count, model.dimension
    k = np.stack(np.meshgrid(*[steps] * d, indexing="ij"), axis=-1)
    above = model.bands(k.reshape(-1, d)).reshape(*k.shape[:-1], -1) - energy
    inner = (slice(count),) * d
    for axis, step in enumerate(np.eye(d) / count):
        first, second = above[inner], np.roll(above, -1, axis)[inner]
        for index in map(tuple, np.argwhere(first * second < 0)):
            a, b, band = first[index], second[index], index[-1]
            point = k[index[:-1]] + step * a / (a - b)
            sides = model.bands(point + 1e-5 * np.vstack([np.eye(d), -np.eye(d)]))[:, band]
            slopes = sides[:d] - sides[d:]
            # The weights of the directions add up to 1, and keep the shares finite.
            found.append((point, band, abs(slopes[axis]) / (slopes @ slopes)))
    return map(np.array, zip(*found, strict=True))


def mean_rate(model, disorder, energy, count):
    points, bands, shares = fermi_surface(model, energy, count)
    total = 0
    for band in np.unique(bands).tolist():
        rate = tb.ScatteringRate(points[bands == band], bands=band)
        total += shares[bands == band] @ medium(model, disorder, rate, 0.01, approximation="dilute")
    return total / shares.sum()


@pytest.mark.parametrize(
    ("model", "sites", "energy", "count", "expected"),
    [
        (GRAPHENE, None, 0.2, 240, 19.2),
        (GRAPHENE, None, 0.5, 120, 12.10),
        (GRAPHENE, None, 1.0, 60, 8.85),
        (MOS2, "X", -0.25, 36, 0.459),
        (MOS2, "X", 1.85, 45, 0.335),
    ],
)
def test_the_mean_rate_on_the_fermi_surface(model, sites, energy, count, expected):
    rate = mean_rate(model, tb.Vacancies(1e-6, sites), energy, count)
    assert rate / 1e-6 == pytest.approx(expected, rel=0.02)


@needs_copper
@pytest.mark.slow
def test_dilute_impurities_in_copper():
    model, impurities = copper(), tb.Substitution(0.01, shift=1.0)
    dc = tb.DCConductivity([7.7083], broadening=0)
    sigma = medium(model, impurities, dc, approximation="dilute")
    assert 0.01 * sigma == pytest.approx(17.1, rel=0.01)
    resistivity = medium(model, impurities, tb.Resistivity(7.7083, degeneracy=2), 0.01)
    assert resistivity == pytest.approx(0.075, rel=0.02)


@needs_copper
@pytest.mark.slow
def test_the_mean_rate_in_copper():
    """Each state takes a second or two, so a few stand for the surface, evenly by their speed."""
    model, energy = copper(), 7.7083
    points, bands, shares = fermi_surface(model, energy, 30)
    (band,), steps = set(bands.tolist()), 1e-5 * np.eye(3)
    slopes = [
        model.bands(points + step)[:, band] - model.bands(points - step)[:, band] for step in steps
    ]
    order = np.argsort(np.linalg.norm(np.transpose(slopes) @ model.vectors, axis=1))
    quantiles = (np.arange(14) + 0.5) / 14 * shares.sum()
    chosen = points[order[np.searchsorted(np.cumsum(shares[order]), quantiles)]]
    rates, impurities = tb.ScatteringRate(chosen, bands=band), tb.Substitution(1e-4, shift=1.0)
    rate = medium(model, impurities, rates, 0.01, approximation="dilute").mean()
    assert rate / 1e-4 == pytest.approx(0.158, rel=0.02)


@needs_copper
@pytest.mark.slow
def test_a_copper_alloy():
    """The plain CPA of `bench/medium.py` gives 16.0 on 80³ k-points, and 15.6 on only 40³."""
    alloy, dc = tb.Substitution(0.05, shift=2.0), tb.DCConductivity([7.7083], 0.01)
    assert medium(copper(), alloy, dc, 0.005) == pytest.approx(16.0, rel=0.005)


@pytest.mark.parametrize(
    ("model", "disorder", "energy", "broadening", "expected"),
    [
        (MOS2, tb.Vacancies(0.01, "X"), -0.25, 0.02, 16.38),
        (GRAPHENE, tb.Vacancies(0.004), 0.3, 0.01, 1.962),
        (hypercubic(3), tb.Anderson(scipy.stats.uniform(-1, 2)), 0.0, 0, 7.14),
        (hypercubic(3), tb.Anderson(scipy.stats.uniform(-1, 2)), 3.0, 0, 6.56),
    ],
)
def test_the_conductivity_in_the_cpa(model, disorder, energy, broadening, expected):
    sigma = medium(model, disorder, tb.DCConductivity([energy], broadening), 0.01)
    assert sigma == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_lloyds_model_is_exact(tolerance):
    cauchy, energies = tb.Anderson(scipy.stats.cauchy(scale=0.3)), np.linspace(-3, 3, 25)
    z = energies + 0.3j
    idos = tb.IDoS(energies, 0.1, kernel="gaussian")
    cases = [
        (idos, plain.lloyd_idos(0.3, idos)),
        (tb.IDoS(energies, 0), np.arccos(-z / 2).real / np.pi),
        (tb.DoS(energies, 0), (1 / np.sqrt(4 - z**2)).real / np.pi),
        (
            tb.SpectralFunction([[0.1]], energies, 0),
            -(1 / (z + 2 * np.cos(0.2 * np.pi))).imag / np.pi,
        ),
    ]
    for observable, expected in cases:
        miss = medium(plain.chain(), cauchy, observable, tolerance) - expected
        assert np.linalg.norm(miss) < tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("tolerance", [3e-2, pytest.param(3e-3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("energy", [-3.999, -3.9, -2.2, -0.4, -0.01])
def test_the_error_holds_at_one_energy_of_a_sharp_fermi_surface(energy, tolerance):
    """The states are 10⁻⁹ eV wide, and the energies reach to a band edge and a saddle point."""
    problem = tb.Problem(hypercubic(2), tb.Substitution(1e-7, shift=0.1), tb.DoS([energy], 0))
    result = tb.effective_medium(problem, tolerance)
    exact = ellipk(1 - energy**2 / 16) / (2 * math.pi**2)
    assert result.converged
    assert abs(result.mean[0] - exact) < tolerance * exact


@pytest.mark.parametrize("energy", [-1.99, -1.0, 0.3])
def test_a_chain_has_a_resistance_in_proportion_to_the_reflections(energy):
    """By Boltzmann's equation each defect adds (h/e²) R. The ratios are those of R to 1 - R."""
    p, square = 1e-5, 4 - energy**2
    weak_bond = tb.Defect(p, hoppings=[("A", ("A", 1), -0.6)])
    for defect, ratio in [
        (tb.Substitution(p, shift=0.8), 0.8**2 / square),
        (weak_bond, (1 / 0.6 - 0.6) ** 2 / square),
    ]:
        resistivity = tb.Resistivity(energy, degeneracy=1)
        found = medium(plain.chain(), defect, resistivity, 1e-3, approximation="dilute")
        assert found == pytest.approx(1e4 * p * ratio / (1 + ratio) / QUANTUM, rel=2e-3)


def test_a_parabolic_band_has_drudes_mobility_and_motts_thermopower():
    """Weak impurities give one lifetime at all energies, so σ ∝ E."""
    t, p, shift, kt = 30.0, 1e-3, 0.05, scipy.constants.k * 300 / scipy.constants.e
    sheet, impurities = hypercubic(2, -t), tb.Substitution(p, shift=shift)
    rate = 2 * math.pi * p * shift**2 / (4 * math.pi * t)
    # With ħ²/2m = t·Å², the mobility eτ/m is (2t / rate) Å² e/ħ.
    drude = 2 * t / rate * 1e-16 * scipy.constants.e / scipy.constants.hbar
    mobility = tb.Mobility([1e11, 1e12], filling=0, degeneracy=2, temperature=[0, 300])
    np.testing.assert_allclose(
        medium(sheet, impurities, mobility, approximation="dilute"), drude, rtol=0.01
    )

    # In units of -k/e, S is 2 + (E_c - μ)/kT below the band, and (π²/3) kT/(μ - E_c) inside it.
    unit = -1e6 * kt / 300
    for offset, expected in [(-10 * kt, 12 * unit), (20 * kt, math.pi**2 / 60 * unit)]:
        found = medium(sheet, impurities, tb.Seebeck(offset - 4 * t), approximation="dilute")
        assert found == pytest.approx(expected, rel=0.01)


def test_an_adatom_scatters_like_a_level_behind_a_hopping():
    p, level, hopping, k = 1e-6, 0.3, 0.5, np.array([[0.1], [0.27], [0.4]])
    energies = -2 * np.cos(2 * np.pi * k[:, 0])
    t_matrix = 1 / ((energies - level) / hopping**2 + 1j / np.sqrt(4 - energies**2))
    for approximation in ("cpa", "dilute"):
        adatoms, rate = tb.Adatoms(p, level, hopping), tb.ScatteringRate(k)
        found = medium(plain.chain(), adatoms, rate, 1e-3, approximation=approximation)
        np.testing.assert_allclose(found, -2 * p * t_matrix.imag, rtol=3e-3)


@pytest.mark.parametrize("approximation", ["cpa", "dilute"])
def test_the_idos_above_all_bands_counts_the_orbitals(approximation):
    disorder = [tb.Vacancies(0.002, "A"), tb.Adatoms(0.005, 0.3, 1.0, "B")]
    count = medium(tb.graphene(), disorder, tb.IDoS([30.0]), 1e-5, approximation=approximation)
    clean = medium(tb.graphene(), tb.Vacancies(0), tb.IDoS([30.0]), 1e-5)
    assert count / clean == pytest.approx(1 + (0.005 - 0.002) / 2, abs=3e-5)


def doubled(model):
    """The same crystal, with two of its cells along the first lattice vector as one."""
    blocks, n, hamiltonian = model.lattice.blocks, model.orbitals, {}
    for cell, h in zip(blocks.cells.tolist(), blocks.hamiltonian, strict=True):
        for start in (0, 1):
            step, end = divmod(start + cell[0], 2)
            block = hamiltonian.setdefault((step, *cell[1:]), np.zeros((2 * n, 2 * n), complex))
            block[start * n : (start + 1) * n, end * n : (end + 1) * n] = h
    shift = np.pad(model.vectors[0], (0, 3 - len(model.vectors[0])))
    sites = [
        (f"{site.name}{copy}", site.position + copy * shift, site.orbitals)
        for copy in (0, 1)
        for site in model.sites
    ]
    vectors = np.array(model.vectors)
    vectors[0] *= 2
    return tb.Model.from_blocks(vectors, sites, hamiltonian)


@pytest.mark.parametrize(
    ("model", "density", "observable"),
    [
        (plain.chain(), 1e4, lambda _: tb.Resistivity(0.5, degeneracy=2)),
        (GRAPHENE, 1e11, lambda _: tb.Resistivity(0.4, degeneracy=2, axis="y")),
        (plain.chain(), 1e4, lambda _: tb.Seebeck(1.8)),
        (GRAPHENE, 1e11, lambda n: tb.Mobility([-5e12, 1e13], filling=n, degeneracy=2)),
        (hypercubic(3), 1e20, lambda _: tb.Resistivity(-3.0, degeneracy=2)),
        (hypercubic(3), 1e20, lambda _: tb.DCConductivity([-3.0], 0.5, unit="S/cm")),
    ],
)
def test_a_doubled_cell_gives_the_same_laboratory_numbers(model, density, observable):
    single, double = (
        medium(m, tb.Substitution(m.concentration(density), shift=2.0), observable(cells), 0.01)
        for cells, m in [(1, model), (2, doubled(model))]
    )
    np.testing.assert_allclose(double, single, rtol=0.015)
