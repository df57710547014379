"""Supercells, strained stacks, layers by label, models from atoms, and levels near an energy."""

import ase.build
import ase.io
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import plain
import tbmlmc as tb
from tbmlmc.cli import main
from tbmlmc.models import read_atoms
from tbmlmc.protocol import SamplerOptions, Term

K = (1 / 3, 1 / 3)


@given(st.integers(1, 3), st.lists(st.integers(-2, 2), min_size=9, max_size=9), st.booleans())
def test_a_supercell_has_the_folded_bands(d, numbers, overlap):
    matrix = np.reshape(numbers[: d * d], (d, d))
    assume(count := round(abs(np.linalg.det(matrix))))
    model, k = plain.random_model(1, d, overlap=overlap), np.array([0.11, 0.23, 0.37][:d])
    shifted = (k + np.array([*np.ndindex((count,) * d)])) @ np.linalg.inv(matrix).T
    # Each k of the primitive zone occurs equally often among these.
    expected = np.sort(model.bands(shifted), axis=None)[:: count ** (d - 1)]
    larger = tb.supercell(model, matrix)
    np.testing.assert_allclose(larger.bands([k])[0], expected, atol=1e-9)
    assert larger.cell_area == pytest.approx(count * model.cell_area)


@pytest.mark.parametrize("matrix", [0, 1.5, [[1, 2], [2, 4]], [1, 2, 3], 1000, 1e20, "2"])
def test_a_bad_matrix_is_refused(matrix):
    with pytest.raises(ValueError, match=r"matrix must|more than 100,000"):
        tb.supercell(tb.graphene(), matrix)


def test_an_offset_shifts_all_levels_of_a_layer_with_overlap():
    sheet, k = tb.graphene(), [[0.1, 0.3]]
    both = tb.stack([sheet, sheet], [(0, 0, 0), (0, 0, 3)], offsets=(0, 0.7))
    expected = np.sort(np.append(sheet.bands(k), sheet.bands(k) + 0.7))
    np.testing.assert_allclose(both.bands(k)[0], expected)


def test_a_layer_is_strained_only_as_far_as_allowed():
    layers = [tb.tmd(name, basis="atomic") for name in ("WSe2", "MoS2")]
    shifts = [(0, 0, 0), (0, 0, 6.3)]
    with pytest.raises(ValueError, match=r"layer 2 is not commensurate.*strain of 0\.0419"):
        tb.stack(layers, shifts, "chalcogen", strain=0.04)
    model = tb.stack(layers, shifts, strain=0.05)
    assert model.name == "WSe2 / MoS2 strained by 4.2%"
    np.testing.assert_allclose(model.lattice.positions[4, :2], model.lattice.positions[1, :2])
    expected = np.sort(np.append(*(layer.bands(K) for layer in layers)))
    np.testing.assert_allclose(model.bands(K)[0], expected, atol=1e-12)


def test_the_named_hopping_is_the_slater_koster_form():
    def by_hand(lower, upper, vector):
        r, decay = np.linalg.norm(vector), 0.184 * 2.46
        pi, sigma = -2.7 * np.exp((2.46 / 3**0.5 - r) / decay), 0.48 * np.exp((3.35 - r) / decay)
        return pi + (sigma - pi) * (vector[2] / r) ** 2

    layers, shifts = [tb.supercell(tb.graphene(), 2), tb.graphene()], [(0, 0, 0), (0.3, 1, 3.3)]
    named, own = (tb.stack(layers, shifts, hopping) for hopping in ("pz", by_hand))
    np.testing.assert_allclose(*(m.hamiltonian([0.1, 0.2]).toarray() for m in (named, own)))


