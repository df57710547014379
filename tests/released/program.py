"""A user's program against the releases, with every public name, argument, flag and job key.

It must keep working as it stands: add to it, and change nothing. Each part runs in an empty folder,
and returns numbers that the release gave too.
"""

import contextlib
import dataclasses
import io
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import scipy.stats

import tbmlmc as tb
import tbmlmc.plots
from tbmlmc import analysis

JOBS = Path(__file__).parent / "jobs"
K = [[0.1, 0.27], [0.5, 0.0]]
ENERGIES = np.linspace(-3, 3, 25) + 0.01


def chain():
    return tb.Model([[1.0]], "chain").add_site("A", 0, element="C").add_hopping("A", "A", 1, -1.0)


class Error(list):
    """Standard errors. A later release may find that they were somewhat too small."""


def chain_problem(**options):
    return tb.Problem(chain(), tb.Vacancies(0.2), tb.IDoS(ENERGIES, 0.3), **options)


def write_wannier90_run():
    rows = [f"{r} 0 0 1 1 {0.25 if r == 0 else -1.0:.6f} 0.000000" for r in (-1, 0, 1)]
    Path("wire_hr.dat").write_text("\n".join(["a wire", "1", "3", "1 1 1", *rows, ""]))
    Path("wire_centres.xyz").write_text("2\ncentres\nX 0.1 0 0\nC 0 0 0\n")
    Path("wire.win").write_text(
        "num_wann = 1\nbegin unit_cell_cart\n2 0 0\n0 12 0\n0 0 12\nend unit_cell_cart\n"
    )


def models():
    model = tb.Model(vectors=[[2.0, 0], [0, 3.0]], name="own")
    model.add_site(name="A", position=(0, 0), onsite=[0.5, -0.5], element="C", labels=["heavy"])
    model.add_site("B", (1, 1))
    model.add_hopping(source="A", target="B", cell=(0, 0), value=[1, 0.5j], overlap=[0.1, 0])
    model.add_hopping("B", "B", (1, 0), -1.0)
    model.add_overlap(source="B", target="B", cell=(1, 0), value=0.05)
    site = model.sites[0]
    assert (site.name, site.position, site.orbitals) == ("A", (0, 0, 0), 2)
    assert (site.element, site.labels) == ("C", ("heavy",))
    assert (model.name, model.dimension, model.orbitals) == ("own", 2, 3)
    assert np.isclose(model.cell_area, 6)

    blocks = tb.Model.from_blocks(
        vectors=[[1.0]],
        sites=[("A", 0, 1)],
        hamiltonian={(1,): -1, (-1,): -1},
        overlap={(0,): 1, (1,): 0.1, (-1,): 0.1},
        name="blocks",
    )
    sheet = tb.graphene(a=2.5, onsite=0.1, t=-2.7, s=0.0)
    tmd = tb.tmd(
        name="WSe2",
        basis="atomic",
        spin_orbit=True,
        a=3.3,
        onsite=np.linspace(-2, 1, 11),
        t1={(1, 1): -0.2},
        t5={"4,1": -0.7},
        t6={(9, 6): -0.1},
    )
    bilayer = tb.stack(
        layers=[sheet, sheet],
        shifts=[(0, 0, 0), (0, 0, 3.35)],
        hopping=lambda lower, upper, vector: 0.3 if lower.element == upper.element else None,
        reach=3.4,
        vectors=sheet.vectors,
    )
    thinned, error = tb.cut_hoppings(model=tb.tmd("MoS2"), below=0.05)
    write_wannier90_run()
    wire = tb.read_wannier90(seedname="wire", sites={"C1": [0]}, periodic=(True, False, False))
    lines = blocks, wire, tb.read_wannier90("wire"), tb.ribbon(sheet, 2, (1, 1))
    lines += (tb.ribbon(model=sheet, width=3, direction="armchair"),)
    sheets = model, sheet, tmd, bilayer, thinned, tb.graphene(), tb.tmd("MoSe2"), tb.tmd("WS2")
    return [error, *(m.bands(k=K) for m in sheets), *(m.bands([0.1, 0.3]) for m in lines)]


