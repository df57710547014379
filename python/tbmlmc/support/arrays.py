"""The arrays and other types that pass between modules."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure as Figure
else:
    # matplotlib takes a while to import.
    Figure = Any

FilePath = str | os.PathLike[str]
Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.signedinteger[Any]]
Flags = NDArray[np.bool_]


def in_3d(rows: NDArray[Any]) -> NDArray[Any]:
    """With zeros up to three components along the last axis."""
    return np.concatenate([rows, np.zeros((*rows.shape[:-1], 3 - rows.shape[-1]), rows.dtype)], -1)
