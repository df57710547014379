"""The parts of a user's program that use what no release has had yet.

They move to `program.py` when a release pins their numbers.
"""

import contextlib
from pathlib import Path

import numpy as np

import tbmlmc as tb
from program import command


def first_steps():
    assert "dos.toml" in command("init dos")
    command("init idos named.toml")
    assert tb.__version__ in command("info")
    return [Path(name).stat().st_size for name in ("dos.toml", "named.toml")]


def spins_and_periodic_directions():
    rows = [
        f"{x} 0 0 {m} {n} {(m == n) * -abs(x)}.0 0.0"
        for x in (-1, 0, 1)
        for n in (1, 2)
        for m in (1, 2)
    ]
    Path("spin_hr.dat").write_text("\n".join(["a chain", "2", "3", "1 1 1", *rows]))
    geometry = {"lattice": [[1.0]], "positions": [[0], [0]]}
    model = tb.read_wannier90("spin", spin_order="blocks", **geometry)
    observables = [
        tb.DCConductivity([0], 0.5, operator=[1, 0], orbital_order="file"),
        tb.ProjectedDoS([0], 0.5, {"up": 0}, orbital_order="model"),
    ]
    values = [tb.Problem(model, None, own, tb.UniformGrid(4)).pristine() for own in observables]
    with contextlib.suppress(ImportError):
        import pybinding.repository.graphene
        import pythtb
        import sisl

        theirs = pythtb.tb_model(2, 2, [[1, 0], [0, 2]], [[0, 0]])
        theirs.set_hop(1, 0, 0, [1, 0])
        sheet = sisl.Hamiltonian(sisl.geom.graphene())
        sheet.construct([(0.1, 1.5), (0, -2.7)])
        models = [
            tb.from_pybinding(pybinding.repository.graphene.monolayer(), periodic=[True, False]),
            tb.from_pythtb(theirs, periodic=[True, False]),
            tb.from_sisl(sheet, periodic=[True, False]),
        ]
        values += [own.bands([0.1]) for own in models]
    return [model.source_orbitals, *values]


def bloch_matrices_and_absorption():
    model = tb.graphene()
    optical = tb.OpticalConductivity(
        photon_energies=[4],
        chemical_potential=0,
        temperature=300,
        broadening=1,
        component="xx",
        kernel="gaussian",
    )
    absorption = tb.Problem(model, None, optical, tb.UniformGrid(6)).pristine()
    return [
        model.hamiltonian(k=(0.1, 0)).toarray().real,
        model.overlap(k=None).toarray(),
        absorption,
    ]


def laboratory_quantities():
    chain = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    impurities = tb.Substitution(chain.concentration(density=1e5, sites="A"), shift=0.5)
    observables = [
        tb.Resistivity(fermi_energies=0.5, degeneracy=2, temperature=0, broadening=0.1, axis="x"),
        tb.Mobility(
            carrier_densities=5e7, filling=0, degeneracy=2, temperature=0, broadening=0.1, axis="x"
        ),
        tb.Seebeck(fermi_energies=1.5, temperature=300, broadening=0.1, axis="x"),
        tb.ScatteringRate(k=[[0.2]], bands=0, broadening=0.1),
        tb.DCConductivity([0.5], 0.1, unit="S·cm", antisymmetric=False),
    ]
    results = [
        tb.effective_medium(
            problem=tb.Problem(chain, impurities, observable),
            tolerance=0.01,
            relative=True,
            approximation="cpa",
            max_seconds=100,
            threads=1,
            progress=False,
        )
        for observable in observables
    ]
    assert {result.approximation for result in results} == {"cpa"}
    sampled = tb.monte_carlo(results[-1].problem, 8, 4, seed=1)
    sampled.plot("both.png", effective_medium=True)
    tb.plots.plot_result(sampled, "both.png", effective_medium=True)
    assert tb.Conductivity([1.0], unit="S").unit == tb.OpticalConductivity([1.0], unit="S").unit
    command("init scattering_rate rates.toml")
    command("run rates.toml --out rates")
    return [*(result.mean for result in results), tb.load("rates/result.npz").mean]


