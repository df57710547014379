"""Disorder-averaged electronic structure of tight-binding materials, with error bars.

The public interface is what `__all__` lists here, in `analysis` and in `plots`.
"""

from importlib.metadata import version as _version

from . import analysis, plots
from .adaptive.driver import estimate
from .disorder import Vacancies
from .estimators import mlmc, monte_carlo
from .kpoints import RandomK, RhombusGrid, UniformGrid
from .materials.honeycomb import graphene
from .materials.tmd import tmd
from .model import Model
from .observables import IDoS
from .problem import Problem
from .result import Result
from .storage import load

__version__ = _version("tbmlmc")

__all__ = [
    "IDoS",
    "Model",
    "Problem",
    "RandomK",
    "Result",
    "RhombusGrid",
    "UniformGrid",
    "Vacancies",
    "analysis",
    "estimate",
    "graphene",
    "load",
    "mlmc",
    "monte_carlo",
    "plots",
    "tmd",
]
