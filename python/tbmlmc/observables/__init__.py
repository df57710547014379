"""The quantities that can be averaged over disorder, one in each file."""

from .function import Function, checked_call
from .primitives import Counts, Primitive, Smoothed, Trace, VelocityTrace
from .request import MOST_ENERGIES, Observable, Request
from .table import OBSERVABLES
