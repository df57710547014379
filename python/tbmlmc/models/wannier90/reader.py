"""Puts the files of one Wannier90 run together into a model."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...support import FilePath, Flags, Floats, Integers, checks, in_3d, machine
from ..model import Model
from . import mapping
from .elements import Elements, unique_cells
from .files import HAMILTONIANS, Files, find_files
from .hamiltonian import read_hamiltonian
from .shifts import Hoppings, from_wsvec, grid_of, rebuilt, unshifted
from .structure import Structure, no_lattice, structure_of
from .win import Settings, read_win
from .wout import Log

# Hopping across a slab's vacuum that is weaker than this, in eV, is rounding.
_ACROSS_VACUUM = 2e-5
# In eV. The file itself has been checked at its own precision, which is finer than this.
_LARGEST_ASYMMETRY = 2e-3
# Wannier90 3.0 made the shifts its default.
_FIRST_YEAR_OF_SHIFTS = 2019
_OTHER_SHIFTS = 'Give shifts="rebuild" to work them out from the centres, or shifts="none".'


def read_wannier90(
    seedname: FilePath,
    *,
    sites: Mapping[str, Sequence[int]] | None = None,
    periodic: Sequence[bool] | None = None,
    lattice: ArrayLike | None = None,
    positions: ArrayLike | Mapping[str, ArrayLike] | None = None,
    shifts: str = "file",
) -> Model:
    """The model in `seedname_tb.dat` or `seedname_hr.dat`, with the other files of that run.

    `seedname` may also be the path of the Hamiltonian itself, under any name, and compressed.

    Orbitals are put on their nearest atoms, which are named "Mo1", "S1", "S2" and so on, and can be
    chosen by element or by their labels in the `.win`. Where that is ambiguous, bands work but
    defects need `sites`, which maps site names to orbitals counted from 0. A direction through
    vacuum is not periodic, and `bands` then takes k without it; `periodic`, three flags, overrides
    that.

    `lattice` has the lattice vectors as its rows, and `positions` a row for each orbital, or maps
    the names in `sites` to positions. Both are Cartesian, in Å, and override the files.
    `shifts` says where the Wigner–Seitz shifts come from: "file" for `_wsvec.dat`, "rebuild" to
    work them out from the centres, or "none".
    """
    shifts = checks.choice("value of shifts", shifts, ("file", "rebuild", "none"))
    files = find_files(seedname)
    source, elements = read_hamiltonian(files)
    win, wout, orbitals = files.get(".win"), files.get(".wout"), elements.orbitals
    settings, log = read_win(win, orbitals) if win else Settings(), Log(wout) if wout else None
    groups = None if sites is None else mapping.checked_groups(sites, orbitals)
    centres, places = _given_positions(positions, groups, orbitals)
    structure = structure_of(files, elements, settings, log, lattice, centres)
    vectors = np.eye(3) if structure.vectors is None else structure.vectors
    atoms = mapping.named_atoms(structure.atoms, vectors)
    if groups is None and centres is not None and not atoms:
        # Without a lattice, only equal positions are known to be one point.
        groups = mapping.by_position(centres, vectors * (1e9 if structure.vectors is None else 1))
    if groups is None:
        assignment = mapping.by_distance(atoms, structure, orbitals)
    else:
        assignment = mapping.as_given(groups, places, atoms, structure)

    missing = dict(assignment.missing)
    if structure.vectors is None:
        missing["vectors"] = f"{no_lattice(files)}. Give read_wannier90 lattice=."
    terms = _hoppings(shifts, files, elements, settings, structure)
    if terms is None:
        terms = unshifted(elements)
        if shifts == "file" and (cause := _lack_of_shifts(files, elements, settings, log)):
            missing["shifts"] = (
                f"{cause}, so the bands are off between its k-points. {_OTHER_SHIFTS}"
            )
            warnings.warn(missing["shifts"], stacklevel=2)
    homes = assignment.cells.astype(np.int32)
    moved = terms.cells + homes[terms.columns] - homes[terms.rows]
    # With one k-point along a direction, the file does not say which image a hopping goes to.
    is_flat = np.array([not steps.any() for steps in terms.cells.T])
    points = np.array([atom.position for atom in atoms]) if atoms else structure.centres
    is_vacuum = is_flat
    if points is not None and structure.vectors is not None:
        is_vacuum = mapping.gaps(points, vectors)[0] > mapping.VACUUM
    moved[:, is_flat & is_vacuum] = 0
    axes = _periodic_axes(periodic, terms, moved, is_vacuum)
    has_file_shifts = shifts == "file" and terms.are_shifted
    with checks.within(files.get("_wsvec.dat") if has_file_shifts else source):
        matrices = _matrices(terms, moved, axes, assignment.order)
        model = Model.from_blocks(vectors[axes], assignment.sites, matrices, name=files.seed.name)
    model.lattice = replace(model.lattice, rounding=elements.rounding, missing=missing)
    return model


def _given_positions(
    given: ArrayLike | Mapping[str, ArrayLike] | None,
    groups: dict[str, list[int]] | None,
    orbitals: int,
) -> tuple[Floats | None, dict[str, Floats]]:
    """Those of the orbitals, or else those of the sites."""
    if given is None:
        return None, {}
    if not isinstance(given, Mapping):
        return _rows("positions", given, orbitals, "orbital"), {}
    if groups is None or given.keys() != groups.keys():
        raise ValueError("positions by name need sites= too, with the same names.")
    rows = _rows("positions", list(given.values()), len(groups), "site")
    return None, dict(zip(given, rows, strict=True))


def _rows(name: str, given: object, count: int, kind: str) -> Floats:
    rows = checks.array(name, given)
    if rows.ndim != 2 or len(rows) != count or not 1 <= rows.shape[1] <= 3:
        raise ValueError(
            f"{name} must have up to 3 components for each {kind}, of which there are {count}, "
            f"but their shape is {rows.shape}."
        )
    return in_3d(rows)


def _hoppings(
    shifts: str, files: Files, elements: Elements, settings: Settings, structure: Structure
) -> Hoppings | None:
    """None if there are no shifts to apply."""
    if shifts == "rebuild":
        if structure.vectors is None or structure.centres is None:
            raise ValueError(
                f"the shifts cannot be rebuilt: {structure.no_centres}. Give read_wannier90 "
                + ("lattice=." if structure.vectors is None else "positions= for each orbital.")
            )
        grid, tolerance = grid_of(elements, settings.grid), settings.shift_tolerance
        return rebuilt(elements, structure.vectors, structure.centres, grid, tolerance)
    if shifts == "none" or not (wsvec := files.get("_wsvec.dat")):
        return None
    try:
        terms = from_wsvec(elements, wsvec)
    except ValueError as error:
        # A file that another program made of Wannier90's may have other R.
        if files.named not in (None, *map(files.get, HAMILTONIANS)):
            warnings.warn(f"the shifts are left out: {error}", stacklevel=3)
            return unshifted(elements)
        raise ValueError(f"{error} {_OTHER_SHIFTS}") from None
    if terms.are_shifted and structure.spoils_shifts:
        raise ValueError(
            f"{wsvec} does not fit H(R): with bands_plot_mode = cut or transport = true, Wannier90 "
            f"translates the centres for the one and not for the other. {_OTHER_SHIFTS}"
        )
    return terms


def _lack_of_shifts(files: Files, elements: Elements, settings: Settings, log: Log | None) -> str:
    """Why the run is thought to have used them, if it is."""
    lack = f"{files.absent('_wsvec.dat')} is missing"
    if settings.uses_shifts is not None:
        return f"{lack}, though use_ws_distance is true" * settings.uses_shifts
    date = re.search(r"written on +\d\d?[a-z]{3}(\d{4})", elements.header, re.I)
    is_recent = int(date[1]) >= _FIRST_YEAR_OF_SHIFTS if date else bool(settings.grid)
    if log and log.shifts_by_default is not None:
        is_recent = log.shifts_by_default
    return f"{lack}, though Wannier90 uses its shifts by default since release 3" * is_recent


def _periodic_axes(
    wanted: Sequence[bool] | None, terms: Hoppings, cells: Integers, is_vacuum: Flags
) -> Flags:
    if wanted is not None:
        flags = np.array([checks.flag("periodic", x) for x in checks.sequence("periodic", wanted)])
        if len(flags) != 3 or not flags.any():
            raise ValueError("periodic must be three flags, and at least one of them true.")
        return flags
    sizes = np.abs(terms.values)
    strongest = [sizes[steps != 0].max(initial=0) for steps in cells.T]
    flags = np.array(strongest) > np.where(is_vacuum, _ACROSS_VACUUM, 0)
    return flags if flags.any() else np.arange(3) == 0


def _matrices(
    terms: Hoppings, cells: Integers, axes: Flags, order: Integers
) -> dict[tuple[int, ...], np.ndarray]:
    listed, layers = unique_cells(cells)
    is_kept = np.abs(listed[:, ~axes]).sum(axis=1) == 0
    # With -R beside each R, the sorted list of cells runs backwards as its own opposite.
    steps = listed[:, axes] * is_kept[:, None]
    distinct, merged = unique_cells(np.vstack([steps, -steps]))
    count, place = len(order), np.argsort(order)
    machine.require_memory(100.0 * len(distinct) * count**2, "the model")
    flat = (merged[layers] * count + place[terms.rows]) * count + place[terms.columns]
    values = terms.values * is_kept[layers]
    real, imaginary = (
        np.bincount(flat, part, len(distinct) * count**2) for part in (values.real, values.imag)
    )
    matrices = (real + 1j * imaginary).reshape(-1, count, count)
    partners = matrices[::-1].conj().swapaxes(1, 2)
    if (error := np.abs(matrices - partners).max()) > _LARGEST_ASYMMETRY:
        raise ValueError(
            f"the shifts of an element and of its Hermitian partner disagree ({error:.2g} eV)."
        )
    return dict(zip(map(tuple, distinct.tolist()), (matrices + partners) / 2, strict=True))
