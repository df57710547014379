"""Every solver. Of two that cost the same, "auto" takes the earlier."""

from typing import Any

from . import (
    chebyshev,
    chebyshev_elements,
    dense_bastin,
    dense_elements,
    diagonalisation,
    green,
    green_elements,
    probed_response,
    t_matrix,
)
from .base import Solver

SOLVERS: list[type[Solver[Any]]] = [
    diagonalisation.Zhegvd,
    diagonalisation.Dense,
    dense_bastin.ZhegvdBastin,
    dense_bastin.DenseBastin,
    dense_elements.ZhegvdElements,
    dense_elements.DenseElements,
    green.Green,
    green_elements.GreenElements,
    t_matrix.TMatrix,
    chebyshev.Chebyshev,
    chebyshev_elements.ChebyshevElements,
    probed_response.ProbedBastin,
    probed_response.ProbedVelocities,
]
