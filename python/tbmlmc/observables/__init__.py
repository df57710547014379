"""The quantities that can be averaged over disorder, one in each file."""

from .function import Function, checked_call
from .kernels import KERNELS
from .primitives import Counts, Densities, Primitive, Smoothed, Trace, VelocityTrace
from .request import MOST_ENERGIES, Observable, Request
from .table import OBSERVABLES
