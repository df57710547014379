"""Rows of matrix elements, as checked matrices H(R)."""

import itertools
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...support import Complexes, Flags, Floats, Integers, machine, warn
from .lines import Lines

FARTHEST_CELL = 10_000
_HERMITIAN_TOLERANCE = 1e-4
# With fewer decimals, a difference in the last one is more likely a slip than rounding.
_LEAST_DECIMALS = 3
# For all the arrays on the way to a model.
_BYTES_PER_ELEMENT = 200


@dataclass(frozen=True)
class Elements:
    """`values[r, m, n]` is ⟨m, 0|H|n, cells[r]⟩, not yet divided by `degeneracies[r]`."""

    cells: Integers
    values: Complexes
    degeneracies: Floats
    rounding: float
    header: str
    vectors: Floats | None = None
    centres: Floats | None = None
    spin_order: str | None = None
    """As in `read_wannier90`, if the layout of the file tells it."""

    @property
    def orbitals(self) -> int:
        return self.values.shape[1]

    @property
    def weighted(self) -> Complexes:
        return self.values / self.degeneracies[:, None, None]

    def on(self, cells: Integers) -> Complexes:
        """The weighted matrices of these R, which are zero where it has none."""
        layer_of = {cell: r for r, cell in enumerate(map(tuple, self.cells.tolist()))}
        layers = np.array([layer_of.get(tuple(cell), -1) for cell in cells.tolist()])
        return self.weighted[layers] * (layers >= 0)[:, None, None]

    def asymmetries(self) -> Floats:
        return np.abs(self.weighted - self.on(-self.cells).conj().swapaxes(1, 2))


class Rows(NamedTuple):
    """Each has a line of the file, the number of its R, and (m, n, real, imaginary)."""

    indices: Integers
    layers: Integers
    table: Floats


def checked_cells(lines: Lines, indices: Integers, cells: Floats) -> Integers:
    if (wrong := np.any((np.abs(cells) > FARTHEST_CELL) | (cells % 1 != 0), axis=1)).any():
        raise lines.error(indices[wrong.argmax()], "R must be three small whole numbers.")
    return cells.astype(np.int32)


def assembled(
    lines: Lines, rows: Rows, cells: Integers, orbitals: int, degeneracies: Floats, rounding: float
) -> Elements:
    pairs, count = rows.table[:, :2], len(cells) * orbitals**2
    if (wrong := np.any((pairs < 1) | (pairs > orbitals) | (pairs % 1 != 0), axis=1)).any():
        raise lines.error(rows.indices[wrong.argmax()], f"orbitals are numbered 1 to {orbitals}.")
    machine.require_memory(_BYTES_PER_ELEMENT * float(count), f"the model in {lines.path}")
    m, n = pairs.T.astype(int) - 1
    flat = (rows.layers * orbitals + m) * orbitals + n
    if (wrong := repeats(flat)).any():
        raise lines.error(rows.indices[wrong.argmax()], "this matrix element is there twice.")
    if (wrong := repeats(unique_cells(cells)[1])[rows.layers]).any():
        cell = tuple(cells[rows.layers[wrong.argmax()]].tolist())
        raise lines.error(rows.indices[wrong.argmax()], f"R = {cell} is there twice.")
    values = np.zeros((len(cells), orbitals, orbitals), complex)
    values.ravel()[flat] = rows.table[:, 2] + 1j * rows.table[:, 3]
    elements = Elements(cells, values, degeneracies, rounding, lines.header)

    errors = elements.asymmetries().ravel()[flat]
    index = rows.indices[errors.argmax()]
    if errors.max() <= (tolerance := _tolerance(lines.text[index])):
        return elements
    if (shared := _with_shared_faces(elements)) and shared.asymmetries().max() <= tolerance:
        warn(
            f"{lines.path} has R but not -R on the faces of its grid, so those hoppings are shared "
            "between the two. If the file lists each bond only once, add the Hermitian partners."
        )
        return shared
    has_partner = np.all(cells == -cells[rows.layers[errors.argmax()]], axis=1).any()
    cause = (
        f"this element is {errors.max():.3g} off its partner" if has_partner else "-R is missing"
    )
    raise lines.error(index, f"the model is not Hermitian: {cause}.")


def unique_cells(cells: Integers) -> tuple[Integers, Integers]:
    """As np.unique over rows with the inverse, but fast."""
    low = [int(steps.min()) for steps in cells.T]
    span = [int(steps.max()) - start + 1 for steps, start in zip(cells.T, low, strict=True)]
    flat = np.ravel_multi_index(
        [steps - start for steps, start in zip(cells.T, low, strict=True)], span
    )
    keys = np.unique(flat)
    return np.column_stack(np.unravel_index(keys, span)) + low, np.searchsorted(keys, flat)


def repeats(keys: Integers) -> Flags:
    if keys.min() >= 0 and keys.max() < len(keys) and np.bincount(keys).max() == 1:
        return np.zeros(len(keys), bool)
    is_repeated = np.ones(len(keys), bool)
    is_repeated[np.unique(keys, return_index=True)[1]] = False
    return is_repeated


def _tolerance(line: str) -> float:
    """One in the last place of both parts of an element, as its line writes them."""
    decimals = max(map(len, re.findall(r"\.(\d+)", line)), default=0)
    return max(_HERMITIAN_TOLERANCE, 1.5 * 0.1**decimals * (decimals >= _LEAST_DECIMALS))


def _with_shared_faces(elements: Elements) -> Elements | None:
    """On a whole grid of even length N, R = N/2 and -N/2 are one point, and listed once."""
    low, high = elements.cells.min(axis=0), elements.cells.max(axis=0)
    if np.abs(low + high).max() != 1 or np.prod(high - low + 1.0) != len(elements.cells):
        return None
    is_on_face = np.abs(elements.cells) > np.minimum(-low, high)
    images = [
        (layer, image)
        for layer, (cell, flags) in enumerate(zip(elements.cells.tolist(), is_on_face, strict=True))
        for image in itertools.product(
            *((x, -x)[: 1 + f] for x, f in zip(cell, flags, strict=True))
        )
    ]
    layers, cells = (np.array(column) for column in zip(*images, strict=True))
    degeneracies = (elements.degeneracies * 2.0 ** is_on_face.sum(axis=1))[layers]
    return replace(elements, cells=cells, values=elements.values[layers], degeneracies=degeneracies)
