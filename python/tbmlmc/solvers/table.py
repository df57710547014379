"""Every solver. Of two that cost the same, "auto" takes the earlier."""

from typing import Any

from .base import Solver
from .chebyshev.conductivity import ChebyshevDC, ChebyshevOptical
from .chebyshev.diagonal_elements import ChebyshevElements
from .chebyshev.stochastic_trace import Chebyshev
from .dense.dc_conductivity import DenseDC, ZhegvdDC
from .dense.diagonal_elements import DenseElements, ZhegvdElements
from .dense.diagonalisation import Dense, Zhegvd
from .green.band_t_matrices import GreenTMatrices
from .green.dc_conductivity import GreenDC
from .green.diagonal_elements import GreenElements
from .green.eigenvalue_counts import Green
from .iterative.dc_conductivity import IterativeDC
from .iterative.spectra import IterativeDoS, IterativeSpectralFunction, IterativeTMatrices

SOLVERS: list[type[Solver[Any]]] = [
    Zhegvd,
    Dense,
    ZhegvdDC,
    DenseDC,
    ZhegvdElements,
    DenseElements,
    Green,
    GreenElements,
    GreenDC,
    GreenTMatrices,
    Chebyshev,
    ChebyshevElements,
    ChebyshevDC,
    ChebyshevOptical,
    IterativeDC,
    IterativeDoS,
    IterativeSpectralFunction,
    IterativeTMatrices,
]