def with_pybinding():
    import pybinding

    lattice = pybinding.Lattice(a1=[0.3, 0], a2=[0.1, 0.25])
    lattice.add_sublattices(("A", [0, 0], 0.5))
    lattice.add_hoppings(([1, 0], "A", "A", 0.5 + 0.25j))
    return [tb.from_pybinding(lattice=lattice).bands(K)]


def with_pythtb():
    import pythtb

    theirs = pythtb.tb_model(2, 2, [[1, 0], [0, 2]], [[0, 0]])
    theirs.set_hop(0.5 + 0.25j, 0, 0, [1, 0])
    return [tb.from_pythtb(model=theirs).bands(K)]


def with_sisl():
    import sisl

    theirs = sisl.Hamiltonian(sisl.geom.graphene(), spin=sisl.Spin("polarized"))
    theirs.construct([(0.1, 1.5), ([0.1, 0.4], [-2.7, -2.0])])
    return [tb.from_sisl(hamiltonian=theirs, spin=1).bands(K)]


def with_ase():
    atoms = chain_problem().configuration(6, 1).to_ase()
    return [atoms.positions, atoms.numbers]


def problems():
    disorder = [
        tb.Vacancies(p=0.1, sites="A"),
        tb.Vacancies({"A": 0.05, "B": 0.1}),
        tb.Clusters(p=0.1, members=["A", ("B", (-1, 0))]),
        tb.Substitution(p=0.2, sites=["A"], onsite=1.0, hopping_scale=0.8, element="N"),
        tb.Substitution(0.2, "B", shift=-1.0),
        tb.Substitution(0.2, like=tb.graphene(t=-2.0)),
        tb.Anderson(distribution=scipy.stats.norm(0, 0.3), sites="C"),
        tb.Displacements(sigma=(0.03, 0.02, 0), beta=3.0, sites="B"),
    ]
    observables = [
        tb.IDoS(energies=ENERGIES, smoothing=0.3, per="area", kernel="gaussian"),
        tb.ProjectedDoS(
            energies=ENERGIES, smoothing=0.3, onto={"a": "A", "b": [1]}, per="area", kernel="cubic"
        ),
        tb.ProjectedDoS(ENERGIES, onto="orbitals"),
        tb.Conductivity(
            photon_energies=[1.0, 3.0],
            chemical_potential=0.2,
            temperature=0,
            broadening=0.4,
            component="yy",
            kernel="lorentzian",
        ),
        tb.Conductivity(0, [-1.0, 1.0], component="xy", broadening=0.4),
    ]
    numbers = []
    for observable in observables:
        problem = tb.Problem(
            model=tb.graphene(),
            disorder=disorder,
            observable=observable,
            kpoints=tb.RhombusGrid(nk=6),
            solver="dense",
            accuracy=1e-3,
        )
        drawn = problem.configuration(size=3, seed=1, sample=2)
        whole = dataclasses.replace(drawn, vacant=np.zeros_like(drawn.vacant))
        numbers += [problem.evaluate(vacant=drawn, threads=1), problem.evaluate(whole)]
        numbers += [problem.evaluate(drawn.vacant), problem.pristine(threads=1)]
    assert isinstance(drawn, tb.Configuration)
    assert (drawn.size, drawn.cells, drawn.model.name) == (3, 9, "graphene")
    numbers += [drawn.vacant, drawn.substituent, drawn.onsite, drawn.displacements, drawn.positions]

    holes = tb.Function(
        function=lambda c: [c.vacant.mean(), c.cells],
        name="holes",
        unit="1/site",
        energies=[0.0, 1.0],
        seconds=lambda size: 1e-4 * size,
    )
    for observable in (holes, holes.function):
        own = tb.Problem(chain(), tb.Vacancies(0.2), observable)
        numbers += [own.evaluate([[True], [False]]), own.pristine()]
    return numbers


