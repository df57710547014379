"""Models that are written in Wannier90's formats and read again, and errors for broken files."""

import os
from pathlib import Path

import numpy as np
import pytest

import plain
import tbmlmc as tb
from tbmlmc.cli.job.reader import read_jobs
from tbmlmc.models.symmetry import point_operations
from wannier_files import assert_same_matrices, crystal, edit, write

K = np.random.default_rng(0).random((4, 3))
IDOS = tb.IDoS(np.linspace(-6, 6, 25), 0.3)
REAL_FILES = os.environ.get("TBMLMC_WANNIER90_FILES")


@pytest.mark.parametrize(("hamiltonian", "centres"), [("hr", "xyz"), ("hr", "wout"), ("tb", None)])
@pytest.mark.parametrize("dimension", [2, 3])
def test_centres_in_other_cells_give_the_same_idos_with_vacancies(
    tmp_path, dimension, hamiltonian, centres
):
    model, cells = crystal(dimension), [(1, 0, 0), (0, -1, 1), (0, 0, 0)]
    read = tb.read_wannier90(write(tmp_path / "a", model, cells, [1, 2, 0], hamiltonian, centres))
    assert [(site.name, site.element) for site in read.sites] == [("Ga1", "Ga"), ("As1", "As")]
    vacant = plain.random_pattern(1, model, 3, 0.3)
    ours, theirs = (
        tb.Problem(m, tb.Vacancies(0.1, "As"), IDOS, tb.UniformGrid(3), "dense").evaluate(vacant)
        for m in (read, model)
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-5)


def test_the_order_of_the_indices(tmp_path):
    read = tb.read_wannier90(write(tmp_path / "a", crystal()))
    np.testing.assert_allclose(
        read.lattice.blocks.hamiltonian, crystal().lattice.blocks.hamiltonian, atol=1e-6
    )


def test_mos2_keeps_its_reductions(tmp_path):
    read = tb.read_wannier90(write(tmp_path / "a", tb.tmd("MoS2")))
    assert (read.dimension, read.lattice.is_real, len(point_operations(read.lattice))) == (
        2,
        True,
        6,
    )
    assert tb.Problem(read, tb.Vacancies(0), IDOS)._solvers().setup.per_component().tolist() == [
        5,
        6,
    ]


def test_wsvec_shares_a_hopping_between_cells(tmp_path):
    rows = [
        "   -1    0    0    1    1    2.000000    0.000000",
        "    0    0    0    1    1    0.500000    0.000000",
        "    1    0    0    1    1    2.000000    0.000000",
    ]
    (tmp_path / "a_hr.dat").write_text("\n".join(["", "1", "3", "2 1 2", *rows, ""]))
    entries = "-1 0 0 1 1\n2\n0 0 0\n-1 0 0\n0 0 0 1 1\n1\n0 0 0\n1 0 0 1 1\n2\n0 0 0\n1 0 0\n"
    (tmp_path / "a_wsvec.dat").write_text("## header\n" + entries)
    turn = 2 * np.pi * 0.1
    model = tb.read_wannier90(tmp_path / "a")
    assert model.bands([0.1])[0] == pytest.approx(0.5 + np.cos(turn) + np.cos(2 * turn))
    with pytest.raises(ValueError, match="lattice is unknown"):
        _ = model.cell_area
    (tmp_path / "a_wsvec.dat").write_text("## write_ndegen_applied=.true.\n" + entries)
    assert tb.read_wannier90(tmp_path / "a").bands([0.1])[0] == pytest.approx(
        0.5 + 4 * np.cos(turn)
    )
    (tmp_path / "a_wsvec.dat").write_text("## header\n" + entries[:-6])
    with pytest.raises(ValueError, match=r"a_wsvec.dat, line 11: the file ends"):
        tb.read_wannier90(tmp_path / "a")


def test_fortran_numbers(tmp_path):
    rows = [
        "    0    0    0    1    112345.000000    0.000000",
        "0 0 0 2 1 0.1D+01 0.10000000-100",
        "    0    0    0    1    2    1.000000   -0.000000",
        "    0    0    0    2    2-1234.000000    0.000000",
    ]
    (tmp_path / "a_hr.dat").write_text("\n".join(["x", "2", "1", "1", *rows, ""]))
    expected = np.linalg.eigvalsh([[12345, 1], [1, -1234]])
    np.testing.assert_allclose(tb.read_wannier90(tmp_path / "a_hr.dat").bands([0])[0], expected)


@pytest.mark.parametrize("hamiltonian", ["hr", "tb"])
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("\n" + text).replace("\n", "\r\n\r\n").encode(),
        lambda text: text.replace("  ", "\t").encode(),
        lambda text: text.swapcase().rstrip().encode(),
    ],
)
def test_files_as_people_save_them(tmp_path, resave, hamiltonian):
    clean = tb.read_wannier90(write(tmp_path / "a", crystal(), hamiltonian=hamiltonian))
    for path in list(tmp_path.iterdir()):
        path.with_name(path.name.upper()).write_bytes(resave(path.read_text()))
        path.unlink()
    again = tb.read_wannier90(tmp_path / "a")
    assert again.sites == clean.sites
    np.testing.assert_array_equal(again.bands(K), clean.bands(K))