@pytest.mark.parametrize(
    ("layer", "options", "message"),
    [
        (tb.graphene(), {"hopping": "chalcogen"}, 'basis="atomic"'),
        (tb.tmd("MoS2"), {"hopping": "pz"}, "a single orbital"),
        (tb.graphene(), {"hopping": "pz", "reach": 2}, "Check the shifts"),
        (tb.graphene(), {"hopping": "sigma"}, "unknown hopping"),
        (tb.graphene(), {"angles": (0, 10)}, "layer 2 is not commensurate"),
        (tb.graphene(), {"offsets": 1.0}, "one number for each of the 2 layers"),
    ],
)
def test_a_bad_stack_is_refused(layer, options, message):
    with pytest.raises(ValueError, match=message):
        tb.stack([layer, layer], [(0, 0, 0), (0, 0, 3.35)], **options)


def atoms_of(model, seed=1):
    """Return the atoms shuffled, scattered over the images of a box with vacuum across its edge."""
    random, cell = np.random.default_rng(seed), np.vstack([model.vectors, (0, 0, 20)])
    positions = random.permutation(model.lattice.positions)
    positions += random.integers(-2, 3, (len(positions), 3)) @ cell
    return ase.Atoms(f"C{len(positions)}", positions, cell=cell, pbc=True)


def test_the_atoms_of_a_relaxed_bilayer_give_its_model():
    model, k = tb.twisted_bilayer("graphene", 9.43, relaxed=True), [[0.1, 0.3]]
    again = tb.from_atoms(atoms_of(model))
    np.testing.assert_allclose(again.bands(k), model.bands(k), atol=1e-9)
    lower, upper = (again.lattice.select_sites([f"Layer{n}"]) for n in (1, 2))
    assert len(lower) == len(upper) == 74
    heights = again.lattice.positions[:, 2]
    assert heights[upper].min() - heights[lower].max() > 3.3
    with pytest.raises(ValueError, match="unknown site 'layer3'"):
        again.lattice.select_sites(["layer3"])
    with pytest.raises(ValueError, match="no site has all the names"):
        again.lattice.select_sites(["layer1 & layer2"])


def test_a_vectorised_hopping_with_several_orbitals():
    def p_orbitals(first, second, vectors):
        along = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        return 1.2 * along[:, :, None] * along[:, None, :] - 0.2 * np.eye(3)

    atoms = ase.build.bulk("Po", "sc", a=3.0)
    model, k = tb.from_atoms(atoms, p_orbitals, 3.1, onsite=[[1, 2, 3]]), np.array([0.1, 0.2, 0.4])
    waves = 2 * np.cos(2 * np.pi * k)
    expected = np.sort([1, 2, 3] + 1.2 * waves - 0.2 * waves.sum())
    np.testing.assert_allclose(model.bands(k)[0], expected)


@pytest.mark.parametrize(
    ("atoms", "options", "message"),
    [
        ("C2", {}, "atoms must be something like"),
        (ase.build.molecule("C6H6"), {"hopping": "pz"}, "periodic in no direction"),
        (ase.build.graphene("BN"), {}, "that of carbon, but there is B"),
        (ase.build.nanotube(5, 5), {}, "needs flat layers"),
        (ase.build.graphene() + ase.build.graphene(), {}, "listed twice"),
        (ase.build.graphene(), {"reach": 1}, "no two atoms"),
        (ase.build.graphene(), {"reach": 1e7}, "memory"),
        (ase.build.graphene(), {"hopping": lambda *_: 1}, "give its reach"),
        (ase.build.graphene(), {"hopping": lambda a, *_: 1 + a, "reach": 2}, "not Hermitian"),
        (ase.build.graphene(), {"hopping": lambda *_: [1, 2], "reach": 2}, r"shape \(6,\)"),
        (ase.build.graphene(), {"hopping": lambda *_: np.nan, "reach": 2}, "finite"),
        (ase.build.graphene(), {"onsite": {"N": 1}}, "no entry for the element C"),
        (ase.build.graphene(), {"onsite": [1, 2, 3]}, "there are 2 atoms"),
    ],
)
def test_bad_atoms_are_refused(atoms, options, message):
    with pytest.raises(ValueError, match=message):
        tb.from_atoms(atoms, **options)


