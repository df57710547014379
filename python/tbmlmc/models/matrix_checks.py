"""Checks the shape and the Hermiticity of the matrices that a user gives."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ..support import Complexes, checks
from .lattice import Lattice
from .sparse_blocks import Cell, SparseBlocks, from_matrices

# The three limits on |H - H†| are cautious guesses. This one, in eV, lies far above the rounding of
# double precision and far below any physical energy.
_HERMITIAN_TOLERANCE = 1e-9
# Relative to the largest element, so that a model in a tiny unit is still held to four digits.
_MAX_RELATIVE_ASYMMETRY = 1e-4
# Numbers in single precision cannot meet those limits, and may be off by this many epsilons.
_ALLOWED_EPSILONS = 8


def checked_elements(
    lattice: Lattice, symbol: str, matrices: Mapping[Cell, ArrayLike]
) -> SparseBlocks:
    """Check whole matrices H(R) or S(R), and return their elements."""
    checks.instance(symbol, matrices, Mapping, "{(0, 0): matrix, (1, 0): matrix, ...}")
    shape = (lattice.orbitals, lattice.orbitals)
    checked, epsilon = {}, 0.0
    for cell, matrix in matrices.items():
        label, block = f"{symbol}({cell})", cast(Any, matrix)
        if scipy.sparse.issparse(block):
            numbers = scipy.sparse.coo_array(block).data
            checks.array(label, numbers, complex)
        else:
            numbers, block = matrix, np.atleast_2d(checks.array(label, matrix, complex))
        if block.shape != shape:
            raise ValueError(f"{label} must have shape {shape}, not {block.shape}.")
        checked[lattice.cell(cell)] = block
        epsilon = max(epsilon, _machine_epsilon(numbers))
    elements = from_matrices(checked, lattice.orbitals, lattice.dimension)
    if not len(elements.values):
        return elements
    errors = elements.asymmetries()
    if errors.max() > _tolerance(np.abs(elements.values).max(), epsilon):
        worst = tuple(elements.cells[elements.cell_indices[errors.argmax()]].tolist())
        raise _not_hermitian(f"{symbol}(R) against {symbol}(-R) at R = {worst}", errors.max())
    return elements.hermitian_part()


def hopping_block(label: str, value: Any, shape: tuple[int, int]) -> Complexes:
    """Return a hopping as a matrix of this shape. A flat list serves for one row or one column."""
    block = checks.array(label, value, complex)
    if block.ndim < 2 and 1 in shape and block.size == max(shape):
        block = block.reshape(shape)
    if block.shape != shape:
        raise ValueError(f"{label} must be a matrix of shape {shape}, not {block.shape}.")
    return block


def onsite_block(label: str, onsite: Any) -> Complexes:
    """Return a Hermitian matrix for an on-site term that is a number, a list or a matrix."""
    block = np.atleast_1d(checks.array(label, onsite, complex))
    block = np.diag(block) if block.ndim == 1 else block
    if block.size == 0 or block.shape != (len(block), len(block)):
        raise ValueError(f"{label} must be a number, a list or a square matrix.")
    tolerance = _tolerance(max(np.abs(block).max(), 1), _machine_epsilon(onsite))
    if (error := np.abs(block - block.conj().T).max()) > tolerance:
        raise _not_hermitian(label, error)
    return (block + block.conj().T) / 2


def _machine_epsilon(numbers: Any) -> float:
    """Return the relative precision of the type of these numbers, which is 0 for integers."""
    dtype = np.asarray(numbers).dtype
    return float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0.0


def _tolerance(largest: float, epsilon: float) -> float:
    """Return the allowed |H - H†| in eV, for a matrix whose largest element has this size."""
    for_exact_numbers = min(_HERMITIAN_TOLERANCE, _MAX_RELATIVE_ASYMMETRY * largest)
    return max(for_exact_numbers, _ALLOWED_EPSILONS * epsilon * largest)


def _not_hermitian(label: str, error: float) -> ValueError:
    return ValueError(
        f"the model is not Hermitian: {label} differs from the conjugate transpose by {error:.3g}."
    )