def inputs_as_values():
    """They show what they were given, compare, and are changed by copying."""
    problem = chain_problem(kpoints=tb.UniformGrid(nk=8))
    other = dataclasses.replace(problem, solver="ZHEGVD", disorder=tb.Vacancies(0.1, "A"))
    assert (other.solver, other.accuracy, other.kpoints.nk) == ("zhegvd", 1e-4, 8)
    assert (other.disorder.p, other.disorder.sites, other.model.name) == (0.1, ("A",), "chain")
    assert chain_problem().kpoints == tb.RandomK()
    assert len({tb.Vacancies(0.2), problem.disorder, tb.UniformGrid(8), other.kpoints}) == 2
    assert tb.Clusters(0.1, ["A"]) == tb.Clusters(0.1, ("A",)) != tb.Clusters(0.2, ["A"])
    assert tb.UniformGrid(6) != tb.RhombusGrid(6)
    assert repr(other.disorder) == "Vacancies(p=0.1, sites=('A',))"
    with contextlib.suppress(AttributeError):
        problem.accuracy = 1
    with contextlib.suppress(ValueError):
        problem = dataclasses.replace(problem, accuracy=-1)
    wider = dataclasses.replace(problem.observable, smoothing=0.5)
    assert (wider.per, wider.kernel, problem.accuracy) == ("cell", "cubic", 1e-4)
    return [wider.energies, dataclasses.replace(other, observable=wider).pristine()]


def estimators():
    on_grid = chain_problem(kpoints=tb.UniformGrid(16), solver="dense")
    with ThreadPoolExecutor(2) as pool:
        single = tb.monte_carlo(
            problem=on_grid,
            size=4,
            samples=40,
            controls=True,
            seed=1,
            threads=1,
            progress=False,
            checkpoint="single.npz",
            executor=pool,
        )
        several = tb.mlmc(
            problem=on_grid,
            sizes=[4, 8, 16],
            samples=["all", 30, 10],
            controls=False,
            shifted=True,
            seed=2,
            threads=1,
            progress=True,
            checkpoint=Path("several.npz"),
            executor=pool,
        )
        adaptive = tb.estimate(
            problem=chain_problem(),
            tolerance=0.05,
            confidence=0.9,
            norm="max",
            max_seconds=600,
            max_size=256,
            controls=False,
            shifted=False,
            seed=3,
            threads=1,
            progress=None,
            checkpoint="adaptive.npz",
            executor=pool,
        )
    error = adaptive.error
    assert (adaptive.converged, several.converged, several.error) == (True, None, None)
    assert (error.tolerance, error.confidence, error.norm) == (0.05, 0.9, "max")
    assert error.statistical + error.cell_bias + error.kgrid_bias + error.solver_bias <= 0.05
    assert 0 < error.total <= 0.05
    assert isinstance(error.message, str)
    assert np.abs(adaptive.mean - several.mean).max() < 0.1
    return [single.mean, Error(single.stderr), several.mean, Error(several.stderr)]


def results():
    problem = chain_problem(kpoints=tb.UniformGrid(16), solver="dense")
    tb.mlmc(problem, [4, 8, 16], ["all", 30, 10], seed=2).save(path="result.npz")
    result = tb.load(path="result.npz")
    assert isinstance(result, tb.Result)
    assert (result.name, result.unit, result.seed) == ("IDoS", "states/cell", 2)
    assert result.versions["tbmlmc"] == tb.__version__
    assert (result.problem.solver, result.channels) == ("dense", {})
    assert "chain" in str(result)
    numbers = [result.energies, result.mean, Error(result.stderr)]
    for level in result.levels:
        assert level.solver == "dense"
        assert 0 < level.fine_seconds <= level.seconds <= result.seconds
        numbers += [level.size, level.samples, level.exact, level.mean, level.variance]
        numbers += [Error(level.stderr), level.fine_mean, level.fine_variance]
    dos = result.dos(step=0.5)
    assert (dos.name, dos.unit) == ("DoS", "states/(eV·cell)")
    (fermi, fermi_error), energy = result.fermi_level(filling=0.3), result.band_energy(filling=0.3)
    assert min(fermi_error, energy.stderr, dos.stderr.max()) > 0
    result.to_csv(path="result.csv", step=0.5)
    assert np.loadtxt("result.csv", delimiter=",", skiprows=1).shape == (25, 5)

    projected = tb.Problem(tb.graphene(), tb.Vacancies(0.2), tb.ProjectedDoS(ENERGIES, 0.4))
    channel = tb.monte_carlo(projected, 2, 5, seed=1).channels["B"]
    numbers += [dos.energies, dos.mean, fermi, energy.value]
    numbers += [channel.energies, channel.mean, Error(channel.stderr)]

    rates = analysis.fit_rates(result=result, window=(-2, 2), min_size=4)
    assert isinstance(rates, analysis.Rates)
    assert rates.C.stderr > 0
    counts = analysis.optimal_samples(
        result=result, tolerance=1e-3, confidence=0.9, split=0.5, window=(-2, 2), costs=[1, 2, 4]
    )
    assert counts[0] == "all"
    ratio = analysis.work_ratio(result=result, window=(-2, 2), costs=[1, 2, 4])
    w, s, d, c = (analysis.Rate(value=x, stderr=0.1) for x in (1.5, 2, 3, 4))
    paper = analysis.Rates(W=w, S=s, D=d, C=c)
    assert paper.complexity() == analysis.Complexity(
        fixed_samples=4, single_level=2 + 2 / 1.5, multilevel=2 + 1 / 1.5
    )
    return [*numbers, rates.W, rates.S, rates.D, counts[1:], ratio, paper.split(multilevel=False)]


