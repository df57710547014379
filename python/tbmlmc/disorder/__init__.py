"""Disorder, as independent random variables on cells and a local map from them to defects.

Each kind of disorder has a file with a public class, which holds the user's input, and a
`DisorderComponent`, which applies it to a lattice. A `DisorderModel` joins a problem's components.
"""

from .adatoms import AdatomComponent
from .anderson import AndersonComponent
from .changes import Changes
from .component import Disorder, DisorderComponent, Orbital, RandomVariables
from .configuration import Configuration, arrays_of, checked_pattern
from .defect import Defect
from .disorder_model import DefectConcentrations, Defects, DisorderModel
from .distribution import Distribution
from .isolated import IsolatedDefect, range_of
from .placement import Placement
from .smooth_potential import SmoothPotential
from .spectrum import possible_levels
from .substitution import SubstitutionComponent
from .table import DISORDERS
