"""Solves a transport equation that the conservation of charge makes singular."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from ..support import Floats


def damped_solve(
    matrix: NDArray[Any], source: NDArray[Any], damping: Floats | float
) -> NDArray[Any]:
    """Solve matrix @ x = source, with `damping` added to the diagonal. `matrix` is overwritten.

    One step of iterative refinement leaves an error of second order in the damping.
    """
    matrix[np.diag_indices_from(matrix)] += damping
    factors = scipy.linalg.lu_factor(matrix, overwrite_a=True, check_finite=False)
    solution = scipy.linalg.lu_solve(factors, source, check_finite=False)
    return np.asarray(
        solution + scipy.linalg.lu_solve(factors, damping * solution, check_finite=False)
    )
