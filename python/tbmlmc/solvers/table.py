"""Every solver. Of two that cost the same, "auto" takes the earlier."""

from typing import Any

from . import chebyshev, diagonalisation, green, probed_response, t_matrix
from .base import Solver

SOLVERS: list[type[Solver[Any]]] = [
    diagonalisation.Zhegvd,
    diagonalisation.Dense,
    green.Green,
    t_matrix.TMatrix,
    chebyshev.Chebyshev,
    probed_response.ProbedBastin,
    probed_response.ProbedVelocities,
]
