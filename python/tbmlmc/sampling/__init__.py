"""The top of the physics: a problem, and its numbered samples."""

from .description import distribution, rebuild
from .pristine import Crystal
from .problem import Problem
