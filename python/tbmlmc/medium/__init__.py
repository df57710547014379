"""The effective medium: the coherent-potential approximation and the dilute limit.

`estimator.py` is the way in. `approximations.py` turns the disorder into `Scatterer`s, and
`self_energy.py` finds their medium at complex energies. An observable is a weighted sum over such
energies, an `EnergyIntegral`, and `refinement.py` refines it and the k-meshes to the tolerance.
"""

from .estimator import EffectiveMedium, effective_medium
