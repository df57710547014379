"""Converts models of pybinding, PythTB and sisl, without importing any of those packages."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..support import Complexes, Flags, activity, adjoint, checks, warn
from .lattice import Site
from .model import Model
from .naming import with_labels
from .origin import Origin
from .periodicity import MIN_VACUUM, checked_flags, coupled_directions, widest_gaps
from .sparse_blocks import Cell
from .spin import interleaved

_ANGSTROM_PER_NM = 10
# The allowed |H - H†|, relative to the largest element. SIESTA's files hold single precision,
# whatever type sisl reads them into.
_SISL_ASYMMETRY = 1e-6
# Rounding to this many decimals removes the noise of the Fourier transform from sisl's zeros.
_SISL_DECIMALS = 12
# PythTB's orbitals share a site if their positions in Å agree to this many decimals.
_POSITION_DECIMALS = 6


@activity("converting the model")
def from_pybinding(lattice: Any, *, periodic: Sequence[bool] | None = None) -> Model:
    """Convert a pybinding lattice into a model.

    Lengths are converted from nm to Å, and the matrix elements stay the same. pybinding's Bloch
    phase has the other sign, so its k is our -k. Modifiers and generators are not part of a
    lattice, and are not converted. An alias can also be selected by the name of its original.

    Parameters
    ----------
    lattice : pybinding.Lattice
        The lattice. Each of its sublattices becomes a site of the same name.
    periodic : sequence of bool, optional
        For each lattice vector, whether the model repeats along it. Hoppings along the others are
        dropped. By default a direction is left out if it crosses 6 Å of vacuum and has no hoppings.

    Returns
    -------
    Model
        The same model, in eV and Å.

    Raises
    ------
    ValueError
        If the object is no pybinding lattice.

    Warns
    -----
    UserWarning
        If the lattice has no hoppings, or a direction has neither hoppings nor vacuum.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> from pybinding.repository import graphene  # doctest: +SKIP
    >>> tb.from_pybinding(graphene.monolayer())  # doctest: +SKIP
    <Model pybinding model: 2D, sites A, B, 2 orbitals>
    """
    _require_attributes(lattice, ("sublattices", "hoppings", "vectors"), "a pybinding.Lattice")
    by_id = sorted(lattice.sublattices.items(), key=lambda item: item[1].unique_id)
    onsite = [np.atleast_2d(sublattice.energy) for _, sublattice in by_id]
    names = {sublattice.unique_id: name for name, sublattice in by_id}
    sites = []
    for (name, sublattice), block in zip(by_id, onsite, strict=True):
        position = tuple(_ANGSTROM_PER_NM * np.array(sublattice.position, float))
        original = names[sublattice.alias_id]
        labels = () if original == name else (original,)
        sites.append(Site(name, position, orbitals=len(block), labels=labels))
    terms = _MatrixBuilder(len(lattice.vectors), onsite)
    for family in lattice.hoppings.values():
        for term in family.terms:
            terms.add(
                term.from_id, term.to_id, term.relative_index[: terms.dimension], family.energy
            )
    vectors = _ANGSTROM_PER_NM * np.array(lattice.vectors, float)
    model = Model.from_blocks(vectors, sites, terms.matrices, name="pybinding model")
    origin = Origin(spin_doubt=_spin_doubt("pybinding"), has_aliases=any(s.labels for s in sites))
    if not model.lattice.has_hoppings:
        warn(
            "the pybinding lattice has no hoppings. Those from generators and modifiers are not "
            "part of a lattice; add them with add_hopping."
        )
    return _finish_conversion(model, origin, periodic)


@activity("converting the model")
def from_pythtb(model: Any, *, periodic: Sequence[bool] | None = None) -> Model:
    """Convert a PythTB model, of version 1 or 2, into a model.

    PythTB knows no atoms, so orbitals at one position become one site: "site0", "site1" and so on.
    `Model.source_orbitals` tells their new order. The spins are known for `nspin=2`.

    Parameters
    ----------
    model : pythtb.TBModel or pythtb.tb_model
        The model, whose lengths are taken as Å and whose energies as eV.
    periodic : sequence of bool, optional
        For each of PythTB's periodic directions, whether the model repeats along it. By default a
        direction is left out if it crosses 6 Å of vacuum and has no hoppings.

    Returns
    -------
    Model
        The same model, with its orbitals grouped by site.

    Raises
    ------
    ValueError
        If the object is no PythTB model, has no periodic direction, or has free parameters.

    Warns
    -----
    UserWarning
        If a direction has neither hoppings nor vacuum.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> import pythtb  # doctest: +SKIP
    >>> chain = pythtb.tb_model(1, 1, [[2.0]], [[0.0]])  # doctest: +SKIP
    >>> chain.set_hop(-1.0, 0, 0, [1])  # doctest: +SKIP
    >>> print(tb.from_pythtb(chain).bands([0, 0.5]).ravel())  # doctest: +SKIP
    [-2.  2.]
    """
    if hasattr(model, "lat_vecs"):
        lattice, orbitals, axes = model.lat_vecs, model.orb_vecs, list(model.periodic_dirs)
        energies, zero = model.onsite, [0] * len(model.lat_vecs)
        keys = ("amplitude", "from_orbital", "to_orbital")
        hoppings = [
            [*(h[key] for key in keys), h.get("lattice_vector", zero)] for h in model.hoppings
        ]
        if getattr(model, "parameters", None):
            raise ValueError("the PythTB model has free parameters; give them values first.")
    else:
        # Version 1 has no public names for most of these.
        names = ("_lat", "_orb", "_per", "_site_energies", "_hoppings")
        _require_attributes(model, names, "a PythTB model")
        lattice, orbitals, axes, energies, hoppings = (getattr(model, name) for name in names)
    if not axes:
        raise ValueError("the PythTB model has no periodic direction.")
    positions = np.asarray(orbitals) @ lattice
    places = [tuple(position) for position in positions.round(_POSITION_DECIMALS).tolist()]
    order = sorted(range(len(places)), key=lambda orbital: places.index(places[orbital]))
    terms = _MatrixBuilder(len(axes), [np.atleast_2d(energies[orbital]) for orbital in order])
    for value, source, target, cell in hoppings:
        terms.add(order.index(source), order.index(target), np.atleast_1d(cell)[axes], value)
    spins = len(np.atleast_2d(energies[0]))
    sites = [
        (f"site{index}", positions[places.index(place)], spins * places.count(place))
        for index, place in enumerate(dict.fromkeys(places))
    ]
    converted = Model.from_blocks(
        np.asarray(lattice)[axes], sites, terms.matrices, name="PythTB model"
    )
    origin = _spins_in_pairs(converted) if spins == 2 else Origin(spin_doubt=_spin_doubt("PythTB"))
    source = (spins * np.array(order)[:, None] + np.arange(spins)).ravel()
    origin = replace(origin, source_orbitals=source, is_regrouped=order != sorted(order))
    return _finish_conversion(converted, origin, periodic)


@activity("converting the model")
def from_sisl(
    hamiltonian: Any, spin: int | None = None, *, periodic: Sequence[bool] | None = None
) -> Model:
    """Convert a sisl Hamiltonian, with its overlap, into a model.

    Atoms become sites such as "C1" and "C2", which can also be selected by element or by their
    tags. The spins are known for non-collinear and spin–orbit Hamiltonians.

    Parameters
    ----------
    hamiltonian : sisl.Hamiltonian
        The Hamiltonian, in eV and Å.
    spin : {0, 1}, optional
        The spin to take from a spin-polarised Hamiltonian. It is required for those, and refused
        for any other.
    periodic : sequence of bool, optional
        For each direction with neighbouring cells (`nsc` > 1), whether the model repeats along it.
        By default one is left out if it crosses 6 Å of vacuum and has no hoppings. Directions
        without neighbouring cells are never periodic.

    Returns
    -------
    Model
        The same model, with a site for each atom.

    Raises
    ------
    ValueError
        If the object is no sisl Hamiltonian, has no periodic direction, or is not Hermitian to 10⁻⁶
        of its largest element.

    Warns
    -----
    UserWarning
        If a direction has neither hoppings nor vacuum.

    Examples
    --------
    >>> import tbmlmc as tb
    >>> import sisl  # doctest: +SKIP
    >>> sheet = sisl.Hamiltonian(sisl.geom.graphene())  # doctest: +SKIP
    >>> sheet.construct([(0.1, 1.5), (0.0, -2.7)])  # doctest: +SKIP
    >>> print(tb.from_sisl(sheet).bands([0, 0]).round(2))  # doctest: +SKIP
    [[-8.1  8.1]]
    """
    _require_attributes(hamiltonian, ("geometry", "Hk", "Sk", "spin"), "a sisl.Hamiltonian")
    if hamiltonian.spin.is_polarized != (spin is not None):
        raise ValueError("give spin=0 or spin=1 for a spin-polarised Hamiltonian, and only then.")
    options = {} if spin is None else {"spin": checks.integer("spin", spin, 0, 1)}
    geometry = hamiltonian.geometry
    counts = np.array(geometry.lattice.nsc)
    axes = np.flatnonzero(counts > 1)
    if len(axes) == 0:
        raise ValueError("the sisl Hamiltonian has no periodic direction: nsc is [1, 1, 1].")
    cells = np.array(list(itertools.product(*(range(-(n // 2), n // 2 + 1) for n in counts))))

    # H(R) is the Fourier transform of H(k). This detour makes us independent of how sisl stores
    # spins, which differs between its versions.
    def in_real_space(bloch_matrix: Any, **options: int) -> dict[Cell, Complexes]:
        matrices = [
            bloch_matrix(k=k, format="array", dtype=np.complex128, **options)
            for k in cells / counts
        ]
        phases = np.exp(-2j * np.pi * cells @ (cells / counts).T) / len(cells)
        blocks = np.tensordot(phases, matrices, 1).round(_SISL_DECIMALS)
        # Reversing the list of cells takes each R to -R.
        partners = adjoint(blocks[::-1])
        if np.abs(blocks - partners).max() <= _SISL_ASYMMETRY * max(np.abs(blocks).max(), 1):
            blocks = (blocks + partners) / 2
        return dict(zip(map(tuple, cells[:, axes].tolist()), blocks, strict=True))

    h = in_real_space(hamiltonian.Hk, **options)
    s = None if hamiltonian.orthogonal else in_real_space(hamiltonian.Sk)
    spins = len(next(iter(h.values()))) // geometry.no
    sites = [
        Site(f"{atom.symbol}{index + 1}", tuple(geometry.xyz[index]), spins * atom.no, atom.symbol)
        for index, atom in enumerate(geometry.atoms)
    ]
    sites = with_labels(sites, [atom.tag for atom in geometry.atoms])
    model = Model.from_blocks(geometry.cell[axes], sites, h, s, "sisl model")
    no_spin = Origin(spin_refusal="the model has no spin: it has a single spin's Hamiltonian.")
    return _finish_conversion(model, _spins_in_pairs(model) if spins == 2 else no_spin, periodic)


def _spins_in_pairs(model: Model) -> Origin:
    """Return the origin of a model whose orbitals are known to be pairs of spin up and down."""
    spinors, partners = interleaved(model.orbitals)
    return Origin(spinors=spinors, spin_partners=partners - np.arange(model.orbitals))


def _spin_doubt(package: str) -> str:
    """Return the warning for the spin matrices of a model whose package does not know its spins."""
    return (
        f"the {package} model does not say which orbital has which spin. Those of each site are "
        "taken to come in pairs, spin up and then down. To be sure, give the operator as a matrix "
        "of your own."
    )


def _finish_conversion(model: Model, origin: Origin, periodic: Sequence[bool] | None) -> Model:
    """Give the model its origin, and drop the lattice directions that are not periodic."""
    lattice = model.lattice
    kept = (
        _periodic_directions(model)
        if periodic is None
        else checked_flags(periodic, model.dimension)
    )
    hoppings, overlaps = (
        {
            (a, b, tuple(itertools.compress(cell, kept))): block
            for (a, b, cell), block in bonds.items()
            if not any(itertools.compress(cell, ~kept))
        }
        for bonds in (lattice.hoppings, lattice.overlaps)
    )
    origin = replace(origin, periodic=None if kept.all() else tuple(kept.tolist()))
    model.lattice = replace(
        lattice, vectors=lattice.vectors[kept], hoppings=hoppings, overlaps=overlaps, origin=origin
    )
    return model


def _periodic_directions(model: Model) -> Flags:
    """Flag the directions that have hoppings or lack vacuum, or all if none has hoppings."""
    lattice, strongest = model.lattice, np.zeros(model.dimension)
    for (_, _, cell), block in (*lattice.hoppings.items(), *lattice.overlaps.items()):
        strongest = np.maximum(strongest, np.abs(block).max() * np.not_equal(cell, 0))
    is_vacuum = widest_gaps(lattice.positions, lattice.vectors)[0] > MIN_VACUUM
    is_coupled = coupled_directions(strongest, is_vacuum)
    if not is_coupled.any():
        return np.ones(model.dimension, bool)
    if (is_doubtful := ~is_coupled & ~is_vacuum).any():
        warn(
            f"the model has no hoppings along its lattice vector {is_doubtful.argmax() + 1}, and "
            "no vacuum there. That direction is kept, so results are those of uncoupled copies, "
            f"per area or volume. For a single copy, give periodic={is_coupled.tolist()}."
        )
    return is_coupled | ~is_vacuum


class _MatrixBuilder:
    """Sums hoppings between groups of orbitals, with their Hermitian partners, into H(R)."""

    def __init__(self, dimension: int, onsite: list[Any]) -> None:
        self.dimension = dimension
        edges = np.cumsum([0, *map(len, onsite)])
        self._rows = list(itertools.starmap(slice, itertools.pairwise(edges)))
        self.matrices: dict[Cell, Complexes] = defaultdict(
            lambda: np.zeros((edges[-1],) * 2, complex)
        )
        for rows, block in zip(self._rows, onsite, strict=True):
            self.matrices[(0,) * dimension][rows, rows] = block

    def add(self, source: int, target: int, cell: Any, value: Any) -> None:
        steps, block = np.array(cell, int), np.atleast_2d(value)
        rows, columns = self._rows[source], self._rows[target]
        self.matrices[tuple(steps.tolist())][rows, columns] += block
        self.matrices[tuple((-steps).tolist())][columns, rows] += block.conj().T


def _require_attributes(source: Any, attributes: tuple[str, ...], what: str) -> None:
    """Raise a ValueError unless the object has the attributes of the class that `what` names."""
    if not all(hasattr(source, name) for name in attributes):
        raise ValueError(f"expected {what}, not {source!r:.80}.")
