"""The top of the physics: a problem, and its numbered samples."""

from .description import distribution, rebuild
from .problem import Problem, pristine_values