@pytest.mark.parametrize("name", ["a.xyz", "POSCAR", "a.CIF"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_structure_file_as_people_save_it(name, encoding, tmp_path):
    model, path = tb.twisted_bilayer("graphene", 21.8), tmp_path / name
    ase.io.write(path, atoms_of(model), {"a.xyz": "extxyz", "POSCAR": "vasp", "a.CIF": "cif"}[name])
    path.write_bytes((path.read_text() + "\n\n").replace("\n", "\r\n").encode(encoding))
    np.testing.assert_allclose(tb.from_atoms(read_atoms(path)).bands(K), model.bands(K), atol=1e-5)
    path.write_text("damaged\n" * 3)
    with pytest.raises(ValueError, match=r"ASE cannot read it|has no cell"):
        read_atoms(path)


@pytest.mark.usefixtures("empty_images")
@pytest.mark.parametrize(
    ("table", "orbitals"),
    [
        ('kind = "twisted_bilayer"\nmaterial = "graphene"\nangle = 6\nrelaxed = true', 364),
        ('kind = "atoms"\nfile = "a.xyz"\nreach = 4\nonsite = { C = 0.5 }', 28),
        (
            'kind = "stack"\nshifts = [[0, 0, 0], [0, 0, 3.35]]\nhopping = "pz"\nstrain = 0.1\n'
            'offsets = [0, 1]\nangles = [0, 60]\nlayers = [{ kind = "supercell", matrix = 2, '
            'model = { kind = "graphene", s = 0 } }, { kind = "graphene", s = 0, a = 2.5 }]',
            16,
        ),
    ],
)
def test_job_files_reach_the_structures(table, orbitals, tmp_path):
    ase.io.write(tmp_path / "a.xyz", atoms_of(tb.twisted_bilayer("graphene", 21.8)))
    (tmp_path / "job.toml").write_text(
        'disorder = { kind = "vacancies", p = 1, sites = "layer2" }\n'
        'observable = { kind = "idos", energies = [30.0], smoothing = 1, kernel = "gaussian" }\n'
        f'estimator = {{ kind = "monte_carlo", size = 1, samples = 2 }}\n[model]\n{table}'
    )
    assert main(["run", str(tmp_path / "job.toml"), "--out", str(tmp_path), "--quiet"]) == 0
    assert tb.load(tmp_path / "result.npz").mean == pytest.approx(orbitals / 2, abs=0.01)
    assert (tmp_path / "bands.png").exists() == (orbitals < 256)


@pytest.mark.parametrize(
    ("model", "k", "near", "count"),
    [
        # At Γ, four levels lie exactly at the shift, and twelve more are degenerate on each side.
        (tb.supercell(tb.graphene(s=0), 21), [0, 0], 0.0, 28),
        (tb.supercell(tb.graphene(), 15), [0.1, 0.3], 1.3, 5),
        (tb.supercell(plain.random_model(1, 3, overlap=True), 5), [0.1, 0.2, 0.3], -0.4, 3),
        (tb.twisted_bilayer("WS2", 13.2), K, 0.9, 6),
        (tb.stack([tb.supercell(plain.chain(), 150)] * 3, np.eye(3)), [0.2], 1.0, 3),
        (tb.graphene(), [0.1, 0.3], 2.0, 1),
    ],
)
def test_the_levels_near_an_energy_are_those_of_lapack(model, k, near, count):
    levels = model.bands([k])[0]
    expected = np.sort(levels[np.argsort(np.abs(levels - near))[:count]])
    np.testing.assert_allclose(model.bands([k], near=near, count=count)[0], expected, atol=1e-7)


def test_near_and_count_come_together():
    with pytest.raises(ValueError, match="give both near and count"):
        tb.graphene().bands(K, near=0)
    with pytest.raises(ValueError, match="count must"):
        tb.graphene().bands(K, near=0, count=3)


def test_a_singular_overlap_of_a_large_cell_is_refused():
    with pytest.raises(ValueError, match="not positive definite"):
        tb.Problem(tb.supercell(tb.graphene(s=0.4), 12), None, tb.DoS([0]))


@pytest.mark.parametrize(
    ("height", "options", "message"),
    [
        (3.35, {"angles": (0, 1.1), "strain": 0.02}, "would be -?0.000° instead of 1.100°"),
        (3.35, {"strain": 2}, "Give 2% as 0.02"),
        (0.335, {}, "only 0.34 Å apart"),
        (0, {}, "only 0.00 Å apart"),
    ],
)
def test_a_stack_that_cannot_have_been_meant_is_refused(height, options, message):
    sheet = tb.graphene(s=0)
    with pytest.raises(ValueError, match=message):
        tb.stack([sheet, sheet], [(0, 0, 0), (0, 0, height)], "pz", **options)


def test_a_function_that_couples_nothing_gives_a_warning():
    sheet = tb.graphene(s=0)
    with pytest.warns(UserWarning, match="uncoupled"):
        tb.stack([sheet, sheet], [(0, 0, 0), (0, 0, 33.5)], lambda *_: 0.4)


def test_the_strain_that_the_message_names_is_enough():
    layers, shifts = [tb.tmd(name) for name in ("WSe2", "MoS2")], [(0, 0, 0), (0, 0, 6.4)]
    with pytest.raises(ValueError, match="strain of") as caught:
        tb.stack(layers, shifts)
    named = float(str(caught.value).split("strain of ")[1].split(". ")[0])
    assert tb.stack(layers, shifts, strain=named).orbitals == 22


def test_the_layers_of_a_stack_of_stacks_have_distinct_labels():
    bilayer = tb.twisted_bilayer("graphene", 21.8)
    with pytest.warns(UserWarning, match="itself a stack"):
        lattice = tb.stack([bilayer, bilayer], [(0, 0, 0), (0, 0, 6.7)], "pz").lattice
    for label, heights in {
        "layer2": [1.675, 5.025, 8.375],
        "layer2_1": [1.675],
        "layer1_2": [5.025],
    }.items():
        found = np.unique(lattice.positions[lattice.select_sites([label]), 2].round(6))
        np.testing.assert_allclose(found, heights)


def test_rippled_layers_are_told_apart():
    atoms = atoms_of(tb.supercell(tb.twisted_bilayer("graphene", 0), [[24, 0], [0, 1]]))
    is_upper = atoms.positions[:, 2] % 20 < 10
    atoms.positions[:, 2] += 2 * np.sin(2 * np.pi * atoms.get_scaled_positions()[:, 0])
    chosen = tb.from_atoms(atoms).lattice.select_sites(["layer2"])
    np.testing.assert_array_equal(chosen, np.flatnonzero(is_upper))


def test_a_supercell_of_a_chain_unfolds_onto_its_band():
    chain = tb.Model([[1.0]]).add_site("A", [0.0]).add_hopping("A", "A", [1], -1.0)
    energies = np.linspace(-2, 2, 9)
    spectrum = tb.SpectralFunction([[0.3]], energies, 0.2, layer="layer1")
    result = tb.monte_carlo(tb.Problem(tb.supercell(chain, 5), None, spectrum), 2, 2, seed=1)
    expected = 0.2 / np.pi / ((energies + 2 * np.cos(0.6 * np.pi)) ** 2 + 0.2**2)
    np.testing.assert_allclose(result.mean.ravel(), expected, atol=1e-3)


def test_a_small_channel_of_a_large_cell_keeps_its_accuracy():
    model, settings = tb.twisted_bilayer("graphene", 5.1), []
    for onto in ("layer1", "A_1_0"):
        dos = tb.ProjectedDoS([0.0], 0.3, onto={"upper": "layer2", "other": onto})
        problem = tb.Problem(model, tb.Vacancies(0.01), dos, solver="chebyshev")
        settings.append(problem.sampler(1, SamplerOptions()).method(Term(1)).setting)
    assert settings == ["chebyshev to 0.0008", "chebyshev to 0.0001"]
