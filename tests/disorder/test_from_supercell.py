"""A known defect is hidden in a supercell, and must be found again."""

import dataclasses
import itertools
import warnings

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import limits
import plain
import tbmlmc as tb
from wide_defects import hidden, sites_within, sulfur_vacancy, wide_defect

SHEET = tb.graphene()
MOS2, VACANCY = sulfur_vacancy(0.01, overlap=0.05)
SKEWED = [[6, 1], [-1, 6]]


def levels(model, defect, size=7):
    """Those of a supercell with the defect in one cell, which no choice of basis changes."""
    problem = tb.Problem(model, dataclasses.replace(defect, p=0), tb.DoS([0.0]))
    configuration = problem.configuration(size, seed=1)
    configuration.defects[(0,) * model.dimension] = True
    k = np.zeros(model.dimension)
    h, s = configuration.hamiltonian(k).toarray(), configuration.overlap(k).toarray()
    return scipy.linalg.eigvalsh(h, s)


@pytest.mark.parametrize("turns", [None, "real", "complex"])
def test_a_sulfur_vacancy_is_found_again(turns):
    supercell = hidden(MOS2, VACANCY, SKEWED, shift=1.7, turns=turns, noise=3e-4, jitter=0.03)
    found = tb.Defect.from_supercell(MOS2, supercell, 0.02)
    report = found.comparison
    assert (found.p, report.missing, report.added, report.warnings) == (0.02, ("X_top",), (), ())
    assert report.matrix.tolist() == SKEWED
    assert report.energy_shift == pytest.approx(1.7, abs=3e-4)
    assert (report.rotated_atoms > 100) == bool(turns)
    assert report.radius == pytest.approx(4.5, abs=0.01)
    assert report.orbitals == 69
    assert 3e-4 < report.mismatch < report.largest_cut < 0.01 < report.largest_kept
    assert 0.05 < max(report.displacements.values()) < 0.2
    expected = levels(MOS2, VACANCY, 6)
    np.testing.assert_allclose(levels(MOS2, found, 6), expected, atol=3e-3)
    assert np.abs(levels(MOS2, tb.Defect(0, ["X_top"]), 6) - expected).max() > 0.1


def test_fixed_orbitals_give_back_the_very_blocks():
    defect = wide_defect(SHEET, 0.1, "B", 3.0, removes=False, overlap=0.1)
    found = tb.Defect.from_supercell(SHEET, hidden(SHEET, defect, SKEWED, shift=-3), 0.1, np.inf)
    assert len(found.changes) == len(defect.changes)
    for part in (2, 3):
        own, expected = (sorted(c[part].item().real for c in d.changes) for d in (found, defect))
        np.testing.assert_allclose(own, expected, atol=1e-9)


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**4),
    dimension=st.sampled_from([1, 2]),
    real=st.booleans(),
    overlap=st.booleans(),
    removes=st.booleans(),
)
def test_random_models(seed, dimension, real, overlap, removes):
    model = plain.random_model(seed, dimension, (2, 3), real, overlap, density=1)
    apart = np.linalg.norm(np.subtract(*(site.position for site in model.sites)))
    name = model.sites[0].name
    own = np.diag([1.0, -0.4])
    changes = [(name, model.sites[1].name, np.full((2, 3), 0.3), None), (name, name, own, None)]
    defect = tb.Defect(0.1, [name]) if removes else tb.Defect(0.1, changes=changes)
    matrix = [[11]] if dimension == 1 else [[5, 1], [-1, 5]]
    turns = "real" if real else "complex"
    supercell = hidden(model, defect, matrix, shift=0.4, turns=turns, seed=seed)
    found = tb.Defect.from_supercell(model, supercell, 0.1, radius=apart + 0.1)
    np.testing.assert_allclose(levels(model, found, 5), levels(model, defect, 5), atol=1e-3)