def figures_and_named_axes():
    from matplotlib.figure import Figure

    model = tb.graphene()
    spectral = tb.SpectralFunction(tb.KPath(["Γ", "K"], 4), [-2, -1, 0, 1], 0.5)
    result = tb.mlmc(tb.Problem(model, tb.Vacancies(0.1), spectral), [2, 4], [4, 4], seed=1)
    panels = Figure().subplots(1, 8)
    result.plot(
        axes=panels[0],
        pristine=False,
        xlim=(0, 3),
        ylim=(0.5, 2),
        title="A title",
        log=True,
        clim=(0.1, 1),
        energy_zero=-1,
        error_panel=False,
    )
    tb.plots.plot_result(
        result,
        axes=panels[1],
        pristine=False,
        xlim=(0, 3),
        ylim=(0.5, 2),
        title="A title",
        log=True,
        clim=(0.1, 1),
        energy_zero=-1,
        error_panel=False,
    )
    tb.plots.plot_comparison(
        {"one": result},
        axes=panels[2],
        pristine=False,
        xlim=(0, 3),
        ylim=(0.5, 2),
        title="A title",
        log=True,
        clim=(0.1, 1),
        energy_zero=-1,
        error_panel=False,
    )
    tb.plots.plot_levels(
        result, axes=panels[3:6], log=False, xlim=(1, 3), ylim=(0.5, 2), title="A title"
    )
    tb.plots.plot_bands(
        model, axes=panels[6], energy_zero=-1, xlim=(0, 3), ylim=(0.5, 2), title="A title"
    )
    tb.plots.plot_supercell(
        model, [[[True, False]]], axes=panels[7], xlim=(0, 3), ylim=(0.5, 2), title="A title"
    )
    return [result.to_xarray().value.values, [panel.get_ylim() for panel in panels[:4]]]


def a_function_of_k():
    function = tb.Function(lambda configuration, k: k, random_k=True)
    return [tb.monte_carlo(tb.Problem(tb.graphene(), None, function), 2, 4, seed=1).mean]


def layered_structures():
    import ase.build

    twisted = tb.twisted_bilayer(material="graphene", angle=21.8, relaxed=True)
    hbn = tb.from_atoms(
        atoms=ase.build.graphene("BN", a=2.504), hopping="pz", reach=1.6, onsite={"B": 3, "N": -1}
    )
    layers = [tb.supercell(model=tb.graphene(s=0), matrix=2), hbn]
    stack = tb.stack(
        layers, [(0, 0, 0), (0, 0, 3.3)], angles=(0, 60), strain=0.02, offsets=(0, 1), hopping="pz"
    )
    tb.plots.plot_bands(twisted, "bands.png", near=0.8, count=4)
    unfolded = tb.SpectralFunction([[0.3, 0.3]], [0.5], 0.5, layer="layer1")
    return [twisted.bands([0, 0], near=0.8, count=4), tb.Problem(stack, None, unfolded).pristine()]


def defects_from_supercells_and_charges():
    host = tb.Model([[1.0]]).add_site("A", 0).add_hopping("A", "A", 1, -1.0)
    cell = tb.supercell(host, 9).add_site("H", (4, 1), -1.0).add_hopping("H", "A.4", 0, 0.5)
    defect = tb.Defect.from_supercell(host=host, supercell=cell, p=0.01, radius=2)
    tb.plots.plot_defect(
        defect=defect, path="defect.png", title="A title", axes=None, xlim=(0, 3), ylim=(0.1, 1)
    )
    found = defect.comparison
    report = [found.matrix, found.missing, found.added, found.replaced, found.displacements]
    report += [found.rotated_atoms, found.warnings, found.distances, found.changes, found.orbitals]
    sizes = [found.energy_shift, found.mismatch, found.radius, found.half_width]
    sizes += [found.largest_kept, found.largest_cut, found.cut_share, found.rank, found.rank_cut]
    bond = tb.Defect(0.03, changes=[("A", "B", 0.3, 0.01)])
    turned = bond.orientations(host=tb.graphene(), tolerance=0.02)
    charges = tb.ChargedImpurities(
        p=1e-4, charge=1, permittivity=10, screening_length=10, distance=5, width=1, sites="A"
    )
    problem = tb.Problem(tb.graphene(), charges, tb.DCConductivity([0.2], 0))
    return [
        sizes,
        [len(report), len(turned)],
        tb.effective_medium(problem, approximation="born").mean,
    ]


def wires():
    cubic = tb.Model(np.eye(3)).add_site("A", (0, 0, 0))
    for cell in np.eye(3, dtype=int):
        cubic.add_hopping("A", "A", cell, -1.0)
    wire = tb.wire(model=cubic, widths=(2, 3), direction=(0, 0, 1), periodic=False)
    tube = tb.ribbon(tb.graphene(), 4, periodic=True)
    alloy = tb.Substitution(0.3, shift=3.0)
    conductance = tb.Problem(tube, alloy, tb.Conductance(energies=[0.5], length=6))
    channels = tb.monte_carlo(conductance, 6, 20, seed=1).channels
    length = tb.Problem(wire, alloy, tb.LocalizationLength(energies=[0.5]))
    statistics = [channels[name].mean for name in ("mean", "typical", "fluctuation")]
    return [*statistics, tb.monte_carlo(length, 200, 10, seed=1).mean]


PARTS = [
    first_steps,
    spins_and_periodic_directions,
    bloch_matrices_and_absorption,
    laboratory_quantities,
    figures_and_named_axes,
    a_function_of_k,
    layered_structures,
    defects_from_supercells_and_charges,
    wires,
]
