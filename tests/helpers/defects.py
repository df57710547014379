"""Each geometry with each kind of disorder, and their matrices in plain NumPy."""

import functools

import numpy as np
import scipy.stats

import plain
import tbmlmc as tb

BOX = scipy.stats.uniform(-1, 2)
GEOMETRIES = {
    "chain": plain.random_model(1, 1),
    "sheet": plain.random_model(2, 2, overlap=True),
    "solid": plain.random_model(3, 3),
    "ribbon": tb.ribbon(plain.random_model(4, 2), 2, (1, 1)),
    "bilayer": tb.stack(
        [plain.random_model(5)] * 2,
        [(0, 0, 0), (0, 0, 1)],
        lambda a, b, _: np.full((a.orbitals, b.orbitals), 0.1),
        1.2,
    ),
}


def other_atoms(model):
    blocks = model.lattice.blocks
    cells = list(map(tuple, blocks.cells.tolist()))
    h, s = (
        dict(zip(cells, m, strict=True)) for m in (0.6 * blocks.hamiltonian.conj(), blocks.overlap)
    )
    return tb.Model.from_blocks(model.vectors, model.sites, h, s)


def disorders(model):
    first, last = model.sites[0].name, model.sites[-1].name
    kinds = {
        "vacancies": [tb.Vacancies({first: 0.3, last: 0.1})],
        "clusters": [tb.Clusters(0.3, [first, (last, (1,) * model.dimension)])],
        "shift": [tb.Substitution(0.3, last, shift=-1.5)],
        "impurity": [tb.Substitution(0.3, last, onsite=[[1, 0.5j], [-0.5j, 0]], hopping_scale=0.7)],
        "alloy": [tb.Substitution(0.3, first, like=other_atoms(model))],
        "anderson": [tb.Anderson(BOX)],
        "displacements": [tb.Displacements((0.03, 0.02, 0.05), beta=1.0, sites=last)],
    }
    return kinds | {"all": [part for parts in kinds.values() for part in parts]}


def local_defects(model):
    """For models whose first site has one orbital, and whose last has two."""
    first, last, step = model.sites[0].name, model.sites[-1].name, (1,) * model.dimension
    defect = tb.Defect(
        0.4,
        remove=[(first, tuple(-x for x in step))],
        add=[("X", (0.3, 0.2, 0.1), 0.4), ("Y", (-0.2, 0.5))],
        onsite=[(last, [[1, 0.5j], [-0.5j, 0]])],
        shift=[(first, -0.7)],
        hoppings=[
            ("X", (last, step), [[0.5, 1j]]),
            ("X", "Y", 0.6j),
            (first, "X", -0.8),
            (first, (last, step), [[0.3, 0]]),
        ],
    )
    kinds = {
        "adatoms": [
            tb.Adatoms(0.4, 0.3, 1.2, first),
            tb.Adatoms(0.3, [-1, 0.5], [[1, 0], [0.5j, 0.4]], last),
        ],
        "defect": [defect, tb.Defect(0.4, onsite=[(last, [[0.5, 0], [0, 2]])])],
    }
    others = [
        tb.Vacancies(0.1),
        tb.RandomHoppings(scipy.stats.uniform(0.5, 1)),
        tb.Puddles(0.3, BOX, 0.8),
    ]
    return kinds | {"all": [*kinds["adatoms"], *others, *kinds["defect"]]}


KINDS = list(disorders(GEOMETRIES["chain"]))


@functools.lru_cache(maxsize=1)
def by_offset(problem, configuration):
    """H and S for each R of the model, bond by bond, straight from the documented rules."""
    model, size, blocks = problem.model, configuration.size, problem.model.lattice.blocks
    rows, shape = model.lattice.site_slices, configuration.vacant.shape[:-1]
    substitutions = [part for part in problem.disorder if isinstance(part, tb.Substitution)]
    beta = sum(part.beta for part in problem.disorder if isinstance(part, tb.Displacements))
    whole = np.zeros((2, len(blocks.cells), *(*shape, model.orbitals) * 2), complex)
    for cell in np.ndindex(shape):
        for r, a, b in np.ndindex(len(blocks.cells), len(rows), len(rows)):
            offset = blocks.cells[r]
            ends = (*cell, a), (*((cell + offset) % size), b)
            h, s = (m[r, rows[a], rows[b]] for m in (blocks.hamiltonian, blocks.overlap))
            host, factor, is_onsite = h, 1.0, a == b and not offset.any()
            for number, part in enumerate(substitutions, 1):
                new = sum(configuration.substituent[end] == number for end in ends)
                if new and part.like:
                    chosen = sum(model.sites[end[-1]].name in part.sites for end in ends)
                    h = h + (0.6 * host.conj() - host) * new / chosen
                elif new and is_onsite:
                    h = part.onsite if part.shift is None else h + part.shift * np.eye(len(h))
                elif new:
                    factor *= part.hopping_scale**new
            if is_onsite:
                h, stretch = h + configuration.onsite[ends[0]] * np.eye(len(h)), 1
            else:
                rest = offset @ model.vectors + model.sites[b].position - model.sites[a].position
                moved = (
                    rest
                    + configuration.displacements[ends[1]]
                    - configuration.displacements[ends[0]]
                )
                stretch = np.exp(-beta * (np.linalg.norm(moved) / np.linalg.norm(rest) - 1))
            place = (slice(None), r, *cell, rows[a], *ends[1][:-1], rows[b])
            whole[place] += stretch * np.array([factor * h, s])
    keep = ~configuration.vacant[..., model.lattice.site_of_orbital].ravel()
    return whole.reshape(2, -1, len(keep), len(keep))[:, :, keep][..., keep]


def matrices(problem, configuration, k, weights=1):
    """`weights` has a factor for each R of the model."""
    phases = np.exp(2j * np.pi * problem.model.lattice.blocks.cells @ k / configuration.size)
    return np.einsum("r,srij->sij", weights * phases, by_offset(problem, configuration))
