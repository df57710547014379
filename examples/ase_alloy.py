"""The energy per atom of a random Cu-Au alloy, with ASE's EMT calculator in the place of DFT.

It needs `pip install ase`. The model only supplies the lattice, so it has no hoppings.
"""

from ase.build import bulk
from ase.calculators.emt import EMT

import tbmlmc as tb


def energy_per_cell(configuration: tb.Configuration) -> float:
    atoms = configuration.to_ase()
    atoms.calc = EMT()
    return atoms.get_potential_energy() / configuration.cells


lattice = tb.Model(bulk("Cu", a=3.75).cell[:], "Cu").add_site("Cu", (0, 0, 0), element="Cu")
energy = tb.Function(
    energy_per_cell, name="energy", unit="eV/atom", seconds=lambda n: 4e-3 + 4e-4 * n**3
)
problem = tb.Problem(lattice, tb.Substitution(0.25, element="Au"), energy)
print(tb.estimate(problem, tolerance=5e-3, max_size=8, seed=1))