def replace_line(number, new):
    """Return a function that replaces the line of this number, counted from 1, in a text."""
    return lambda text: "\n".join(
        new if i == number else x for i, x in enumerate(text.split("\n"), 1)
    )


@pytest.mark.parametrize(
    ("ending", "change", "message"),
    [
        ("_hr.dat", lambda text: text[:1000], r"a_hr.dat, line \d+: the file ends"),
        ("_hr.dat", lambda text: text[:-4], r"a_hr.dat, line 85: the last number"),
        ("_hr.dat", lambda text: "", r"a_hr.dat, line 1: the file ends"),
        ("_hr.dat", lambda text: text + text[-50:], "line 86: there are more"),
        ("_hr.dat", replace_line(2, "1000000000"), "file ends"),
        ("_hr.dat", replace_line(6, "-2 1 1 2 1 ************ 0"), "line 6: a number overflowed"),
        ("_hr.dat", replace_line(6, "-2 1 1 2 1 NaN 0"), "line 6: expected numbers"),
        ("_hr.dat", replace_line(6, "-2 1 1 4 1 0 0"), "line 6: orbitals are numbered"),
        (
            "_hr.dat",
            replace_line(6, "-2 1 1 1 1 0 0"),
            "line 6: this matrix element is there twice",
        ),
        ("_hr.dat", replace_line(6, "-2 1 1 2 1 7 0"), "line 6: the model is not Hermitian"),
        (".win", replace_line(1, "num_wann : 4"), r"a.win, line 1: the Hamiltonian has 3"),
        (".win", lambda text: text[:-16], "has no end"),
        ("_centres.xyz", replace_line(3, ""), "2 centres for 3 orbitals"),
    ],
)
def test_broken_files_name_the_line_and_the_cause(tmp_path, ending, change, message):
    write(tmp_path / "a", crystal())
    edit(tmp_path / f"a{ending}", change)
    with pytest.raises(ValueError, match=message):
        tb.read_wannier90(tmp_path / "a")


@pytest.mark.parametrize(
    ("ending", "change", "cause"),
    [
        ("_centres.xyz", replace_line(3, "X 0.75 0.7 0.65"), "equally far"),
        (".win", lambda text: text + "translate_home_cell = .true.", "usable centres"),
    ],
)
def test_an_ambiguous_mapping_leaves_bands_and_asks_for_sites(tmp_path, ending, change, cause):
    seed = write(tmp_path / "a", crystal())
    edit(tmp_path / f"a{ending}", change)
    model = tb.read_wannier90(seed)
    np.testing.assert_allclose(model.bands(K), crystal().bands(K), atol=1e-5)
    with pytest.raises(ValueError, match=f"{cause}.*sites="):
        tb.Problem(model, tb.Vacancies(0.1), IDOS)
    with pytest.raises(ValueError, match="exactly once"):
        tb.read_wannier90(seed, sites={"Ga1": [1, 2], "As1": [3]})


def test_an_explicit_mapping_in_a_job_file(tmp_path):
    write(tmp_path / "a", crystal(), [(1, 0, 0), (0, -1, 1), (0, 0, 0)], [1, 2, 0])
    (tmp_path / "job.toml").write_text("""
        observable = { kind = "idos", energies = [0] }
        [[disorder]]
        kind = "anderson"
        distribution = { name = "norm", scale = 0.1 }
        sites = "As"
        [model]
        kind = "cut"
        below = 1e-5
        model = { kind = "wannier90", seedname = "a", sites = { Ga1 = [2, 0], As1 = [1] } }
    """)
    job = read_jobs(tmp_path / "job.toml")[0]
    np.testing.assert_allclose(
        job.problem.model.lattice.blocks.hamiltonian,
        crystal().lattice.blocks.hamiltonian,
        atol=1e-6,
    )
    assert "moves the bands" in job.notes[0]


def header_of(path):
    return path.read_text().partition("\n")[0] if path.exists() else ""


@pytest.mark.skipif(not REAL_FILES, reason="TBMLMC_WANNIER90_FILES names no folder of real runs")
def test_real_runs():
    seeds = {path.with_name(path.name[:-7]) for path in Path(REAL_FILES).glob("*/*_[ht][rb].dat")}
    assert seeds
    for seed in seeds:
        model = tb.read_wannier90(seed)
        if Path(f"{seed}_tb.dat").exists() and "true" in header_of(Path(f"{seed}_wsvec.dat")):
            assert_same_matrices(tb.read_wannier90(seed, shifts="rebuild"), model)
        assert np.isfinite(model.bands(K[:, : model.dimension])).all()
        if Path(f"{seed}_band.dat").exists():
            k = np.loadtxt(f"{seed}_band.kpt", skiprows=1)[:, :3]
            expected = np.loadtxt(f"{seed}_band.dat")[:, 1].reshape(-1, len(k)).T
            np.testing.assert_allclose(model.bands(k), expected, rtol=0, atol=1e-4)
