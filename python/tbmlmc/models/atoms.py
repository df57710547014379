"""Builds a model from the positions of atoms, with hoppings that are a function of their bonds."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import Complexes, Floats, Integers, activity, checks
from .lattice import Lattice, Site
from .matrix_checks import onsite_block
from .model import Model, model_of
from .neighbours import Pairs, pairs_within
from .periodicity import MIN_VACUUM, widest_gaps
from .site_copies import BORDER_TOLERANCE
from .slater_koster import PZ_REACH, pz_hoppings
from .sparse_blocks import SparseBlocks

# In Å. Atoms that are closer than this, which is below any chemical bond, are listed twice.
_MIN_DISTANCE = 0.3
# The two directions of a bond may differ by this share of the largest hopping, for rounding.
_MAX_ASYMMETRY = 1e-6


@activity("building the model")
def from_atoms(
    atoms: Any,
    hopping: Callable[[Integers, Integers, Floats], ArrayLike] | str | None = None,
    reach: float | None = None,
    *,
    onsite: ArrayLike | Mapping[str, ArrayLike] = 0.0,
) -> Model:
    """Build a model from a periodic structure, such as one that was relaxed by another program.

    Each atom becomes a site, in the same order. The sites are named "C1", "C2" and so on, and can
    be chosen by their element, or in a sheet as "layer1", "layer2" and so on from the bottom.

    The model is periodic where `atoms.pbc` says so, except across a vacuum that is wider than both
    6 Å and `reach`. Each atom is moved into the home cell.

    Parameters
    ----------
    atoms : ase.Atoms
        The structure, with its cell.
    hopping : callable or "pz", optional
        `hopping(first, second, vectors)` is called once, for all bonds in both directions. The
        first two arguments are arrays with the indices of the atoms at their ends, and `vectors`
        has shape (bonds, 3) and leads from the first atom to the second, in Å. It returns the
        hoppings in eV, of shape (bonds,), or (bonds, n, n) if every atom has n orbitals.

        The default is the Slater–Koster hopping between the p_z orbitals of carbon, for flat
        layers in the xy plane, as in `twisted_bilayer`. "pz" uses that for any element.
    reach : float, optional
        The length of the longest bond, in Å. It is needed with your own function, and is otherwise
        5.69.
    onsite : float, array_like or dict, default 0
        The on-site terms in eV: one number for all atoms, an entry for each atom, or a dictionary
        by element. An entry is a number, a list with one for each orbital, or a Hermitian matrix.

    Returns
    -------
    Model
        The model, in an orthogonal basis.

    Raises
    ------
    ValueError
        If the structure is not periodic, if two atoms coincide, if the default hopping does not
        suit it, or if the two directions of a bond are not Hermitian conjugates.

    Examples
    --------
    Boron nitride with nearest-neighbour hoppings has its gap at K between the on-site energies.

    >>> import ase.build
    >>> import tbmlmc as tb
    >>> atoms = ase.build.graphene("BN", a=2.504)
    >>> hbn = tb.from_atoms(atoms, "pz", reach=1.6, onsite={"B": 3.34, "N": -1.40})
    >>> print(hbn.bands([1 / 3, 1 / 3]).round(2))
    [[-1.4   3.34]]
    """
    from ase import Atoms

    checks.instance("atoms", atoms, Atoms, 'ase.io.read("structure.xyz")')
    symbols = atoms.get_chemical_symbols()
    if not symbols:
        raise ValueError("the structure has no atoms.")
    if callable(hopping) and reach is None:
        raise ValueError("with your own hopping, give its reach in Å.")
    if hopping is None and set(symbols) != {"C"}:
        raise ValueError(
            f"the default hopping is that of carbon, but there is {min({*symbols} - {'C'})}. "
            'Give hopping="pz" or your own function, or remove those atoms. If the file held only '
            "the atoms' types, set atoms.symbols."
        )
    if not (hopping is None or callable(hopping)):
        checks.choice("hopping", hopping, ["pz"])
    reach = PZ_REACH if reach is None else checks.positive("reach", reach)
    vectors, positions = _geometry(atoms, reach)
    lattice = Lattice(vectors, _sites(symbols, positions, orbitals=1))
    pairs = _bonds(lattice, reach)
    blocks = _user_blocks(hopping, pairs) if callable(hopping) else pz_hoppings(lattice, pairs)[1]
    lattice = Lattice(vectors, _sites(symbols, positions, orbitals=blocks.shape[1]))
    hoppings = SparseBlocks.from_terms(lattice.orbitals, *pairs.terms(lattice, blocks))
    _require_hermitian(hoppings, lattice)

    own = np.arange(len(symbols))
    on_atoms = Pairs(own, own, np.zeros((len(own), len(vectors)), int), np.zeros((len(own), 3)))
    energies = _onsite_blocks(onsite, symbols, blocks.shape[1])
    terms = hoppings.hermitian_part().terms(), on_atoms.terms(lattice, energies)
    identity = on_atoms.terms(lattice, np.broadcast_to(np.eye(blocks.shape[1]), energies.shape))
    lattice = lattice.with_elements(
        SparseBlocks.from_term_lists(lattice.orbitals, len(vectors), terms),
        SparseBlocks.from_terms(lattice.orbitals, *identity),
    )
    return model_of(lattice, atoms.get_chemical_formula())


def _geometry(atoms: Any, reach: float) -> tuple[Floats, Floats]:
    """Return the periodic vectors, and the positions in one cell and on one side of a vacuum."""
    positions = checks.array("the positions of the atoms", atoms.positions)
    vectors = checks.array("the cell", atoms.cell.array)[atoms.pbc]
    if len(vectors) and np.linalg.matrix_rank(vectors) < len(vectors):
        raise ValueError("the cell needs independent vectors wherever atoms.pbc is true.")
    if len(vectors):
        gaps, ends = widest_gaps(positions, vectors)
        is_vacuum = gaps > max(MIN_VACUUM, reach)
        starts = np.where(is_vacuum, ends, 0)
        images = np.floor(positions @ np.linalg.pinv(vectors) - starts + BORDER_TOLERANCE)
        vectors, positions = vectors[~is_vacuum], positions - images @ vectors
    if not len(vectors):
        raise ValueError(
            "the structure is periodic in no direction, or has a vacuum in each. Set atoms.cell "
            "and atoms.pbc."
        )
    return vectors, positions


def _sites(symbols: list[str], positions: Floats, orbitals: int) -> list[Site]:
    sites, seen = [], Counter[str]()
    for symbol, position in zip(symbols, positions.tolist(), strict=True):
        seen[symbol] += 1
        sites.append(Site(f"{symbol}{seen[symbol]}", tuple(position), orbitals, symbol))
    return sites


def _bonds(lattice: Lattice, reach: float) -> Pairs:
    """Return the bonds within reach, after checking that there are some and that none is tiny."""
    pairs = pairs_within(lattice, reach)
    lengths = np.linalg.norm(pairs.vectors, axis=1)
    if not lengths.size:
        raise ValueError(f"no two atoms lie within reach = {reach:g} Å of each other.")
    if lengths[shortest := lengths.argmin()] < _MIN_DISTANCE:
        raise ValueError(
            f"the atoms with the indices {pairs.sources[shortest]} and {pairs.targets[shortest]} "
            f"are only {lengths[shortest]:.2g} Å apart. Is one listed twice, or are the positions "
            "not in Å?"
        )
    return pairs


def _user_blocks(hopping: Any, pairs: Pairs) -> Complexes:
    """Call the user's function, and return its hoppings in the shape (bonds, n, n)."""
    returned = hopping(pairs.sources.copy(), pairs.targets.copy(), pairs.vectors)
    blocks, count = checks.array("what hopping returns", returned, complex), len(pairs.sources)
    if blocks.shape in ((), (count,)):
        return np.broadcast_to(blocks, count)[:, None, None]
    if blocks.ndim != 3 or blocks.shape != (count, *[max(blocks.shape[1], 1)] * 2):
        raise ValueError(
            f"hopping must return the shape ({count},) or ({count}, n, n) for these {count:,} "
            f"bonds, not {blocks.shape}."
        )
    return blocks


