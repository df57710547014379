"""Writes models in Wannier90's formats."""

import numpy as np

import plain
import tbmlmc as tb
from tbmlmc.models import Site


def crystal(dimension=3):
    source = plain.random_model(1, dimension, (2, 1)).lattice.blocks
    sites = [("Ga", (0, 0, 0), 2), ("As", (1.5, 1.4, 1.3), 1)]
    sites = [Site(name, place, count, name) for name, place, count in sites]
    matrices = dict(zip(map(tuple, source.cells.tolist()), source.hamiltonian, strict=True))
    return tb.Model.from_blocks(4 * np.eye(3)[:dimension], sites, matrices)


def edit(path, change):
    path.write_text(change(path.read_text()))


def assert_same_matrices(model, expected, tolerance=1e-6):
    k = np.random.default_rng(0).random((3, expected.dimension))
    ours, theirs = (m.lattice.blocks.at(k)[0] for m in (model, expected))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=10 * tolerance)


def write_hr(path, matrices, degeneracies=None, header="a test", decimals=6):
    count = len(next(iter(matrices.values())))
    rows = [
        f"{x} {y} {z} {m + 1} {n + 1} {h[m][n].real:.{decimals}f} {h[m][n].imag:.{decimals}f}"
        for (x, y, z), h in matrices.items()
        for n, m in np.ndindex(count, count)
    ]
    weights = " ".join(map(str, degeneracies or [1] * len(matrices)))
    path.write_text("\n".join([header, str(count), str(len(matrices)), weights, *rows, ""]))
    return path


def write(seed, model, cells=None, order=None, hamiltonian="hr", centres="xyz", height=20.0):
    """Orbital n of the files is orbital `order[n]` of the model, on its site in cell `cells[n]`."""
    count, blocks, d = model.orbitals, model.lattice.blocks, model.dimension
    order = np.arange(count) if order is None else np.array(order)
    cells = np.zeros((count, 3), int) if cells is None else np.array(cells)
    lattice = np.vstack([model.vectors, height * np.eye(3)[d:]])
    positions = np.array([site.position for site in model.sites])
    places = positions[model.lattice.site_of_orbital[order]] + cells @ lattice + 0.02
    matrices = {}
    for cell, h in zip(np.pad(blocks.cells, ((0, 0), (0, 3 - d))), blocks.hamiltonian, strict=True):
        for m, n in np.ndindex(count, count):
            key = tuple(cell - cells[n] + cells[m])
            matrices.setdefault(key, np.zeros((count, count), complex))[m, n] = h[
                order[m], order[n]
            ]
    weights = {cell: 1 + abs(cell[0]) for cell in matrices}

    def row(values, form):
        return "".join(format(value, form) for value in values)

    def save(ending, lines):
        seed.with_name(seed.name + ending).write_text("\n".join(lines) + "\n")

    listed = list(weights.values())
    counts = [f"{count:12}", f"{len(matrices):12}"] + [
        row(listed[i : i + 15], "5") for i in range(0, len(listed), 15)
    ]
    pairs = [(m, n) for n in range(count) for m in range(count)]
    body = []
    for cell, h in matrices.items():
        body += [] if hamiltonian == "hr" else ["", row(cell, "5")]
        for m, n in pairs:
            parts = (weights[cell] * h[m, n].real, weights[cell] * h[m, n].imag)
            if hamiltonian == "hr":
                body.append(row((*cell, m + 1, n + 1), "5") + row(parts, "12.6f"))
            else:
                body.append(row((m + 1, n + 1), "5") + row(parts, "16.8E"))
    if hamiltonian == "hr":
        save("_hr.dat", [" written for a test", *counts, *body])
    else:
        for cell in matrices:
            body += ["", row(cell, "5")]
            for m, n in pairs:
                position = places[m] * (m == n and not any(cell))
                body.append(row((m + 1, n + 1), "5") + row(np.kron(position, [1, 0]), "16.8E"))
        save(
            "_tb.dat", [" written for a test", *(row(v, "22.14f") for v in lattice), *counts, *body]
        )

    atoms = [
        f"{site.element or 'X' + chr(97 + i)} {row(site.position, '16.10f')}"
        for i, site in enumerate(model.sites)
    ]
    cell_block = [
        "begin unit_cell_cart",
        *(row(v, "18.12f") for v in lattice),
        "end unit_cell_cart",
    ]
    save(
        ".win",
        [
            f"num_wann = {count} ! all",
            *cell_block,
            "begin atoms_cart",
            "ang",
            *atoms,
            "end atoms_cart",
        ],
    )
    if centres == "xyz":
        save(
            "_centres.xyz",
            [str(count), "centres", *(f"X {row(p, '16.8f')}" for p in places), *atoms],
        )
    elif centres == "wout":
        final = [
            f"  WF centre and spread {i + 1:4}  ({x:10.6f},{y:10.6f},{z:10.6f} )  1.0"
            for i, (x, y, z) in enumerate(places)
        ]
        save(
            ".wout",
            [" Final State", *final[::-1], "restarted", " Final State", *final, " Sum of centres"],
        )
    return seed
