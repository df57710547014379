"""The bridge to the core: what each solver costs, which one a size gets, and the call itself."""

from .selection import Solvers
from .setup import Draws, Workload
from .table import SOLVERS
