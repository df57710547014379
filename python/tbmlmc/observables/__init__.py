"""The quantities that can be averaged over disorder, one in each file."""

from .function import Function, checked_call
from .kernels import KERNELS
from .primitives import (
    BastinTrace,
    Counts,
    Densities,
    LocalLogarithms,
    OnSites,
    OnWaves,
    Primitive,
    Smoothed,
    Trace,
    TwoCurrents,
    VelocityTrace,
)
from .request import MOST_ENERGIES, Observable, Request
from .resolution import Windows
from .spectral_function import SpectralFunction
from .table import OBSERVABLES, fixed_defect
from .transport import bond_sums