def figures():
    result = tb.mlmc(chain_problem(kpoints=tb.UniformGrid(8)), [4, 8], [9, 5], seed=1)
    route = [("Γ", (0, 0)), ("M", (0.5, 0))]
    drawn = [
        result.plot(path="0.svg", step=0.5),
        tbmlmc.plots.plot_result(result=result, path="1.svg", step=0.5, title="one"),
        tb.plots.plot_comparison(results={"a": result}, path="2.svg", step=0.5, title="two"),
        tb.plots.plot_levels(result=result, path="3.svg", title="three"),
        tb.plots.plot_bands(model=tb.graphene(), path="4.svg", route=route),
        tb.plots.plot_supercell(model=tb.graphene(), vacant=np.ones((2, 2, 2)), path="5.svg"),
    ]
    assert len(list(Path().glob("*.svg"))) == 6
    return [len(figure.axes) for figure in drawn]


def command(line):
    """The installed `tbmlmc` command, in this process."""
    (entry,) = entry_points(group="console_scripts", name="tbmlmc")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert entry.load()(line.split()) == 0
    return printed.getvalue()


def commands():
    shutil.copytree(JOBS, ".", dirs_exist_ok=True)
    write_wannier90_run()
    version = subprocess.check_output([sys.executable, "-m", "tbmlmc", "--version"], text=True)
    assert version.split() == ["tbmlmc", tb.__version__]
    assert "estimated time" in command("run custom.toml --dry-run")
    assert "Fermi level" in command("run custom.toml --out custom --threads 1 --quiet")
    assert "Finished" in command("show custom --plot now.svg")
    written = ["result.npz", "result.csv", "result.png", "levels.png", "bands.png"]
    assert all(Path("custom", name).exists() for name in [*written, "checkpoint.npz"])
    assert Path("now.svg").exists()

    for name in ("stack", "tmd", "wannier90", "python"):
        command(f"run {name}.toml --out {name}")
    assert tb.load("wannier90/result.npz").converged
    assert Path("python/comparison.png").exists()
    folders = ("custom", "stack", "tmd", "python/p=0.25", "python/p=0.5")
    return [tb.load(Path(folder, "result.npz")).mean for folder in folders]


def densities_and_transport():
    shutil.copytree(JOBS, ".", dirs_exist_ok=True)
    write_wannier90_run()
    wire = tb.read_wannier90(
        "wire", lattice=np.diag([2, 12, 12]), positions=[[0.1, 0, 0]], shifts="file"
    )
    dos = tb.DoS(energies=ENERGIES, smoothing=0.5, per="cell", kernel="lorentzian")
    result = tb.estimate(tb.Problem(chain(), None, dos), 0.05, relative=True, seed=1)
    assert (result.converged, result.error.relative) == (True, 0.05)
    result.plot(threads=1, progress=False)
    tb.plots.plot_result(result, threads=1, progress=False)
    tb.plots.plot_comparison({"a": result}, threads=1, progress=False)
    model = tb.tmd("MoS2", spin_orbit=True)
    spin_hall = tb.DCConductivity(
        fermi_energies=[0.0, 1.0],
        broadening=0.3,
        temperature=[0, 300],
        component="xy",
        kernel="lorentzian",
        operator=model.spin_matrix(axis="z"),
    )
    own = tb.Function(lambda c: [c.vacant.mean()], ignore=["JOBS"])
    numbers = [
        wire.bands([0.1]),
        tb.Problem(model, None, spin_hall, tb.UniformGrid(3)).pristine(),
        tb.Problem(chain(), tb.Vacancies(0.2), own).evaluate([[True], [False]]),
    ]
    for name in ("transport", "dos"):
        command(f"run {name}.toml --out {name}")
        numbers.append(tb.load(f"{name}/result.npz").mean)
    return numbers


