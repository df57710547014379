"""Disorder, as independent marks on cells and a local rule that makes defects of them."""

from .configuration import Configuration, checked_pattern
from .defect import Defect
from .law import Law
from .part import Disorder, Marks
from .placement import Placement
from .rule import Defects, Density, Rule
from .spectrum import possible_levels
from .table import DISORDERS
