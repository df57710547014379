"""Disorder-averaged electronic structure of tight-binding materials, with error bars.

The public interface is what `__all__` lists here, in `analysis` and in `plots`.
"""

from importlib.metadata import version as _version

from . import analysis, plots
from .adaptive.driver import estimate
from .converters import from_pybinding, from_pythtb, from_sisl
from .disorder.configuration import Configuration
from .disorder.kinds import Anderson, Clusters, Displacements, Substitution, Vacancies
from .estimators import mlmc, monte_carlo
from .functions import Function
from .geometry import cut_hoppings, ribbon, stack
from .kpoints import RandomK, RhombusGrid, UniformGrid
from .materials.honeycomb import graphene
from .materials.tmd import tmd
from .model import Model
from .observables import Conductivity, IDoS, ProjectedDoS
from .problem import Problem
from .result import Result
from .storage import load
from .wannier90.reader import read_wannier90

__version__ = _version("tbmlmc")

__all__ = [
    "Anderson",
    "Clusters",
    "Conductivity",
    "Configuration",
    "Displacements",
    "Function",
    "IDoS",
    "Model",
    "Problem",
    "ProjectedDoS",
    "RandomK",
    "Result",
    "RhombusGrid",
    "Substitution",
    "UniformGrid",
    "Vacancies",
    "analysis",
    "cut_hoppings",
    "estimate",
    "from_pybinding",
    "from_pythtb",
    "from_sisl",
    "graphene",
    "load",
    "mlmc",
    "monte_carlo",
    "plots",
    "read_wannier90",
    "ribbon",
    "stack",
    "tmd",
]
