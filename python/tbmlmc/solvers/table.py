"""Every solver. Of two that cost the same, "auto" takes the earlier."""

from typing import Any

from . import chebyshev, diagonalisation, green
from .base import Solver

SOLVERS: list[type[Solver[Any]]] = [
    diagonalisation.Zhegvd,
    diagonalisation.Dense,
    green.Green,
    chebyshev.Chebyshev,
]
