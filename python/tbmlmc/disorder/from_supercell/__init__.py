"""Finds a point defect by comparing a supercell's Hamiltonian with that of the clean crystal.

`atoms.py` matches the atoms, `bonds.py` lays the two models' matrices side by side, `orbitals.py`
rotates each atom's orbitals, `differences.py` keeps the changes near the defect, and `rank.py`
drops their weakest states. `comparison.py` takes these steps, and reports them with `doubts.py`.
"""

from .comparison import SupercellComparison, compared
from .rank import OVERLAP_ENERGY, assembled
