"""Solves a transport equation that the conservation of charge makes singular."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from ..support import Floats


def damped_solve(
    matrix: NDArray[Any], source: NDArray[Any], damping: Floats | float
) -> NDArray[Any]:
    """Solve the singular equation matrix @ x = source for one vector. `matrix` is overwritten.

    `damping` is added to the diagonal to regularise it. One step of iterative refinement leaves an
    error of second order in that, for the modes whose eigenvalues are much larger.
    """
    matrix[np.diag_indices_from(matrix)] += damping
    factors = scipy.linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
    solution = scipy.linalg.lu_solve(factors, source, check_finite=False)
    return np.asarray(
        solution + scipy.linalg.lu_solve(factors, damping * solution, check_finite=False)
    )
