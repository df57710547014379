"""The top of the physics: a problem, and its numbered samples."""

from .description import distribution, rebuild
from .pristine import pristine_values
from .problem import Problem