def fields_and_local_defects():
    shutil.copytree(JOBS, ".", dirs_exist_ok=True)
    disorder = [
        tb.RandomHoppings(factor=scipy.stats.norm(1, 0.1), between=("A", "B")),
        tb.Adatoms(p=0.3, onsite=0.2, hopping=2.0, sites="A"),
        tb.Puddles(p=0.2, height=scipy.stats.norm(0, 0.2), width=3.0, sites="B"),
        tb.Defect(
            p=0.3,
            remove=[("B", (1, 0))],
            add=[("X", (1, 1), 0.5, "H")],
            onsite=[("A", 1.0)],
            shift=[{"site": "B", "value": -1.0}],
            hoppings=[("X", "A", -1.0, 0.1)],
        ),
    ]
    idos = tb.IDoS(ENERGIES, 0.3)
    problem = tb.Problem(tb.graphene(), disorder, idos, tb.UniformGrid(4), field=19700)
    result, drawn = tb.monte_carlo(problem, 2, 3, seed=1), problem.configuration(2, 1)
    command("run field.toml --out field")
    return [result.mean, result.field, drawn.field, drawn.defects, tb.load("field/result.npz").mean]


def bands_and_images():
    shutil.copytree(JOBS, ".", dirs_exist_ok=True)
    model, path = tb.graphene(), tb.KPath(route=["Γ", ("K", (1 / 3, 1 / 3))], points=5)
    defect = tb.Defect(0, remove=["B"])
    observables = [
        tb.SpectralFunction(k=path, energies=ENERGIES, smoothing=0.5, kernel="gaussian"),
        tb.LocalDoS(energies=ENERGIES, around=defect, radius=2.0, smoothing=0.5, kernel="cubic"),
        tb.TypicalDoS(energies=ENERGIES, smoothing=0.5, kernel="lorentzian"),
    ]
    problems = [tb.Problem(model, tb.Vacancies(0.2), observable) for observable in observables]
    bands, image, typical = (tb.monte_carlo(problem, 2, 3, seed=1) for problem in problems)
    tb.plots.plot_bands(model, "bands.png", route=path)
    drawn = problems[0].configuration(2, 1)
    numbers = [bands.mean, bands.k, path.k(model=model), image.mean, image.positions, typical.mean]
    numbers += [drawn.hamiltonian(k=(0.1, 0)).toarray().real, drawn.overlap(k=None).toarray()]
    numbers += [drawn.row_sites == "A", drawn.row_cells, drawn.row_positions, typical.dos().mean]
    for name in ("bands", "image", "typical"):
        command(f"run {name}.toml --out {name}")
        numbers.append(tb.load(f"{name}/result.npz").mean)
    return numbers


def with_distributed():
    import distributed

    shutil.copytree(JOBS, ".", dirs_exist_ok=True)
    here = "127.0.0.1"
    with distributed.LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp://",
        host=here,
        dashboard_address=f"{here}:0",
        worker_dashboard_address=f"{here}:0",
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        command(f"run custom.toml --out there --scheduler {cluster.scheduler_address}")
    return [tb.load("there/result.npz").mean]


FIRST_PARTS = [models, problems, inputs_as_values, estimators, results, figures, commands]
SECOND_PARTS = [densities_and_transport, fields_and_local_defects, bands_and_images]
# Each needs the package in its name.
OPTIONAL_PARTS = [with_pybinding, with_pythtb, with_sisl, with_ase, with_distributed]
PARTS_OF = {
    "1b8113f": FIRST_PARTS + OPTIONAL_PARTS,
    "0ba6fa3": FIRST_PARTS + SECOND_PARTS + OPTIONAL_PARTS,
}
"""By the commit of each release, oldest first."""
