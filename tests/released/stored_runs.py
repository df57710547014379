"""The runs whose results and half-finished checkpoints the releases have written."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.stats

import tbmlmc as tb

ENERGIES = np.linspace(-3, 3, 7) + 0.01
IDOS = tb.IDoS(ENERGIES, 0.3)
PROJECTED = tb.ProjectedDoS(ENERGIES, 0.3, {"first": "A", "both": [0, 1]})
OPTICAL = tb.Conductivity([1.0, 3.0], 0.2, broadening=0.4)
VACANCIES = tb.Vacancies(0.15)
BOX = tb.Anderson(scipy.stats.uniform(-1, 2))
TABLE = scipy.stats.rv_discrete(values=([-0.2, 0.2], [0.5, 0.5]))()
EVERY_DISORDER = [
    tb.Vacancies({"A": 0.1, "B": 0.05}),
    tb.Clusters(0.05, ["A", ("B", (-1, 0))]),
    tb.Substitution(0.2, "B", shift=1.0, hopping_scale=0.9),
    tb.Substitution(0.2, like=tb.graphene(t=-2.0, s=0)),
    BOX,
    tb.Displacements(0.02, beta=3.0),
]
CHAIN = tb.Model([[1.0]], "chain").add_site("A", 0).add_hopping("A", "A", 1, -1.0)


def holes(configuration):
    return configuration.vacant.mean(axis=(0, 1)) ** 2


def scaled_holes(factors):
    return lambda configuration: factors * holes(configuration)


def labelled_wire():
    """Two atoms with the labels Fe2 and Fe1, and hoppings that reach 20 cells."""
    rows = [
        f"{r} 0 0 {m} {n} {(m * n if r == 0 else -1) / (1 + r * r):.6f} 0.000000"
        for r in range(-20, 21)
        for n in (1, 2)
        for m in (1, 2)
    ]
    atoms = "Fe2 0 0 0\nFe1 2 0 0\n"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a_hr.dat").write_text("\n".join(["wire", "2", "41", "1 " * 41, *rows, ""]))
        Path(folder, "a_centres.xyz").write_text("4\ncentres\nX 0 0 0\nX 2 0 0\n")
        Path(folder, "a.win").write_text(
            "begin unit_cell_cart\n4 0 0\n0 12 0\n0 0 12\nend unit_cell_cart\n"
            f"begin atoms_cart\n{atoms}end atoms_cart\n"
        )
        return tb.read_wannier90(Path(folder, "a"))


def fixed(problem, sizes=(2, 4), samples=(24, 12)):
    def run(share=1, **options):
        counts = [count if count == "all" else int(share * count) for count in samples]
        return tb.mlmc(problem, sizes, counts, seed=1, **options)

    return run


def adaptive(problem, tolerance=1e-2, relative=False):
    def run(share=1, **options):
        return tb.estimate(problem, tolerance, relative=relative, seed=1, **options)

    return run


def on_graphene(observable, solver="auto", disorder=VACANCIES, **options):
    return fixed(tb.Problem(tb.graphene(s=0), disorder, observable, solver=solver, **options))


GRID = tb.UniformGrid(8)
FIRST_RUNS = {
    "idos-zhegvd": on_graphene(IDOS, "zhegvd", kpoints=tb.RhombusGrid(4)),
    "idos-dense": on_graphene(IDOS, "dense", EVERY_DISORDER),
    "idos-green": on_graphene(IDOS, "green"),
    "idos-green-grid": on_graphene(IDOS, "green", kpoints=GRID),
    "idos-chebyshev": fixed(tb.Problem(CHAIN, BOX, IDOS, solver="chebyshev"), (64, 128)),
    "idos-chebyshev-grid": on_graphene(IDOS, "chebyshev", BOX, kpoints=GRID),
    "projected-zhegvd": on_graphene(PROJECTED, "zhegvd"),
    "projected-dense": on_graphene(PROJECTED, "dense", kpoints=GRID),
    # The release had only one solver to pick here.
    "projected-auto": fixed(tb.Problem(CHAIN, BOX, tb.ProjectedDoS(ENERGIES, 0.3)), (64, 128)),
    "conductivity-zhegvd": on_graphene(OPTICAL, "zhegvd", kpoints=GRID),
    "conductivity-dense": on_graphene(OPTICAL, "dense", EVERY_DISORDER),
    "function": on_graphene(tb.Function(holes, unit="1/cell")),
    "function-closure": on_graphene(scaled_holes(np.array([1.0, 2.0]))),
    "table": on_graphene(IDOS, "dense", tb.Anderson(TABLE)),
    "wannier90": fixed(tb.Problem(labelled_wire(), tb.Vacancies(0.15, "Fe"), IDOS)),
    "enumerated": fixed(tb.Problem(CHAIN, VACANCIES, IDOS, GRID, "dense"), (4, 8), ("all", "all")),
    "estimate": adaptive(tb.Problem(CHAIN, VACANCIES, IDOS)),
    "estimate-grid": adaptive(tb.Problem(CHAIN, VACANCIES, IDOS, tb.UniformGrid(1024), "dense")),
}

DOS = tb.DoS(ENERGIES, 0.3)
DC = tb.DCConductivity([-1.0, 0.5], 0.4, temperature=[0, 300])
BANDS = tb.SpectralFunction(tb.KPath(points=6), ENERGIES, 0.4)
IMAGE = tb.LocalDoS(ENERGIES, "A", 2.6, 0.4)
TYPICAL = tb.TypicalDoS(ENERGIES, 0.4)
LOCAL_DEFECTS = [
    tb.RandomHoppings(scipy.stats.norm(1, 0.1)),
    tb.Adatoms(0.2, onsite=0.2, hopping=2.0, sites="A"),
    tb.Puddles(0.2, scipy.stats.norm(0, 0.2), width=2.0),
    tb.Defect(0.1, remove=[("B", (1, 0))], shift=[("A", 0.5)]),
]
SPIN_HALL = tb.DCConductivity([0.9], 0.4, component="xy", operator="sz")
HALL = tb.Conductivity(0, [-1.0, 1.0], broadening=0.4, component="xy")


def orthogonal_crystal(*lengths):
    model = tb.Model(np.diag(lengths), "crystal").add_site("A", 0)
    for axis, cell in enumerate(np.eye(len(lengths), dtype=int)):
        model.add_hopping("A", "A", cell, -1.0 / (1 + axis))
    return model


def with_each_solver(name, observable, solvers=("dense", "green", "chebyshev")):
    return {f"{name}-{solver}": on_graphene(observable, solver) for solver in solvers}


def on_chain(observable, tolerance, disorder=BOX):
    return adaptive(tb.Problem(CHAIN, disorder, observable), tolerance, relative=True)


SECOND_RUNS = {
    **with_each_solver("dos", DOS),
    **with_each_solver("dc", DC),
    **with_each_solver("spectral", BANDS),
    **with_each_solver("local", IMAGE),
    **with_each_solver("typical", TYPICAL, ("dense", "chebyshev")),
    **with_each_solver("projected", PROJECTED, ("chebyshev",)),
    **with_each_solver("conductivity", OPTICAL, ("chebyshev",)),
    "spectral-rectangular": fixed(tb.Problem(orthogonal_crystal(3, 2), BOX, BANDS)),
    "spectral-cubic": fixed(tb.Problem(orthogonal_crystal(2, 2, 2), BOX, BANDS)),
    "local-defects": on_graphene(DOS, "dense", LOCAL_DEFECTS),
    "field": on_graphene(DOS, "dense", field=19700),
    "spin-hall": fixed(
        tb.Problem(tb.tmd("MoS2", spin_orbit=True), VACANCIES, SPIN_HALL), (1, 2), (12, 6)
    ),
    "hall-overlap": fixed(tb.Problem(tb.graphene(), VACANCIES, HALL, field=19700)),
    "estimate-dos": on_chain(DOS, 0.03, VACANCIES),
    "estimate-projected": on_chain(tb.ProjectedDoS(ENERGIES, 0.3), 0.03),
    "estimate-dc": on_chain(DC, 0.03),
    "estimate-conductivity": on_chain(tb.Conductivity([0.5, 1.0], 0.2, 3000, 0.4), 0.05),
    "estimate-spectral": on_chain(BANDS, 0.03),
    "estimate-local": on_chain(IMAGE, 0.02),
    "estimate-typical": on_chain(TYPICAL, 0.02),
}
RUNS = FIRST_RUNS | SECOND_RUNS
RUNS_OF = {"1b8113f": FIRST_RUNS, "0ba6fa3": RUNS}
"""By the commit of each release."""
