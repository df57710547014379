"""The matrix elements in `_hr.dat`, `_tb.dat` and `_wsvec.dat`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...support import Complexes, Floats, Integers
from .lines import Lines

_HERMITIAN_TOLERANCE = 1e-4
_FARTHEST_CELL = 10_000


@dataclass(frozen=True)
class Elements:
    """`values[r, m, n]` is <m, 0|H|n, cells[r]>, not yet divided by `degeneracies[r]`."""

    cells: Integers
    values: Complexes
    degeneracies: Floats
    rounding: float
    vectors: Floats | None = None
    centres: Floats | None = None


@dataclass(frozen=True)
class Hoppings:
    """One entry per element; repeated ones add up."""

    cells: Integers
    rows: Integers
    columns: Integers
    values: Complexes


def read_hr(path: Path) -> Elements:
    lines = Lines(path, has_header=True)
    orbitals, degeneracies, start = _read_counts(lines, 1)
    count = len(degeneracies) * orbitals**2
    lines.require(start + count, f"all {count:,} matrix elements")
    if len(lines) > start + count:
        raise lines.error(start + count, f"there are more than the {count:,} elements announced.")
    table = lines.table(range(start, start + count), 7, (5, 5, 5, 5, 5, 12, 12))
    # A cut within the last number would still leave a number.
    last, before = (re.search(r"\.(\d+)\s*$", line) for line in lines.text[:-3:-1])
    if before and len(before[1]) >= 6 and (not last or len(last[1]) < 6) and lines.ends_abruptly:
        raise lines.error(
            len(lines), "the last number is incomplete. The file seems to be cut short."
        )
    indices = np.arange(start, start + count).reshape(len(degeneracies), -1)
    cells = table[:, :3].reshape(*indices.shape, 3)
    if (strays := np.any(cells != cells[:, :1], axis=2)).any():
        raise lines.error(
            indices[strays][0], f"R changes within a block of {orbitals**2} elements."
        )
    return _elements(lines, indices, cells[:, 0], table[:, 3:], degeneracies, 5e-7)


def read_tb(path: Path) -> Elements:
    lines = Lines(path, has_header=True)
    vectors = np.array([lines.numbers(index, 3) for index in (1, 2, 3)])
    orbitals, degeneracies, start = _read_counts(lines, 4)
    count, block = len(degeneracies), orbitals**2 + 1
    lines.require(start + 2 * count * block, "the Hamiltonian and the positions are complete")
    indices = start + np.arange(2 * count * block).reshape(2, count, block)
    cells = lines.table(indices[0, :, 0].tolist(), 3)
    table = lines.table(indices[0, :, 1:].ravel().tolist(), 4)
    elements = _elements(lines, indices[0, :, 1:], cells, table, degeneracies, 5e-8)

    home = np.flatnonzero(np.all(lines.table(indices[1, :, 0].tolist(), 3) == 0, axis=1))
    lines.numbers(int(indices[-1, -1, -1]), 8)
    positions = lines.table(indices[1, home, 1:].ravel().tolist(), 8)
    diagonal = positions[positions[:, 0] == positions[:, 1]]
    if sorted(diagonal[:, 0]) != list(range(1, orbitals + 1)):
        raise lines.error(indices[1, 0, 0], "the positions at R = 0 do not list each orbital once.")
    return replace(elements, vectors=vectors, centres=diagonal[np.argsort(diagonal[:, 0]), 2::2])


def hoppings(elements: Elements, wsvec: Path | None) -> Hoppings:
    """H / (degeneracy · N) on each of the N cells R + T that a wsvec file lists."""
    layers, rows, columns = np.indices(elements.values.shape, np.int32).reshape(3, -1)
    values = (elements.values / elements.degeneracies[:, None, None]).ravel()
    if wsvec is None:
        return Hoppings(elements.cells[layers], rows, columns, values)
    lines = Lines(wsvec, has_header=True)
    if lines.text and re.search(r"write_ndegen_applied\s*=\s*\.?t", lines.text[0], re.I):
        return Hoppings(elements.cells[layers], rows, columns, elements.values.ravel())

    heads, counts, index = [], [], 1
    while index < len(lines):
        lines.require(index + 3, "its last entry is complete")
        text = lines.text[index + 1].strip()
        is_plain = text.isdecimal() and text != "0"
        counts.append(int(text) if is_plain else lines.count(index + 1, "the number of shifts"))
        heads.append(index)
        index += 2 + counts[-1]
    lines.require(index, "its last entry is complete")
    if len(heads) != len(values):
        raise lines.error(
            index, f"it has {len(heads):,} entries for {len(values):,} matrix elements."
        )
    keys, orbitals = lines.table(heads, 5).astype(int), elements.values.shape[1]
    layer_of = {cell: r for r, cell in enumerate(map(tuple, elements.cells.tolist()))}
    distinct, which = unique_cells(keys[:, :3])
    layer = np.array([layer_of.get(tuple(cell), -1) for cell in distinct.tolist()])[which]
    unknown = (layer < 0) | np.any((keys[:, 3:] < 1) | (keys[:, 3:] > orbitals), axis=1)
    flat = (layer * orbitals + keys[:, 3] - 1) * orbitals + keys[:, 4] - 1
    if (wrong := unknown | _repeats(flat)).any():
        raise lines.error(
            heads[wrong.argmax()], "this entry is repeated, or is not in the Hamiltonian."
        )

    is_shift = np.ones(len(lines), bool)
    is_shift[[0, *heads]] = is_shift[np.add(heads, 1)] = False
    shifts = lines.table(np.flatnonzero(is_shift).tolist(), 3).astype(int)
    if (wrong := np.abs(shifts).max(axis=1) > _FARTHEST_CELL).any():
        raise lines.error(np.flatnonzero(is_shift)[wrong.argmax()], "this shift is far too long.")
    own = np.repeat(flat, counts)
    shares = values[own] / np.repeat(counts, counts)
    return Hoppings(elements.cells[layers[own]] + shifts, rows[own], columns[own], shares)


def unique_cells(cells: Integers) -> tuple[Integers, Integers]:
    """As np.unique over rows with the inverse, but fast."""
    low = [int(steps.min()) for steps in cells.T]
    span = [int(steps.max()) - start + 1 for steps, start in zip(cells.T, low, strict=True)]
    flat = np.ravel_multi_index(
        [steps - start for steps, start in zip(cells.T, low, strict=True)], span
    )
    keys = np.unique(flat)
    return np.column_stack(np.unravel_index(keys, span)) + low, np.searchsorted(keys, flat)


def _read_counts(lines: Lines, index: int) -> tuple[int, Floats, int]:
    """The number of orbitals, the degeneracies, and the line after them."""
    orbitals = lines.count(index, "the number of orbitals")
    cells = lines.count(index + 1, "the number of R")
    degeneracies: list[float] = []
    index += 2
    while len(degeneracies) < cells:
        degeneracies += (row := lines.numbers(index))
        if len(degeneracies) > cells or any(value < 1 or not value.is_integer() for value in row):
            raise lines.error(index, f"expected {cells} degeneracies, all positive whole numbers.")
        index += 1
    return orbitals, np.array(degeneracies), index


def _repeats(keys: Integers) -> np.ndarray:
    if keys.min() >= 0 and keys.max() < len(keys) and np.bincount(keys).max() == 1:
        return np.zeros(len(keys), bool)
    repeats = np.ones(len(keys), bool)
    repeats[np.unique(keys, return_index=True)[1]] = False
    return repeats


def _elements(
    lines: Lines,
    indices: Integers,
    cells: Floats,
    table: Floats,
    degeneracies: Floats,
    rounding: float,
) -> Elements:
    """From rows (m, n, real, imaginary), which lie on the lines `indices[r]` for each R."""
    orbitals = round(indices.shape[1] ** 0.5)
    pairs = table[:, :2]
    if (wrong := np.any((pairs < 1) | (pairs > orbitals) | (pairs % 1 != 0), axis=1)).any():
        raise lines.error(indices.flat[wrong.argmax()], f"orbitals are numbered 1 to {orbitals}.")
    if (wrong := np.any((np.abs(cells) > _FARTHEST_CELL) | (cells % 1 != 0), axis=1)).any():
        raise lines.error(indices[wrong.argmax(), 0], "R must be three small whole numbers.")
    m, n = pairs.T.astype(int) - 1
    flat = (np.arange(indices.size) // orbitals**2 * orbitals + m) * orbitals + n
    if (wrong := _repeats(flat)).any():
        raise lines.error(int(indices.flat[wrong.argmax()]), "this matrix element is there twice.")
    order = np.empty_like(flat)
    order[flat] = np.arange(len(flat))
    values = (table[:, 2] + 1j * table[:, 3])[order].reshape(-1, orbitals, orbitals)

    whole = cells.astype(np.int32)
    layer_of = {cell: r for r, cell in enumerate(map(tuple, whole.tolist()))}
    for r, cell in enumerate(whole.tolist()):
        if layer_of[tuple(cell)] != r or tuple(-x for x in cell) not in layer_of:
            raise lines.error(indices[r, 0], f"R = {tuple(cell)} is there twice, or -R is missing.")
    partners = [layer_of[tuple(cell)] for cell in (-whole).tolist()]
    weighted = values / degeneracies[:, None, None]
    errors = np.abs(weighted - weighted[partners].conj().swapaxes(1, 2)).ravel()
    if errors.max() > _HERMITIAN_TOLERANCE:
        raise lines.error(
            indices.flat[order[errors.argmax()]],
            f"the model is not Hermitian: this element is {errors.max():.3g} off its partner.",
        )
    return Elements(whole, values, degeneracies, rounding)