def test_an_added_atom_and_one_that_has_other_orbitals():
    onsite = np.array([[0.5, 0.1], [0.1, -2.0]])
    bonds = [
        ("Si", place, np.array([[-2.0], [0.7]]), np.array([[0.1], [0.02]]))
        for place in ("B", ("B", (-1, 0)), ("B", (-1, -1)))
    ]
    own = "Si", "Si", 0 * onsite, np.array([[0.05, 0.1], [0.1, 0]])
    added = [("Si", (0, 0, 0.2), onsite, "Si"), ("H", (0, 0, 1.7), [[-1.0]], "H")]
    to_hydrogen = "H", "Si", np.array([[1.0, 2.0]]), None
    defect = tb.Defect(0.1, ["A"], added, changes=[*bonds, own, to_hydrogen])
    found = tb.Defect.from_supercell(
        SHEET, hidden(SHEET, defect, SKEWED, shift=2, turns="real"), 0.1
    )
    assert sorted(entry[3] for entry in found.add) == ["H", "Si"]
    assert (len(found.comparison.missing), len(found.comparison.added)) == (1, 2)
    np.testing.assert_allclose(levels(SHEET, found), levels(SHEET, defect), atol=1e-5)


def test_a_replaced_atom_in_three_dimensions():
    cubic = limits.hypercubic(3)
    host = tb.Model.from_blocks(
        cubic.vectors,
        [dataclasses.replace(cubic.sites[0], element="Cu")],
        dict(
            zip(
                map(tuple, cubic.lattice.blocks.cells),
                cubic.lattice.blocks.hamiltonian,
                strict=True,
            )
        ),
    )
    name = host.sites[0].name
    defect = tb.Defect(0.1, changes=[(name, name, np.eye(1) * 2, None)])
    supercell = hidden(host, defect, [[-2, 2, 2], [2, -2, 2], [2, 2, -2]], turns="real")
    blocks = supercell.lattice.blocks
    atom = int(np.argmax(supercell.lattice.onsite_energies))
    sites = [
        dataclasses.replace(s, element="Zn") if i == atom else s
        for i, s in enumerate(supercell.sites)
    ]
    cells = map(tuple, blocks.cells)
    supercell = tb.Model.from_blocks(
        supercell.vectors, sites, dict(zip(cells, blocks.hamiltonian, strict=True))
    )
    found = tb.Defect.from_supercell(host, supercell, 0.1)
    assert found.comparison.replaced == (f"atom{atom}",)
    assert len(found.changes) == 1
    assert found.changes[0][2].item() == pytest.approx(2, abs=1e-6)


def test_an_infinite_radius_gives_back_the_supercell():
    defect = wide_defect(SHEET, 0.1, "A", 7.0, overlap=0.05)
    supercell = hidden(SHEET, defect, [[4, 0], [0, 4]])
    with pytest.warns(UserWarning, match="too small"):
        found = tb.Defect.from_supercell(SHEET, supercell, 0.1, radius=np.inf)
    assert found.comparison.cut_share == 0
    shifted = supercell.bands([0, 0])[0] - found.comparison.energy_shift
    np.testing.assert_allclose(levels(SHEET, found, 4), shifted, atol=1e-6)


def test_noise_is_dropped_from_a_change_of_low_rank():
    near = sites_within(MOS2, np.array(MOS2.sites[1].position), 4.6)
    orbitals, random = {s.name: s.orbitals for s in MOS2.sites}, np.random.default_rng(1)
    states = {place: 0.2 * random.normal(size=(orbitals[place[0]], 3)) for place in near}
    pairs = itertools.combinations_with_replacement(near, 2)
    defect = tb.Defect(0.01, changes=[(a, b, states[a] @ states[b].T, None) for a, b in pairs])
    found = tb.Defect.from_supercell(MOS2, hidden(MOS2, defect, [[7, 0], [0, 7]], noise=2e-4), 0.01)
    assert found.comparison.orbitals >= 72
    assert found.comparison.rank == 3
    assert 2e-4 < found.comparison.rank_cut < 0.01
    np.testing.assert_allclose(levels(MOS2, found, 6), levels(MOS2, defect, 6), atol=1e-3)


def test_a_smaller_radius_reports_what_it_cuts():
    supercell = hidden(MOS2, VACANCY, SKEWED)
    whole, cut = (
        tb.Defect.from_supercell(MOS2, supercell, 0.01, r).comparison for r in (None, 2.5)
    )
    assert (whole.largest_cut, cut.orbitals) == (pytest.approx(0, abs=1e-9), 15)
    assert cut.largest_cut == whole.changes[whole.distances > 2.5].max()
    assert 0.5 < cut.cut_share < 1
    assert "cut off: changes of up to" in str(cut)


