"""Every solver. Of two that cost the same, "auto" takes the earlier."""

from typing import Any

from . import chebyshev, dense_bastin, diagonalisation, green, probed_response, t_matrix
from .base import Solver

SOLVERS: list[type[Solver[Any]]] = [
    diagonalisation.Zhegvd,
    diagonalisation.Dense,
    dense_bastin.ZhegvdBastin,
    dense_bastin.DenseBastin,
    green.Green,
    t_matrix.TMatrix,
    chebyshev.Chebyshev,
    probed_response.ProbedBastin,
    probed_response.ProbedVelocities,
]
