"""Draws the Monte Carlo samples of a `Problem`. This is the top layer of the physics.

`sampler.py` draws random supercells and their control variates, and hands them to an evaluator:
`twists.py` for a random k, `patterns.py` for a fixed k-grid, `waves.py` for a spectral function, or
`calls.py` for a user's function. `description.py` turns a problem into data that can be stored.
"""

from .description import description_of, rebuild, with_stored_k
from .distributions import distribution
from .pristine import stored_crystal
from .problem import Problem
