"""The top of the physics: a problem, and its numbered samples."""

from .description import rebuild, with_stored_k
from .distributions import distribution
from .pristine import stored_crystal
from .problem import Problem
