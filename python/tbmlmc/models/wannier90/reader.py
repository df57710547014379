"""Puts the files of one Wannier90 run together into a model."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...support import FilePath, Flags, Floats, Integers, checks, machine
from ..model import Model
from . import mapping
from .hamiltonian import Elements, Hoppings, hoppings, read_hr, read_tb, unique_cells
from .structure import Atom, Settings, read_win, read_wout, read_xyz

_ENDINGS = ("_tb.dat", "_hr.dat", ".win", "_wsvec.dat", "_centres.xyz", ".wout")
# Hopping across a slab's vacuum that is weaker than this, in eV, is rounding.
_ACROSS_VACUUM = 2e-5


def read_wannier90(
    seedname: FilePath,
    *,
    sites: Mapping[str, Sequence[int]] | None = None,
    periodic: Sequence[bool] | None = None,
) -> Model:
    """The model in `seedname_tb.dat` or `seedname_hr.dat`, with the other files of that run.

    Orbitals are put on their nearest atoms, which are named "Mo1", "S1", "S2" and so on, and can be
    chosen by element. Where that is ambiguous, bands work but defects need `sites`, which maps site
    names to orbitals counted from 0. A direction through vacuum is not periodic, and `bands` then
    takes k without it; `periodic`, three flags, overrides that.
    """
    files = _find_files(seedname)
    source = files.get("_tb.dat") or files["_hr.dat"]
    elements = read_tb(source) if "_tb.dat" in files else read_hr(source)
    orbitals = elements.values.shape[1]
    settings = read_win(files[".win"], orbitals) if ".win" in files else Settings()
    vectors = _lattice(elements, settings, files)
    centres, atoms = _centres_and_atoms(elements, settings, files)
    if vectors is None:
        centres, atoms = None, []
    lattice = np.eye(3) if vectors is None else vectors
    named = mapping.named_atoms(atoms, lattice)
    if sites is None:
        assignment = mapping.by_distance(named, centres, lattice, orbitals)
    else:
        assignment = mapping.as_given(sites, named, centres, lattice, orbitals)

    terms = hoppings(elements, files.get("_wsvec.dat"))
    homes = assignment.cells.astype(np.int32)
    moved = terms.cells + homes[terms.columns] - homes[terms.rows]
    # With one k-point along a direction, the file does not say which image a hopping goes to.
    is_flat = np.array([not steps.any() for steps in terms.cells.T])
    points = np.array([atom.position for atom in named]) if named else centres
    is_vacuum = is_flat if points is None else mapping.gaps(points, lattice)[0] > mapping.VACUUM
    moved[:, is_flat & is_vacuum] = 0
    axes = _periodic_axes(periodic, terms, moved, is_vacuum)
    with checks.within(files.get("_wsvec.dat", source)):
        matrices = _matrices(terms, moved, axes, assignment.order)
        model = Model.from_blocks(lattice[axes], assignment.sites, matrices, name=source.name[:-7])
    model.lattice.rounding, model.lattice.unknown_sites = elements.rounding, assignment.doubt
    if vectors is None:
        model.lattice.unknown_vectors = (
            f"the lattice is unknown, since there is no {seedname}.win with it."
        )
    return model


def _find_files(seedname: FilePath) -> dict[str, Path]:
    """By ending, in any letter case. The name of one of the files serves as the seedname too."""
    checks.instance("seedname", seedname, str | os.PathLike, '"folder/seedname"')
    path = Path(seedname)
    stem = next(
        (path.name[: -len(e)] for e in _ENDINGS if path.name.lower().endswith(e)), path.name
    )
    present = sorted(path.parent.iterdir()) if path.parent.is_dir() else []
    files = {}
    for ending in _ENDINGS:
        matches = [file for file in present if file.name.lower() == (stem + ending).lower()]
        exact = [file for file in matches if file.name == stem + ending]
        if len(exact or matches) > 1:
            raise ValueError(
                f"{matches[0]} and {matches[1]} differ only in letter case; remove one."
            )
        if matches:
            files[ending] = (exact or matches)[0]
    if not {"_tb.dat", "_hr.dat"} & files.keys():
        raise ValueError(f"there is no {path.parent / stem}_hr.dat or _tb.dat.")
    return files


def _lattice(elements: Elements, settings: Settings, files: dict[str, Path]) -> Floats | None:
    if (
        elements.vectors is not None
        and settings.vectors is not None
        and not np.allclose(elements.vectors, settings.vectors, atol=1e-3)
    ):
        raise ValueError(f"{files['_tb.dat']}, line 2: the lattice is not that of {files['.win']}.")
    vectors = settings.vectors if elements.vectors is None else elements.vectors
    if vectors is not None and np.linalg.matrix_rank(vectors) < 3:
        raise ValueError(
            f"{files.get('_tb.dat') or files['.win']}: the lattice vectors lie in one plane."
        )
    return vectors


def _centres_and_atoms(
    elements: Elements, settings: Settings, files: dict[str, Path]
) -> tuple[Floats | None, list[Atom]]:
    orbitals, centres, atoms = elements.values.shape[1], None, settings.atoms
    if "_centres.xyz" in files:
        listed, listed_atoms = read_xyz(files["_centres.xyz"], orbitals)
        # translate_home_cell wraps these centres and not H, so they no longer tell the cell.
        centres, atoms = None if settings.wraps_centres else listed, atoms or listed_atoms
    if centres is None and ".wout" in files:
        centres = read_wout(files[".wout"], orbitals)
    return elements.centres if centres is None else centres, atoms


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
    machine.threads_that_fit(1, 100.0 * len(distinct) * count**2, "the model")
    flat = (merged[layers] * count + place[terms.rows]) * count + place[terms.columns]
    values = terms.values * is_kept[layers]
    real, imaginary = (
        np.bincount(flat, part, len(distinct) * count**2) for part in (values.real, values.imag)
    )
    matrices = (real + 1j * imaginary).reshape(-1, count, count)
    partners = matrices[::-1].conj().swapaxes(1, 2)
    if (error := np.abs(matrices - partners).max()) > 1e-3:
        raise ValueError(
            f"the shifts of an element and of its Hermitian partner disagree ({error:.2g} eV)."
        )
    return dict(zip(map(tuple, distinct.tolist()), (matrices + partners) / 2, strict=True))