def test_runs_that_do_not_match_are_told_from_a_small_supercell():
    other = tb.graphene(t=-2.7)
    supercell = hidden(other, tb.Defect(0.1, ["A"]), SKEWED)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = tb.Defect.from_supercell(SHEET, supercell, 0.1)
    assert [str(w.message)[:27] for w in caught] == ["the two models do not match"]
    assert found.comparison.mismatch == pytest.approx(0.333, abs=0.01)
    assert "WARNING: the two models" in str(found.comparison)


def test_an_atom_that_was_wrapped_into_another_cell_is_named():
    cell = hidden(SHEET, tb.Defect(0.1, ["A"]), SKEWED)
    sites, blocks = list(cell.sites), cell.lattice.blocks
    sites[5] = dataclasses.replace(sites[5], position=tuple(sites[5].position + cell.vectors[0]))
    cells = list(map(tuple, blocks.cells))
    h, s = (dict(zip(cells, x, strict=True)) for x in (blocks.hamiltonian, blocks.overlap))
    with pytest.warns(UserWarning, match="atom5 lies far from the defect"):
        tb.Defect.from_supercell(SHEET, tb.Model.from_blocks(cell.vectors, sites, h, s), 0.1)


@pytest.mark.parametrize(
    ("supercell", "message"),
    [
        (lambda: tb.supercell(SHEET, 4), "shows no defect"),
        (lambda: tb.supercell(tb.tmd("MoS2"), 3), "no integer combinations|cannot be matched"),
        (lambda: limits.hypercubic(3), "periodic directions"),
        (lambda: tb.Model(4 * SHEET.vectors).add_site("A", (0, 0)), "atoms cannot be matched"),
        (lambda: "cell.xyz", "supercell must be"),
    ],
)
def test_refusals(supercell, message):
    with pytest.raises(ValueError, match=message):
        tb.Defect.from_supercell(SHEET, supercell(), 0.1)


def test_the_plot_shows_every_change():
    defect = wide_defect(SHEET, 0.1, "A", 5.0)
    found = tb.Defect.from_supercell(SHEET, hidden(SHEET, defect, SKEWED, noise=1e-3), 0.1, 3.0)
    kept, cut = tb.plots.plot_defect(found).axes[0].lines[:2]
    assert kept.get_xdata().max() <= 3 < cut.get_xdata().min()
    assert len(kept.get_ydata()) + len(cut.get_ydata()) == len(found.comparison.changes)
    with pytest.raises(ValueError, match="from_supercell"):
        tb.plots.plot_defect(defect)


@pytest.mark.parametrize(
    ("model", "defect", "count"),
    [
        (SHEET, tb.Defect(0.06, ["A"]), 2),
        (SHEET, tb.Defect(0.06, ["A"], hoppings=[(("B", (-1, 0)), "B", -1.0, 0.05)]), 6),
        (
            SHEET,
            tb.Defect(
                0.06, add=[("O", (0.615, 0.355, 1), 1)], hoppings=[("O", "A", 2), ("O", "B", 2)]
            ),
            3,
        ),
        (MOS2, tb.Defect(0.06, ["X_top"]), 2),
        (MOS2, tb.Defect(0.06, shift=[("M", 0.5)]), 1),
        (MOS2, tb.Defect(0.06, shift=[("X_top", [0, 0.5, 0])]), 6),
        (MOS2, dataclasses.replace(VACANCY, p=0.06), 12),
    ],
)
def test_orientations_are_distinct_and_have_the_same_levels(model, defect, count):
    found = defect.orientations(model)
    assert [each.p for each in found] == pytest.approx([0.06 / count] * count)
    expected = levels(model, defect, 5)
    for each in found:
        np.testing.assert_allclose(levels(model, each, 5), expected, atol=1e-7)


def test_orientations_make_the_conductivity_isotropic():
    divacancy = tb.Defect(1e-4, ["A", "B"])

    def anisotropy(disorder):
        problems = (
            tb.Problem(SHEET, disorder, tb.DCConductivity([1.5], 0, component=c))
            for c in ("xx", "yy")
        )
        xx, yy = (tb.effective_medium(problem).mean[0] for problem in problems)
        return abs(xx / yy - 1)

    assert anisotropy(divacancy) > 0.1
    assert anisotropy(divacancy.orientations(SHEET)) < 0.01


