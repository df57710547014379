"""The energy of a random selenium-tellurium chain, from the electronic-structure code tblite.

tblite solves the self-consistent GFN1-xTB model. It knows nothing of tbmlmc, and only gets the
atoms of each supercell. The second part measures what the multilevel sum and the control variates
earn.

Usage: python examples/tblite_alloy.py [TOLERANCE]. It needs `pip install tblite`.
"""

import sys

import numpy as np

import tbmlmc as tb

try:
    from tblite.ase import TBLite
except ImportError:
    print("This example is skipped, since tblite is not installed.")
    sys.exit()

# The helix of trigonal selenium has three atoms in a period. Its period and radius, in Å, lie a
# quarter of the way to those of tellurium. The atoms are not relaxed.
PERIOD, RADIUS = 5.2, 1.03
helix = tb.Model([[PERIOD, 0, 0]], "Se chain")
for n in range(3):
    angle = 2 * np.pi * n / 3
    position = PERIOD * n / 3, RADIUS * np.cos(angle), RADIUS * np.sin(angle)
    helix.add_site(f"Se{n + 1}", position, element="Se")

# The runs below meet the same supercells again, so each is computed only once.
known: dict[tuple[str, ...], float] = {}


def energy_per_atom(configuration: tb.Configuration) -> float:
    atoms = configuration.to_ase()
    if (symbols := tuple(atoms.symbols)) not in known:
        # tblite repeats the box in all three directions, and solves it at the Γ point alone.
        atoms.pbc, atoms.calc = True, TBLite(method="GFN1-xTB", verbosity=0)
        known[symbols] = atoms.get_potential_energy() / len(atoms)
    return known[symbols]


def seconds(size: int) -> float:
    """A rough time for one call, which was measured on one core."""
    return 0.01 * size + 0.001 * size**3


energy = tb.Function(energy_per_atom, name="energy", unit="eV/atom", seconds=seconds)
problem = tb.Problem(helix, tb.Substitution(0.25, element="Te"), energy)
tolerance = float(sys.argv[1]) if sys.argv[1:] else 5e-3
result = tb.estimate(problem, tolerance, max_size=8, seed=1)
print(result)

# At equal noise, the work of one size is its variance times its cost. With the best sample counts,
# that of a multilevel sum is the square of the sum of the roots of those products.
SIZES = [2, 4, 8]
costs = np.array([seconds(n) + (2 * seconds(n // 2) if n > SIZES[0] else 0) for n in SIZES])
work = {}
for controls in (False, True):
    levels = tb.mlmc(problem, SIZES, [200, 40, 24], controls=controls, shifted=False, seed=1).levels
    variances = np.array([level.variance[0] for level in levels])
    work["one size", controls] = levels[-1].fine_variance[0] * seconds(SIZES[-1])
    work["a multilevel sum", controls] = np.sqrt(variances * costs).sum() ** 2
print(f"\nThe speed-up over plain Monte Carlo at size {SIZES[-1]}, for equal noise:")
for (method, controls), own in work.items():
    gain = work["one size", False] / own
    print(f"  {method}, {'with' if controls else 'without'} control variates: {gain:.3g}")