def _require_hermitian(hoppings: SparseBlocks, lattice: Lattice) -> None:
    errors = hoppings.asymmetries()
    if errors.size and errors.max() > _MAX_ASYMMETRY * np.abs(hoppings.values).max():
        ends = lattice.site_of_orbital[
            [hoppings.rows[errors.argmax()], hoppings.columns[errors.argmax()]]
        ]
        raise ValueError(
            f"the model is not Hermitian: the hopping from atom {ends[0]} to atom {ends[1]} "
            f"differs by {errors.max():.3g} eV from the conjugate transpose of the one back."
        )


def _onsite_blocks(onsite: Any, symbols: list[str], orbitals: int) -> Complexes:
    """Check the on-site terms, and return a matrix for each atom."""

    def block(label: str, value: Any) -> Complexes:
        matrix = onsite_block(label, np.full(orbitals, value) if np.ndim(value) == 0 else value)
        if len(matrix) != orbitals:
            raise ValueError(f"{label} has {len(matrix)} orbitals, but hopping has {orbitals}.")
        return matrix

    if isinstance(onsite, Mapping):
        if lacking := sorted({*symbols} - {*onsite}):
            raise ValueError(f"onsite has no entry for the element {lacking[0]}.")
        of_element = {name: block(f"onsite of {name}", onsite[name]) for name in {*symbols}}
        return np.array([of_element[symbol] for symbol in symbols])
    values = checks.array("onsite", onsite, complex)
    if not values.ndim:
        return np.tile(block("onsite", values), (len(symbols), 1, 1))
    if len(values) != len(symbols):
        raise ValueError(f"onsite has {len(values)} entries, but there are {len(symbols)} atoms.")
    return np.array([block(f"onsite of atom {index}", x) for index, x in enumerate(values)])
