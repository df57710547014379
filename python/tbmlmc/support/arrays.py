"""Names for the types that pass between modules, and two small operations on arrays."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    # matplotlib is slow to import, so only a type checker sees the real class.
    Figure = Any

FilePath = str | os.PathLike[str]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]

FLOAT_BYTES = 8
"""The size of one element of `Floats`, for estimates of memory."""


def in_3d(rows: NDArray[Any]) -> NDArray[Any]:
    """Pad vectors with zeros, so that the last axis has three components."""
    return np.concatenate([rows, np.zeros((*rows.shape[:-1], 3 - rows.shape[-1]), rows.dtype)], -1)


def adjoint(matrices: NDArray[Any]) -> Complexes:
    """Return the Hermitian conjugate of each matrix in the last two axes."""
    return matrices.conj().swapaxes(-2, -1)