def test_a_host_without_its_symmetry_is_told():
    strained = (
        tb.Model(SHEET.vectors)
        .add_site("A", SHEET.sites[0].position)
        .add_site("B", SHEET.sites[1].position)
    )
    for cell, hopping in (((0, 0), -2.7), ((-1, 0), -2.705), ((-1, -1), -2.6)):
        strained = strained.add_hopping("A", "B", cell, hopping)
    with pytest.warns(UserWarning, match="keep only 4"):
        tb.Defect(0.1, ["A", "B"]).orientations(strained)
    assert len(tb.Defect(0.1, ["A", "B"]).orientations(strained, tolerance=0.3)) == 3


def test_a_job_file(tmp_path, capsys):
    from tbmlmc.cli import main

    (tmp_path / "cell.py").write_text(
        "import tbmlmc as tb\nfrom wide_defects import hidden\n"
        "def build():\n"
        "    return hidden(tb.graphene(), tb.Defect(0, ['A', 'B']), [[5, 0], [0, 5]])\n"
    )
    (tmp_path / "job.toml").write_text(
        'model = { kind = "graphene" }\n'
        'observable = { kind = "resistivity", fermi_energies = [1.0], degeneracy = 2 }\n'
        'estimator = { kind = "effective_medium" }\n'
        '[[disorder]]\nkind = "defect_from_supercell"\ndensity = 3e11\norientations = true\n'
        'supercell = { kind = "python", file = "cell.py", function = "build" }\n'
        '[[disorder]]\nkind = "charged_impurities"\ndensity = 1e12\ncharge = 1\n'
        "permittivity = 10\nscreening_length = 10\ndistance = 5\n"
    )
    assert not main(["run", str(tmp_path / "job.toml"), "--out", str(tmp_path / "out")])
    printed = capsys.readouterr()
    for text in ("missing: A, B", "3 distinct orientations", "Born approximation"):
        assert text in printed.out + printed.err
    assert (tmp_path / "out" / "defect.png").exists()
    assert len(tb.load(tmp_path / "out" / "result.npz").problem.disorder) == 4


@pytest.mark.parametrize(
    ("signs", "count"),
    [((1, 1, 1, 1), 1), ((1, -1, -1, 1), 1), ((1, -1, 1, -1), 2), ((1, 1, 1, -1), 4)],
)
def test_the_signs_of_an_adatoms_bonds_tell_its_orientations_apart(signs, count):
    corners = [(0, 0), (1, 0), (0, 1), (1, 1)]
    bonds = [("X", ("A", cell), sign) for cell, sign in zip(corners, signs, strict=True)]
    defect = tb.Defect(0.01, add=[("X", (0.5, 0.5, 0), 0.3)], hoppings=bonds)
    assert len(defect.orientations(limits.hypercubic(2))) == count


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("hopping", [1.0, -np.exp(0.5j)])
def test_a_defect_that_changes_only_the_phase_of_a_bond(hopping, seed):
    square, defect = (
        limits.hypercubic(2),
        tb.Defect(0.01, changes=[(("A", (0, 0)), ("A", (1, 0)), np.array([[hopping + 1]]), None)]),
    )
    found = tb.Defect.from_supercell(
        square, hidden(square, defect, [[8, 0], [0, 8]], seed=seed), 0.01
    )
    assert found.comparison.radius < 2
    np.testing.assert_allclose(levels(square, found, 6), levels(square, defect, 6), atol=0.01)


def test_warnings_of_a_small_radius_and_of_two_defects():
    chain = limits.hypercubic(1)
    pair = tb.Defect(
        0.01, changes=[(("A", (x,)), ("A", (x,)), np.ones((1, 1)), None) for x in (0, 7)]
    )
    with pytest.warns(UserWarning, match="several defects, 7.0 Å apart"):
        tb.Defect.from_supercell(chain, hidden(chain, pair, [[20]]), 0.01)
    with pytest.warns(UserWarning, match="the radius cuts off"):
        tb.Defect.from_supercell(MOS2, hidden(MOS2, VACANCY, SKEWED), 0.01, radius=1)
