"""The parts of a user's program that use what no release has had yet.

They move to `program.py` when a release pins their numbers.
"""

import contextlib
from pathlib import Path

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


PARTS = [first_steps, spins_and_periodic_directions, bloch_matrices_and_absorption]
