"""What a problem's `accuracy` means for a cell with many orbitals."""

import math

from .. import _core
from ..models import Lattice
from ..observables import SpectralFunction, StatesObservable
from ..protocol import SamplerOptions

# In a large cell, `accuracy` is for at most this many orbitals. With the default, single precision
# then suffices, as it does for a small cell.
_ORBITALS_PER_ACCURACY = 32


def accuracy_per_cell(
    accuracy: float, observable: object, lattice: Lattice, options: SamplerOptions
) -> float:
    """Return the accuracy that the solvers get, which grows with the cell as the values do."""
    is_folded = isinstance(observable, SpectralFunction) and observable.layer is None
    sums_over_cell = is_folded or isinstance(observable, StatesObservable)
    # A checkpoint's samples count only with the accuracy that they were drawn with.
    is_held = any(f" to {accuracy:g}" in method.setting for method in options.recorded)
    if is_held or not sums_over_cell or lattice.orbitals <= _core.tuning.max_orbitals_of_small_cell:
        return accuracy
    # `estimate` halves the accuracy, so a power of two leads it through the same values.
    return accuracy * 2.0 ** math.ceil(math.log2(lattice.orbitals / _ORBITALS_PER_ACCURACY))
