"""Defects as DFT gives them, and supercells in which they can be hidden."""

import dataclasses
import itertools

import numpy as np
import scipy.stats

import tbmlmc as tb


def sites_within(model, centre, radius):
    """Each (name, cell) within the radius of a point, with its position."""
    found = {}
    for cell in itertools.product(range(-4, 5), repeat=model.dimension):
        for site in model.sites:
            position = np.array(site.position) + np.array(cell) @ model.vectors
            if np.linalg.norm(position - centre) < radius:
                found[site.name, cell] = position
    return found


def wide_defect(
    model, p, name, radius, *, removes=True, strength=1.0, overlap=0.0, bond=4.0, seed=0
):
    """Random real changes of full rank around one site, which fall off as in a DFT calculation."""
    random, home = np.random.default_rng(seed), (0,) * model.dimension
    sites = {site.name: site for site in model.sites}
    centre = np.array(sites[name].position)
    near = sites_within(model, centre, radius)
    if removes:
        del near[name, home]
    changes = []
    for (a, at_a), (b, at_b) in itertools.combinations_with_replacement(near.items(), 2):
        if np.linalg.norm(at_a - at_b) < bond:
            distance = max(np.linalg.norm(at_a - centre), np.linalg.norm(at_b - centre))
            h, s = random.normal(size=(2, sites[a[0]].orbitals, sites[b[0]].orbitals))
            h, s = ((h + h.T) / 2, (s + s.T) / 2) if a == b else (h / 2, s / 2)
            size = np.exp(-distance / 1.5)
            changes.append((a, b, strength * size * h, overlap * size * s if overlap else None))
    return tb.Defect(p, remove=[name] if removes else [], changes=changes)


def of_low_rank(model, defect, rank):
    """A defect on the same sites, whose changes of H and S act on so many random complex states."""
    sites = list(dict.fromkeys(end for change in defect.changes for end in change[:2]))
    counts = {site.name: site.orbitals for site in model.sites}
    edges = np.cumsum([0, *(counts[name] for name, _ in sites)])
    rows = dict(zip(sites, itertools.starmap(slice, itertools.pairwise(edges)), strict=True))
    random = np.random.default_rng(1)
    u = random.normal(size=(edges[-1], rank, 2)) @ [1, 1j] / np.sqrt(2 * edges[-1])
    h, s = (size * (u * random.normal(size=rank)) @ u.conj().T for size in (1.0, 0.05))
    pairs = itertools.combinations_with_replacement(sites, 2)
    changes = [(a, b, h[rows[a], rows[b]], s[rows[a], rows[b]]) for a, b in pairs]
    return dataclasses.replace(defect, changes=changes)


def sulfur_vacancy(p, overlap=0.0):
    """MoS2, and a vacancy in it that changes 69 orbitals."""
    model = tb.tmd("MoS2", basis="atomic")
    return model, wide_defect(model, p, model.sites[1].name, 4.6, overlap=overlap)


def with_defect(model, defect, matrix):
    """The sites, and the dense H(R) and S(R), of a supercell with one defect in cell 0.

    It is built bond by bond from the public attributes, and owes nothing to the disorder code.
    """
    matrix, d = np.array(matrix), model.dimension
    inverse, by_name = np.linalg.inv(matrix), {site.name: site for site in model.sites}

    def wrapped(place):
        name, cell = (place, (0,) * d) if isinstance(place, str) else place
        step = np.floor(np.array(cell) @ inverse + 1e-9).astype(int)
        return (name, tuple(cell - step @ matrix)), step

    cells = {wrapped(("", c))[0][1] for c in itertools.product(range(-12, 13), repeat=d)}
    removed = {wrapped(place)[0] for place in defect.remove}
    atoms = {
        (site.name, cell): (
            site.position + np.array(cell) @ model.vectors,
            site.orbitals,
            site.element,
        )
        for cell in sorted(cells)
        for site in model.sites
        if (site.name, cell) not in removed
    }
    for name, position, onsite, element in defect.add:
        atoms[name, (0,) * d] = np.array(position, float), len(onsite), element
    starts = dict(zip(atoms, np.cumsum([0, *(a[1] for a in atoms.values())]), strict=False))
    count, blocks = sum(atom[1] for atom in atoms.values()), {}

    def add(a, b, h, s):
        (a, step_a), (b, step_b) = wrapped(a), wrapped(b)
        if a in atoms and b in atoms:
            block = blocks.setdefault(tuple(step_b - step_a), np.zeros((2, count, count), complex))
            block[:, starts[a] : starts[a] + len(h), starts[b] : starts[b] + len(h.T)] += h, s

    lattice, names = model.lattice, list(by_name)
    for a, b, offset in {*lattice.hoppings, *lattice.overlaps}:
        zero = np.zeros((by_name[names[a]].orbitals, by_name[names[b]].orbitals))
        h, s = (bonds.get((a, b, offset), zero) for bonds in (lattice.hoppings, lattice.overlaps))
        for cell in cells:
            add((names[a], cell), (names[b], np.add(cell, offset)), h, s)
    for name, _, onsite, _ in defect.add:
        add(name, name, onsite, np.eye(len(onsite)))
    for a, b, h, s in defect.changes:
        s = 0 * h if s is None else s
        add(a, b, h, s)
        if a != b:
            add(b, a, h.conj().T, s.conj().T)
    return list(atoms.values()), blocks


def hidden(model, defect, matrix, *, shift=0.0, turns=None, noise=0.0, jitter=0.0, seed=0):
    """That supercell as a model, with shuffled atoms, another origin and another energy zero.

    `turns` is "real" or "complex", for a random change of basis on every atom.
    """
    random, vectors = np.random.default_rng(seed), np.array(matrix) @ model.vectors
    atoms, blocks = with_defect(model, defect, matrix)
    edges = np.cumsum([0, *(atom[1] for atom in atoms)])
    basis, sites, origin = np.zeros((edges[-1],) * 2, complex), [], random.normal(size=3) * 3
    column = 0
    for index in random.permutation(len(atoms)):
        position, n, element = atoms[index]
        turn = np.eye(n)
        if turns:
            noisy = random.normal(size=(n, n)) + 1j * (turns == "complex") * random.normal(
                size=(n, n)
            )
            turn = scipy.linalg.polar(noisy)[0]
        basis[edges[index] : edges[index + 1], column : column + n] = turn
        column += n
        at = position + origin + jitter * random.normal(size=3)
        sites.append((f"atom{len(sites)}", at, n, element))
    errors = {
        cell: noise * random.normal(size=b[0].shape) * (b[0] != 0) for cell, b in blocks.items()
    }
    hamiltonian, overlap = {}, {}
    for cell, (h, s) in blocks.items():
        error = (errors[cell] + errors[tuple(-x for x in cell)].T) / 2
        hamiltonian[cell], overlap[cell] = (
            (basis.conj().T @ x @ basis).round(14) for x in (h + shift * s + error, s)
        )
    return tb.Model.from_blocks(vectors, sites, hamiltonian, overlap)
