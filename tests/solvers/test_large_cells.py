"""The sparse operator and the shared random vectors of a large cell, against dense matrices."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.stats

import defects
import plain
import tbmlmc as tb
from bond_list import field_for
from tbmlmc import _core
from tbmlmc.models import Lattice

ENERGIES, BOX = np.linspace(-3, 3, 7), scipy.stats.uniform(-1, 2)
# These have just over 64 orbitals, from which on H is sparse.
MODELS = {
    "complex": tb.supercell(plain.random_model(2, 2), [[5, 2], [-1, 4]]),
    "bipartite": tb.supercell(tb.graphene(t=-1.0), 6),
    "chain": tb.supercell(plain.random_model(1, 1, real=True), 23),
    "solid": tb.supercell(plain.random_model(3, 3), 3),
    "twisted": tb.twisted_bilayer("graphene", 13.2),
}
OBSERVABLES = {
    "dos": tb.DoS(ENERGIES, 0.5),
    "typical": tb.TypicalDoS(ENERGIES, 0.8),
    "hall": tb.DCConductivity([0.3, 1.0], 0.7, component="xy", kernel="gaussian"),
    "optical": tb.Conductivity([1.0, 2.0], 0.2, 9000, broadening=0.8),
}


def assert_matches_dense(model, disorder, observable, size=2, **options):
    options = {"accuracy": 1e-6} | options
    if not isinstance(observable, tb.SpectralFunction):
        options.setdefault("kpoints", tb.UniformGrid(size))
    problem = tb.Problem(model, disorder, observable, solver="chebyshev", **options)
    configuration = problem.configuration(size, seed=1)
    expected = dataclasses.replace(problem, solver="dense").evaluate(configuration)
    tolerance = 20 * options["accuracy"] * max(np.abs(expected).max(), 1)
    assert np.abs(expected).max() > 10 * tolerance
    np.testing.assert_allclose(problem.evaluate(configuration), expected, atol=tolerance)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("observable", ["dos", "optical"])
def test_every_geometry_at_twists_that_are_not_real(model, observable):
    model = MODELS[model]
    grid = tb.UniformGrid(3)
    assert_matches_dense(model, tb.Vacancies(0.1), OBSERVABLES[observable], 1, kpoints=grid)


def disorders():
    defect = tb.Defect(0.6, ["s0.3"], [("X", (1, 1))], hoppings=[("X", ("s0.0", (1, 0)), 0.5j)])
    return {
        "clusters": tb.Clusters(0.5, ["s0.1", ("s1.2", (1, 1))]),
        "impurity": tb.Substitution(0.2, "s1", onsite=[[1, 0.5j], [-0.5j, 0]], hopping_scale=0.7),
        "alloy": tb.Substitution(0.01, "s0", like=defects.other_atoms(MODELS["complex"])),
        "anderson": tb.Anderson(BOX),
        "displacements": tb.Displacements(0.03, beta=1.0, sites="s1"),
        "bonds": tb.RandomHoppings(scipy.stats.uniform(0.5, 1)),
        "adatoms": tb.Adatoms(0.3, 0.3, 1.2, "s0"),
        "puddles": tb.Puddles(0.1, BOX, 1.5),
        "defect": defect,
    }


@pytest.mark.parametrize("name", disorders())
@pytest.mark.parametrize(("observable", "quanta"), [("dos", 0), ("hall", 3)])
def test_every_disorder_with_and_without_a_field(name, observable, quanta):
    model = MODELS["complex"]
    field = field_for(model, 2, quanta)
    assert_matches_dense(model, disorders()[name], OBSERVABLES[observable], field=field)


@pytest.mark.parametrize("instructions", _core.available_instruction_sets())
@pytest.mark.parametrize("accuracy", [2e-4, 1e-7])
@pytest.mark.parametrize("model", ["complex", "bipartite"])
def test_each_instruction_set_and_precision(instructions, accuracy, model, monkeypatch):
    """Nine cells are taken four at a time, and then the last alone."""
    monkeypatch.setenv("TBMLMC_SIMD", instructions)
    model = MODELS[model]
    observables = [
        tb.ProjectedDoS(ENERGIES, 0.5, {"few": [0, 1, 5], "more": range(20)}),
        tb.LocalDoS(ENERGIES, model.sites[0].name, 2.6, 0.5),
        tb.SpectralFunction([[0.1, 0.2], [0.4, 0.9]], ENERGIES, 0.5),
    ]
    for observable in observables:
        assert_matches_dense(model, tb.Vacancies(0.1), observable, 3, accuracy=accuracy)
    dc = tb.DCConductivity([0.5], 1.0, kernel="gaussian")
    assert_matches_dense(model, tb.Vacancies(0.1), dc, 2, accuracy=accuracy)


def test_a_typical_dos_a_spin_current_and_a_general_overlap():
    assert_matches_dense(MODELS["complex"], tb.Anderson(BOX), OBSERVABLES["typical"])
    spin_hall = tb.DCConductivity([0.1], 0.5, component="xy", kernel="gaussian", operator="sz")
    assert_matches_dense(
        tb.supercell(plain.kane_mele(0.1), [4, 5]), tb.Vacancies(0.05), spin_hall, 1
    )
    assert_matches_dense(MODELS["bipartite"], tb.Anderson(BOX), OBSERVABLES["dos"], 1)


@pytest.fixture
def no_diagonalisation(monkeypatch):
    def refuse(lattice):
        raise AssertionError(f"dense matrices of {lattice.orbitals} orbitals were made")

    small = Lattice.blocks.func
    monkeypatch.setattr(Lattice, "blocks", property(lambda x: (refuse if x.is_large else small)(x)))


@pytest.mark.usefixtures("no_diagonalisation")
@pytest.mark.parametrize(
    ("disorder", "observable", "overlap"),
    [
        (tb.Vacancies(0.1), tb.DoS(ENERGIES, 0.3), 0.1),
        (tb.Anderson(scipy.stats.t(3, 0, 0.2)), tb.IDoS(ENERGIES, 0.3), 0),
        (tb.Substitution(0.2, shift=1.0), tb.DoS(ENERGIES, 0.8), 0.1),
        (tb.Substitution(0.2, "A", 1.0, None, 0.8), tb.ProjectedDoS(ENERGIES, 0.3, {"A": "A"}), 0),
        (tb.Adatoms(0.1, 0.2, 1.0), tb.DoS(ENERGIES, 0.3), 0),
        (tb.Puddles(0.02, 0.5, 3.0), tb.DoS(ENERGIES, 0.3), 0),
        (tb.Puddles(0.02, 0.05, 15.0), tb.DoS(ENERGIES, 0.3), 0),
        (tb.RandomHoppings(scipy.stats.uniform(0.5, 1)), tb.TypicalDoS([0.5, 1.0], 0.3), 0),
        (tb.Displacements(0.1, 3.0), tb.DCConductivity([0.5, 1.0], 0.3, kernel="gaussian"), 0),
        (tb.Vacancies(0.05), tb.Conductivity([1.0, 2.0], 0, 3000, 0.3), 0),
    ],
)
def test_the_average_does_not_depend_on_the_cell(disorder, observable, overlap):
    """Both describe the same 12 × 12 cells, so their means may differ only by noise."""
    small = tb.graphene(t=-1.0, s=overlap)
    runs = [
        tb.monte_carlo(
            tb.Problem(model, disorder, observable, solver="chebyshev"), size, 120, seed=n
        )
        for n, (model, size) in enumerate([(small, 12), (tb.supercell(small, 12), 1)])
    ]
    cells = 144 if "cell" in runs[0].unit else 1
    noise = np.hypot(runs[0].stderr, runs[1].stderr / cells)
    assert np.all(np.abs(runs[0].mean - runs[1].mean / cells) < 4 * noise + 3e-4)
    assert noise.max() < 0.05 * runs[0].mean.max()


@pytest.mark.slow
@pytest.mark.usefixtures("no_diagonalisation")
def test_estimate_with_a_checkpoint_workers_and_a_file(tmp_path):
    """Cauchy disorder only adds to the width of a Lorentzian."""
    model, energies = tb.twisted_bilayer("graphene", 6), np.linspace(-1, 3, 5)
    dos = tb.DoS(energies, 0.3, kernel="lorentzian")
    problem = tb.Problem(model, tb.Anderson(scipy.stats.cauchy(0, 0.1)), dos, solver="chebyshev")
    path = tmp_path / "checkpoint.npz"
    first = tb.monte_carlo(problem, 1, 4, seed=1, checkpoint=path)
    first.save(tmp_path / "result.npz")
    reloaded = tb.load(tmp_path / "result.npz").problem
    assert (reloaded.model.hamiltonian([0.1, 0.2]) != model.hamiltonian([0.1, 0.2])).nnz == 0
    with ThreadPoolExecutor(2) as pool:
        result = tb.estimate(reloaded, 0.05, relative=True, checkpoint=path, executor=pool)
    levels = model.bands(plain.uniform_points(2, 4)).reshape(-1, 1)
    exact = scipy.stats.cauchy.pdf(energies, levels, 0.4).sum(axis=0) / 16
    assert result.converged
    assert np.sqrt(np.mean((result.mean - exact) ** 2)) < result.error.tolerance
    other = dataclasses.replace(problem, model=tb.cut_hoppings(model, 1e-3)[0])
    with pytest.raises(ValueError, match="model.hamiltonian: its values differ"):
        tb.monte_carlo(other, 1, 4, checkpoint=path)


def test_a_checkpoint_with_dense_matrices_and_the_accuracy_per_cell_goes_on(tmp_path, monkeypatch):
    """This is how the releases stored a large cell."""
    ribbon, path = tb.ribbon(tb.graphene(s=0), 130), tmp_path / "checkpoint.npz"
    problem = tb.Problem(ribbon, tb.Vacancies(0.1), tb.DoS([1.0], 1.0), solver="chebyshev")
    with monkeypatch.context() as patch:
        patch.setattr("tbmlmc.models.lattice._MAX_DIAGONALISED_ORBITALS", 1000)
        patch.setattr("tbmlmc.sampling.problem.accuracy_per_cell", lambda accuracy, *_: accuracy)
        old = tb.monte_carlo(problem, 2, 4, seed=1, checkpoint=path)
    monkeypatch.setattr("tbmlmc.sampling.sampler.LatticeSampler.draw", None)
    assert tb.monte_carlo(problem, 2, 4, checkpoint=path).mean == old.mean


def test_the_rough_spectrum_has_the_density_and_the_gap():
    model = tb.twisted_bilayer("MoS2", 13.2)
    rough, exact = model.lattice.rough_spectrum, model.bands(plain.uniform_points(2, 2))
    for energy in np.linspace(-6, 4, 21):
        assert np.mean(rough.levels < energy) == pytest.approx(np.mean(exact < energy), abs=0.02)
    (gap,) = np.flatnonzero((rough.tops[:-1] < 1) & (rough.bottoms[1:] > 1))
    edges = exact[exact < 1].max(), exact[exact > 1].min()
    np.testing.assert_allclose([rough.tops[gap], rough.bottoms[gap + 1]], edges, atol=0.2)


@pytest.mark.parametrize(
    "call",
    [
        lambda model: tb.effective_medium(tb.Problem(model, tb.Vacancies(0.01), tb.DoS([0]))),
        lambda model: tb.Problem(model, None, tb.Mobility(1e12, filling=144, degeneracy=2)),
        lambda model: tb.Problem(model, None, tb.ScatteringRate([[0, 0]])),
    ],
)
def test_what_needs_all_bands_is_refused(call):
    with pytest.raises(ValueError, match="needs all bands of the clean crystal"):
        call(tb.supercell(tb.graphene(), 12))
